"""Formulas at one point, as jets.

A tape is run forwards once, and then backwards from each formula, along just the links that lead to
a variable. Finding those links is all the preparation that new equations need.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.compiled import compiled_in_place, inner
from dsindy.equations import tape
from dsindy.equations.evaluation import apply
from dsindy.equations.expressions import Node

_BINARY = (*range(tape.MULTIPLY, tape.POWER + 1), tape.MIN, tape.MAX, tape.GATE)
_FLAT = (tape.VARIABLE, tape.NUMBER, tape.SIGN, tape.STEP)


class Program(NamedTuple):
    """A tape, and the chain rule on it.

    An *adjoint* is the derivative of one formula by one slot; adjoint 0 is 1. Each of the `links`
    (adjoint, slot, side, source) adds to an adjoint its source's, times the slot's derivative by
    its left or right argument. The `entries` (formula, variable, adjoint) are the Jacobian's.
    """

    code: Integers
    numbers: Floats
    outputs: Integers
    links: Integers
    entries: Integers


class Scratch(NamedTuple):
    """What the latest run of a program has left."""

    slots: Floats
    partials: Floats
    adjoints: Floats


def program_of(formulas: Sequence[Node], n_variables: int) -> Program:
    recorded = tape.record(formulas, n_variables)
    arguments: list[list[tuple[int, int]]] = []  # of each slot: the sides and slots that may vary
    for op, *pair in recorded.code.tolist():
        own = () if op in _FLAT else enumerate(pair[: 1 + (op in _BINARY)])
        arguments.append([(side, s) for side, s in own if s < n_variables or arguments[s]])
    links, entries, count = [], [], 1
    for row, output in enumerate(recorded.outputs.tolist()):
        waiting = {output: 0}
        while waiting:
            source = waiting.pop(slot := max(waiting))
            if slot < n_variables:
                entries.append((row, slot, source))
            for side, argument in arguments[slot]:
                if argument not in waiting:
                    waiting[argument], count = count, count + 1
                links.append((waiting[argument], slot, side, source))
    return Program(
        *recorded, np.array(links, int).reshape(-1, 4), np.array(entries, int).reshape(-1, 3)
    )


def scratch_for(program: Program) -> Scratch:
    partials = np.zeros((len(program.code), 2))
    return Scratch(program.numbers.copy(), partials, np.ones(1 + len(program.links)))


@inner
def run_values(program: Program, variables: Floats, scratch: Scratch, jets: Floats) -> None:
    """Fill in the values of the formulas' `jets`, from those of the `variables`."""
    code, slots, partials = program.code, scratch.slots, scratch.partials
    for s in range(len(variables)):
        slots[s] = variables[s, 0]
    for s in range(len(variables), len(code)):
        op, a, b = code[s, 0], slots[code[s, 1]], slots[code[s, 2]]
        if op == tape.MULTIPLY:
            slots[s], partials[s, 0], partials[s, 1] = a * b, b, a
        elif op != tape.NUMBER:
            slots[s], partials[s, 0], partials[s, 1] = apply(op, a, b)
    for k in range(len(program.outputs)):
        jets[k, 0] = slots[program.outputs[k]]


@inner
def run_derivatives(program: Program, variables: Floats, scratch: Scratch, jets: Floats) -> None:
    """After `run_values`, fill in the rest. The Jacobian stays among the adjoints."""
    links, entries, adjoints = program.links, program.entries, scratch.adjoints
    for i in range(1, len(adjoints)):
        adjoints[i] = 0.0
    for i in range(len(links)):
        source = adjoints[links[i, 3]]
        if source != 0:  # a branch that is not taken may be NaN
            adjoints[links[i, 0]] += scratch.partials[links[i, 1], links[i, 2]] * source
    for k in range(len(program.outputs)):
        for c in range(1, jets.shape[1]):
            jets[k, c] = 0.0
    for i in range(len(entries)):
        k, j, slope = entries[i, 0], entries[i, 1], adjoints[entries[i, 2]]
        for c in range(1, jets.shape[1]):
            jets[k, c] += slope * variables[j, c]


@inner
def run(program: Program, variables: Floats, scratch: Scratch, jets: Floats) -> None:
    run_values(program, variables, scratch, jets)
    run_derivatives(program, variables, scratch, jets)


@inner
def copy_rows(source: Floats, target: Floats, count: int) -> None:
    for k in range(count):
        for c in range(source.shape[1]):
            target[k, c] = source[k, c]


@compiled_in_place
def jets_of(program: Program, variables: Floats, scratch: Scratch, jets: Floats) -> None:
    """`run`, for callers in Python."""
    run(program, variables, scratch, jets)
