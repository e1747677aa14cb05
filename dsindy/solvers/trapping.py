"""The coefficients nearest to a fit's that lose energy about some centre.

The condition is linear in the coefficients and in the centre, but not in both. So it is linearised
in both, and the convex problem solved again and again.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from dsindy.core.arrays import Floats

_STEPS, _SETTLED = 12, 0.05  # in χ²
_DAMPING = 3.0  # of the centre's step: its length in sizes, in standard errors
_FURTHEST = 10.0  # sizes


class Trapped(NamedTuple):
    """With what that adds to χ²."""

    coefficients: Floats
    centre: Floats
    cost: float


def trapped(
    root: Floats, best: Floats, balances: Floats, losses: Floats, rate: float, size: float
) -> Trapped:
    """Near `best`, where χ² = ‖`root` (c − best)‖², with `balances` c = 0, and with no eigenvalue
    of `losses` (state, state, 1 + state, c) times (1, centre) above −`rate`. States are of about
    this `size`."""
    basis = null_space(balances) if len(balances) else np.eye(len(best))
    own, triangle = np.linalg.qr(root @ basis)
    # The coefficients are `change` @ z, and z is in standard errors.
    change, target = basis @ np.linalg.inv(triangle), own.T @ root @ best
    losses = losses * np.append(1, np.full(len(losses), size))[:, None]
    centre = _most_losing(losses @ (change @ target), rate)
    found = step = _at(losses @ change, target, centre, rate)
    for _ in range(_STEPS if np.sum((found - target) ** 2) > _SETTLED else 0):
        moved = _moved(losses @ change, target, step, centre, rate)
        step = _at(losses @ change, target, moved, rate)
        if np.sum((step - target) ** 2) > np.sum((found - target) ** 2) - _SETTLED:
            break
        found, centre = step, moved
    coefficients = change @ found
    return Trapped(coefficients, size * centre, float(np.sum((root @ (coefficients - best)) ** 2)))


def _most_losing(losses: Floats, rate: float) -> Floats:
    """The centre of the least largest eigenvalue, which is convex; softened, and not far out."""
    unit = abs(losses).max() + rate

    def largest(centre: Floats) -> tuple[float, Floats]:
        values, vectors = np.linalg.eigh(losses @ np.append(1, centre) / unit)
        weights = np.exp(1e3 * (values - values[-1]))
        slopes = np.einsum("ia,ja,ijk,a->k", vectors, vectors, losses[:, :, 1:] / unit, weights)
        cost = values[-1] + np.log(weights.sum()) / 1e3 + 1e-4 * centre @ centre
        return cost, slopes / weights.sum() + 2e-4 * centre

    bounds = [(-_FURTHEST, _FURTHEST)] * len(losses)
    return minimize(largest, np.zeros(len(losses)), jac=True, bounds=bounds).x


def _at(losses: Floats, target: Floats, centre: Floats, rate: float) -> Floats:
    """The nearest z about this centre."""
    slopes = np.einsum("ijkc,k->ijc", losses, np.append(1, centre))
    if np.linalg.eigvalsh(slopes @ target)[-1] <= -rate:
        return target
    return target + _nearest(np.eye(len(target)), slopes, slopes @ target, rate)


def _moved(losses: Floats, target: Floats, z: Floats, centre: Floats, rate: float) -> Floats:
    """The centre of the problem that is linearised at `z` and this one."""
    slopes, n = np.einsum("ijkc,k->ijc", losses, np.append(1, centre)), len(centre)
    weights = np.diag(np.append(np.ones(len(z)), np.full(n, _DAMPING)))
    both = np.concatenate([slopes, (losses @ z)[:, :, 1:]], axis=2)
    return centre + _nearest(weights, both, slopes @ target, rate)[-n:]


def _nearest(weights: Floats, slopes: Floats, here: Floats, rate: float) -> Floats:
    """In units in which the step is about one."""
    from dsindy.solvers.general import least_negative

    offset = here + rate * np.eye(len(here))
    unit = max(np.linalg.eigvalsh(offset)[-1], rate)
    length = unit / (abs(slopes).max() or 1.0)
    return length * least_negative(weights, slopes * (length / unit), offset / unit)
