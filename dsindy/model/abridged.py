"""A model in a few hundred bytes, as a sweep keeps one for each fit.

It is a saved model without the measurements, which the sweep can draw again, and with the fitted
states at only a few times, its *anchors*. Between those the equations give the states.
"""

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Measurements
from dsindy.data.repairs import unwrapped
from dsindy.equations.experiments import as_amounts
from dsindy.equations.library import MAX_DEGREE, Library
from dsindy.equations.posing import recast
from dsindy.model.documents import describe, listed_terms, solution_of
from dsindy.model.estimate import OtherForm
from dsindy.model.fitted import Fitted, noise_laws
from dsindy.model.loading import model_of
from dsindy.model.model import Model
from dsindy.model.running import Run
from dsindy.model.saving import by_name, plain
from dsindy.model.tracing import Trace

_ANCHORS = 9  # in a trajectory


def abridged(model: Fitted, anchored: bool) -> dict[str, Any]:
    """As plain data. Unless it is `anchored`, its states are taken to be the measurements."""
    data, estimate, solution = model.data, model.estimate, model.estimate.solution
    document: dict[str, Any] = {
        "method": model.method,
        "states": model.library.states,
        "columns": data.names,
        "inputs": data.input_names,
        "input_kinds": data.input_kinds,
        "terms": _briefly(solution.terms if solution else model.library, len(data.input_names)),
        "coefficients": by_name(model, estimate.coefficients),
        "covariance": _lower(estimate.covariance),
        "alternatives": [
            [by_name(model, other.coefficients), other.odds, _lower(other.covariance)]
            for other in estimate.alternatives
        ],
        "noise_level": dict(zip(data.names, estimate.noise_level, strict=True)),
        "noise_law": noise_laws(model),
        "outliers": estimate.outliers,
        "warnings": estimate.warnings,
        "diagnostics": estimate.diagnostics,
    } | (estimate.criteria._asdict() if estimate.criteria else {})
    if solution is not None:
        found = [[k, j, solution.found[k, j]] for k, j in np.argwhere(solution.found)]
        brief = {"terms": [], "found": found, "covariance": _lower(solution.covariance)}
        document["solution"] = describe(replace(solution, terms=solution.terms.subset(()))) | brief
    if model.dynamics.doses:
        document["doses"] = model.dynamics.doses
    if estimate.other_forms:
        rivals = [(model.as_for(each), odds) for each, odds in estimate.other_forms]
        document["rivals"] = [
            [abridged(rival, rival.library.states != data.names), odds] for rival, odds in rivals
        ]
    if anchored:
        table = data.split(np.column_stack([data.t, estimate.states]))
        document["anchors"] = [packed(each[anchor_rows(len(each))]) for each in table]
    return plain(document)


def restored(brief: dict[str, Any], measured: Measurements) -> Model:
    """The model again, given the measurements that the method got."""
    states, columns, inputs = (tuple(brief[key]) for key in ("states", "columns", "inputs"))
    measured = as_amounts(measured, brief.get("doses", ()))
    data = unwrapped(recast(measured, columns, inputs), brief["diagnostics"].get("turns", {}))
    data = replace(data, input_kinds=tuple(brief["input_kinds"]))
    anchors = [unpacked(each).reshape(-1, 1 + len(states)) for each in brief.get("anchors", ())]
    anchors += anchors[-1:] * (len(data.records) - len(anchors))
    pairs = zip(data.records, anchors, strict=False)
    between = [[np.interp(r.t, own[:, 0], x) for x in own.T[1:]] for r, own in pairs]
    u = np.concatenate(between, axis=1).T if anchors else data.u
    document: dict[str, Any] = brief | {
        "terms": _in_full(brief["terms"], states, inputs),
        "covariance": _symmetric(brief["covariance"]),
        "alternatives": [{"coefficients": c, "odds": odds} for c, odds, _ in brief["alternatives"]],
        "alternative_covariances": [_symmetric(each[2]) for each in brief["alternatives"]],
        "outliers": [
            {"sample": i, "state": columns[k]} for i, k in brief["outliers"] if i < len(u)
        ],
        "fitted_states": u,
        "derivatives": u,
    }
    if "solution" in brief:
        found = np.zeros((len(states), len(document["terms"])))
        for k, j, value in brief["solution"]["found"]:
            found[k, j] = value
        whole = {"terms": document["terms"], "found": found}
        document["solution"] = brief["solution"] | whole
        document["solution"]["covariance"] = _symmetric(brief["solution"]["covariance"])
        solution = solution_of(document["solution"], states, inputs, len(data.records))
        document["terms"] = [{"name": name} for name in solution.vector_field().library.terms]
    model = following(model_of(document, data), anchors)
    forms = tuple(
        OtherForm(restored(rival, data).estimate, odds) for rival, odds in brief.get("rivals", ())
    )
    return replace(model, estimate=replace(model.estimate, other_forms=forms))


def following(model: Model, anchors: list[Floats]) -> Model:
    """With the states that its equations give from each anchor (time, states…) to the next, as far
    as they can be followed, and with the derivatives there."""
    states, slopes = model.estimate.states.copy(), []
    for k, (record, u) in enumerate(zip(model.data.records, model.data.split(states), strict=True)):
        run = Run(model, k)
        forcing = run.forcing(record.t, record.inputs) if model.library.inputs else None
        own = anchors[k] if anchors else np.empty((0, 1))
        if run.dynamics.has_events:
            own = own[:0]
            if not run.dynamics.noises:
                path = Trace.as_recorded(run, record.t).solve().states[:, : u.shape[1]]
                u[:] = np.where(np.isnan(path), u, path)
        for (time, *start), end in zip(own, [*own[1:, 0], np.inf], strict=False):
            rows = np.flatnonzero((record.t > time) & (record.t < end))
            if len(rows) and np.isfinite(start).all():
                path = run.follow(np.array(start), np.append(time, record.t[rows]), forcing).states
                u[rows] = np.where(np.isnan(path[1:]), u[rows], path[1:])
        slopes.append(run.field(u, None if forcing is None else forcing(record.t)))
    estimate = replace(model.estimate, states=states, derivatives=np.concatenate(slopes))
    return replace(model, estimate=estimate)


def anchor_rows(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _ANCHORS)).round().astype(int)


def packed(values: Floats) -> str:
    """Base64 of the numbers as little-endian doubles."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8")


def _lower(matrix: Floats | None) -> str | None:
    return None if matrix is None else packed(matrix[np.tril_indices(len(matrix))])


def _symmetric(text: str | None) -> Floats | None:
    if text is None:
        return None
    size = math.isqrt(2 * len(values := unpacked(text)))
    matrix, (rows, columns) = np.zeros((size, size)), np.tril_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _briefly(library: Library, n_inputs: int) -> dict[str, Any]:
    """The `degree` up to which it starts with all monomials, and the `others`."""
    degree, count, inputs = None, 0, library.inputs[:n_inputs]
    for trial in range(MAX_DEGREE + 1):
        size = math.comb(len(library.states) + n_inputs + trial, trial)
        if size > len(library):
            break
        if Library.build(library.states, trial, (), inputs).terms == library.terms[:size]:
            degree, count = trial, size
    return {"degree": degree, "others": listed_terms(library, count)}


def _in_full(brief: dict[str, Any], states: tuple, inputs: tuple) -> list[dict[str, str]]:
    return listed_terms(Library.build(states, brief["degree"], (), inputs)) + brief["others"]
