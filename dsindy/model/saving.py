"""Models as versioned JSON: plain data that any language reads, and that runs no code."""

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.core.files import write_whole
from dsindy.data.measurements import Record, no_details
from dsindy.data.regimens import EVENT
from dsindy.model import head, ladder, subjects
from dsindy.model.documents import describe, listed_terms, needs_format_3
from dsindy.model.estimate import Criteria
from dsindy.model.fitted import (
    Fitted,
    Value,
    intervals,
    noise_laws,
    outliers,
    parameter_values,
    standard_errors,
)
from dsindy.model.uncertainty import probabilities

FORMAT = "dsindy-model"
FORMAT_VERSION = 3  # a model is saved in the lowest that can hold it, for older readers
_DIGITS = 6


def results(model: Fitted) -> dict[str, Any]:
    """What the fit found, by name; `dsindy fit --json` prints this."""
    return _found(model) | {"ladder": plain(ladder.rows(model))}


def _found(model: Fitted) -> dict[str, Any]:
    data, estimate = model.data, model.estimate
    criteria = estimate.criteria._asdict() if estimate.criteria else dict.fromkeys(Criteria._fields)

    def by_parameter(pick: Callable[[Value], Any]) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for each in parameter_values(model):
            if each.trajectory is None:
                named[each.name] = pick(each)
            else:
                named.setdefault(each.name, {})[each.trajectory] = pick(each)
        return named

    errors = standard_errors(estimate)
    bounds = None if errors is None else intervals(model, 0.95)
    found = {
        "coefficients": by_name(model, estimate.coefficients),
        "standard_errors": None
        if errors is None
        else by_name(model, errors, estimate.coefficients),
        "intervals": None if bounds is None else by_name(model, bounds, estimate.coefficients),
        "parameters": by_parameter(lambda each: each.value),
        "parameter_errors": by_parameter(lambda each: each.error),
        "parameter_intervals": by_parameter(lambda each: [each.low, each.high]),
        "noise_level": dict(zip(data.names, estimate.noise_level, strict=True)),
        "noise_law": noise_laws(model),
        "outliers": [each._asdict() for each in outliers(model)],
        "probabilities": None if errors is None else by_name(model, probabilities(model)),
        "input_kinds": dict(zip(data.input_names, data.input_kinds, strict=False)),
        "alternatives": [
            {"odds": other.odds, "coefficients": by_name(model, other.coefficients)}
            for other in estimate.alternatives
        ],
        "warnings": estimate.warnings,
        "method": model.method,
        "states": model.library.states,
        "inputs": data.input_names,
        "time_unit": data.time_unit,
        "time_origin": data.time_origin,
    }
    stated = {
        key: estimate.diagnostics[key]
        for key in ("chi2", "log_prior")
        if key in estimate.diagnostics
    }
    return plain(found | criteria | stated | subjects.as_plain(model) | head.as_plain(model))


def by_name(model: Fitted, values: Floats, used: Floats | None = None) -> dict[str, dict[str, Any]]:
    """`values` by state and term, where they are not zero or else where `used` is not."""
    rows = zip(model.library.states, values, values if used is None else used, strict=True)
    return {
        state: {model.library.terms[j]: row[j] for j in np.flatnonzero(terms)}
        for state, row, terms in rows
    }


def check_target(path: str | os.PathLike[str]) -> None:
    """Refuse to replace a file that may hold measurements: any but JSON or an earlier model."""
    target = Path(os.path.expanduser(path))
    if target.is_file() and target.suffix.lower() != ".json":
        with target.open("rb") as file:
            if (head := file.read(100)) and FORMAT.encode() not in head:
                raise InputError(f"{path} exists and is not a saved model; choose another name")


def save(model: Fitted, path: str | os.PathLike[str]) -> None:
    check_target(path)
    estimate, terms = model.estimate, listed_terms(model.library)
    rest: dict[str, Any] = {
        "terms": terms,
        "trajectories": [trajectory(record) for record in model.data.records],
        "fitted_states": estimate.states,
        "derivatives": estimate.derivatives,
    }
    if estimate.ladder is not None:
        rest["ladder_models"] = [
            None if each.chosen else _other(model.as_for(each.estimate), terms)
            for each in estimate.ladder.rungs
        ]
    version = 1 if estimate.solution is None else 2 + needs_format_3(estimate.solution)
    document = {"format": FORMAT, "format_version": version} | results(model)
    document |= _details(model, terms) | plain(rest)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_whole(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _details(model: Fitted, terms: list[dict[str, str]]) -> dict[str, Any]:
    estimate = model.estimate
    details: dict[str, Any] = {
        "covariance": estimate.covariance,
        "diagnostics": estimate.diagnostics,
        "alternative_covariances": [other.covariance for other in estimate.alternatives],
        "other_forms": [
            _other(model.as_for(each), terms) | {"odds": odds}
            for each, odds in estimate.other_forms
        ],
    }
    if estimate.solution is not None:
        details |= {"columns": model.data.names, "solution": describe(estimate.solution)}
    return plain(details)


def _other(model: Fitted, terms: list[dict[str, str]]) -> dict[str, Any]:
    """One of the further models in a file, which has those `terms` and the measurements. A file
    holds dozens, so their states have six digits of their spread, and no derivatives."""
    states, own = model.estimate.states, listed_terms(model.library)
    sizes = np.maximum(states.std(axis=0), 1e-8 * np.abs(states).max(axis=0)).clip(1e-100)
    digits = np.ceil(_DIGITS - np.log10(sizes)).astype(int).tolist()
    rounded = np.column_stack([x.round(places) for x, places in zip(states.T, digits, strict=True)])
    document = _found(model) | _details(model, terms) | {"fitted_states": plain(rounded)}
    return document | ({} if own == terms else {"terms": own})


def trajectory(record: Record) -> dict[str, Any]:
    entry = {key: getattr(record, key) for key in ("t", "u", "inputs", "label")}
    usual, details = no_details(record.u.shape), record.details
    for key in usual.dtype.names or ():
        if details is not None and not np.array_equal(details[key], usual[key], equal_nan=True):
            entry[key] = details[key]
    if record.regimen is not None:
        column, events = record.regimen
        entry["regimen"] = {"column": column} | {key: events[key] for key in EVENT.names or ()}
    return entry


def plain(value: Any) -> Any:
    """`value` in JSON's types, where null stands for a number that is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.ma.masked_invalid(value).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
