"""How well the data determine the parameters, beyond their standard errors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.inference.agreement import at_its_noise, by_shooting
from dsindy.likelihood.inference.descent import descend
from dsindy.likelihood.refinement import Fit, refine

VAGUE = 0.08  # the relative error above which the likelihood may be far from quadratic
_MOST_PROFILES, _MOST_STEPS = 12, 9
_STRIDE, _FAR = 0.9, 3.2  # in standard deviations
_OPEN = 2.5  # the standard deviation of a logarithm that the data leave open

# From a point of a profile, or None for the best, to where a slot has a value; and the loss in χ².
Refit = Callable[[Any, int, float], tuple[Any, float]]


def profiles(fit: Fit, temper: float) -> dict[int, Floats]:
    """For each vague slot: values, and the signed root of what χ² loses there, as two rows."""
    values = fit.guess.parameters
    errors = np.sqrt(temper * fit.covariance.diagonal()[: len(values)])
    vague = np.flatnonzero(errors > VAGUE * np.abs(values))
    written = fit.last.setting.text
    if len(vague) > _MOST_PROFILES or (written.linear.all() and len(fit.guess.mesh.parts) > 500):
        return {}
    tables, refit = {}, _by_shooting(fit) if len(vague) else None
    for slot in vague.tolist():
        walks = (
            _walk(fit, refit or _by_collocation(fit), temper, slot, side * errors[slot])
            for side in (-1, 1)
        )
        tables[slot] = np.array([*next(walks)[::-1], (values[slot], 0.0), *next(walks)]).T
    return tables


def _walk(
    best: Fit, refit: Refit, temper: float, slot: int, error: float
) -> list[tuple[float, float]]:
    """Hold one slot ever further from its best value, and refit all else with the same noise."""
    written, unit = best.last.setting.text, best.last.units[slot]
    centre = here = best.guess.parameters[slot]
    point, root, table = None, 0.0, []
    step = np.sign(error) * min(_STRIDE * abs(error), 0.7 * unit)
    for _ in range(_MOST_STEPS):
        if (there := np.clip(here + step, written.low[slot], written.high[slot])) == here:
            break
        moved, loss = refit(point, slot, there)
        if not (reached := np.sqrt(max(loss / temper, 0))) <= root + 3 * _STRIDE:
            step /= 3
            continue
        point, here, gain = moved, there, max(reached - root, 1e-6)
        root += gain
        table.append((there, np.sign(error) * root))
        if root > _FAR or abs(there - centre) > 1e3 * unit:
            break
        step *= min(_STRIDE / gain, 3.0)
    return table


def _by_shooting(fit: Fit) -> Refit | None:
    if (found := by_shooting(fit)) is None:
        return None
    (problem, best), knees = found, found[0].knees
    spread = best.root / np.hypot(best.values, knees)[:, None]

    def refit(path: Any, slot: int, there: float) -> tuple[Any, float]:
        """Its point is the last place and the direction there; at first, the covariance gives
        that."""
        place, direction = path or (np.arcsinh(best.values / knees), spread @ spread[slot])
        ahead = (np.arcsinh(there / knees[slot]) - place[slot]) / direction[slot]
        values = (knees * np.sinh(place + ahead * direction)).clip(*problem.bounds)
        values[slot], held = there, np.arange(len(values)) == slot
        if (moved := descend(problem, values, held=held, settled=0.03, most_solutions=25)) is None:
            return None, np.inf
        reached = np.arcsinh(moved.values / knees)
        return (reached, reached - place), moved.misfit - best.misfit

    return refit


def _by_collocation(best: Fit) -> Refit:
    setting = at_its_noise(best)

    def refit(fit: Any, slot: int, there: float) -> tuple[Any, float]:
        # Pinned by its bounds, the slot takes the others along in the first step.
        low, high = setting.text.low.copy(), setting.text.high.copy()
        low[slot] = high[slot] = there
        pinned = replace(
            setting, written=replace(setting.text, low=low, high=high, unfettered=low == high)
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
    units = fit.last.units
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
