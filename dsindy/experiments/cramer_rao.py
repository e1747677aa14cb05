"""The Cramér–Rao bound on the coefficients, with the terms known and the initial state not.

Sensitivities grow exponentially along a chaotic record, so the plain information matrix soon
loses all but its largest direction to rounding. Here a square root Z of the covariance of
(state, coefficients) is carried along instead, as in a Kalman filter without process noise:
each short stretch of samples shrinks Z by as much as the flow has stretched it.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from dsindy.core.arrays import Floats
from dsindy.equations.field import VectorField

_PRIOR = 1e7  # in natural units; it keeps Z finite until the data have fixed every direction
_GROWTH = 4.0  # the most that a stretch may amplify, as a logarithm
_SUBSTEP = 0.1  # of the fastest time scale
_NUMBERS_AT_ONCE = 2**18


def cramer_rao(field: VectorField, step: float, paths: Floats, noise_level: Floats) -> Floats:
    """The least rms ‖c − c*‖ of an unbiased fit, for each equation.

    `paths` (trajectory, time, state) are true solutions, sampled every `step` and measured with
    independent Gaussian noise of size `noise_level`, which must be positive.
    """
    field = field.active
    equation, term = np.nonzero(field.coefficients)
    m, q = paths.shape[2], len(term)
    if not q:
        return np.zeros(m)
    scale = np.abs(paths).max(axis=(0, 1))
    scale[scale == 0] = 1.0
    unit = (noise_level / scale).max()  # the bound is linear in the noise; the prior is not
    noise = noise_level[:, None] / unit
    of_coefficients = _PRIOR * np.diag(np.abs(field.coefficients[equation, term]))
    for path in paths:
        root = scipy.linalg.block_diag(_PRIOR * np.diag(scale), of_coefficients)
        rows, growth = [root[:m] / noise], 0.0
        for flow, amplification in _flows(field, step, path, scale):
            if growth > _GROWTH or len(rows) * root[:m].size > _NUMBERS_AT_ONCE:
                root, rows, growth = _absorb(root, rows), [], 0.0
            root[:m] = flow @ root
            rows.append(root[:m] / noise)
            growth += amplification
        of_coefficients = _triangle(_absorb(root, rows)[m:].T).T
    return unit * np.sqrt(np.bincount(equation, np.square(of_coefficients).sum(axis=1), m))


def _absorb(root: Floats, rows: list[Floats]) -> Floats:
    """Z R⁻¹, where RᵀR = I + HᵀH and `rows` are the whitened sensitivities H of new samples."""
    triangle = _triangle(np.concatenate([*rows, np.eye(len(root))]))
    return scipy.linalg.solve_triangular(triangle, root.T, trans="T").T


def _triangle(rows: Floats) -> Floats:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _flows(
    field: VectorField, step: float, path: Floats, scale: Floats
) -> Iterator[tuple[Floats, float]]:
    """∂(next state)/∂(state, coefficients) at each sample, and the log of how it can amplify."""
    equation, term = np.nonzero(field.coefficients)
    m, q = path.shape[1], len(term)

    def slope(point: Floats) -> Floats:
        """Of the state, in column 0, and of its sensitivities, in the others."""
        u, result = point[:, :, 0], np.empty_like(point)
        library = field.library(u)
        result[:, :, 0] = library @ field.coefficients.T
        result[:, :, 1:] = field.jacobian(u) @ point[:, :, 1:]
        result[:, equation, 1 + m + np.arange(q)] += library[:, term]
        return result

    size = max(1, _NUMBERS_AT_ONCE // (m * (m + q)))
    for first in range(0, len(path) - 1, size):
        u = path[:-1][first : first + size]
        rates = np.abs(field.jacobian(u) * scale / scale[:, None]).sum(axis=2).max(axis=1)
        rate = max(rates.max(), np.abs(field(u) / scale).max())
        substeps = max(1, math.ceil(step * rate / _SUBSTEP))
        h, point = step / substeps, np.zeros((len(u), m, 1 + m + q))
        point[:, :, 0], point[:, :, 1 : 1 + m] = u, np.eye(m)
        for _ in range(substeps):  # the classical Runge–Kutta method
            k1 = slope(point)
            k2 = slope(point + h / 2 * k1)
            k3 = slope(point + h / 2 * k2)
            point += h / 6 * (k1 + 2 * (k2 + k3) + slope(point + h * k3))
        yield from zip(point[:, :, 1:], step * rates, strict=True)
