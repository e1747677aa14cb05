"""Derivatives of formulas as formulas, and arithmetic that drops zeros and ones."""

from collections.abc import Callable, Iterable

from dsindy.equations.expressions import IF, Node, applied, compared, number, rewritten

ZERO, ONE = number(0), number(1)


def plus(a: Node, b: Node) -> Node:
    return b if a == ZERO else a if b == ZERO else applied("+", a, b)


def minus(a: Node, b: Node) -> Node:
    return a if b == ZERO else times(number(-1), b) if a == ZERO else applied("-", a, b)


def times(a: Node, b: Node) -> Node:
    return ZERO if ZERO in (a, b) else b if a == ONE else a if b == ONE else applied("*", a, b)


def over(a: Node, b: Node) -> Node:
    return a if a == ZERO or b == ONE else applied("/", a, b)


def total(parts: Iterable[Node]) -> Node:
    """As a balanced tree, however many there are."""
    half = len(own := list(parts)) // 2
    return plus(total(own[:half]), total(own[half:])) if half else next(iter(own), ZERO)


def summands(node: Node) -> list[Node]:
    """Without their signs."""
    if node.op in ("+", "-"):
        return [term for part in node.args for term in summands(part)]
    return [node]


def tidied(node: Node) -> Node:
    """Without the zeros and the ones that a substitution has left."""
    rules = {"+": plus, "-": minus, "*": times, "/": over}

    def rule(part: Node) -> Node:
        if part.op in rules:
            return rules[part.op](*part.args)
        return applied(part.op, *part.args) if part.args else part

    return rewritten(node, rule)


_SLOPES: dict[str, Callable[[Node], Node]] = {
    "sin": lambda x: applied("cos", x),
    "cos": lambda x: minus(ZERO, applied("sin", x)),
    "tan": lambda x: applied("^", applied("cos", x), number(-2)),
    "atan": lambda x: over(ONE, plus(ONE, times(x, x))),
    "sinh": lambda x: applied("cosh", x),
    "cosh": lambda x: applied("sinh", x),
    "tanh": lambda x: minus(ONE, applied("^", applied("tanh", x), number(2))),
    "exp": lambda x: applied("exp", x),
    "log": lambda x: over(ONE, x),
    "sqrt": lambda x: over(number(0.5), applied("sqrt", x)),
    "abs": lambda x: applied("sign", x),
    "sign": lambda x: ZERO,
    "step": lambda x: ZERO,
}


def derivative(node: Node, index: int) -> Node:
    """By the variable at `index`. That of a step is zero."""
    if not node.args:
        return ONE if node.op == "variable" and node.value == index else ZERO
    slopes = [derivative(arg, index) for arg in node.args]
    if all(slope == ZERO for slope in slopes):
        return ZERO
    if node.op in _SLOPES:
        return times(_SLOPES[node.op](node.args[0]), slopes[0])
    if node.op == IF:
        return applied(IF, node.args[0], *slopes[1:])
    (a, b), (da, db) = node.args, slopes
    match node.op:
        case "+":
            return plus(da, db)
        case "-":
            return minus(da, db)
        case "*":
            return plus(times(da, b), times(a, db))
        case "/":
            return over(minus(da, times(node, db)), b)
        case "^":
            lower = {1: ONE, 2: a}.get(b.value) if b.op == "number" else None  # type: ignore[call-overload]
            by_base = times(times(b, lower or applied("^", a, minus(b, ONE))), da)
            return (
                by_base if db == ZERO else plus(by_base, times(times(node, applied("log", a)), db))
            )
    return applied(IF, compared("<=" if node.op == "min" else ">=", a, b), da, db)
