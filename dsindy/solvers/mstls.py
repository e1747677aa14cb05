"""Modified sequential thresholding least squares (Messenger and Bortz, 2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from dsindy.core.arrays import Floats, Mask
from dsindy.solvers.triangular import triangular_factor

_THRESHOLDS = np.logspace(-4, 0, 100)
_MANY_TERMS = 100  # above which it pays to do without pivoting


@dataclass(frozen=True)
class Thresholded:
    """The sparse solution, and the threshold λ that gave it."""

    coefficients: Floats
    threshold: float


def mstls(matrix: Floats, target: Floats, scales: Floats, fit_weight: float) -> Thresholded:
    """Threshold at each of 100 levels, and keep the best trade of fit against number of terms.

    The least-squares fits see the columns divided by `scales`. All levels advance together,
    and each set of terms is fitted once, on a triangular factor of the system.
    """
    rows, p = matrix.shape
    system = np.asfortranarray(np.column_stack([matrix / scales, target]))
    if rows > p + 1:
        system = np.asfortranarray(triangular_factor(system))
    fits: dict[bytes, Floats] = {}

    def fit(support: Mask) -> Floats:
        key = support.tobytes()
        if key not in fits:
            fits[key] = np.zeros(p)
            if len(kept := support.nonzero()[0]):
                fits[key][kept] = (
                    _on_some_columns(system, support, rows)
                    if rows > p + 1 > _MANY_TERMS
                    else basic_solution(system[:, kept], system[:, p], rows)
                ) / scales[kept]
        return fits[key]

    with np.errstate(divide="ignore", invalid="ignore"):
        balance = np.linalg.norm(target) / np.linalg.norm(matrix, axis=0)
    lower = _THRESHOLDS[:, None] * np.maximum(1, balance)
    upper = np.minimum(1, balance) / _THRESHOLDS[:, None]
    supports = np.ones((len(_THRESHOLDS), p), dtype=bool)
    full = fit(supports[0])
    solutions = np.tile(full, (len(_THRESHOLDS), 1))
    for _ in range(p):
        before, supports = supports, (lower <= np.abs(solutions)) & (np.abs(solutions) <= upper)
        changed = np.flatnonzero((supports != before).any(axis=1))
        if not len(changed):
            break
        solutions[changed] = [fit(support) for support in supports[changed]]

    columns = system[:, :p] * scales
    change = np.linalg.norm((solutions - full) @ columns.T, axis=1)
    loss = fit_weight * change / (np.linalg.norm(columns @ full) or 1.0)
    loss += (1 - fit_weight) * np.count_nonzero(solutions, axis=1) / p
    best = np.argmax(loss <= loss.min() * (1 + 1e-14))
    return Thresholded(solutions[best], float(_THRESHOLDS[best]))


def _on_some_columns(factor: Floats, support: Mask, rows: int) -> Floats:
    """`basic_solution` for a triangular system. The rows of the kept columns are still triangular,
    so only the others need to be eliminated; and with a full rank nothing needs to be pivoted."""
    kept = np.append(support, True)
    columns = factor[:, kept]
    own, others = (np.asfortranarray(columns[part]) for part in (kept, ~kept))
    if len(others):
        own = lapack.dtpqrt(0, min(32, len(own)), own, others, True, True)[0]
    matrix, target = np.asfortranarray(own[:-1, :-1]), own[:-1, -1]
    if _least_singular_value(matrix) > 2 * rows * np.spacing(np.linalg.norm(matrix, axis=0).max()):
        return lapack.dtrtrs(matrix, target)[0]
    return basic_solution(matrix, target, rows)


def _least_singular_value(factor: Floats) -> float:
    """Roughly, by inverse iteration. No pivot is smaller than this."""
    vector, growth = np.cos(np.arange(len(factor))), np.inf
    for turn in range(6 if factor.diagonal().all() else 0):
        vector = lapack.dtrtrs(factor, vector / np.linalg.norm(vector), trans=turn % 2)[0]
        growth = float(np.linalg.norm(vector))
    return 1 / growth


def basic_solution(matrix: Floats, target: Floats, rows: int) -> Floats:
    """Least squares by pivoted QR, with zeros beyond the rank of a system of so many `rows`.

    With fewer rows than columns this differs from the minimum-norm solution, and the
    published results depend on it.
    """
    factor, order, reflectors, _, _ = lapack.dgeqp3(matrix)
    diagonal, solution = np.abs(factor.diagonal()), np.zeros(matrix.shape[1])
    cutoff = 0.0 if rows == len(solution) else max(rows, len(solution)) * np.spacing(diagonal[0])
    if rank := np.count_nonzero(diagonal > cutoff):
        leading = factor[:, :rank]
        rotated = lapack.dormqr("L", "T", leading, reflectors[:rank], target[:, None], 1)[0]
        solution[order[:rank] - 1] = lapack.dtrtrs(leading[:rank], rotated[:rank, 0])[0]
    return solution
