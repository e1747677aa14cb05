"""Scores of the equations themselves: their terms, their size, and their values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.expressions import Node, number
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.scores.forms import in_true_forms
from dsindy.experiments.scores.targets import relative_error
from dsindy.experiments.systems.functions import exact_fit
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sources import Source, true_field

_POINTS = 256


def formula_scores(system: System, n_samples: int, outcome: Outcome) -> dict[str, Any]:
    """Those that need the truth. Errors are by the states of the outcome's field."""
    field, truth = in_true_names(outcome.field, system), system.known_field
    scores: dict[str, Any] = {}
    if compared := beside_the_truth(system, n_samples, outcome):
        found, true, inner = compared
        apart = np.hypot(found - true, inner * true)
        scores["coefficient_error"] = relative_error((true + apart).T, true.T)
        scores["exact_terms"] = float(np.array_equal(found != 0, true != 0))
    elif truth is not None and _is_decided(system, outcome):
        scores["exact_terms"] = 0.0
    if set(field.library.states) == set(system.states) and _is_map(field) == _is_map(truth):
        points, true = _true_values(system, n_samples)
        found, order = _values(field, points), [*map(system.states.index, field.library.states)]
        errors = relative_error(found, true[:, order])
        scores["field_error"] = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
        if truth is not None and outcome.model is None:
            scores["exact_terms"] = float(_has_true_terms(found, order, truth, points))
    return scores


def complexity(outcome: Outcome) -> float:
    """The numbers, variables and operations in the equations, once they are multiplied out."""
    if outcome.model is None:
        return np.nan
    field = outcome.model.field.active
    sizes = np.array(
        [2 + len([*_nodes(f)]) if f != number(1) else 1 for f in field.library.formulas]
    )
    used = field.coefficients[list(outcome.model.dynamics.heads)] != 0
    return float(np.maximum(used @ (sizes + 1) - 1, 1).sum())


def beside_the_truth(
    source: Source, n_samples: int, outcome: Outcome
) -> tuple[Floats, Floats, Floats] | None:
    """The coefficients and the true ones, on the terms of the field and then the true terms that it
    lacks; and the relative error of the constants inside each term. None unless the truth is known,
    and has the same states."""
    field, truth = in_true_names(outcome.field, source), true_field(source)
    if truth is None or not isinstance(field, VectorField) or _is_map(field) != _is_map(truth):
        return None
    if _has_delays(source) and not set(truth.library.inputs) <= set(field.library.inputs):
        return None
    names = field.library.states, tuple(dict.fromkeys(field.library.inputs + truth.library.inputs))
    field, truth = field.in_variables(*names), truth.in_variables(*names)
    if truth is None or field is None:
        return None
    both = _joined(field.library, truth.library)
    found, true = field.coefficients_in(both), truth.coefficients_in(both)
    inner = np.zeros_like(found)
    if truth.library.exponents.min(initial=0) < 0:
        assert isinstance(source, System)
        points = _columns(both, _true_values(source, n_samples)[0])
        found, inner = in_true_forms(both, found, true, points, outcome.offered)
    return found, true, inner


def in_true_names(field: Any, source: Source) -> Any:
    """With v for its state x', where one of the true equations is x' = v."""
    truth = true_field(source)
    if truth is None or not isinstance(field, VectorField) or _is_map(truth):
        return field
    if not any(name.endswith("'") for name in field.library.states):
        return field
    states, rates = list(field.library.states), {}
    for name, row in zip(truth.library.states, truth.coefficients, strict=True):
        terms = [truth.library.terms[j] for j in np.flatnonzero(row)]
        if len(terms) == 1 and row.sum() == 1 and terms[0] in truth.library.states:
            rates[name] = terms[0]
    for k, name in enumerate(field.library.states):
        if name.endswith("'") and name[:-1] in field.library.states:
            rate = rates.get(states[field.library.states.index(name[:-1])], name)
            states[k] = name if rate in (*states, *field.library.inputs) else rate
    if tuple(states) == field.library.states:
        return field
    return replace(field, library=replace(field.library, states=tuple(states)))


def _is_decided(system: System, outcome: Outcome) -> bool:
    """Whether equations in other variables are surely wrong. Not if the truth has a delay, or a
    state that is not measured: the method may have another name for that."""
    if outcome.model is None or outcome.model.estimate.solution is None:
        return True
    is_polynomial = not system.text and system.field.library.exponents.min(initial=0) >= 0
    roots = system.solution.dynamics.chains if system.solution else range(len(system.states))
    is_measured = {system.states[k] for k in roots} <= set(system.observed)
    return is_polynomial or (is_measured and not _has_delays(system))


def _has_true_terms(found: Floats, order: list[int], truth: VectorField, points: dict) -> bool:
    """Whether the values of a black box are sums of just the true terms."""
    values = truth.library(_columns(truth.library, points))
    for slopes, row in zip(found.T, truth.coefficients[order], strict=True):
        weights = exact_fit(values[:, row != 0], slopes[:, None]) if row.any() else ~slopes.any()
        if weights is None or not np.all(weights):
            return False
    return True


@lru_cache(maxsize=8)
def _true_values(system: System, n_samples: int) -> tuple[dict[str, Floats], Floats]:
    """Points all over the box that the true states, the inputs and the time span while they are
    sampled, by name, and the true right-hand side at them."""
    paths = np.concatenate([system.truth(n_samples), system.inputs(n_samples)], axis=-1)
    times, names = system.times(n_samples), system.states + system.input_names
    low, high = (np.append(end(paths, axis=(0, 1)), end(times)) for end in (np.min, np.max))
    *columns, t = np.random.default_rng(0).uniform(low, high, (_POINTS, len(low))).T
    points = {"t": t, "": t} | dict(zip(names, columns, strict=True))  # "t" may be a state's name
    if system.known_field is None:
        table, m = np.transpose(columns), len(system.states)
        true = system.flow(t, table[:, :m], table[:, m:])
    else:
        true = _values(system.field, points)
    defined = np.isfinite(true).all(axis=1)
    return {name: x[defined] for name, x in points.items()}, true[defined]


def _values(field: Any, points: dict[str, Floats]) -> Floats:
    u, inputs = np.split(_columns(field.library, points), [len(field.library.states)], axis=1)
    if isinstance(field, VectorField):
        values, rows = field.active.library(u, inputs), field.active.coefficients
        return np.transpose([values[:, row != 0] @ row[row != 0] for row in rows])  # NaN stays put
    try:
        return field(u, inputs, points[""])
    except ValueError:  # the method's function raised an exception
        return np.full(u.shape, np.nan)


def _columns(library: Library, points: dict[str, Floats]) -> Floats:
    """A delayed input, such as w(t - 2), takes the values of the input itself."""
    absent = np.full_like(points[""], np.nan)
    return np.column_stack(
        [points.get(x, points.get(x.rpartition("(t ")[0], absent)) for x in library.variables]
    )


@lru_cache(maxsize=32)
def _joined(library: Library, other: Library) -> Library:
    return library.extended((None, formula) for formula in other.formulas)


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for part in node.args:
        yield from _nodes(part)


def _is_map(field: Any) -> bool:
    return getattr(field, "step", None) is not None


def _has_delays(source: Source) -> bool:
    solution = source.solution if isinstance(source, System) else None
    return bool(solution and solution.dynamics.delays + solution.dynamics.memories)
