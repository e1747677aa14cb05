"""Triangular factors: of a tall matrix, and kept up to date while columns come and go."""

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled


def triangular_factor(matrix: Floats) -> Floats:
    """The square R of `matrix` = QR, padded with zero rows if need be. May overwrite `matrix`."""
    packed = lapack.dgeqrt(min(32, *matrix.shape), matrix, overwrite_a=True)[0]
    factor = np.zeros((matrix.shape[1], matrix.shape[1]))
    factor[: len(packed)] = np.triu(packed[: len(factor)])
    return factor


def cholesky_factor(gram: Floats) -> Floats | None:
    """The same R from the Gram matrix, which is far cheaper; None if that has lost too much."""
    lengths = np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram / np.outer(lengths, lengths))
    return None if failed or not factor.diagonal().min() > 1e-4 else factor * lengths


@compiled
def combine_rows(work: Floats, top: int, factors: Floats, total: Floats) -> None:
    """Put in `total` the sum of the rows from `top` down, each times its factor."""
    for j in range(len(total)):
        total[j] = 0.0
    for i in range(top, len(work)):
        factor = factors[i]
        for j in range(len(total)):
            total[j] += factor * work[i, j]


@compiled
def reflect(work: Floats, top: int, column: int, scratch: Floats) -> None:
    """Householder's reflection that clears `column` below the row `top`."""
    normal, length = np.empty(len(work)), 0.0
    for i in range(top, len(work)):
        normal[i] = work[i, column]
        length += normal[i] ** 2
    length = np.copysign(np.sqrt(length), normal[top])
    normal[top] += length
    combine_rows(work, top, normal, scratch)
    for i in range(top, len(work)):
        factor = normal[i] / (length * normal[top])
        for j in range(len(scratch)):
            work[i, j] -= factor * scratch[j]
        work[i, column] = 0.0
    work[top, column] = -length


@compiled
def rotate(work: Floats, row: int, column: int) -> None:
    """Givens' rotation that clears the one entry of `column` below `row`."""
    length = np.hypot(work[row, column], work[row + 1, column])
    cos, sin = work[row, column] / length, work[row + 1, column] / length
    for j in range(work.shape[1]):
        upper, lower = work[row, j], work[row + 1, j]
        work[row, j], work[row + 1, j] = cos * upper + sin * lower, cos * lower - sin * upper
    work[row + 1, column] = 0.0
