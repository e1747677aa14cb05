"""How well the data determine the parameters, beyond their standard errors."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.refinement import Fit, refine

VAGUE = 0.08  # the relative error above which the likelihood may be far from quadratic
_MOST_PROFILES, _MOST_STEPS = 12, 9
_STRIDE, _FAR = 0.9, 3.2  # in standard deviations
_OPEN = 2.5  # the standard deviation of a logarithm that the data leave open


def profiles(fit: Fit, temper: float) -> dict[int, Floats]:
    """For each vague slot: values, and the signed root of what χ² loses there, as two rows."""
    values = fit.guess.parameters
    errors = np.sqrt(temper * fit.covariance.diagonal()[: len(values)])
    vague = np.flatnonzero(errors > VAGUE * np.abs(values))
    written = fit.last.setting.text
    if len(vague) > _MOST_PROFILES or (written.linear.all() and len(fit.guess.mesh.parts) > 500):
        return {}
    tables = {}
    for slot in vague.tolist():
        down, up = (_walk(fit, temper, slot, side * errors[slot]) for side in (-1, 1))
        tables[slot] = np.array([*down[::-1], (values[slot], 0.0), *up]).T
    return tables


def _walk(best: Fit, temper: float, slot: int, error: float) -> list[tuple[float, float]]:
    """Hold one slot ever further from its best value, and refit all else with the same noise."""
    setting, fit, root = best.last.setting, best, 0.0
    written = setting.text
    centre, table = best.guess.parameters[slot], []
    sigma = np.where(setting.measured, np.sqrt(best.last.guess.noise), np.nan)
    step = np.sign(error) * min(_STRIDE * abs(error), 0.7 * best.last.units[slot])
    for _ in range(_MOST_STEPS):
        here, low, high = fit.guess.parameters[slot], written.low.copy(), written.high.copy()
        low[slot] = high[slot] = there = np.clip(here + step, low[slot], high[slot])
        if there == here:
            break
        # Pinned by its bounds, the slot takes the others along in the first step.
        pinned = replace(written, low=low, high=high, unfettered=low == high)
        moved = refine(
            replace(setting, written=pinned, given=sigma),
            fit.guess,
            best.exact,
            iterations=10,
            tolerance=0.03,
        )
        rise = np.inf if moved is None else _loss(moved, best) / temper
        if (
            moved is None
            or np.sqrt(max(rise, 0)) > root + 3 * _STRIDE
            or not np.isclose(moved.guess.parameters[slot], there, 1e-3, 0)
        ):
            step /= 3
            continue
        fit, gain = moved, max(np.sqrt(max(rise, 0)) - root, 1e-6)
        root += gain
        table.append((there, np.sign(error) * root))
        if root > _FAR or abs(there - centre) > 1e3 * best.last.units[slot]:
            break
        step *= min(_STRIDE / gain, 3.0)
    return table


def _loss(fit: Fit, best: Fit) -> float:
    return fit.chi_squared - best.chi_squared if best.exact else fit.deviance - best.deviance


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
