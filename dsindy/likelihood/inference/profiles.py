"""How well the data determine the parameters, beyond their standard errors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.candidates.timing import Timing
from dsindy.likelihood.inference.collocation.refinement import Collocated, refine
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.descent import descend
from dsindy.likelihood.inference.shooting.shot import Shot, at_its_noise

_POOR = 0.08  # the relative error above which the likelihood may be far from quadratic
_MOST_PROFILES, _MOST_STEPS = 12, 9
_STRIDE, _FAR = 0.9, 3.2  # in standard deviations
_OPEN = 2.5  # the standard deviation of a logarithm that the data leave open

# From a point of a profile, or None for the best, to where a slot has a value; and the loss in χ².
Refit = Callable[[Any, int, float], tuple[Any, float]]


class Visit(NamedTuple):
    """A shooting's unknowns, and the `loss` in χ² there."""

    values: Floats
    loss: float


def profiles(fit: Fit, inflation: float, visited: list[Visit] | None = None) -> dict[int, Floats]:
    """For each poorly determined slot: values, and the signed root of what χ² loses there, as two
    rows. A shooting adds each point on its way to those `visited`."""
    values = fit.guess.parameters
    errors = np.sqrt(inflation * fit.covariance.diagonal()[: len(values)])
    written, is_poor = fit.setting.written, errors > _POOR * np.abs(values)
    is_poor[written.slots[Timing.of(written.dynamics).moments]] = True  # each sample is a kink
    poor = np.flatnonzero(is_poor)
    if len(poor) > _MOST_PROFILES or (
        written.linear.all() and not fit.guess.solved and len(fit.guess.mesh.parts) > 500
    ):
        return {}
    tables: dict[int, Floats] = {}
    if not len(poor):
        return tables
    visited = [] if visited is None else visited
    refit = (
        _by_shooting(fit, visited)
        if isinstance(fit, Shot)
        else _by_collocation(cast(Collocated, fit))
    )
    for slot in poor.tolist():
        walks = (_walk(fit, refit, inflation, slot, side * errors[slot]) for side in (-1, 1))
        tables[slot] = np.array([*next(walks)[::-1], (values[slot], 0.0), *next(walks)]).T
    return tables


def _walk(
    best: Fit, refit: Refit, inflation: float, slot: int, error: float
) -> list[tuple[float, float]]:
    """Hold one slot ever further from its best value, and refit all else with the same noise."""
    written, unit = best.setting.written, best.units[slot]
    centre = here = best.guess.parameters[slot]
    point, root, table = None, 0.0, []
    step = np.sign(error) * min(_STRIDE * abs(error), 0.7 * unit)
    for _ in range(_MOST_STEPS):
        if (there := np.clip(here + step, written.low[slot], written.high[slot])) == here:
            break
        moved, loss = refit(point, slot, there)
        if not (reached := np.sqrt(max(loss / inflation, 0))) <= root + 3 * _STRIDE:
            step /= 3
            continue
        point, here, gain = moved, there, max(reached - root, 1e-6)
        root += gain
        table.append((there, np.sign(error) * root))
        if root > _FAR or abs(there - centre) > 1e3 * unit:
            break
        step *= min(_STRIDE / gain, 3.0)
    return table


def _by_shooting(fit: Shot, visited: list[Visit]) -> Refit:
    problem, best = replace(fit.problem, setting=at_its_noise(fit)), fit.optimum
    knees, prior = problem.knees, fit.setting.written.prior_residuals(fit.guess.parameters)
    levels = fit.guess.mesh.counts * np.log(fit.guess.noise)
    least = best.residuals @ best.residuals + prior @ prior + levels[fit.setting.measured].sum()
    spread = best.root / np.hypot(best.values, knees)[:, None]

    def refit(path: Any, slot: int, there: float) -> tuple[Any, float]:
        """Its point is the last place and the direction there; at first, the covariance gives
        that."""
        place, direction = path or (np.arcsinh(best.values / knees), spread @ spread[slot])
        held = np.arange(len(place)) == slot
        direction = direction if direction[slot] else 1.0 * held  # one on its bound has no spread
        ahead = (np.arcsinh(there / knees[slot]) - place[slot]) / direction[slot]
        values = (knees * np.sinh(place + ahead * direction)).clip(*problem.bounds)
        values[slot] = there
        if (moved := descend(problem, values, held=held, settled=0.03, most_solutions=25)) is None:
            return None, np.inf
        reached = np.arcsinh(moved.values / knees)
        visited.append(Visit(moved.values, moved.misfit - least))
        return (reached, reached - place), moved.misfit - least

    return refit


def _by_collocation(best: Collocated) -> Refit:
    setting = at_its_noise(best)

    def refit(fit: Any, slot: int, there: float) -> tuple[Any, float]:
        # Pinned by its bounds, the slot takes the others along in the first step.
        low, high = setting.written.low.copy(), setting.written.high.copy()
        low[slot] = high[slot] = there
        pinned = replace(
            setting, written=replace(setting.written, low=low, high=high, unfettered=low == high)
        )
        moved = refine(pinned, (fit or best).guess, best.exact, iterations=10, tolerance=0.03)
        if moved is None or not np.isclose(moved.guess.parameters[slot], there, 1e-3, 0):
            return None, np.inf
        return (
            moved,
            moved.chi_squared - best.chi_squared if best.exact else moved.deviance - best.deviance,
        )

    return refit


def open_directions(fit: Fit) -> Floats:
    """The changes of the slots, each in proportion to its size, that the data do not notice; as
    rows, with as many zeros as can be."""
    units = fit.units
    variances, vectors = np.linalg.eigh(
        fit.covariance[: len(units), : len(units)] / np.outer(units, units)
    )
    rows = vectors.T[variances > _OPEN**2]
    for i in range(len(rows)):  # Gauss–Jordan
        pivot = rows[i] / rows[i, j := np.abs(rows[i]).argmax()]
        rows -= np.outer(rows[:, j], pivot)
        rows[i] = pivot
    sizes = np.abs(fit.guess.parameters) / units
    return np.where(
        np.abs(rows) > 0.1,
        rows * np.sign(fit.guess.parameters + 1e-300) / np.maximum(sizes, 1e-3),
        0.0,
    )
