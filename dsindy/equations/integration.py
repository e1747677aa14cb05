"""Dormand and Prince's method of order 8, compiled, and bounded by size and by work.

The tableau is SciPy's, whose own stepper would return to the interpreter at every stage.
"""

import numpy as np
from scipy.integrate import DOP853

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_strictly
from dsindy.equations import tape
from dsindy.equations.evaluation import apply

FINISHED, BLEW_UP, OUT_OF_STEPS = range(3)

# Stages 0 to 11 make the step, 12 is the slope at its end, and 13 to 15 serve the interpolant.
_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
_C = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
_E3, _E5, _D = (np.array(weights) for weights in (DOP853.E3, DOP853.E5, DOP853.D))


@compiled_strictly
def integrate(
    code: Integers,
    numbers: Floats,
    outputs: Integers,
    coefficients: Floats,
    knots: Floats,
    cubics: Floats,
    start: Floats,
    t: Floats,
    scale: Floats,
    tolerance: float,
    bound: float,
    max_steps: int,
    states: Floats,
) -> int:
    """Fill `states` at the increasing times `t` for as long as the solution can be followed.

    The inputs are `cubics` (power, piece, input) between `knots`. No step passes a knot, so
    none can miss a pulse, and each knot adds one to `max_steps`. Errors and the `bound` are
    relative to each state's `scale`.
    """
    m = len(start)
    slots, slopes, dense = numbers.copy(), np.zeros((16, m)), np.empty((7, m))
    now, u, after = t[0], start.copy(), start.copy()
    for k in range(m):
        states[0, k] = u[k]
    filled, step, first, piece, pieces = 1, 0.0, 0, 0, cubics.shape[1]
    for _ in range(max_steps + pieces):
        while piece + 1 < pieces and knots[piece + 1] <= now:
            piece, first = piece + 1, 0  # an input may jump, and the slope with it
        stop = min(knots[piece + 1], t[-1]) if piece + 1 < pieces else t[-1]
        step, error = min(step, stop - now), 0.0
        for stage in range(first, 16):
            for k in range(m):
                total = 0.0
                for earlier in range(stage):
                    total += _A[stage, earlier] * slopes[earlier, k]
                slots[k] = u[k] + step * total
                if stage == 12:
                    after[k] = slots[k]
            if pieces:
                _read_inputs(cubics, piece, now - knots[piece] + _C[stage] * step, slots, m)
            _slope(code, outputs, coefficients, slots, slopes, stage)
            if stage == 0 and now == t[0]:
                step = stop - now
                for k in range(m):
                    step = min(step, 0.01 * scale[k] / (abs(slopes[0, k]) + 1e-300))
            if stage == 12:
                error = step * _error(slopes, u, after, scale) / tolerance
                if not error <= 1 or t[filled] > now + step:
                    break
        first = 1
        if error <= 1:
            last = step >= t[-1] - now
            if last or t[filled] <= now + step:
                _interpolant(slopes, u, after, step, dense)
            while filled < len(t) and (last or t[filled] <= now + step):
                x = (t[filled] - now) / step
                for k in range(m):
                    total = 0.0
                    for power in range(6, -1, -1):
                        total = (total + dense[power, k]) * (1 - x if power % 2 else x)
                    states[filled, k] = u[k] + total
                filled += 1
            if filled == len(t):
                return FINISHED
            now = now + step if step < stop - now else stop
            for k in range(m):
                u[k], slopes[0, k] = after[k], slopes[12, k]
                if not abs(u[k]) < bound * scale[k]:
                    return BLEW_UP
        growth = 0.9 * (error + 1e-30) ** -0.125 if np.isfinite(error) else 0.0
        step *= min(8.0, max(0.2, growth))
        if not now + step > now:
            return BLEW_UP
    return OUT_OF_STEPS


@compiled_strictly
def iterate(
    code: Integers,
    numbers: Floats,
    outputs: Integers,
    coefficients: Floats,
    inputs: Floats,
    bounds: Floats,
    path: Floats,
) -> int:
    """Fill `path` (step, state) from its first row by a map, while it stays in `bounds`."""
    slots, m = numbers.copy(), path.shape[1]
    for i in range(len(inputs)):
        for k in range(m + inputs.shape[1]):
            slots[k] = path[i, k] if k < m else inputs[i, k - m]
        _slope(code, outputs, coefficients, slots, path, i + 1)
        for k in range(m):
            if not abs(path[i + 1, k]) < bounds[k]:
                path[i + 1] = np.nan
                return BLEW_UP
    return FINISHED


@compiled_strictly
def _slope(
    code: Integers, outputs: Integers, coefficients: Floats, slots: Floats, slopes: Floats, row: int
) -> None:
    for s in range(len(code)):
        op, a, b = code[s, 0], slots[code[s, 1]], slots[code[s, 2]]
        if op == tape.MULTIPLY:
            slots[s] = a * b
        elif op > tape.MULTIPLY:
            slots[s] = apply(op, a, b)[0]
    for k in range(len(coefficients)):
        total = 0.0
        for j in range(len(outputs)):
            total += coefficients[k, j] * slots[outputs[j]]
        slopes[row, k] = total


@compiled_strictly
def _read_inputs(cubics: Floats, piece: int, time: float, slots: Floats, offset: int) -> None:
    for q in range(cubics.shape[2]):
        value = 0.0
        for power in range(len(cubics)):
            value = value * time + cubics[power, piece, q]
        slots[offset + q] = value


@compiled_strictly
def _error(slopes: Floats, before: Floats, after: Floats, scale: Floats) -> float:
    """Hairer's blend of the embedded estimates of orders 5 and 3, per unit step."""
    fifth = third = 0.0
    for k in range(len(before)):
        e5 = e3 = 0.0
        for stage in range(13):
            e5 += _E5[stage] * slopes[stage, k]
            e3 += _E3[stage] * slopes[stage, k]
        size = 1e-3 * scale[k] + max(abs(before[k]), abs(after[k]))
        fifth += (e5 / size) ** 2
        third += (e3 / size) ** 2
    return fifth / np.sqrt((fifth + 0.01 * third) * len(before)) if fifth != 0 else 0.0


@compiled_strictly
def _interpolant(slopes: Floats, before: Floats, after: Floats, step: float, dense: Floats) -> None:
    for k in range(len(before)):
        change = after[k] - before[k]
        dense[0, k] = change
        dense[1, k] = step * slopes[0, k] - change
        dense[2, k] = 2 * change - step * (slopes[0, k] + slopes[12, k])
        for row in range(4):
            total = 0.0
            for stage in range(16):
                total += _D[row, stage] * slopes[stage, k]
            dense[3 + row, k] = step * total
