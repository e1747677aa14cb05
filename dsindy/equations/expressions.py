"""Formulas as text: a small grammar, parsed into trees and never evaluated as Python.

A formula holds numbers, names, `+ - * /`, `^` or `**`, parentheses and the `FUNCTIONS`.
A space multiplies, so the name of every library term ("u1^2 u2") is itself a formula.

A comparison is a formula of steps that is 1 or 0, and `if(condition, a, b)` chooses by one.
"""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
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
IF, CHANGE = "if", "change"
# Names that are functions only right before a bracket, with the number of their arguments.
_CALLS: dict[str, tuple[int, Callable[..., "Node"]]] = {
    **dict.fromkeys((IF, "ifelse", "where"), (3, lambda *args: applied(IF, *args))),
    **dict.fromkeys(("pow", "power"), (2, lambda a, b: applied("^", a, b))),
    "log10": (1, lambda x: applied("/", applied("log", x), applied("log", number(10)))),
    "log2": (1, lambda x: applied("/", applied("log", x), applied("log", number(2)))),
    "heaviside": (1, lambda x: applied("step", x)),
    "fabs": (1, lambda x: applied("abs", x)),
    "minimum": (2, lambda a, b: applied("min", a, b)),
    "maximum": (2, lambda a, b: applied("max", a, b)),
    CHANGE: (1, lambda x: Node(CHANGE, (x,))),
}
_COMPARISONS = "<", "<=", ">", ">=", "==", "!="
_LOGIC = {"and": "and", "&": "and", "&&": "and", "or": "or", "|": "or", "||": "or"}
_ENDS = ("+", "-", ")", ",", "end", "and", "or", *_COMPARISONS)  # of a product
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
    changes: bool = False,
) -> Node:
    """Parse a formula in the named variables. A name may hold spaces, accents or units.

    The unit may be left out: "sin(theta)" finds the variable "theta (rad)". The limits of size
    are `roomy` for a formula whose definitions have been written out. One that is measured may
    hold `changes`.
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be text, got {text!r}")
    known = {"pi": math.pi, **(constants or {})}
    names = {k: value if isinstance(value, Node) else number(value) for k, value in known.items()}
    names |= {name: variable(index) for name, index in spellings(variables).items()}
    try:
        tokens = _tokens(text, names, MAX_TOKENS * 20**roomy)
        if CHANGE in tokens and not changes:
            raise InputError("change(…) belongs in a column's formula, as in cases = change(C)")
        return _Parser(tokens, MAX_DEPTH * 4**roomy).whole()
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
        elif match["word"] and not _is_of_the_grammar(match):
            found.append((match[0], match.end()))
    return found


def _is_of_the_grammar(match: re.Match[str]) -> bool:
    is_call = match[0] in _CALLS and match.string[match.end() :].lstrip(" ").startswith("(")
    return is_call or any(match[0] in own for own in (FUNCTIONS, _SPELLINGS, _RECIPROCALS, _LOGIC))


def _pieces(text: str, names: Iterable[str]) -> Iterator[re.Match[str]]:
    known = "|".join(
        re.escape(name) + (r"(?!\w)" if re.search(r"\w$", name) else "")
        for name in sorted(names, key=len, reverse=True)
    )
    pattern = rf"(?P<name>{known})|(?P<number>{_NUMBER})|(?P<word>\w+)|\*\*|[<>=!]=|&&|\|\||\S"
    return re.finditer(pattern, text)


def _tokens(text: str, names: Mapping[str, Node], most: int) -> list[Node | str]:
    """Leaves as nodes; operators, parentheses and function names as text."""
    tokens: list[Node | str] = []
    for match in _pieces(text, names):
        piece = _SPELLINGS.get(match[0], match[0])
        if match["name"]:
            tokens.append(names[match[0]])
        elif match["number"]:
            tokens.append(applied("*", number(1), number(float(piece))))
        elif _is_of_the_grammar(match) or piece in (*_ARITHMETIC, *_COMPARISONS, *"(),"):
            tokens.append(_LOGIC.get(piece, piece))
        elif piece in ("t", "time"):
            raise InputError(f"unknown name {piece!r}; to use the time, add it to the inputs")
        elif match["word"]:
            raise unknown("name", piece, [*names, *FUNCTIONS])
        else:
            raise InputError(f"unexpected {piece!r}")
        if len(tokens) > most:
            raise InputError(f"it is longer than the limit of {most} symbols")
    return tokens


def applied(op: str, *args: Node) -> Node:
    """The node for `op`, worked out at once if all its arguments are numbers."""
    if op == IF and args[0].op == "number":
        return args[1 if args[0].value else 2]
    if op == CHANGE or any(arg.op != "number" for arg in args):
        return Node(op, args)
    try:
        value = (FUNCTIONS | _ARITHMETIC)[op](*(arg.value for arg in args))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError("a constant in it is not a finite number")
    return number(value)


def compared(sign: str, left: Node, right: Node) -> Node:
    """1 where the comparison holds, and else 0."""
    if sign in (">=", "<="):
        high, low = (left, right) if sign == ">=" else (right, left)
        return applied("step", high if low == number(0) else applied("-", high, low))
    if sign == "==":
        return applied("*", compared(">=", left, right), compared("<=", left, right))
    return negated(compared({">": "<=", "<": ">=", "!=": "=="}[sign], left, right))


def negated(condition: Node) -> Node:
    return applied("-", number(1), condition)


def comparison_in(node: Node) -> tuple[str, Node, Node] | None:
    """The sign and the sides of what `compared` made, with any number on the right."""
    is_strict = node.op == "-" and node.args[0] == number(1)
    if (step := node.args[1] if is_strict else node).op != "step":
        return None
    high, low = step.args[0].args if step.args[0].op == "-" else (step.args[0], number(0))
    if low == number(0) and step.args[0].op == "-":
        return None
    if high.op == "number" or (low.op == high.op == "variable" and low.value < high.value):
        return ">" if is_strict else "<=", low, high
    return "<" if is_strict else ">=", high, low


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, tokens: list[Node | str], deepest: int) -> None:
        self.ahead, self.deepest = ["end", *reversed(tokens)], deepest

    def take(self, *wanted: str) -> str:
        return str(self.ahead.pop()) if self.ahead[-1] in wanted else ""

    def whole(self) -> Node:
        node = self.either(0)
        if not self.take("end"):
            raise InputError(f"unexpected {self.ahead[-1]!r}")
        return node

    def either(self, depth: int) -> Node:
        node = self.both(depth)
        while self.take("or"):
            node = applied("max", node, self.both(depth))
        return node

    def both(self, depth: int) -> Node:
        node = self.comparison(depth)
        while self.take("and"):
            node = applied("*", node, self.comparison(depth))
        return node

    def comparison(self, depth: int) -> Node:
        """In a chain such as 1 < t < 2, each must hold."""
        node, links = self.sum(depth), []
        while sign := self.take(*_COMPARISONS):
            links.append(compared(sign, node, node := self.sum(depth)))
        return reduce(partial(applied, "*"), links) if links else node

    def sum(self, depth: int) -> Node:
        node = self.product(depth)
        while op := self.take("+", "-"):
            node = applied(op, node, self.product(depth))
        return node

    def product(self, depth: int) -> Node:
        node = self.power(depth)
        while self.ahead[-1] not in _ENDS:
            node = applied(self.take("*", "/") or "*", node, self.power(depth))
        return node

    def power(self, depth: int) -> Node:
        if depth > self.deepest:
            raise InputError(f"it nests deeper than the limit of {self.deepest} levels")
        if sign := self.take("+", "-"):
            node = self.power(depth + 1)
            return node if sign == "+" else applied("*", number(-1), node)
        node = self.atom(depth)
        return applied("^", node, self.power(depth + 1)) if self.take("^") else node

    def atom(self, depth: int) -> Node:
        token = self.ahead[-1]
        if isinstance(token, Node):
            self.ahead.pop()
            return token
        function = self.take(*FUNCTIONS, *_RECIPROCALS, *_CALLS)
        if not self.take("("):
            if function:
                raise InputError(f"{function} needs its argument in parentheses")
            raise InputError("it ends too early" if token == "end" else f"unexpected {token!r}")
        count = _CALLS[function][0] if function in _CALLS else 1 + (function in _BINARY)
        args = [self.either(depth + 1)]
        while len(args) < count:
            if not self.take(","):
                raise InputError(f"{function} needs {'two' if count == 2 else 'three'} arguments")
            args.append(self.either(depth + 1))
        if self.take(","):
            raise InputError("unexpected ','")
        if not self.take(")"):
            raise InputError("a parenthesis is not closed")
        if function in _RECIPROCALS:
            return applied("/", number(1), applied(_RECIPROCALS[function], *args))
        if function in _CALLS:
            return _CALLS[function][1](*args)
        return applied(function, *args) if function else args[0]


def parts_of(node: Node, op: str) -> Iterator[Node]:
    """All that apply `op`, the outer ones first."""
    if node.op == op:
        yield node
    for arg in node.args:
        yield from parts_of(arg, op)


def rewritten(node: Node, rule: Callable[[Node], Node]) -> Node:
    """With the `rule` applied to each part, from the leaves up."""
    return rule(node._replace(args=tuple(rewritten(arg, rule) for arg in node.args)))


def variables_in(node: Node) -> set[int]:
    if node.op == "variable":
        return {int(node.value)}
    return set().union(*map(variables_in, node.args))


def substitute(node: Node, values: Mapping[int, Node]) -> Node:
    """`node` with these variables replaced, and what then holds only numbers worked out."""
    if node.op == "variable":
        return values.get(int(node.value), node)
    return applied(node.op, *(substitute(a, values) for a in node.args)) if node.args else node


def to_text(node: Node, variables: Sequence[str], binding: int = 0, digits: int = 0) -> str:
    """Text that parses back to `node`; `binding` is the precedence of the operator around it.

    With `digits` it is for reading: numbers are rounded, and signs stand where a person puts them.
    """
    if node.op == "variable":
        return variables[int(node.value)]
    if node.op == IF:
        branches = (to_text(branch, variables, 0, digits) for branch in node.args[1:])
        return f"if({condition_text(node.args[0], variables, digits)}, {', '.join(branches)})"
    if node.op in FUNCTIONS or node.op == CHANGE:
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


def condition_text(node: Node, variables: Sequence[str], digits: int = 0) -> str:
    """As `to_text`, but with comparisons in the place of steps."""
    if (found := comparison_in(node)) is not None:
        return f" {found[0]} ".join(to_text(side, variables, 0, digits) for side in found[1:])
    if node.op in ("*", "max") and all(map(comparison_in, node.args)):
        word = " and " if node.op == "*" else " or "
        return word.join(condition_text(arg, variables, digits) for arg in node.args)
    return to_text(node, variables, 0, digits)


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
