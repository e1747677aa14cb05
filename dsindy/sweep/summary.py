"""What a sweep prints at its end: the methods compared, their failures and warnings, and where
the store is."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dsindy.experiments.systems.sources import KNOWN
from dsindy.results import failures
from dsindy.results.layout import Settings, Swept
from dsindy.results.schema import PREFIX, Status
from dsindy.results.store import Store
from dsindy.sweep import replicates
from dsindy.sweep.grid import Grid
from dsindy.sweep.progress import printable

_MOST_TABLES, _MOST_ROWS, _MOST_COLUMNS, _MOST_MESSAGES = 8, 40, 8, 10
_MOST_FIGURES, _MOST_WARNINGS = 4, 5
_ERRORS = {
    "coefficient_error": "coefficient error",
    "denoising_error": "denoising error",
    "field_error": "field error",
    "reconstruction_error": "reconstruction error",
    "held out": "held-out error",
}
_COUNTED = ("warned", "failed")

# For each row of a table and each column, the values of the cells that it stands for.
Pools = dict[tuple[str, str], dict[str | float, list[np.ndarray]]]


def counts(statuses: Sequence[np.ndarray]) -> str:
    total = sum(np.bincount(status[status >= 0], minlength=len(Status)) for status in statuses)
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
            what = f"median {_ERRORS[error]}" if _sigmas(pools) else "medians"
            console.print(Text(f"\n{title}: {what}", "bold"), _table(pools))
        notes = {
            e.label: e.settings.get("note")
            for grid in part
            for e in grid.entrants
            if "note" not in e.method.options
        }
        if hidden := dict.fromkeys(
            x for grid in part for x in _figures(store, grid)[_MOST_FIGURES:]
        ):
            print(printable(f" The store and the report also have {', '.join(hidden)}"))
        for label, note in notes.items():
            if note:
                print(printable(f" {label}: {note}"))
    if auto := [grid for grid in grids if grid.experiment.precision is not None]:
        taken = np.concatenate([grid.replicates.ravel() for grid in auto])
        short = sum(int(replicates.imprecise(grid, store).sum()) for grid in auto)
        ends = dict.fromkeys([str(taken.min()), str(taken.max())])
        print(f"\nReplicates: {' to '.join(ends)} for a design")
        if short:
            print(
                f"{short:,} of {len(taken):,} designs reached max_replicates before the precision."
            )


def print_problems(store: Store, grids: Sequence[Grid]) -> None:
    """Each kind of failure and of warning once, with how often and where it occurred."""
    if print_failures(store, grids):
        print("retry_failed=true runs the failed cells again.")
    _print_alike(store, grids, "warnings", "warned", _MOST_WARNINGS)


def print_failures(store: Store, grids: Sequence[Grid]) -> bool:
    """Return whether there are any."""
    return _print_alike(store, grids, "message", "failed", _MOST_MESSAGES)


def _print_alike(store: Store, grids: Sequence[Grid], variable: str, verb: str, most: int) -> bool:
    found: dict[str, Counter[str]] = defaultdict(Counter)
    first: dict[str, str] = {}
    for grid in grids:
        status = grid.status(store)
        if (chosen := status > Status.DONE if verb == "failed" else status == Status.DONE).any():
            texts = grid.stored(store, variable)
            for index, entrant in enumerate(grid.entrants):
                for text, count in Counter(texts[:, index][chosen[:, index]].tolist()).items():
                    for kind, line in {
                        failures.alike_but_for_numbers(x): x for x in text.splitlines()
                    }.items():
                        first.setdefault(kind, line)
                        found[kind][f"{entrant.label} on {grid.name}"] += count
    ranked = sorted(found.items(), key=lambda item: -item[1].total())
    for kind, places in ranked[:most]:
        where = ", ".join(list(places)[:3]) + (", …" if len(places) > 3 else "")
        print(f"{places.total():,} {verb} ({where}): {printable(first[kind])}")
    if len(ranked) > most:
        print(f"and {len(ranked) - most:,} other kinds, in the variable `{variable}`")
    return bool(ranked)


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
    for alias, axis in store.layout(grids[0].name).aliases.items():
        print(f"One {axis}: results.sel({alias}=…), as {axis} is an argument of sel itself")
    if "algorithm" in store.layout(grids[0].name).along_method:
        print(f'One method: results.sel(algorithm="{grids[0].entrants[0].label}")')


def _collect(store: Store, grid: Grid, by_error: dict[str, Pools]) -> None:
    experiment, status = grid.experiment, grid.status(store)
    errors, figures = grid.errors(store), _figures(store, grid)[:_MOST_FIGURES]
    arrays = {
        name: _counted(store, grid, name) for name in {*errors, "exact_terms", "seconds", *figures}
    }
    arrays["failed"] = status > Status.DONE
    arrays["warned"] = (status == Status.DONE) & (grid.stored(store, "warnings") != "")
    is_file = not isinstance(grid.sources[0], KNOWN)
    titles = [
        "held out" if is_file and name == "reconstruction_error" else name.removeprefix(PREFIX)
        for name in errors
    ]
    # The finest of these that gives a table short enough to read.
    n_sizes, n_rows = len(experiment.n_samples), len(grid.systems) * len(grid.entrants)
    by_size, by_setting = n_rows * n_sizes <= _MOST_ROWS or n_sizes == 1, n_rows <= _MOST_ROWS
    for size, variant, index in np.ndindex(n_sizes, len(grid.systems), len(grid.entrants)):
        entrant = grid.entrants[index]
        swept = _swept(experiment.methods[entrant.label], entrant.settings)
        swept += _swept(experiment.system, grid.systems[variant])
        label = " ".join([entrant.label, *(swept if by_setting else [])])
        label += " (sees the truth)" if entrant.method.role == "reference" else ""
        row = by_error[titles[index]][label, str(experiment.n_samples[size]) if by_size else "all"]
        cells = variant, index, slice(None), size
        for sigma, values in zip(experiment.sigma, arrays[errors[index]][cells], strict=True):
            row[sigma].append(values)
        for name in "exact_terms", "seconds", *_COUNTED, *figures:
            row[name].append(arrays[name][cells].ravel())


def _figures(store: Store, grid: Grid) -> list[str]:
    return [name for name, kind in store.layout(grid.name).variables.items() if kind.own]


def _counted(store: Store, grid: Grid, name: str) -> np.ndarray:
    """A score of the grid's cells, with the worst for those that failed."""
    layout, roles = store.layout(grid.name), [entrant.method.role for entrant in grid.entrants]
    kind, status = layout.variables[name], grid.status(store)
    scored = np.ones(status.shape, bool)
    if witness := failures.witness(name, kind):
        scored = failures.was_scored(kind, grid.stored(store, layout.name_of(witness)))
    values, status, scored = (
        np.moveaxis(x, 0, -1) for x in (grid.stored(store, name), status, scored)
    )
    return np.moveaxis(failures.counted(name, kind, values, status, np.array(roles), scored), -1, 0)


def _swept(settings: Settings, chosen: Settings) -> list[str]:
    keys = [key for key, value in settings.items() if isinstance(value, Swept)]
    return [f"{key.rpartition('.')[2]}={chosen[key]}" for key in keys]


def _sigmas(pools: Pools) -> list[float]:
    """Those that get a column; none if there is no truth to have an error from."""
    own = [(key, x) for row in pools.values() for key, x in row.items() if isinstance(key, float)]
    if all(np.isnan(values).all() for _, pool in own for values in pool):
        return []
    sigmas = sorted({key for key, _ in own})
    return sigmas[:: math.ceil(len(sigmas) / _MOST_COLUMNS)]


def _table(pools: Pools) -> Table:
    sigmas = _sigmas(pools)

    def column(key: str | float, statistic: Callable, style: str) -> list[str]:
        pooled = (np.concatenate([[], *row[key]]) for row in pools.values())
        known = (values[~np.isnan(values)] for values in pooled)
        return [format(statistic(values), style) if len(values) else "-" for values in known]

    columns = [
        ("N", [size for _, size in pools]),
        *((f"σ={sigma:.3g}", column(sigma, np.median, ".1e")) for sigma in sigmas),
        ("seconds", column("seconds", np.median, ".3f")),
        *((key, column(key, np.sum, ".0f")) for key in _COUNTED),
    ]
    if set(exact := column("exact_terms", np.mean, ".0%")) != {"-"}:
        columns.insert(-3, ("exact terms", exact))
    keys = dict.fromkeys(key for row in pools.values() for key in row if isinstance(key, str))
    for key in [key for key in keys if key not in ("exact_terms", "seconds", *_COUNTED)]:
        columns.insert(-3, (key, column(key, np.median, ".3g")))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    table.add_column("method", overflow="fold")
    for title, _ in columns:
        table.add_column(title, justify="right", overflow="fold")
    for index, (label, _) in enumerate(pools):
        table.add_row(Text(printable(label)), *(cells[index] for _, cells in columns))
    return table
