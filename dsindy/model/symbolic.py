"""Equations as SymPy expressions, built from their trees and never from text."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsindy.equations.dynamics import Dynamics, Jump
from dsindy.equations.expressions import CHANGE, FUNCTIONS, IF, Node, comparison_in
from dsindy.equations.field import VectorField

_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def to_sympy(
    field: VectorField, dynamics: Dynamics | None = None, values: Sequence[float] = ()
) -> dict[Any, Any]:
    """Each state's symbol with the right-hand side of its equation; then each column's formula, and
    that of its sd."""
    import sympy

    dynamics = (dynamics or Dynamics.plain(field.library.states, ())).with_numbers(values)
    symbols, t = [sympy.Symbol(name) for name in field.library.variables], sympy.Symbol("t")
    for k, delay in enumerate(dynamics.memories, dynamics.first_parameter - len(dynamics.memories)):
        lag = dynamics.filled(delay.lag, values).value
        symbols[k] = sympy.Function(dynamics.states[delay.source])(t - lag)
    operations = {name: getattr(sympy, _NAMES.get(name, name), None) for name in FUNCTIONS}
    operations |= _ARITHMETIC | {"^": operator.pow, "step": lambda x: sympy.Heaviside(x, 1)}
    operations[CHANGE] = sympy.Function(CHANGE)

    def convert(node: Node) -> Any:
        if node.op == "variable":
            return symbols[int(node.value)]
        if node.op == "number":
            exact = node.value.is_integer() and abs(node.value) < 1000
            return sympy.Integer(int(node.value)) if exact else sympy.Float(node.value)
        if node.op == IF:
            first, second = map(convert, node.args[1:])
            return sympy.Piecewise((first, _condition(node.args[0], convert)), (second, True))
        return operations[node.op](*map(convert, node.args))  # type: ignore[misc]

    formulas = field.library.formulas
    sides = [
        sympy.Add(*(sympy.Float(row[j]) * convert(formulas[j]) for j in np.flatnonzero(row)))
        for row in field.coefficients
    ]
    for k, size in enumerate(dynamics.noises):
        sides[k] += convert(size) * sympy.Function(f"noise_{k + 1}")(t)
    for jump in dynamics.jumps:
        for k, value in zip(jump.states, jump.values, strict=True):
            sides[k] += (convert(value) - symbols[k]) * _impulses(jump, convert, t)
    found = dict(zip(symbols, sides, strict=False))
    found |= {sympy.Symbol(name): convert(formula) for name, formula in dynamics.outputs}
    return found | {sympy.Symbol(f"sd({x})"): convert(formula) for x, formula in dynamics.spreads}


def _condition(node: Node, convert: Callable[[Node], Any]) -> Any:
    import sympy

    if (found := comparison_in(node)) is not None:
        return _RELATIONS[found[0]](*map(convert, found[1:]))
    return sympy.Ne(convert(node), 0)


def _impulses(jump: Jump, convert: Callable[[Node], Any], t: Any) -> Any:
    """One of unit size for each time that it happens."""
    import sympy

    timing = [*map(convert, jump.timing)]
    if jump.kind == "at":
        return sympy.Add(*(sympy.DiracDelta(t - time) for time in timing))
    if jump.kind == "when":
        return sympy.Function("when")(timing[0])
    if jump.kind == "dose":
        return sympy.Function(f"rows_of_{timing[0]}")(t - timing[1])
    k, (period, first, *last) = sympy.Dummy("k", integer=True), timing
    count = sympy.floor((last[0] - first) / period + 1e-9) if last else sympy.oo
    return sympy.Sum(sympy.DiracDelta(t - first - k * period), (k, 0, count))
