"""What a sweep prints at its end: the methods compared, the failures, and where the store is."""

import json
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dsindy.experiments.systems.known import System
from dsindy.results.layout import Settings, Swept
from dsindy.results.schema import VARIABLES, Status
from dsindy.results.store import Store
from dsindy.sweep.grid import Grid
from dsindy.sweep.progress import printable

_MOST_TABLES, _MOST_ROWS, _MOST_COLUMNS, _MOST_MESSAGES = 8, 40, 8, 10
_MOST_FIGURES = 4
_ERRORS = {
    "coefficient_error": "coefficient error",
    "denoising_error": "denoising error",
    "reconstruction_error": "held-out error",
}

# For each row of a table and each column, the values of the cells that it stands for.
Pools = dict[tuple[str, str], dict[str | float, list[np.ndarray]]]


def counts(statuses: Sequence[np.ndarray]) -> str:
    total = sum(np.bincount(status.ravel(), minlength=len(Status)) for status in statuses)
    pending, done, *failed = np.asarray(total).tolist()
    return f"{done:,} done, {sum(failed):,} failed, {pending:,} pending"


def print_comparison(store: Store, grids: Sequence[Grid]) -> None:
    """One table for each system, or one for all if they are many."""
    together = len(grids) > _MOST_TABLES
    for part in [grids] if together else [[grid] for grid in grids]:
        title = f"{len(grids)} systems" if together else part[0].name
        by_error: dict[str, Pools] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
        for grid in part:
            _collect(store, grid, by_error)
        for error, pools in by_error.items():
            console = Console(highlight=False, force_jupyter=False)
            console.width = console.width if console.is_terminal else 200
            console.print(Text(f"\n{title}: median {_ERRORS[error]}", "bold"), _table(pools))
        notes = {
            e.label: e.settings.get("note")
            for grid in part
            for e in grid.entrants
            if "note" not in e.method.options
        }
        for label, note in notes.items():
            if note:
                print(printable(f" {label}: {note}"))


def print_failures(store: Store, grids: Sequence[Grid]) -> None:
    """Each distinct message once, with how often and where it occurred."""
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for grid in grids:
        failed = grid.status(store) > Status.DONE
        if failed.any():
            messages = grid.stored(store, "message")
            for index, entrant in enumerate(grid.entrants):
                for message in messages[:, index][failed[:, index]].tolist():
                    found[message][f"{entrant.label} on {grid.name}"] += 1
    ranked = sorted(found.items(), key=lambda item: -item[1].total())
    for message, places in ranked[:_MOST_MESSAGES]:
        where = ", ".join(list(places)[:3]) + (", …" if len(places) > 3 else "")
        print(f"{places.total():,} failed ({where}): {printable(message)}")
    if len(ranked) > _MOST_MESSAGES:
        print(f"and {len(ranked) - _MOST_MESSAGES:,} other messages, in the variable `message`")
    if ranked:
        print("retry_failed=true runs the failed cells again.")


def print_location(store: Store, grids: Sequence[Grid]) -> None:
    name = store.location.name
    path = json.dumps(name, ensure_ascii=False)
    print(f"Store: {name}")
    if len(grids) == 1:
        print(f'Open it: results = xr.open_zarr({path}, group="{grids[0].name}")')
    else:
        print(
            f'Open it: results = xr.open_datatree({path}, engine="zarr")["{grids[0].name}"].dataset'
        )
    if "algorithm" in store.layout(grids[0].name).along_method:
        print(f'One method: results.sel(algorithm="{grids[0].entrants[0].label}")')


def _collect(store: Store, grid: Grid, by_error: dict[str, Pools]) -> None:
    group, experiment, status = store.group(grid.name), grid.experiment, grid.status(store)

    def read(name: str) -> np.ndarray:
        values = group.whole(name)
        with warnings.catch_warnings(action="ignore"):  # of cells without values
            values = np.nanmean(values, axis=-1) if name in _ERRORS else values
        return np.where(status == Status.DONE, grid.gather(store, values, math.nan), math.nan)

    of_fits = "coefficient_error" if isinstance(grid.sources[0], System) else "reconstruction_error"
    errors = [of_fits if e.method.role == "fit" else "denoising_error" for e in grid.entrants]
    figures = [name for name in group.layout.variables if name not in VARIABLES][:_MOST_FIGURES]
    arrays = {name: read(name) for name in {*errors, "exact_terms", "seconds", *figures}}
    arrays["failed"] = status > Status.DONE
    # The finest of these that gives a table short enough to read.
    n_sizes, n_rows = len(experiment.n_samples), len(grid.systems) * len(grid.entrants)
    by_size, by_setting = n_rows * n_sizes <= _MOST_ROWS or n_sizes == 1, n_rows <= _MOST_ROWS
    for size, variant, index in np.ndindex(n_sizes, len(grid.systems), len(grid.entrants)):
        entrant = grid.entrants[index]
        swept = _swept(experiment.methods[entrant.label], entrant.settings)
        swept += _swept(experiment.system, grid.systems[variant])
        label = " ".join([entrant.label, *(swept if by_setting else [])])
        label += " (sees the truth)" if entrant.method.role == "reference" else ""
        row = by_error[errors[index]][label, str(experiment.n_samples[size]) if by_size else "all"]
        cells = variant, index, slice(None), size
        for sigma, values in zip(experiment.sigma, arrays[errors[index]][cells], strict=True):
            row[sigma].append(values)
        for name in "exact_terms", "seconds", "failed", *figures:
            row[name].append(arrays[name][cells].ravel())


def _swept(settings: Settings, chosen: Settings) -> list[str]:
    keys = [key for key, value in settings.items() if isinstance(value, Swept)]
    return [f"{key.rpartition('.')[2]}={chosen[key]}" for key in keys]


def _table(pools: Pools) -> Table:
    sigmas = sorted({key for row in pools.values() for key in row if isinstance(key, float)})
    sigmas = sigmas[:: math.ceil(len(sigmas) / _MOST_COLUMNS)]

    def column(key: str | float, statistic: Callable, style: str) -> list[str]:
        pooled = (np.concatenate([[], *row[key]]) for row in pools.values())
        known = (values[~np.isnan(values)] for values in pooled)
        return [format(statistic(values), style) if len(values) else "-" for values in known]

    columns = [
        ("N", [size for _, size in pools]),
        *((f"σ={sigma:.3g}", column(sigma, np.median, ".1e")) for sigma in sigmas),
        ("seconds", column("seconds", np.median, ".3f")),
        ("failed", column("failed", np.sum, ".0f")),
    ]
    if set(exact := column("exact_terms", np.mean, ".0%")) != {"-"}:
        columns.insert(-2, ("exact terms", exact))
    keys = dict.fromkeys(key for row in pools.values() for key in row if isinstance(key, str))
    for key in [key for key in keys if key not in ("exact_terms", "seconds", "failed")]:
        columns.insert(-2, (key, column(key, np.median, ".3g")))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    table.add_column("method", overflow="fold")
    for title, _ in columns:
        table.add_column(title, justify="right", overflow="fold")
    for index, (label, _) in enumerate(pools):
        table.add_row(Text(printable(label)), *(cells[index] for _, cells in columns))
    return table
