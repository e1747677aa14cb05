"""Finite differences on any axis."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import factorial

from dsindy.core.arrays import Floats


def difference_matrix(
    x: Floats, order: int, accuracy: int = 4, period: float | None = None
) -> sparse.csr_array:
    """Central where it can be. With a `period`, the axis closes on itself."""
    n = len(x)
    width = min((order + accuracy - 1) // 2 * 2 + 1, n)
    firsts = np.arange(n) - width // 2
    near = (firsts if period else firsts.clip(0, n - width))[:, None] + np.arange(width)
    gaps = x[near % n] + (period or 0) * (near // n) - x[:, None]
    scales, powers = abs(gaps).max(axis=1, keepdims=True), np.arange(width)
    taylor = (gaps / scales)[:, None] ** powers[:, None] / factorial(powers)[:, None]
    weights = np.linalg.inv(taylor)[:, :, order] / scales**order
    return sparse.csr_array((weights.ravel(), (near % n).ravel(), width * np.arange(n + 1)), (n, n))


def differentiated(
    u: Floats, axes: Sequence[Floats], orders: Sequence[int], periods: Sequence[float | None] = ()
) -> Floats:
    for axis, order in ((k, order) for k, order in enumerate(orders) if order):
        lines = np.moveaxis(u, axis, 0)
        period = periods[axis] if axis < len(periods) else None
        period = period if period and period > np.ptp(axes[axis]) else None
        own = difference_matrix(axes[axis], order, 4, period) @ lines.reshape(len(lines), -1)
        u = np.moveaxis(own.reshape(lines.shape), 0, axis)
    return u


def mirrored(x: Floats, order: int, accuracy: int, closed: Sequence[bool]) -> sparse.csr_array:
    """With the values beyond a `closed` end, left or right, the mirror image of those within."""
    n, width = len(x), min(order + accuracy, len(x) - 1)
    left, right = (
        np.arange(width, 0, -1)[: width * closed[0]],
        np.arange(n - 2, n - 2 - width, -1)[: width * closed[1]],
    )
    wide = np.concatenate([2 * x[0] - x[left], x, 2 * x[-1] - x[right]])
    folding = sparse.eye_array(n, format="csr")[np.concatenate([left, np.arange(n), right])]
    return difference_matrix(wide, order, accuracy)[len(left) : len(left) + n] @ folding
