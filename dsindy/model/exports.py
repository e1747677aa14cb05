"""Equations as LaTeX and as SymPy expressions, built from their trees and never from text."""

import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dsindy.equations.dynamics import Output
from dsindy.equations.expressions import FUNCTIONS, Node
from dsindy.equations.field import VectorField
from dsindy.model.formulas import number_text, signed_sum

_LETTERS = {
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "ε": "epsilon",
    "ζ": "zeta",
    "η": "eta",
    "θ": "theta",
    "ι": "iota",
    "κ": "kappa",
    "λ": "lambda",
    "μ": "mu",
    "µ": "mu",
    "ν": "nu",
    "ξ": "xi",
    "π": "pi",
    "ρ": "rho",
    "σ": "sigma",
    "τ": "tau",
    "υ": "upsilon",
    "φ": "phi",
    "χ": "chi",
    "ψ": "psi",
    "ω": "omega",
    "Γ": "Gamma",
    "Δ": "Delta",
    "Θ": "Theta",
    "Λ": "Lambda",
    "Ξ": "Xi",
    "Π": "Pi",
    "Σ": "Sigma",
    "Φ": "Phi",
    "Ψ": "Psi",
    "Ω": "Omega",
}
_GREEK = frozenset(_LETTERS.values())
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {letter: f"$\\{name}$" for letter, name in _LETTERS.items()}
)
_ENCLOSING = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|"}
_COMMANDS = {"atan": r"\arctan", "sign": r"\operatorname{sign}", "step": r"\operatorname{step}"}
_SYMPY = {"abs": "Abs", "min": "Min", "max": "Max", "step": "Heaviside"}


def to_latex(
    field: VectorField,
    digits: int,
    rows: Iterable[int] | None = None,
    outputs: Sequence[Output] = (),
) -> str:
    """An `aligned` environment with the equations in these `rows`, and then the `outputs`."""
    symbols = [_symbol(name) for name in field.library.variables]

    def product(size: float, j: int) -> str:
        number, formula = _scientific(number_text(size, digits)), field.library.formulas[j]
        if formula == Node("number", (), 1.0):
            return number
        return _joined(number, _latex(_rounded(formula, digits), symbols, 2))

    lines = []
    for k in range(len(field.coefficients)) if rows is None else rows:
        name = field.library.states[k]
        left = _symbol(name) + "[n+1]" if field.step else _symbol(name + "'")
        lines.append(f"{left} &= {signed_sum(field.coefficients[k], product)}")
    lines += [
        f"{_symbol(name)} &= {_latex(_rounded(formula, digits), symbols)}"
        for name, formula in outputs
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def to_sympy(field: VectorField, outputs: Sequence[Output] = ()) -> dict[Any, Any]:
    """Each state's symbol with the right-hand side of its equation."""
    import sympy

    symbols = [sympy.Symbol(name) for name in field.library.variables]
    operations = {name: getattr(sympy, _SYMPY.get(name, name)) for name in FUNCTIONS}
    operations["step"] = lambda x: sympy.Heaviside(x, 1)
    operations |= {"+": operator.add, "-": operator.sub, "*": operator.mul}
    operations |= {"/": operator.truediv, "^": operator.pow}

    def convert(node: Node) -> Any:
        if node.op == "variable":
            return symbols[int(node.value)]
        if node.op == "number":
            exact = node.value.is_integer() and abs(node.value) < 1000
            return sympy.Integer(int(node.value)) if exact else sympy.Float(node.value)
        return operations[node.op](*map(convert, node.args))

    formulas = field.library.formulas
    return {
        symbol: sympy.Add(
            *(sympy.Float(row[j]) * convert(formulas[j]) for j in np.flatnonzero(row))
        )
        for symbol, row in zip(symbols, field.coefficients, strict=False)
    } | {sympy.Symbol(name): convert(formula) for name, formula in outputs}


def _rounded(node: Node, digits: int) -> Node:
    """Of its numbers, those that no person wrote."""
    if node.op == "number" and float(f"{node.value:.10g}") != node.value:
        return node._replace(value=float(f"{node.value:.{digits}g}"))
    return node._replace(args=tuple(_rounded(arg, digits) for arg in node.args))


def _symbol(name: str) -> str:
    """A letter or Greek name with its index as mathematics, and anything else as text."""
    if order := len(name) - len(name.rstrip("'")):
        symbol = _symbol(name[:-order])
        if order < 4 and (letter := re.fullmatch(r"(\\?[A-Za-z]+)(_\{\d+\})?", symbol)):
            return rf"\{'d' * order}ot{{{letter[1]}}}{letter[2] or ''}"
        power = f"^{order}" * (order > 1)
        return rf"\frac{{d{power}}}{{dt{power}}}{symbol}"
    if call := re.fullmatch(r"(.+?)(\(t [-+] [\d.e+-]+\)|\[n-\d\])", name):
        return _symbol(call[1]) + _scientific(call[2])
    parts = re.fullmatch(r"([^\W\d_]+)_?([0-9]*)", name)
    word = _LETTERS.get(parts[1], parts[1]) if parts else ""
    if parts and (word in _GREEK or (len(word) == 1 and word.isascii())):
        return "\\" * (word in _GREEK) + word + f"_{{{parts[2]}}}" * bool(parts[2])
    return rf"\text{{{name.translate(_ESCAPES)}}}"


def _scientific(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number)


def _joined(left: str, right: str) -> str:
    return left + (r" \cdot " if right[0].isdigit() else r"\,") + right


def _latex(node: Node, symbols: Sequence[str], binding: int = 0) -> str:
    """`binding` is the precedence of the operator around `node`, as in `to_text`."""
    if node.op == "variable":
        return symbols[int(node.value)]
    if node.op in FUNCTIONS:
        form = _COMMANDS.get(node.op, "\\" + node.op) + r"\left(%s\right)"
        text, own = (
            _ENCLOSING.get(node.op, form) % ", ".join(_latex(a, symbols) for a in node.args),
            3,
        )
    elif node.op == "number":
        text = _scientific(f"{node.value:.15g}")
        own = 1 if node.value < 0 else 2 if "times" in text else 4
    else:
        left, right = node.args
        own = 1 if node.op in "+-" else 3 if node.op == "^" else 2
        if node.op == "/":
            text = rf"\frac{{{_latex(left, symbols)}}}{{{_latex(right, symbols)}}}"
        elif node.op == "^":
            text = f"{_latex(left, symbols, 4)}^{{{_latex(right, symbols)}}}"
        elif node.op != "*":
            text = f"{_latex(left, symbols, 1)} {node.op} {_latex(right, symbols, 2)}"
        elif left == Node("number", (), -1.0):
            text, own = "-" + _latex(right, symbols, 2), 1
        else:
            text = _joined(_latex(left, symbols, 2), _latex(right, symbols, 2))
    return rf"\left({text}\right)" if own < binding else text
