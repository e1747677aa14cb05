"""Tables that summarise one system's results over its replicates."""

import json
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.errors import InputError, check_choice, unknown
from dsindy.results import failures
from dsindy.results.layout import ignored_axes
from dsindy.results.schema import CELL, PREFIX, VARIABLES, Status, Variable, figure

MEASURES = (
    *("coefficient_error", "derivative_error", "denoising_error", "reconstruction_error"),
    *("prediction_time", "exact_terms", "simulation_failed", "seconds"),
    *("blew_up", "generalisation_r2", "field_error", "complexity"),
)
_HUGE = 1e100  # stands in for infinity while figures are sorted and averaged
_COPY = -1  # the status of a cell that only repeats another
_PROBLEM = ["kind", "method", "cells", "message", "first_cell"]


def whole(dataset: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """One system's results, with any dimension that a selection has dropped put back."""
    if isinstance(dataset, xr.DataTree):
        if len(dataset.children) > 1:
            names = ", ".join(dataset.children)
            raise InputError(f"expected the results of one system; choose from: {names}")
        dataset = next(iter(dataset.children.values()), dataset).to_dataset()
    if not isinstance(dataset, xr.Dataset) or "status" not in dataset:
        raise InputError("expected one system's results, as from open_store(path, system)")
    if empty := [name for name in dataset["status"].dims if not dataset.sizes[name]]:
        raise InputError(f"this selection has no {empty[0]}")
    for name in (*CELL, "state", "term"):
        if name not in dataset.coords:
            raise InputError(f"these results have no coordinate {name}; select with drop=False")
        if name not in dataset.dims:
            arrays = {key: array.reset_coords(drop=True) for key, array in dataset.items()}
            for key in (key for key in arrays if name in _dimensions(key)):
                arrays[key] = arrays[key].expand_dims(name)
            labels = dataset.coords.to_dataset().assign_coords({name: [dataset[name].item()]})
            dataset = xr.Dataset(arrays, labels.coords, dataset.attrs)
    return dataset.transpose(*CELL, ...)


def _dimensions(name: Hashable) -> tuple[str, ...]:
    variable = VARIABLES.get(str(name), VARIABLES["status"])
    return {"cell": CELL, "design": CELL[1:3], "system": ()}[variable.per] + variable.inner


def conditions(dataset: xr.Dataset) -> list[str]:
    """The dimensions that tell one method's experiments apart: σ, N and any swept setting."""
    return [str(name) for name in dataset["status"].dims if name not in ("method", "replicate")]


def measures(dataset: xr.Dataset) -> list[str]:
    """The scores that `dataset` has: the package's, and then the user's own figures."""
    own = [
        str(name)
        for name, array in dataset.items()
        if name not in VARIABLES
        and array.dtype.kind == "f"
        and "replicate" in array.dims
        and "term" not in array.dims
    ]
    return [name for name in MEASURES if name in dataset.data_vars] + own


def measured(dataset: xr.Dataset, measure: str, per_state: bool = False) -> xr.DataArray:
    """`measure`, by default averaged over the states. A cell that failed has the worst value there
    is, such as an infinite error, and one that is pending has NaN."""
    if measure not in dataset.data_vars:
        raise unknown("measure", measure, measures(dataset))
    values = dataset[measure]
    if values.dtype.kind != "f" or "term" in values.dims or "replicate" not in values.dims:
        raise InputError(f"{measure} does not score a fit; choose from: {', '.join(MEASURES)}")
    values = values if per_state or "state" not in values.dims else values.mean("state")
    lacking = [name for name in CELL if name not in values.dims]  # after a selection
    values = values.expand_dims(lacking).transpose(*CELL, ...)
    status, asked = (
        dataset["status"].copy(data=x).broadcast_like(values).transpose(*values.dims).to_numpy()
        for x in (dataset["status"].to_numpy(), scored(dataset, measure))
    )
    kind = kind_of(dataset, measure)
    counted = failures.counted(measure, kind, values.to_numpy(), status, roles(dataset), asked)
    return values.copy(data=counted).squeeze(lacking)


def kind_of(dataset: xr.Dataset, name: str) -> Variable:
    if name in _settings(dataset).get("figures", ()) or name.removeprefix(PREFIX) not in VARIABLES:
        said = dataset[name].attrs
        return figure(name, said.get("metric", ""), said.get("better") == "higher")
    return VARIABLES[name.removeprefix(PREFIX)]


def scored(dataset: xr.Dataset, measure: str) -> np.ndarray:
    """Which cells were given the `measure` when they were done, be it in vain."""
    kind, status = kind_of(dataset, measure), dataset["status"]
    if (name := failures.witness(measure, kind)) is None:
        return np.ones(status.shape, bool)
    texts = next((dataset[n] for n in (PREFIX + name, name) if n in dataset.data_vars), None)
    if texts is None:
        return np.zeros(status.shape, bool)
    return failures.was_scored(kind, texts.transpose(*status.dims).to_numpy())


def roles(dataset: xr.Dataset) -> np.ndarray:
    """Of each method."""
    given = dataset["role"].to_numpy() if "role" in dataset.coords else "fit"
    return np.broadcast_to(given, dataset["method"].size)


def option_axes(dataset: xr.Dataset) -> list[str]:
    """The dimensions that are options of methods, and not settings of the data."""
    axes = _settings(dataset).get("axes", {})
    return [name for name, (owner, _) in axes.items() if owner != "system" and name in dataset.dims]


def ignored(dataset: xr.Dataset) -> dict[str, list[str]]:
    """For each method, the dimensions along which its results only repeat."""
    settings, present = _settings(dataset), option_axes(dataset)
    options = {
        name: settings.get("methods", {}).get(name) for name in dataset["method"].values.tolist()
    }
    return {
        name: [axis for axis in ignored_axes(settings["axes"], own) if axis in present]
        if own
        else []
        for name, own in options.items()
    }


def distinct(dataset: xr.Dataset, apart: Sequence[str] = ()) -> xr.Dataset:
    """With each fit only once, where all dimensions are pooled but those that are kept `apart`."""
    status = dataset["status"].copy()
    for k, axes in enumerate(ignored(dataset).values()):
        for name in (name for name in axes if name not in apart):
            status[{"method": k, name: slice(1, None)}] = _COPY
    return dataset.assign(status=status)


def notes(dataset: xr.Dataset) -> dict[str, str]:
    """What the configuration has to say beside a method's rows."""
    methods = _settings(dataset).get("methods", {})
    return {name: str(each["note"]) for name, each in methods.items() if each.get("note")}


def _settings(dataset: xr.Dataset) -> dict:
    return json.loads(dataset.attrs.get("settings", "{}"))


def statistics(values: xr.DataArray, over: Sequence[str] = ("replicate",)) -> xr.Dataset:
    """Count, mean, std, sem (its standard error) and the quartiles lower, median and upper."""
    kept = [name for name in values.dims if name not in over]
    values = values.transpose(*kept, ...)
    flat = values.to_numpy().reshape(*values.shape[: len(kept)], -1)
    ordered = np.sort(flat.clip(-_HUGE, _HUGE))  # NaN goes last
    count = np.count_nonzero(~np.isnan(ordered), axis=-1)

    def quantile(share: float) -> np.ndarray:
        place = share * np.maximum(count - 1, 0)
        below, above = (
            np.take_along_axis(ordered, np.expand_dims(index, -1).astype(int), -1)[..., 0]
            for index in (np.floor(place), np.ceil(place))
        )
        return below + (above - below) * (place % 1)

    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(ordered, axis=-1) / count
        squares = np.nansum((ordered - np.expand_dims(mean, -1)) ** 2, axis=-1)
        std = np.sqrt(squares / np.maximum(count - 1, 0))
        found = {"count": count, "mean": mean, "std": std, "sem": std / np.sqrt(count)}
    found |= {"lower": quantile(0.25), "median": quantile(0.5), "upper": quantile(0.75)}
    found = {
        k: np.where(np.abs(x) > _HUGE**0.5, np.copysign(np.inf, x), x) if k != "count" else x
        for k, x in found.items()
    }
    labels = {name: values[name].to_numpy() for name in kept}
    return xr.Dataset({name: (kept, array) for name, array in found.items()}, labels)


def summary(dataset: xr.Dataset, by: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each method and each value of `by`, by default every condition.

    It counts the cells, and gives the mean, standard error and median of each measure that
    applies. Errors are averaged over the states first, and a failure counts as the worst result.
    """
    dataset = whole(dataset)
    known = conditions(dataset)
    chosen = known if by is None else [by] if isinstance(by, str) else by
    keys = ["method", *(check_choice("condition", name, known) for name in chosen)]
    dataset = distinct(dataset, keys)
    status = dataset["status"].reset_coords(drop=True)
    over = [str(name) for name in status.dims if name not in keys]
    columns = {
        "done": (status == Status.DONE).sum(over),
        "failed": (status > Status.DONE).sum(over),
        "pending": (status == Status.PENDING).sum(over),
    }
    for measure in measures(dataset):
        found = statistics(measured(dataset, measure), over)
        if found["count"].any():
            columns |= {f"{measure}_{name}": found[name] for name in ("mean", "sem", "median")}
    if by is None and (bound := cramer_rao(dataset)) is not None:
        columns["cramer_rao"] = bound.mean("state")
    return xr.Dataset(columns).reset_coords(drop=True).to_dataframe(keys).reset_index()


def cramer_rao(dataset: xr.Dataset) -> xr.DataArray | None:
    """The bound on the coefficient error for each condition and state, if the store has one."""
    if "cramer_rao" not in dataset or not np.isfinite(dataset["cramer_rao"]).any():
        return None
    return dataset["cramer_rao"].where(np.isfinite(dataset["cramer_rao"]))


def term_frequency(dataset: xr.Dataset, by: Sequence[str] = ()) -> xr.DataArray:
    """The share of fits in which a term is nonzero, among those that were offered it.

    A fit that failed has missed every true term.
    """
    dataset = distinct(whole(dataset), by)
    coefficients, status = dataset["coefficients"].reset_coords(drop=True), dataset["status"]
    done = status == Status.DONE
    offered = (coefficients.notnull() & done).any(CELL[1:])
    missed = (status > Status.DONE) & (dataset["true_coefficients"].fillna(0) != 0)
    over = [name for name in status.dims if name not in ("method", *by)]
    fits = (offered & (done | missed)).sum(over)
    shares = (done & (coefficients.fillna(0) != 0)).sum(over) / fits.where(fits > 0)
    return shares.reset_coords(drop=True).transpose("method", *by, "state", "term")


def true_terms(dataset: xr.Dataset) -> xr.DataArray:
    """Which terms (state, term) are in the true equations; none are if the truth is unknown."""
    nonzero = dataset["true_coefficients"].fillna(0) != 0
    others = [name for name in nonzero.dims if name not in ("state", "term")]
    return nonzero.any(others).reset_coords(drop=True).transpose("state", "term")


def problems(dataset: xr.Dataset) -> pd.DataFrame:
    """Failures, then warnings. Those alike but for numbers are counted with their first cell."""
    dataset = distinct(whole(dataset))
    status = dataset["status"]
    keys = [str(name) for name in status.dims]
    rows: dict[tuple[str, str, str], dict] = {}
    labels = [status[key].to_numpy().tolist() for key in keys]
    codes = status.to_numpy()
    messages, warnings = (dataset[v].transpose(*keys).to_numpy() for v in ("message", "warnings"))
    for chosen, notes in (
        (codes > Status.DONE, messages),
        ((codes == Status.DONE) & (warnings != ""), warnings),
    ):
        for cell in zip(*np.nonzero(chosen), strict=True):
            method, *others = (axis[i] for axis, i in zip(labels, cell, strict=True))
            failed, note = codes[cell] > Status.DONE, str(notes[cell])
            kind = Status(codes[cell]).name.lower().replace("_", " ") if failed else "warning"
            for line in [note] if failed else dict.fromkeys(note.splitlines()):
                key = kind, method, failures.alike_but_for_numbers(line)
                if key not in rows:
                    first = ", ".join(f"{k}={v}" for k, v in zip(keys[1:], others, strict=True))
                    rows[key] = dict(zip(_PROBLEM, (kind, method, 0, line, first), strict=True))
                rows[key]["cells"] += 1
    ranked = sorted(rows.values(), key=lambda row: (row["kind"] == "warning", -row["cells"]))
    return pd.DataFrame(ranked, columns=_PROBLEM)
