"""The filter of `kalman` for many states. It takes all measurements at a node at once, so that its
work is matrix products.

With S the covariance of the innovations, W is the inverse of its Cholesky factor and K the gain.
"""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.solvers.kalman import ROUNDING, Smoothed

MANY_STATES = 10  # from which BLAS beats plain loops


@dataclass(frozen=True, eq=False)
class BlockFilter:
    """By node: F, W and K, with zeros for what is not measured, and the filtered covariance."""

    transitions: Floats
    whiteners: Floats
    gains: Floats
    covariances: Floats

    @staticmethod
    def build(transitions: Floats, process: Floats, noise: Floats) -> "BlockFilter":
        """As `build_filter`."""
        arrays = np.empty((3, *transitions.shape))
        _covariances(transitions, process, noise, *arrays)
        return BlockFilter(transitions, *arrays)

    @property
    def log_determinant(self) -> float:
        sharpness = self.whiteners.diagonal(0, 1, 2)
        return -2 * float(np.log(sharpness[sharpness != 0]).sum())

    @property
    def size(self) -> int:
        return self.transitions.shape[1]

    def whitened(self, columns: Floats, measured: Floats, carried: Floats, start: int) -> Floats:
        part, unused = slice(start, start + len(columns)), np.empty(measured.shape)
        matrices = self.transitions[part], self.whiteners[part], self.gains[part]
        _whiten(*matrices, np.nan_to_num(measured), columns, carried, unused)
        return columns

    def smoothed(self, forcing: Floats, measured: Floats, shares: Floats) -> Smoothed:
        column, states = forcing[:, :, None].copy(), np.empty(measured.shape)
        matrices = self.transitions, self.whiteners, self.gains
        _whiten(*matrices, np.nan_to_num(measured), column, np.zeros((self.size, 1)), states)
        found = _look_back(
            *matrices, self.covariances, column.reshape(states.shape), shares, states
        )
        return Smoothed(states, *found)


@compiled
def invert_each(matrices: Floats) -> Floats:
    """In place, by Gauss–Jordan without pivoting. It skips zeros, which a network has many of."""
    m = matrices.shape[1]
    row = np.empty(m)
    for i in range(len(matrices)):
        matrix = matrices[i]
        for k in range(m):
            pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
            for b in range(m):
                row[b] = matrix[k, b] * pivot
                matrix[k, b] = row[b]
            for a in range(m):
                factor = matrix[a, k]
                if a != k and factor != 0:
                    matrix[a, k] = 0.0
                    for b in range(m):
                        matrix[a, b] -= factor * row[b]
    return matrices


@compiled
def _whitener(covariance: Floats, noise: Floats, inverse: Floats) -> None:
    """Put W in `inverse`, row by row."""
    m = len(noise)
    row = np.empty(m)
    for a in range(m):
        for b in range(m):
            row[b] = 0.0
        if not np.isnan(noise[a]):
            variance = covariance[a, a] + noise[a]
            for b in range(a):
                total = 0.0
                for c in range(b + 1):
                    total += inverse[b, c] * covariance[a, c]
                variance -= total * total
                for c in range(b + 1):
                    row[c] -= total * inverse[b, c]
            row[a] = 1.0
            sharpness = 1 / np.sqrt(max(variance, noise[a]))
            for b in range(a + 1):
                row[b] *= sharpness
        for b in range(m):
            inverse[a, b] = row[b]


@compiled
def _covariances(
    transitions: Floats,
    process: Floats,
    noise: Floats,
    whiteners: Floats,
    gains: Floats,
    covariances: Floats,
) -> None:
    n, m = process.shape
    before, half, now = np.zeros((m, m)), np.empty((m, m)), np.empty((m, m))
    for i in range(n):
        np.dot(transitions[i], before, half)
        np.dot(half, transitions[i].T, now)
        missing = False
        for a in range(m):
            now[a, a] += m * ROUNDING * abs(now[a, a]) + process[i, a]
            missing |= np.isnan(noise[i, a])
        _whitener(now, noise[i], whiteners[i])
        np.dot(now, whiteners[i].T, half)
        np.dot(half, whiteners[i], gains[i])
        before = covariances[i]
        if missing:
            np.dot(half, half.T, before)
        for a in range(m):
            for b in range(a + 1):
                if not np.isnan(noise[i, b]):  # without cancellation
                    before[a, b] = gains[i, a, b] * noise[i, b]
                elif not np.isnan(noise[i, a]):
                    before[a, b] = gains[i, b, a] * noise[i, a]
                else:
                    before[a, b] = now[a, b] - before[a, b]
                before[b, a] = before[a, b]


@compiled
def _whiten(
    transitions: Floats,
    whiteners: Floats,
    gains: Floats,
    measured: Floats,
    columns: Floats,
    carried: Floats,
    filtered: Floats,
) -> None:
    n, m, width = columns.shape
    ahead, errors = np.empty((m, width)), np.empty((m, width))
    for i in range(n):
        np.dot(transitions[i], carried, ahead)
        for a in range(m):
            for j in range(width):
                ahead[a, j] += columns[i, a, j]
                errors[a, j] = -ahead[a, j]
            errors[a, width - 1] += measured[i, a]
        np.dot(whiteners[i], errors, columns[i])
        np.dot(gains[i], errors, carried)
        for a in range(m):
            for j in range(width):
                carried[a, j] += ahead[a, j]
            filtered[i, a] = carried[a, width - 1]


@compiled
def _look_back(
    transitions: Floats,
    whiteners: Floats,
    gains: Floats,
    covariances: Floats,
    innovations: Floats,
    shares: Floats,
    states: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """With the costate r and its variance V, which a measurement turns into S⁻¹ + (I − K)ᵀV(I −
    K)."""
    n, m = states.shape
    noise_found, noise_expected = np.zeros(m), np.zeros(m)
    process_found, process_expected = np.empty((n, m)), np.empty((n, m))
    r, variance, score, expected = np.zeros(m), np.zeros((m, m)), np.empty(m), np.empty(m)
    kept, half, precision = np.empty((m, m)), np.empty((m, m)), np.empty((m, m))
    for i in range(n - 1, -1, -1):
        for a in range(m):
            for b in range(m):
                states[i, a] += covariances[i, a, b] * r[b]
                kept[a, b], precision[a, b] = (a == b) - gains[i, a, b], whiteners[i, a, b]
            score[a] = expected[a] = 0.0
        np.dot(variance, kept, half)
        for a in range(m):
            for k in range(m):
                score[k] += precision[a, k] * innovations[i, a] - gains[i, a, k] * r[a]
                expected[k] += precision[a, k] ** 2 + gains[i, a, k] * (variance[a, k] - half[a, k])
        np.dot(kept.T, half, variance)
        np.dot(precision.T, whiteners[i], half)
        for a in range(m):
            noise_found[a] += shares[i, a] * score[a] ** 2
            noise_expected[a] += shares[i, a] * expected[a]
            score[a] += r[a]
            r[a] = 0.0
            for b in range(m):
                variance[a, b] += half[a, b]
            process_found[i, a], process_expected[i, a] = score[a] ** 2, variance[a, a]
        for a in range(m):
            for b in range(m):
                r[b] += transitions[i, a, b] * score[a]
        np.dot(variance, transitions[i], half)
        np.dot(transitions[i].T, half, variance)
    return noise_found, noise_expected, process_found, process_expected
