"""Formulas flattened into one list of instructions, which compiled loops can run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.expressions import IF, Node

OPERATIONS = (
    *("variable", "number", "*", "+", "-", "/", "^", "sin", "cos", "tan", "atan"),
    *("sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs", "sign", "step", "min", "max", "gate"),
)
VARIABLE, NUMBER, MULTIPLY, ADD, SUBTRACT, DIVIDE, POWER, SIN, COS, TAN = range(10)
ATAN, SINH, COSH, TANH, EXP, LOG, SQRT, ABS, SIGN, STEP, MIN, MAX = range(10, 22)
GATE = 22  # its right argument where the left is not zero, and else zero even for NaN


class Tape(NamedTuple):
    """Instruction i puts `code[i, 0]` of the slots `code[i, 1]` and `code[i, 2]` in slot i.

    The variables fill the first slots, a number's value is in `numbers`, and `outputs` holds
    the slot of each formula.
    """

    code: Integers
    numbers: Floats
    outputs: Integers


def record(formulas: Sequence[Node], n_variables: int) -> Tape:
    """Flatten `formulas`, computing shared parts once: a monomial costs one product."""
    slots = {(VARIABLE, index, index, 0.0): index for index in range(n_variables)}

    def emit(op: int, left: int, right: int, value: float = 0.0) -> int:
        return slots.setdefault((op, left, right, value), len(slots))

    def visit(node: Node) -> int:
        if node.op == "variable":
            return int(node.value)
        if node.op == "number":
            return emit(NUMBER, 0, 0, node.value)
        if node.op == IF:
            holds, first, second = map(visit, node.args)
            one = emit(NUMBER, 0, 0, 1.0)
            fails = emit(SUBTRACT, one, emit(GATE, holds, one))
            return emit(ADD, emit(GATE, holds, first), emit(GATE, fails, second))
        slot, last = visit(node.args[0]), node.args[-1]
        if node.op == "^" and last.op == "number" and last.value in range(1, 21):
            base = slot
            for _ in range(int(last.value) - 1):
                slot = emit(MULTIPLY, slot, base)
            return slot
        return emit(OPERATIONS.index(node.op), slot, visit(last) if len(node.args) > 1 else slot)

    outputs = np.array([visit(formula) for formula in formulas], dtype=np.int64)
    code = np.array([key[:3] for key in slots], dtype=np.int64)
    return Tape(code, np.array([key[3] for key in slots]), outputs)
