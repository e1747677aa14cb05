"""Compiled loops that run a tape: values at one point or many, and Jacobians."""

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled
from dsindy.equations import tape

_BLOCK = 256  # samples taken at a time, so that all slots stay in cache


@compiled
def apply(op: int, a: float, b: float) -> tuple[float, float, float]:
    """One instruction's value, and its derivatives with respect to `a` and `b`."""
    if op == tape.MULTIPLY:
        return a * b, b, a
    if op == tape.ADD:
        return a + b, 1.0, 1.0
    if op == tape.SUBTRACT:
        return a - b, 1.0, -1.0
    if op == tape.DIVIDE:
        return a / b, 1 / b, -a / b**2
    if op == tape.POWER:
        return a**b, b * a ** (b - 1), a**b * np.log(a) if a > 0 else 0.0
    if op == tape.SIN:
        return np.sin(a), np.cos(a), 0.0
    if op == tape.COS:
        return np.cos(a), -np.sin(a), 0.0
    if op == tape.TAN:
        return np.tan(a), 1 / np.cos(a) ** 2, 0.0
    if op == tape.ATAN:
        return np.arctan(a), 1 / (1 + a * a), 0.0
    if op == tape.SINH:
        return np.sinh(a), np.cosh(a), 0.0
    if op == tape.COSH:
        return np.cosh(a), np.sinh(a), 0.0
    if op == tape.TANH:
        return np.tanh(a), 1 - np.tanh(a) ** 2, 0.0
    if op == tape.EXP:
        return np.exp(a), np.exp(a), 0.0
    if op == tape.LOG:
        return np.log(a), 1 / a, 0.0
    if op == tape.SQRT:
        return np.sqrt(a), 0.5 / np.sqrt(a) if a != 0 else 0.0, 0.0
    if op == tape.ABS:
        return abs(a), np.sign(a), 0.0
    if op == tape.SIGN:
        return np.sign(a), 0.0, 0.0
    if op == tape.STEP:
        return 1.0 * (a >= 0), 0.0, 0.0
    if op == tape.GATE:
        return (b, 0.0, 1.0) if a != 0 else (0.0, 0.0, 0.0)
    return (b, 0.0, 1.0) if (b < a if op == tape.MIN else b > a) else (a, 1.0, 0.0)


@compiled
def _run(code: Integers, numbers: Floats, points: Floats, start: int, slots: Floats) -> int:
    """Fill `slots` (slot, sample) for the block of samples from `start`; return its length."""
    count = min(slots.shape[1], points.shape[1] - start)
    for s in range(len(code)):
        op, out = code[s, 0], slots[s]
        a = points[s, start:] if op == tape.VARIABLE else slots[code[s, 1]]
        b = slots[code[s, 2]]
        if op == tape.VARIABLE:
            for i in range(count):
                out[i] = a[i]
        elif op == tape.NUMBER:
            for i in range(count):
                out[i] = numbers[s]
        elif op == tape.MULTIPLY:
            for i in range(count):
                out[i] = a[i] * b[i]
        else:
            for i in range(count):
                out[i] = apply(op, a[i], b[i])[0]
    return count


@compiled
def evaluate(code: Integers, numbers: Floats, outputs: Integers, points: Floats) -> Floats:
    """Every formula at every point: (variable, sample) gives (formula, sample)."""
    values = np.empty((len(outputs), points.shape[1]))
    slots = np.empty((len(code), _BLOCK))
    for start in range(0, points.shape[1], _BLOCK):
        count = _run(code, numbers, points, start, slots)
        for j in range(len(outputs)):
            source, target = slots[outputs[j]], values[j, start:]
            for i in range(count):
                target[i] = source[i]
    return values


def differentiate(
    code: Integers, numbers: Floats, outputs: Integers, coefficients: Floats, points: Floats
) -> Floats:
    """The Jacobian of f = CΘ with respect to the states, (equation, state, sample)."""
    return gradients(code, numbers, outputs, coefficients, points, len(coefficients))


@compiled
def gradients(
    code: Integers,
    numbers: Floats,
    outputs: Integers,
    coefficients: Floats,
    points: Floats,
    width: int,
) -> Floats:
    """Of f = CΘ with respect to the first `width` variables, (equation, variable, sample).

    One backward pass over the tape per equation, which skips what the equation does not use.
    """
    m = len(coefficients)
    jacobian = np.zeros((m, width, points.shape[1]))
    slots, adjoint = np.empty((len(code), _BLOCK)), np.zeros((len(code), _BLOCK))
    used = np.zeros(len(code), dtype=np.bool_)
    for start in range(0, points.shape[1], _BLOCK):
        count = _run(code, numbers, points, start, slots)
        for k in range(m):
            for j in range(len(outputs)):
                if coefficients[k, j] != 0:
                    used[outputs[j]] = True
                    seed = adjoint[outputs[j]]
                    for i in range(count):
                        seed[i] += coefficients[k, j]
            for s in range(len(code) - 1, -1, -1):
                if not used[s]:
                    continue
                op, left, right, weight = code[s, 0], code[s, 1], code[s, 2], adjoint[s]
                a, b, to_a, to_b = slots[left], slots[right], adjoint[left], adjoint[right]
                if op == tape.MULTIPLY:
                    for i in range(count):
                        to_a[i] += weight[i] * b[i]
                    for i in range(count):
                        to_b[i] += weight[i] * a[i]
                elif op > tape.MULTIPLY:
                    for i in range(count):
                        if weight[i] != 0:  # a branch that is not taken may be NaN
                            _, by_a, by_b = apply(op, a[i], b[i])
                            to_a[i] += weight[i] * by_a
                            to_b[i] += weight[i] * by_b
                elif s < width:
                    target = jacobian[k, s, start:]
                    for i in range(count):
                        target[i] = weight[i]
                if op >= tape.MULTIPLY:
                    used[left] = used[right] = True
                used[s] = False
                for i in range(count):
                    weight[i] = 0.0
    return jacobian
