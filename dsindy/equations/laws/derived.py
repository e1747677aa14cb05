"""What follows from a law's parameters, such as a half-life, with its error to first order."""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.evaluation import gradients
from dsindy.equations.expressions import variables_in
from dsindy.equations.laws.matching import Match
from dsindy.equations.solution import Solution


class Derived(NamedTuple):
    name: str
    value: float
    error: float


def derived(match: Match, solution: Solution, start: Floats) -> list[Derived]:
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
    rows = zip(gives, formulas(point[None])[0].tolist(), errors.tolist(), strict=True)
    return [Derived(*row) for row in rows if np.isfinite(row[1:]).all()]
