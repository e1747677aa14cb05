"""Projection onto an integrated library that changes a little from one call to the next.

A new factorisation costs O(Np²). Instead the last one preconditions conjugate gradients, which
start from extrapolated weights and cost O(Np) a step; Φ itself is formed only to factor it anew.
"""

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.solvers.triangular import triangular_factor

_TOLERANCE = 1e-11  # of a projection, relative to the spread of the state
_RANK_CUTOFF = 1e-13
_BLOCK = 512  # samples that stay in the first cache
_MAX_STEPS = 12
_STEPS_PER_FACTORISATION = 10  # roughly what one costs
_CUBIC = np.array([-1.0, 4.0, -6.0, 4.0])  # extrapolates from the last four weights


class MovingProjector:
    """P_Φ for Φ = [1, TΘ] on an even grid. Arrays hold one term or state in each row."""

    def __init__(self, n_terms: int, n_states: int) -> None:
        self._whitener = np.empty((n_terms, 0))
        self._history = np.zeros((n_states, n_terms, len(_CUBIC)))
        self._wasted, self._fewest = _STEPS_PER_FACTORISATION, 0

    def __call__(self, library: Floats, u: Floats) -> Floats:
        weights, steps = self._history @ _CUBIC, _MAX_STEPS
        if self._wasted < _STEPS_PER_FACTORISATION:
            projection, steps = _refine(library, self._whitener, u, weights, False)
            self._fewest = min(self._fewest, steps)
            self._wasted += max(0, steps - max(self._fewest, 1))
        if steps == _MAX_STEPS:
            self._whitener, weights = _whitener(library), np.zeros_like(weights)
            projection, _ = _refine(library, self._whitener, u, weights, True)
            self._wasted, self._fewest = 0, _MAX_STEPS
        self._history[..., :-1], self._history[..., -1] = self._history[..., 1:], weights
        return projection


def _whitener(library: Floats) -> Floats:
    """W (term, rank) for which the centred TΘW has orthonormal columns."""
    basis = library.copy()
    _integrate(basis)
    lengths = np.sqrt(np.einsum("ji,ji->j", basis, basis))
    lengths[lengths == 0] = 1.0
    factor, order, _, _, _ = lapack.dgeqp3(triangular_factor(basis.T) / lengths)
    rank = np.count_nonzero(np.abs(factor.diagonal()) > _RANK_CUTOFF)
    whitener = np.zeros((len(basis), rank))
    if rank:
        whitener[order[:rank] - 1] = np.triu(lapack.dtrtri(factor[:rank, :rank])[0])
    return whitener / lengths[:, None]


@compiled
def _refine(
    library: Floats, whitener: Floats, u: Floats, weights: Floats, fresh: bool
) -> tuple[Floats, int]:
    """Improve `weights` in place by preconditioned CGLS; return the projection and the steps.

    Unless the whitener is `fresh`, give up with `_MAX_STEPS` once that many look too few.
    """
    m, n = u.shape
    residual, image, goal = np.empty_like(u), np.empty_like(u), np.zeros(m)
    _combine(weights, library, residual)
    _integrate(residual)
    for k in range(m):
        mean = _mean(u[k])
        for i in range(n):
            residual[k, i] = u[k, i] - mean - residual[k, i]
            goal[k] += (_TOLERANCE * (u[k, i] - mean)) ** 2
    direction, before, steps = np.zeros((m, whitener.shape[1])), np.full(m, np.inf), 0
    first = 0.0
    while steps < (3 if fresh else _MAX_STEPS):
        _integrate_transposed(residual, image)
        gradient = np.dot(_correlate(image, library), whitener)
        excess = 0.0
        for k in range(m):
            size = _inner(gradient[k], gradient[k])
            for j in range(direction.shape[1]):
                direction[k, j] = gradient[k, j] + size / before[k] * direction[k, j]
            before[k] = size if size > 0 else np.inf
            if size > goal[k]:
                excess = max(excess, size / goal[k])
        if not excess:
            break
        first = first or excess
        if not fresh and steps > 1 and excess > first ** (1 - steps / _MAX_STEPS):
            return residual, _MAX_STEPS
        change = np.dot(direction, whitener.T)
        _combine(change, library, image)
        _integrate(image)
        for k in range(m):
            length = _inner(residual[k], image[k]) / (_inner(image[k], image[k]) + 1e-300)
            for j in range(len(library)):
                weights[k, j] += length * change[k, j]
            for i in range(n):
                residual[k, i] -= length * image[k, i]
        steps += 1
    for k in range(m):
        for i in range(n):
            residual[k, i] = u[k, i] - residual[k, i]
    return residual, steps


@compiled
def _integrate(rows: Floats) -> None:
    """Apply 2T/Δt to each row and remove the mean, which stands in for the column of ones."""
    for k in range(len(rows)):
        row, total, last = rows[k], -2 * rows[k, 0], rows[k, 0]
        for i in range(len(row)):
            total, last = total + (last + row[i]), row[i]
            row[i] = total
        mean = _mean(row)
        for i in range(len(row)):
            row[i] -= mean


@compiled
def _integrate_transposed(rows: Floats, result: Floats) -> None:
    """The adjoint of `_integrate`."""
    for k in range(len(rows)):
        row, out, total, mean = rows[k], result[k], 0.0, _mean(rows[k])
        for i in range(len(row)):
            value = row[i] - mean
            out[i] = -2 * total - value
            total += value
        out[0] = mean - row[0]


@compiled
def _combine(weights: Floats, library: Floats, result: Floats) -> None:
    """weights · library. With few states a matrix product spends its time copying the library."""
    if len(weights) > 3:
        np.dot(weights, library, result)
    else:
        for k in range(len(weights)):
            np.dot(weights[k], library, result[k])


@compiled
def _correlate(rows: Floats, library: Floats) -> Floats:
    """rows · libraryᵀ, in tiles of two by four. BLAS would first copy these long, thin arrays."""
    m, p = len(rows), len(library)
    total, part = np.zeros((m, p)), np.empty((m, p))
    for start in range(0, rows.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        for j0 in range(0, p, 4):
            # A tile over the edge repeats the last row.
            j1, j2, j3 = min(j0 + 1, p - 1), min(j0 + 2, p - 1), min(j0 + 3, p - 1)
            a, b = library[j0][block], library[j1][block]
            c, d = library[j2][block], library[j3][block]
            for k0 in range(0, m, 2):
                k1 = min(k0 + 1, m - 1)
                x, y = rows[k0][block], rows[k1][block]
                xa = xb = xc = xd = ya = yb = yc = yd = 0.0
                for i in range(len(x)):
                    xa, xb = xa + x[i] * a[i], xb + x[i] * b[i]
                    xc, xd = xc + x[i] * c[i], xd + x[i] * d[i]
                    ya, yb = ya + y[i] * a[i], yb + y[i] * b[i]
                    yc, yd = yc + y[i] * c[i], yd + y[i] * d[i]
                part[k0, j0], part[k0, j1], part[k0, j2], part[k0, j3] = xa, xb, xc, xd
                part[k1, j0], part[k1, j1], part[k1, j2], part[k1, j3] = ya, yb, yc, yd
        total += part
    return total


@compiled
def _mean(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total / len(x)


@compiled
def _inner(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total
