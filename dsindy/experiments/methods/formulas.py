"""Equations that a method returns as text or SymPy's expressions, or as values of parameters."""

import math
import numbers
import re
import sys
from collections.abc import Mapping
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.data.measurements import Measurements
from dsindy.equations.expressions import parse, spellings
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.equations.posing import choose_dynamics
from dsindy.model import stated
from dsindy.model.model import Model

# The left side of a first-order equation: x, x', (x)' as PySINDy prints it, or dx/dt.
_HEAD = re.compile(r"\s*(?:\((?P<a>.+)\)\s*'|d\s*(?P<b>.+?)\s*/\s*dt|(?P<c>.+?)\s*')\s*")
_SYMPY_NAMES = {"Abs": "abs", "Max": "max", "Min": "min"}


def are_formulas(result: Any) -> bool:
    """Whether it is text or an expression, or a collection with one in it."""
    if isinstance(result, Mapping):
        return bool(result)
    is_flat = isinstance(result, list | tuple) or getattr(result, "dtype", float) in (object, str)
    is_flat |= getattr(getattr(result, "dtype", None), "kind", "") == "U"
    parts = list(result) if is_flat and getattr(result, "ndim", 1) == 1 else [result]
    return any(isinstance(part, str) or _is_sympy(part) for part in parts)


def model_from(method: str, result: Any, data: Measurements, written: str | None) -> Model:
    """A dict of numbers holds the parameters of the `written` equations."""
    known = spellings(data.names)
    numeric = isinstance(result, Mapping) and all(map(_is_number, result.values()))
    if numeric and not all(_state(str(key), known) in known for key in result):
        return _with_parameters(method, result, data, written)
    lines = _lines(result, data.names)
    sides = {
        known.get(_state(head, known), -1): side for head, side in lines if _HEAD.fullmatch(head)
    }
    names = Library.build(data.names, inputs=data.input_names)
    # The time, unless it is an input, takes written equations, as higher orders and maps do.
    is_timed = {"t", "time"} & {*re.findall(r"\w+", " ".join(sides.values()))} - {*names.variables}
    if len(lines) == len(sides) and sides.keys() == set(range(len(data.names))) and not is_timed:
        formulas = [_parsed(sides[k], names) for k in range(len(sides))]
        return stated.of_field(method, VectorField.of(names, formulas), data)
    text = [f"{head} = {side}" if side else head for head, side in lines]
    return _with_parameters(method, {}, data, "\n".join(text))


def _parsed(side: str, names: Library) -> Any:
    try:
        return parse(side, names.variables, roomy=True)
    except InputError as error:
        raise InputError(
            f"the method returned equations, and {error} (the names are "
            f"{', '.join(names.variables)}; its argument `names` has the states among them)"
        ) from None


def _with_parameters(
    method: str, given: Mapping[Any, Any], data: Measurements, written: str | None
) -> Model:
    if written is None:
        raise InputError(
            "the method returned values of parameters, but neither the system nor its own option "
            "`equations` has written equations"
        )
    try:
        dynamics = choose_dynamics(data, (), None, None, written)
    except InputError as error:
        raise InputError(f"the method returned {error}") from None
    assert dynamics is not None
    values, names = (
        {str(k): float(v) for k, v in given.items()},
        [p.name for p in dynamics.parameters],
    )
    for name in values.keys() - {*names, *(f"{state}(0)" for state in dynamics.states)}:
        raise InputError(f"the method returned a value for an {unknown('parameter', name, names)}")
    if lacking := [name for name in names if name not in values]:
        raise InputError(
            f"the method returned no value for {', '.join(lacking)} (the states are "
            f"{', '.join(data.names)}, as in its argument `names`)"
        )
    if any(dynamics.open):
        raise InputError("the method returned equations that end in dots")
    for name in (name for name, value in values.items() if not math.isfinite(value)):
        raise InputError(f"the method returned a value of {name} that is not finite")
    return stated.of_dynamics(method, dynamics, values, data)


def _lines(result: Any, names: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each as its two sides. Bare right-hand sides belong to the states in their order."""
    if isinstance(result, Mapping):
        heads = (_text(key) for key in result)
        marked = (h if re.search(r"'$|\]$|/\s*dt$", h) else f"{h}'" for h in heads)
        return list(zip(marked, map(_text, result.values()), strict=True))
    single = isinstance(result, str) or (_is_sympy(result) and not getattr(result, "is_Matrix", 0))
    texts = "\n".join(map(_text, [result] if single else result))
    lines = [
        p for line in texts.splitlines() for p in line.partition("#")[0].split(";") if p.strip()
    ]
    if any("=" in line for line in lines):
        return [(head.strip(), side) for head, _, side in (line.partition("=") for line in lines)]
    if len(lines) != len(names):
        raise InputError(
            f"the method must return one equation for each of {', '.join(names)}, got {len(lines)}"
        )
    return [(f"{name}'", side) for name, side in zip(names, lines, strict=True)]


def _state(head: str, known: Mapping[str, int]) -> str:
    match = None if head in known else _HEAD.fullmatch(head)
    return next(filter(None, match.groups())) if match else head


def _text(formula: Any) -> str:
    if isinstance(formula, str) or _is_number(formula):
        return formula if isinstance(formula, str) else repr(float(formula))
    if not _is_sympy(formula):
        raise InputError(f"an equation must be text or SymPy's, got {type(formula).__name__}")
    from sympy.printing.str import StrPrinter

    class Printer(StrPrinter):
        """In the package's own spelling, in which x(t) is x and its derivative x'."""

        def _print_Float(self, number: Any) -> str:
            return repr(float(number))

        def _print_Exp1(self, _: Any) -> str:
            return "exp(1)"

        def _print_Heaviside(self, step: Any) -> str:
            return f"step({self._print(step.args[0])})"

        def _print_AppliedUndef(self, state: Any) -> str:
            return state.name

        def _print_Derivative(self, slope: Any) -> str:
            return self._print(slope.expr) + "'" * slope.derivative_count

        def _print_Equality(self, equation: Any) -> str:
            return f"{self._print(equation.lhs)} = {self._print(equation.rhs)}"

    text = Printer().doprint(formula)
    return re.sub(r"\b(Abs|Max|Min)\(", lambda call: f"{_SYMPY_NAMES[call[1]]}(", text)


def _is_sympy(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
