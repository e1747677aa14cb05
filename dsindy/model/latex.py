"""Equations as LaTeX, built from their trees and never from text."""

import re
from collections.abc import Sequence

from dsindy.equations.calculus import ZERO
from dsindy.equations.dynamics import Dynamics, Jump
from dsindy.equations.expressions import CHANGE, FUNCTIONS, IF, Node, comparison_in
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
_COMMANDS = {
    CHANGE: r"\Delta",
    "atan": r"\arctan",
    "sign": r"\operatorname{sign}",
    "step": r"\operatorname{step}",
}
_RELATIONS = {"<=": r"\le", ">=": r"\ge"}


def to_latex(
    field: VectorField, digits: int, dynamics: Dynamics | None = None, values: Sequence[float] = ()
) -> str:
    """An `aligned` environment with the equations, and then whatever else the `dynamics` say with
    these `values` of their parameters."""
    dynamics = (dynamics or Dynamics.plain(field.library.states, ())).with_numbers(values)
    symbols = [symbol_of(name) for name in field.library.variables]

    def product(size: float, j: int) -> str:
        number, formula = scientific(number_text(size, digits)), field.library.formulas[j]
        if formula == Node("number", (), 1.0):
            return number
        return joined(number, formula_of(_rounded(formula, digits), symbols, 2))

    def text(formula: Node, binding: int = 0) -> str:
        return formula_of(_rounded(formula, digits), symbols, binding)

    lines = []
    for k in dynamics.heads:
        name, size = field.library.states[k], dynamics.noises[k] if dynamics.noises else ZERO
        left = symbol_of(name) + "[n+1]" if field.step else symbol_of(name + "'")
        noise = rf" + {text(size, 2)}\,\xi_{{{k + 1}}}(t)" * (size != ZERO)
        lines.append(f"{left} &= {signed_sum(field.coefficients[k], product)}{noise}")
    lines += [f"{symbol_of(name)} &= {text(formula)}" for name, formula in dynamics.outputs]
    for jump in dynamics.jumps:
        when = _occasion(
            jump._replace(timing=tuple(_rounded(f, digits) for f in jump.timing)), symbols
        )
        pairs = zip(jump.states, jump.values, strict=True)
        lines += [rf"{symbols[k]} &\leftarrow {text(value)} \quad {when}" for k, value in pairs]
    lines += [rf"\operatorname{{sd}}({symbol_of(x)}) &= {text(f)}" for x, f in dynamics.spreads]
    if dynamics.rest is not None:
        under = f" with {dynamics.rest.text}".translate(_ESCAPES) * bool(dynamics.rest.text)
        lines.append(rf"&\text{{starting at rest{under}}}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _occasion(jump: Jump, symbols: Sequence[str]) -> str:
    timing = [formula_of(formula, symbols) for formula in jump.timing]
    if jump.kind == "when":
        return rf"\text{{when }} {_condition(jump.timing[0], symbols)}"
    if jump.kind == "dose":
        later = (
            rf"{timing[1]} \text{{ after each }}" if jump.timing[1] != ZERO else r"\text{at each }"
        )
        return f"{later} {timing[0]}"
    if jump.kind == "at":
        return rf"\text{{at }} t = {', '.join(timing)}"
    pairs = zip(("every", " from", " to"), timing, strict=False)
    return " ".join(rf"\text{{{word} }} {time}" for word, time in pairs)


def _condition(node: Node, symbols: Sequence[str]) -> str:
    if (found := comparison_in(node)) is not None:
        sign = _RELATIONS.get(found[0], found[0])
        return f" {sign} ".join(formula_of(side, symbols) for side in found[1:])
    if node.op in ("*", "max") and all(map(comparison_in, node.args)):
        word = "and" if node.op == "*" else "or"
        return rf" \text{{ {word} }} ".join(_condition(arg, symbols) for arg in node.args)
    return rf"{formula_of(node, symbols)} \ne 0"


def _rounded(node: Node, digits: int) -> Node:
    """Of its numbers, those that no person wrote."""
    if node.op == "number" and float(f"{node.value:.10g}") != node.value:
        return node._replace(value=float(f"{node.value:.{digits}g}"))
    return node._replace(args=tuple(_rounded(arg, digits) for arg in node.args))


def symbol_of(name: str) -> str:
    """A letter or Greek name with its index as mathematics, and anything else as text."""
    if order := len(name) - len(name.rstrip("'")):
        symbol = symbol_of(name[:-order])
        if order < 4 and (letter := re.fullmatch(r"(\\?[A-Za-z]+)(_\{\d+\})?", symbol)):
            return rf"\{'d' * order}ot{{{letter[1]}}}{letter[2] or ''}"
        power = f"^{order}" * (order > 1)
        return rf"\frac{{d{power}}}{{dt{power}}}{symbol}"
    if call := re.fullmatch(r"(.+?)(\(t [-+] [\d.e+-]+\)|\[n-\d\])", name):
        return symbol_of(call[1]) + scientific(call[2])
    parts = re.fullmatch(r"([^\W\d_]+)_?([0-9]*)", name)
    word = _LETTERS.get(parts[1], parts[1]) if parts else ""
    if parts and (word in _GREEK or (len(word) == 1 and word.isascii())):
        return "\\" * (word in _GREEK) + word + f"_{{{parts[2]}}}" * bool(parts[2])
    return rf"\text{{{name.translate(_ESCAPES)}}}"


def scientific(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number)


def joined(left: str, right: str) -> str:
    return left + (r" \cdot " if right[0].isdigit() else r"\,") + right


def formula_of(node: Node, symbols: Sequence[str], binding: int = 0) -> str:
    """`binding` is the precedence of the operator around `node`, as in `to_text`."""
    if node.op == "variable":
        return symbols[int(node.value)]
    if node.op == IF:
        first, second = (formula_of(branch, symbols) for branch in node.args[1:])
        rows = rf"{first} & {_condition(node.args[0], symbols)} \\ {second} & \text{{otherwise}}"
        text, own = rf"\begin{{cases}} {rows} \end{{cases}}", 1
    elif node.op in FUNCTIONS or node.op == CHANGE:
        form = _COMMANDS.get(node.op, "\\" + node.op) + r"\left(%s\right)"
        text, own = (
            _ENCLOSING.get(node.op, form) % ", ".join(formula_of(a, symbols) for a in node.args),
            3,
        )
    elif node.op == "number":
        text = scientific(f"{node.value:.15g}")
        own = 1 if node.value < 0 else 2 if "times" in text else 4
    else:
        left, right = node.args
        own = 1 if node.op in "+-" else 3 if node.op == "^" else 2
        if node.op == "/":
            text = rf"\frac{{{formula_of(left, symbols)}}}{{{formula_of(right, symbols)}}}"
        elif node.op == "^":
            text = f"{formula_of(left, symbols, 4)}^{{{formula_of(right, symbols)}}}"
        elif node.op != "*":
            text = f"{formula_of(left, symbols, 1)} {node.op} {formula_of(right, symbols, 2)}"
        elif left == Node("number", (), -1.0):
            text, own = "-" + formula_of(right, symbols, 2), 1
        else:
            text = joined(formula_of(left, symbols, 2), formula_of(right, symbols, 2))
    return rf"\left({text}\right)" if own < binding else text
