"""Equations as LaTeX and as SymPy expressions, built from their trees and never from text."""

import operator
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsindy.equations.expressions import FUNCTIONS, Node
from dsindy.equations.field import VectorField
from dsindy.model.printing import number_text, signed_sum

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
_COMMANDS = {"atan": r"\arctan", "sign": r"\operatorname{sign}"}


def to_latex(field: VectorField, digits: int) -> str:
    """An `aligned` environment with one equation on each line."""
    symbols = [_symbol(name) for name in field.library.variables]

    def product(size: float, j: int) -> str:
        number, formula = _scientific(number_text(size, digits)), field.library.formulas[j]
        if formula == Node("number", (), 1.0):
            return number
        return _joined(number, _latex(formula, symbols, 2))

    lines = []
    for symbol, row in zip(symbols, field.coefficients, strict=False):
        letter = re.fullmatch(r"(\\?[A-Za-z]+)(_\{\d+\})?", symbol)
        left = rf"\dot{{{letter[1]}}}{letter[2] or ''}" if letter else rf"\frac{{d}}{{dt}}{symbol}"
        lines.append(f"{left} &= {signed_sum(row, product)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def to_sympy(field: VectorField) -> dict[Any, Any]:
    """Each state's symbol with the right-hand side of its equation."""
    import sympy

    symbols = [sympy.Symbol(name) for name in field.library.variables]
    operations = {name: getattr(sympy, "Abs" if name == "abs" else name) for name in FUNCTIONS}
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
    }


def _symbol(name: str) -> str:
    """A letter or Greek name with its index as mathematics, and anything else as text."""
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
        text, own = _ENCLOSING.get(node.op, form) % _latex(node.args[0], symbols), 3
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
