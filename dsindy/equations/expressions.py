"""Formulas as text: a small grammar, parsed into trees and never evaluated as Python.

A formula holds numbers, names, `+ - * /`, `^` or `**`, parentheses and the `FUNCTIONS`.
A space multiplies, so the name of every library term ("u1^2 u2") is itself a formula.
"""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from dsindy.core.errors import InputError, unknown

MAX_DEPTH = 40
MAX_TOKENS = 400

FUNCTIONS: dict[str, Callable[..., float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "atan": math.atan,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "step": lambda x: x >= 0,
    "min": min,
    "max": max,
}
_BINARY = ("min", "max")
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_RECIPROCALS = {"cot": "tan"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SPELLINGS = {"**": "^", "−": "-", "·": "*", "×": "*", "ln": "log", "arctan": "atan"}
_RESERVED = {*FUNCTIONS, *_SPELLINGS} - {"step", *_BINARY}  # a column may be called "step (m)"


class Node(NamedTuple):
    """A formula: `op` applied to `args`, or a "number" or "variable" (by index) in `value`."""

    op: str
    args: tuple["Node", ...] = ()
    value: float = 0.0


def number(value: float) -> Node:
    return Node("number", (), float(value))


def variable(index: int) -> Node:
    return Node("variable", (), index)


def parse(
    text: str,
    variables: Sequence[str],
    constants: Mapping[str, float | Node] | None = None,
    *,
    roomy: bool = False,
) -> Node:
    """Parse a formula in the named variables. A name may hold spaces, accents or units.

    The unit may be left out: "sin(theta)" finds the variable "theta (rad)". The limits of size
    are `roomy` for a formula whose definitions have been written out.
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be text, got {text!r}")
    known = {"pi": math.pi, **(constants or {})}
    names = {k: value if isinstance(value, Node) else number(value) for k, value in known.items()}
    names |= {name: variable(index) for name, index in spellings(variables).items()}
    try:
        return _Parser(_tokens(text, names, MAX_TOKENS * 20**roomy), MAX_DEPTH * 4**roomy).whole()
    except InputError as error:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"cannot read the formula {shown!r}: {error}") from None


def spellings(variables: Sequence[str]) -> dict[str, int]:
    """The index of each variable by its name, and by that without its unit where it is clear."""
    bare = [re.sub(r" ?[(\[].*[)\]](?='*$)", "", name) for name in variables]
    counts = Counter(bare)
    short = {
        name: index
        for index, name in enumerate(bare)
        if counts[name] == 1 and name[:1].isalpha() and name not in _RESERVED
    }
    return short | {name: index for index, name in enumerate(variables)}


def words(text: str, variables: Sequence[str]) -> list[tuple[str, int]]:
    """Each name in `text` that is no function, with where it ends; a variable by its full name."""
    known, found = spellings(variables), []
    for match in _pieces(text, ["pi", *known]):
        if match["name"] in known:
            found.append((variables[known[match[0]]], match.end()))
        elif match["word"] and match[0] not in {*FUNCTIONS, *_SPELLINGS, *_RECIPROCALS}:
            found.append((match[0], match.end()))
    return found


def _pieces(text: str, names: Iterable[str]) -> Iterator[re.Match[str]]:
    known = "|".join(
        re.escape(name) + (r"(?!\w)" if re.search(r"\w$", name) else "")
        for name in sorted(names, key=len, reverse=True)
    )
    pattern = rf"(?P<name>{known})|(?P<number>{_NUMBER})|(?P<word>\w+)|\*\*|\S"
    return re.finditer(pattern, text)


def _tokens(text: str, names: Mapping[str, Node], most: int) -> list[Node | str]:
    """Leaves as nodes; operators, parentheses and function names as text."""
    tokens: list[Node | str] = []
    for match in _pieces(text, names):
        piece = _SPELLINGS.get(match[0], match[0])
        if match["name"]:
            tokens.append(names[match[0]])
        elif match["number"]:
            tokens.append(_apply("*", number(1), number(float(piece))))
        elif piece in FUNCTIONS or piece in _RECIPROCALS or piece in _ARITHMETIC or piece in "(),":
            tokens.append(piece)
        elif piece in ("t", "time"):
            raise InputError(f"unknown name {piece!r}; to use the time, add it to the inputs")
        elif match["word"]:
            raise unknown("name", piece, [*names, *FUNCTIONS])
        else:
            raise InputError(f"unexpected {piece!r}")
        if len(tokens) > most:
            raise InputError(f"it is longer than the limit of {most} symbols")
    return tokens


def _apply(op: str, *args: Node) -> Node:
    """The node for `op`, worked out at once if all its arguments are numbers."""
    if any(arg.op != "number" for arg in args):
        return Node(op, args)
    try:
        value = (FUNCTIONS | _ARITHMETIC)[op](*(arg.value for arg in args))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError("a constant in it is not a finite number")
    return number(value)


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, tokens: list[Node | str], deepest: int) -> None:
        self.ahead, self.deepest = ["end", *reversed(tokens)], deepest

    def take(self, *wanted: str) -> str:
        return str(self.ahead.pop()) if self.ahead[-1] in wanted else ""

    def whole(self) -> Node:
        node = self.sum(0)
        if not self.take("end"):
            raise InputError(f"unexpected {self.ahead[-1]!r}")
        return node

    def sum(self, depth: int) -> Node:
        node = self.product(depth)
        while op := self.take("+", "-"):
            node = _apply(op, node, self.product(depth))
        return node

    def product(self, depth: int) -> Node:
        node = self.power(depth)
        while self.ahead[-1] not in ("+", "-", ")", ",", "end"):
            node = _apply(self.take("*", "/") or "*", node, self.power(depth))
        return node

    def power(self, depth: int) -> Node:
        if depth > self.deepest:
            raise InputError(f"it nests deeper than the limit of {self.deepest} levels")
        if sign := self.take("+", "-"):
            node = self.power(depth + 1)
            return node if sign == "+" else _apply("*", number(-1), node)
        node = self.atom(depth)
        return _apply("^", node, self.power(depth + 1)) if self.take("^") else node

    def atom(self, depth: int) -> Node:
        token = self.ahead[-1]
        if isinstance(token, Node):
            self.ahead.pop()
            return token
        function = self.take(*FUNCTIONS, *_RECIPROCALS)
        if not self.take("("):
            if function:
                raise InputError(f"{function} needs its argument in parentheses")
            raise InputError("it ends too early" if token == "end" else f"unexpected {token!r}")
        node = self.sum(depth + 1)
        if function in _BINARY:
            if not self.take(","):
                raise InputError(f"{function} needs two arguments")
            node, function = _apply(function, node, self.sum(depth + 1)), ""
        if self.take(","):
            raise InputError("unexpected ','")
        if not self.take(")"):
            raise InputError("a parenthesis is not closed")
        if function in _RECIPROCALS:
            return _apply("/", number(1), _apply(_RECIPROCALS[function], node))
        return _apply(function, node) if function else node


def variables_in(node: Node) -> set[int]:
    if node.op == "variable":
        return {int(node.value)}
    return set().union(*map(variables_in, node.args))


def substitute(node: Node, values: Mapping[int, Node]) -> Node:
    """`node` with these variables replaced, and what then holds only numbers worked out."""
    if node.op == "variable":
        return values.get(int(node.value), node)
    return _apply(node.op, *(substitute(a, values) for a in node.args)) if node.args else node


def to_text(node: Node, variables: Sequence[str], binding: int = 0, digits: int = 0) -> str:
    """Text that parses back to `node`; `binding` is the precedence of the operator around it.

    With `digits` it is for reading: numbers are rounded, and signs stand where a person puts them.
    """
    if node.op == "variable":
        return variables[int(node.value)]
    if node.op in FUNCTIONS:
        return f"{node.op}({', '.join(to_text(a, variables, 0, digits) for a in node.args)})"
    if node.op == "number":
        text = f"{node.value:.{digits}g}" if digits else repr(node.value).removesuffix(".0")
        own = 1 if node.value < 0 else 4
    elif digits and node.op in "+-" and (opposite := _without_minus(node.args[1])):
        return to_text(
            Node("+-"[node.op == "+"], (node.args[0], opposite)), variables, binding, digits
        )
    elif digits and (opposite := _without_minus(node)):
        text, own = "-" + to_text(opposite, variables, 2, digits), 1
    else:
        own = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}[node.op]
        left = to_text(node.args[0], variables, own + (node.op == "^"), digits)
        right = to_text(node.args[1], variables, own + 1, digits)
        text = left + {"+": " + ", "-": " - ", "*": " "}.get(node.op, node.op) + right
    return f"({text})" if own < binding else text


def _without_minus(node: Node) -> Node | None:
    """The opposite of a product that starts with a negative number."""
    if node.op == "number":
        return number(-node.value) if node.value < 0 else None
    if node.op in ("*", "/") and (first := _without_minus(node.args[0])):
        return (
            node.args[1]
            if (node.op, first) == ("*", number(1))
            else Node(node.op, (first, node.args[1]))
        )
    return None
