"""A field's model as plain data, and back."""

import base64
import json
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.files import write_whole
from dsindy.data.fields.grid import Grid
from dsindy.fields.equations import CLOSED, FIXED, FOLLOWING, End, Equations
from dsindy.fields.estimate import Estimate, Parameter, Rung
from dsindy.fields.model import fitted
from dsindy.fields.model.fitted import Fitted
from dsindy.fields.terms import Vocabulary
from dsindy.model.documents import array_of, texts_of
from dsindy.model.estimate import Criteria
from dsindy.model.saving import FORMAT, FORMAT_VERSION, check_target, plain

_MOST_VALUES = 4_000_000  # that a file keeps; beyond those, only some of the times
_NUMBERS = "size", "misfit", "log_evidence", "probability"


def results(model: Fitted) -> dict[str, Any]:
    """What the fit found, by name; `dsindy fit --json` prints this."""
    data, estimate = model.data, model.estimate
    equations, errors = estimate.equations, fitted.errors(estimate)

    def by_name(values: Floats, used: np.ndarray = equations.coefficients) -> dict[str, Any]:
        rows = zip(data.names, values, used, strict=True)
        return {
            name: {equations.terms[j].name: row[j] for j in np.flatnonzero(own)}
            for name, row, own in rows
        }

    chances = fitted.probabilities(estimate)
    found = {
        "coefficients": by_name(equations.coefficients),
        "standard_errors": None if errors is None else by_name(errors),
        "intervals": None if errors is None else by_name(fitted.intervals(model, 0.95)),
        "probabilities": None if errors is None else by_name(chances, chances > 0.003),
        "parameters": {each.name: each.value for each in estimate.parameters},
        "parameter_errors": {each.name: each.error for each in estimate.parameters},
        "parameter_intervals": {each.name: [each.low, each.high] for each in estimate.parameters},
        "noise_level": dict(zip(data.names, estimate.noise_level, strict=True)),
        "law": estimate.law,
        "order": equations.order,
        "periods": dict(zip(data.space, equations.periods, strict=False)),
        "ladder": fitted.ladder_rows(estimate),
        "warnings": estimate.warnings,
        "method": model.method,
        "states": data.names,
        "space": data.space,
        "time_unit": data.time_unit,
    }
    return plain(found | dict(zip(Criteria._fields, estimate.criteria or [None] * 3, strict=True)))


def save(model: Fitted, path: str | os.PathLike[str]) -> None:
    check_target(path)
    data, estimate = model.data, model.estimate
    if (stride := math.ceil(data.u.size / _MOST_VALUES)) > 1:
        kept = np.arange(len(data.t)) % stride == 0
        kept[[each for run in data.runs for each in (run.start, run.stop - 1)]] = True
        data = data.part(0, kept)
    grid = {key: getattr(data, key) for key in ("dimensions", "axes", "starts", "labels")}
    rest = {"grid": grid | {"u": _packed(data.u)}, "estimate": described(estimate)}
    rest["ladder_models"] = [described(each.estimate) for each in estimate.ladder]  # type: ignore[assignment]
    document = {"format": FORMAT, "format_version": FORMAT_VERSION} | results(model) | plain(rest)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_whole(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def described(estimate: Estimate) -> dict[str, Any]:
    """Without its ladder."""
    equations = estimate.equations
    found = {key: getattr(equations, key) for key in ("coefficients", "order", "periods", "ends")}
    own = (
        "noise_level",
        "covariance",
        "parameters",
        "shown",
        "law",
        "warnings",
        "diagnostics",
        "criteria",
    )
    found |= {key: getattr(estimate, key) for key in own} | {
        "terms": [x.name for x in equations.terms]
    }
    return plain(found | {"states": None if estimate.states is None else _packed(estimate.states)})


def restored(document: dict[str, Any]) -> tuple[str, Grid, Estimate]:
    """From a saved one."""
    own, names = document["grid"], texts_of("states", document["states"])
    axes = tuple(array_of("axes", x, len(x), finite=True) for x in own["axes"])
    dimensions, starts = texts_of("dimensions", own["dimensions"]), tuple(map(int, own["starts"]))
    u = _unpacked(own["u"], (len(names), *map(len, axes)))
    grid = Grid(
        u, names, axes, dimensions, document["time_unit"], starts, texts_of("labels", own["labels"])
    )
    steps = [*(np.diff(grid.t[run]) for run in grid.runs), *map(np.diff, axes[1:])]
    is_whole = (
        1 < len(axes) == len(dimensions) <= 4 and len(starts) == len(grid.labels) and not starts[0]
    )
    if not (is_whole and all(len(each) and (each > 0).all() for each in steps)):
        raise ValueError("its axes do not increase")
    rows = document["ladder"] if document["ladder_models"] else []
    ladder = tuple(
        Rung(
            estimate_of(each, grid), int(row["size"]), *(_number(row[key]) for key in _NUMBERS[1:])
        )
        for each, row in zip(document["ladder_models"], rows, strict=True)
    )
    row = [each["chosen"] for each in document["ladder"]].index(True)
    return (
        str(document["method"]),
        grid,
        replace(estimate_of(document["estimate"], grid), ladder=ladder, row=row),
    )


def estimate_of(own: dict[str, Any], grid: Grid) -> Estimate:
    vocabulary, count = Vocabulary(grid.names, grid.dimensions), len(grid.names)
    terms = tuple(map(vocabulary.one, texts_of("terms", own["terms"])))
    coefficients = array_of("coefficients", own["coefficients"], count, len(terms), finite=True)
    ends = tuple((End(str(a), float(x)), End(str(b), float(y))) for (a, x), (b, y) in own["ends"])
    periods = tuple(None if each is None else float(each) for each in own["periods"])
    kinds = {end.kind for pair in ends for end in pair}
    if (
        own["order"] not in (1, 2)
        or len(ends) not in (0, count)
        or kinds - {CLOSED, FIXED, FOLLOWING}
        or len(periods) not in (0, len(grid.space))
    ):
        raise ValueError("its order or its ends make no sense")
    size = int(np.count_nonzero(coefficients))
    return Estimate(
        Equations(vocabulary, terms, coefficients, own["order"], periods, ends),
        array_of("noise_level", own["noise_level"], count),
        None
        if own["covariance"] is None
        else array_of("covariance", own["covariance"], size, size),
        tuple(
            Parameter(
                str(name),
                float(value),
                *map(_number, (error, low, high), (np.inf, -np.inf, np.inf)),
            )
            for name, value, error, low, high in own["parameters"]
        ),
        texts_of("shown", own["shown"]),
        own["law"] and str(own["law"]),
        texts_of("warnings", own["warnings"]),
        dict(own["diagnostics"]),
        states=own["states"] and _unpacked(own["states"], grid.u.shape),
        criteria=own["criteria"] and Criteria(*map(_number, own["criteria"])),
    )


def _number(value: Any, missing: float = np.nan) -> float:
    return missing if value is None else float(value)


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").reshape(shape).copy()
