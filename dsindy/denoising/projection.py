"""Projection onto an integrated library that changes a little from one call to the next.

A new factorisation costs O(Np²). Instead the last one preconditions conjugate gradients, which
start from the last weights and cost O(Np) a step; Φ itself is formed only to factor it anew.
"""

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.solvers.triangular import triangular_factor

_TOLERANCE = 1e-11  # of a projection, relative to the spread of the state
_RANK_CUTOFF = 1e-13
_MAX_STEPS = 12
_STEPS_PER_FACTORISATION = 10  # roughly what one costs


class MovingProjector:
    """P_Φ for Φ = [1, TΘ] on an even grid. Arrays hold one term or state in each row."""

    def __init__(self, n_terms: int, n_states: int) -> None:
        self._whitener = np.empty((n_terms, 0))
        self._weights = np.zeros((n_states, n_terms))
        self._trend = np.zeros((n_states, n_terms))
        self._wasted, self._fewest = _STEPS_PER_FACTORISATION, 0

    def __call__(self, library: Floats, u: Floats) -> Floats:
        if self._wasted < _STEPS_PER_FACTORISATION:
            weights = self._weights + self._trend
            projection, steps = _refine(library, self._whitener, u, weights, _MAX_STEPS)
            if steps < _MAX_STEPS:
                self._trend, self._weights = weights - self._weights, weights
                self._fewest = min(self._fewest, steps)
                self._wasted += max(0, steps - max(self._fewest, 2))
                return projection
        self._whitener = _whitener(library)
        weights = np.zeros_like(self._weights)
        projection, _ = _refine(library, self._whitener, u, weights, 3)
        self._trend, self._weights = np.zeros_like(weights), weights
        self._wasted, self._fewest = 0, _MAX_STEPS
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
    library: Floats, whitener: Floats, u: Floats, weights: Floats, max_steps: int
) -> tuple[Floats, int]:
    """Improve `weights` in place by preconditioned CGLS; return the projection and the steps."""
    m, n = u.shape
    residual, goal = np.dot(weights, library), np.zeros(m)
    _integrate(residual)
    for k in range(m):
        mean = _mean(u[k])
        for i in range(n):
            residual[k, i] = u[k, i] - mean - residual[k, i]
            goal[k] += (_TOLERANCE * (u[k, i] - mean)) ** 2
    direction, before, steps = np.zeros((m, whitener.shape[1])), np.full(m, np.inf), 0
    while steps < max_steps:
        gradient = np.dot(np.dot(_integrate_transposed(residual), library.T), whitener)
        unfinished = False
        for k in range(m):
            size = _inner(gradient[k], gradient[k])
            for j in range(direction.shape[1]):
                direction[k, j] = gradient[k, j] + size / before[k] * direction[k, j]
            before[k] = size if size > 0 else np.inf
            unfinished |= size > goal[k]
        if not unfinished:
            break
        change = np.dot(direction, whitener.T)
        image = np.dot(change, library)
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
def _integrate_transposed(rows: Floats) -> Floats:
    """The adjoint of `_integrate`."""
    result = np.empty_like(rows)
    for k in range(len(rows)):
        row, out, total, mean = rows[k], result[k], 0.0, _mean(rows[k])
        for i in range(len(row)):
            value = row[i] - mean
            out[i] = -2 * total - value
            total += value
        out[0] = mean - row[0]
    return result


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
