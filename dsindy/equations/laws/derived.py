"""What follows from a law's parameters, such as a half-life, and how uncertain it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.evaluation import gradients
from dsindy.equations.expressions import variables_in
from dsindy.equations.laws.matching import Match
from dsindy.equations.solution import Solution


class Plausible(NamedTuple):
    """Other `values` of the parameters, with their `start`, so many standard errors away."""

    values: Floats
    start: Floats
    distance: float


class Derived(NamedTuple):
    """It `reaches` these values at these distances, in pairs."""

    name: str
    value: float
    error: float
    reaches: list[list[float]]


def derived(
    match: Match, solution: Solution, start: Floats, others: Sequence[Plausible] = ()
) -> list[Derived]:
    """A state stands for its value at the `start`. What has no value, or one for each trajectory,
    is left out."""
    dynamics, origins, slots = solution.dynamics, solution.origins, solution.slots[:, 0]
    m, first = len(dynamics.states), dynamics.first_parameter
    unsaid = {first + j for j, each in enumerate(dynamics.parameters) if each.each}
    unsaid |= {*range(0 if solution.trajectories > 1 else m, first)}
    gives = {name: f for name, f in match.gives.items() if unsaid.isdisjoint(variables_in(f))}
    if not gives:
        return []
    start = start if origins is None else origins.states[0]
    point = np.concatenate([start, np.zeros(first - m), solution.of(0)])
    formulas = dynamics.library([*gives.values()])
    slopes = gradients(*formulas.tape, np.eye(len(gives)), point[:, None], len(point))[:, :, 0]
    by_parameter, own = slopes[:, first:], np.zeros((len(gives), m))
    if origins is not None:
        moved = slopes[:, :m] * np.hypot(start, origins.knees[0]) @ origins.spreads[0]
        by_parameter, own = by_parameter + moved[:, : len(slots)], moved[:, len(slots) :]
    variances = np.sum(by_parameter @ solution.covariance[np.ix_(slots, slots)] * by_parameter, 1)
    errors = np.sqrt(variances + np.sum(own**2, axis=1))
    distances = [each.distance for each in others]
    values = formulas(np.array([point, *(_point(dynamics, each) for each in others)]))
    return [
        Derived(name, float(own[0]), float(error), _furthest(own[0], own[1:], distances))
        for name, own, error in zip(gives, values.T, errors, strict=True)
        if np.isfinite(own[0] + error)
    ]


def _point(dynamics: Dynamics, other: Plausible) -> Floats:
    """With the initial values that the law states."""
    signals = np.zeros(dynamics.first_parameter - len(other.start))
    point = np.concatenate([other.start, signals, other.values])
    for each in dynamics.conditions:
        point[each.state] = dynamics.library([each.value])(point[None]).item()
    return point


def _furthest(best: float, values: Floats, distances: list[float]) -> list[list[float]]:
    """Those that go beyond all nearer ones."""
    found, low, high = [], best, best
    for distance, value in sorted(zip(distances, values.tolist(), strict=True)):
        if np.isfinite(value) and not low <= value <= high:
            found.append([distance, value])
            low, high = min(low, value), max(high, value)
    return found
