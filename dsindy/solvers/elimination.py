"""Gauss's elimination for the small matrices inside compiled loops, where LAPACK's call would cost
more than the work. Zeros are passed over, so a banded matrix is cheap."""

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_in_place


@compiled_in_place
def factorise(matrix: Floats, pivots: Integers) -> None:
    """Into L and U in place, with the reciprocals of U's diagonal."""
    m = len(matrix)
    for k in range(m):
        best = k
        for i in range(k + 1, m):
            best = i if abs(matrix[i, k]) > abs(matrix[best, k]) else best
        pivots[k] = best
        for j in range(k, m):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, m):
            matrix[i, k] = share = matrix[i, k] * matrix[k, k]
            if share != 0:
                for j in range(k + 1, m):
                    matrix[i, j] -= share * matrix[k, j]


@compiled_in_place
def substitute(factors: Floats, pivots: Integers, sides: Floats, width: int) -> None:
    """Solve in place for the first `width` columns of `sides`."""
    m = len(factors)
    for k in range(m):
        if pivots[k] != k:
            for c in range(width):
                sides[k, c], sides[pivots[k], c] = sides[pivots[k], c], sides[k, c]
        for i in range(k + 1, m):
            share = factors[i, k]
            if share != 0:
                for c in range(width):
                    sides[i, c] -= share * sides[k, c]
    for k in range(m - 1, -1, -1):
        for c in range(width):
            sides[k, c] *= factors[k, k]
        for i in range(k):
            share = factors[i, k]
            if share != 0:
                for c in range(width):
                    sides[i, c] -= share * sides[k, c]
