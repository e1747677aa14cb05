"""The Cramér–Rao bound on the coefficients, with the terms known and the initial state not.

Sensitivities grow exponentially along a chaotic record, so the plain information matrix soon
loses all but its largest direction to rounding. Here a square root Z of the covariance of
(state, coefficients) is carried along instead, as in a Kalman filter without process noise:
each short stretch of samples shrinks Z by as much as the flow has stretched it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.equations.field import VectorField

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_PRIOR = 1e7  # in natural units; it keeps Z finite until the data have fixed every direction
_GROWTH = 4.0  # the most that a stretch may amplify, as a logarithm
_SUBSTEP = 0.1  # of the fastest time scale
_NUMBERS_AT_ONCE = 2**18


def cramer_rao(
    field: VectorField,
    step: ArrayLike,
    paths: Floats,
    noise_level: Floats,
    inputs: "Sequence[PPoly | None] | None" = None,
    correlation: float = 0.0,
) -> Floats:
    """The least rms ‖c − c*‖ of an unbiased fit, for each equation; NaN if there is no such fit.

    `paths` (trajectory, time, state) are true solutions under their `inputs`, with one `step` or
    one for each interval. They are measured with Gaussian noise of size `noise_level`, for each
    state or each value: positive, or infinite where nothing is measured. Each state's noise has
    this `correlation` from one sample to the next.
    """
    field = field.active
    equation, term = np.nonzero(field.coefficients)
    m, q = paths.shape[2], len(term)
    if not q:
        return np.zeros(m)
    scale = np.abs(paths).max(axis=(0, 1))
    scale[scale == 0] = 1.0
    relative = np.broadcast_to(noise_level, paths.shape) / scale
    unit = relative[
        np.isfinite(relative)
    ].max()  # the bound is linear in the noise; the prior is not
    steps = np.broadcast_to(step, paths.shape[1] - 1)
    sizes = np.abs(field.coefficients[equation, term])
    of_coefficients = _PRIOR * np.diag(sizes)
    for path, noise, forcing in zip(
        paths, relative * scale / unit, inputs or [None] * len(paths), strict=True
    ):
        root = scipy.linalg.block_diag(_PRIOR * np.diag(scale), of_coefficients)
        rows, growth = [root[:m] / noise[0, :, None]], 0.0
        flows = _flows(field, steps, path, scale, forcing)
        for (flow, amplification), size in zip(
            flows, noise[1:] * np.sqrt(1 - correlation**2), strict=True
        ):
            if growth > _GROWTH or len(rows) * root[:m].size > _NUMBERS_AT_ONCE:
                root, rows, growth = _absorb(root, rows), [], 0.0
            root[:m], before = flow @ root, root[:m].copy()
            rows.append((root[:m] - correlation * before) / size[:, None])
            growth += amplification
        of_coefficients = _triangle(_absorb(root, rows)[m:].T).T
    variances = np.square(of_coefficients).sum(axis=1)
    variances[variances > (0.1 * _PRIOR * sizes) ** 2] = np.nan  # only the prior holds these
    return unit * np.sqrt(np.bincount(equation, variances, m))


def _absorb(root: Floats, rows: list[Floats]) -> Floats:
    """Z R⁻¹, where RᵀR = I + HᵀH and `rows` are the whitened sensitivities H of new samples."""
    triangle = _triangle(np.concatenate([*rows, np.eye(len(root))]))
    return scipy.linalg.solve_triangular(triangle, root.T, trans="T").T


def _triangle(rows: Floats) -> Floats:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _flows(
    field: VectorField, steps: Floats, path: Floats, scale: Floats, forcing: "PPoly | None"
) -> Iterator[tuple[Floats, float]]:
    """∂(next state)/∂(state, coefficients) at each sample, and the log of how it can amplify."""
    equation, term = np.nonzero(field.coefficients)
    m, q, times = path.shape[1], len(term), np.cumsum(steps) - steps

    def slope(t: Floats, point: Floats) -> Floats:
        """Of the state, in column 0, and of its sensitivities, in the others."""
        u, inputs, result = point[:, :, 0], forcing and forcing(t), np.empty_like(point)
        library = field.library(u, inputs)
        result[:, :, 0] = library @ field.coefficients.T
        result[:, :, 1:] = field.jacobian(u, inputs) @ point[:, :, 1:]
        result[:, equation, 1 + m + np.arange(q)] += library[:, term]
        return result

    size = max(1, _NUMBERS_AT_ONCE // (m * (m + q)))
    for first in range(0, len(path) - 1, size):
        u, t, step = (values[first : first + size] for values in (path[:-1], times, steps))
        at = u, forcing and forcing(t)
        rates = np.abs(field.jacobian(*at) * scale / scale[:, None]).sum(axis=2).max(axis=1)
        rate = max(rates.max(), np.abs(field(*at) / scale).max())
        substeps = max(1, math.ceil(step.max() * rate / _SUBSTEP))
        dt, point = step / substeps, np.zeros((len(u), m, 1 + m + q))
        h, point[:, :, 0], point[:, :, 1 : 1 + m] = dt[:, None, None], u, np.eye(m)
        for _ in range(substeps):  # the classical Runge–Kutta method, just inside any jump
            k1 = slope(t, point)
            k2 = slope(t + dt / 2, point + h / 2 * k1)
            k3 = slope(t + dt / 2, point + h / 2 * k2)
            point += h / 6 * (k1 + 2 * (k2 + k3) + slope(t + (1 - 1e-6) * dt, point + h * k3))
            t = t + dt
        yield from zip(point[:, :, 1:], step * rates, strict=True)
