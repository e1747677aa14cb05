"""Smooth curves on an even grid, in O(N): the one linear solve behind Tikhonov and the cone.

A curve is its value s, slope v, and the divided differences a and j of the slope, so that
s = u₀ + Tv and ‖Dv‖² = Σ v² + a² + j². These routines minimise

    ‖s‖² + μ‖Dv‖² − 2 Σ load · (s, v, a, j)

as a control problem with state (s, v, a) and control j, by Riccati's recursion. The banded
normal equations of the same problem have a condition number that grows like Δt⁻⁶, whereas
nothing here is ever differenced. Loads and curves are arrays (4, N), padded with zeros.
"""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled


def curve_from_slope(step: float, slope: Floats) -> Floats:
    """The rows (0, v, a, j) of the curve with this slope; their norm is ‖Dv‖."""
    curve = np.zeros((4, len(slope)))
    curve[1] = slope
    curve[2, :-1] = np.diff(slope) / step
    curve[3, :-2] = np.diff(curve[2, :-1]) / step
    return curve


@compiled
def _gains(n: int, h: float, mu: float) -> tuple[Floats, Floats]:
    """For each step the feedback on (s, v, a) and the control's cost; and P at the start."""
    gains = np.empty((n - 1, 4))
    ss, sv, sa, vv, va, aa = 1.0, 0.0, 0.0, mu, 0.0, 0.0
    half = h * h / 2
    for i in range(n - 2, -1, -1):
        cost = mu + h * h * aa
        gain, kept = h / cost, mu / cost
        gains[i, 0], gains[i, 1], gains[i, 2], gains[i, 3] = gain * sa, gain * va, gain * aa, cost
        # Eliminate the control, then step back through s ← s + hv + h²a/2, v ← v + ha.
        ss, sv, vv = ss - h * gain * sa * sa, sv - h * gain * sa * va, vv - h * gain * va * va
        sa, va, aa = kept * sa, kept * va, kept * aa
        s_a, v_a = half * ss + h * sv + sa, half * sv + h * vv + va
        aa = half * s_a + h * v_a + half * sa + h * va + aa + mu
        vv = h * (h * ss + 2 * sv) + vv + mu
        ss, sv, sa, va = ss + 1.0, h * ss + sv, s_a, h * s_a + v_a
    return gains, np.array([[ss, sv, sa], [sv, vv, va], [sa, va, aa]])


@compiled
def eliminate(matrix: Floats, rows: Floats) -> None:
    """With `matrix` = UᵀU, put U in its upper triangle and U⁻ᵀ`rows` in `rows`."""
    for k in range(len(matrix)):
        pivot, pivot_row, solved = 1 / np.sqrt(matrix[k, k]), matrix[k, k:], rows[k]
        for j in range(len(pivot_row)):
            pivot_row[j] *= pivot
        for j in range(len(solved)):
            solved[j] *= pivot
        for i in range(k + 1, len(matrix)):
            factor, source, target = matrix[k, i], matrix[k, i:], matrix[i, i:]
            for j in range(len(source)):
                target[j] -= factor * source[j]
            for j in range(len(solved)):
                rows[i, j] -= factor * solved[j]


@compiled
def back_substitute(upper: Floats, x: Floats) -> None:
    """Replace `x` by U⁻¹x."""
    for i in range(len(x) - 1, -1, -1):
        for j in range(i + 1, len(x)):
            x[i] -= upper[i, j] * x[j]
        x[i] /= upper[i, i]


@compiled
def minimise(h: float, mu: float, load: Floats, pinned: bool) -> Floats:
    """The minimising curve, which starts from s = 0 if `pinned`."""
    n = load.shape[1]
    gains, start = _gains(n, h, mu)
    curve = np.zeros((4, n))
    s, v, a = load[0, n - 1], load[1, n - 1], 0.0
    for i in range(n - 2, -1, -1):
        push = h * a + load[3, i]
        curve[3, i] = push / gains[i, 3]
        s, v, a = s - gains[i, 0] * push, v - gains[i, 1] * push, a - gains[i, 2] * push
        s, v, a = s + load[0, i], h * s + v + load[1, i], h * (h / 2 * s + v) + a + load[2, i]
    if pinned:
        s = start[0, 1] = start[0, 2] = 0.0
    first = np.array([s, v, a])
    eliminate(start, first.reshape(3, 1))
    back_substitute(start, first)
    s, v, a = first[0], first[1], first[2]
    for i in range(n - 1):
        curve[0, i], curve[1, i], curve[2, i] = s, v, a
        s, v = s + h * (v + h / 2 * a), v + h * a
        curve[3, i] -= gains[i, 0] * s + gains[i, 1] * v + gains[i, 2] * a
        a += h * curve[3, i]
    curve[0, n - 1], curve[1, n - 1] = s, v
    return curve


@compiled
def compliance(h: float, mu: float, on_slope: Floats, on_rest: Floats) -> Floats:
    """Γ: the inner product of each load with the curve that minimises under each other one.

    The loads are the columns of `on_slope` (N, q), which act on v. The last few of them also
    act on a and j, by `on_rest` (N, 2, few). The backward sweep alone gives Γ as a sum of squares.
    """
    n, q = on_slope.shape
    offset = q - on_rest.shape[2]
    gains, start = _gains(n, h, mu)
    total, pushes, adjoint = np.zeros((q, q)), np.empty((min(n, 256), q)), np.zeros((3, q))
    s, v, a, extra = adjoint[0], adjoint[1], adjoint[2], np.zeros((2, q))
    for j in range(q):
        v[j] = on_slope[n - 1, j]
    filled = 0
    for i in range(n - 2, -1, -1):
        for j in range(on_rest.shape[2]):
            extra[0, offset + j], extra[1, offset + j] = on_rest[i, 0, j], on_rest[i, 1, j]
        by_s, by_v, by_a, weight = gains[i, 0], gains[i, 1], gains[i, 2], gains[i, 3] ** -0.5
        for j in range(q):
            push = h * a[j] + extra[1, j]
            pushes[filled, j] = weight * push
            s_j, v_j = s[j] - by_s * push, v[j] - by_v * push
            a[j] += h * (h / 2 * s_j + v_j) - by_a * push + extra[0, j]
            s[j], v[j] = s_j, h * s_j + v_j + on_slope[i, j]
        filled += 1
        if filled == len(pushes) or i == 0:
            _add_squares(total, pushes[:filled])
            filled = 0
    eliminate(start, adjoint)
    _add_squares(total, adjoint)
    return total


@compiled
def _add_squares(total: Floats, rows: Floats) -> None:
    squares = np.dot(rows.T, rows)
    for i in range(len(total)):
        for j in range(len(total)):
            total[i, j] += squares[i, j]
