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
    residual, goal = np.dot(weights, library), np.zeros(m)
    _integrate(residual)
    for k in range(m):
        mean = _mean(u[k])
        for i in range(n):
            residual[k, i] = u[k, i] - mean - residual[k, i]
            goal[k] += (_TOLERANCE * (u[k, i] - mean)) ** 2
    direction, before, steps = np.zeros((m, whitener.shape[1])), np.full(m, np.inf), 0
    first = 0.0
    while steps < (3 if fresh else _MAX_STEPS):
        gradient = np.dot(np.dot(_integrate_transposed(residual), library.T), whitener)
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
