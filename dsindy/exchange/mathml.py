"""From libSBML's trees to formulas."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from dsindy.core.errors import InputError
from dsindy.equations.calculus import ONE, ZERO, minus, total
from dsindy.equations.expressions import IF, Node, applied, compared, negated, number

_DEEPEST = 150
_SAME = "sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "abs"
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_CONSTANTS = {"true": 1.0, "false": 0.0, "pi": math.pi, "exponentiale": math.e}


def libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError("SBML and PEtab need libSBML: pip install 'dsindy[petab]'") from None
    return libsbml


def piecewise(*args: Node) -> Node:
    """Values and their conditions by turns, and then the value otherwise."""
    if len(args) < 2:
        return args[0] if args else ZERO
    return applied(IF, args[1], args[0], piecewise(*args[2:]))


def _product(*args: Node) -> Node:
    return reduce(partial(applied, "*"), args) if args else ONE


def _quotient(a: Node, b: Node) -> Node:
    return applied("/", a, b)


def _log(x: Node) -> Node:
    return applied("log", x)


def _root(x: Node) -> Node:
    return applied("sqrt", x)


def _square(x: Node) -> Node:
    return applied("^", x, number(2))


OPERATIONS: dict[str, Callable[..., Node]] = {
    **{name: partial(applied, name) for name in _SAME},
    "plus": lambda *args: total(args),
    "times": _product,
    "minus": lambda a, b=None: minus(ZERO, a) if b is None else minus(a, b),
    "divide": _quotient,
    "power": partial(applied, "^"),
    "root": lambda n, x=None: (
        _root(x or n) if x is None or n == number(2) else applied("^", x, _quotient(ONE, n))
    ),
    "ln": _log,
    "log": lambda base, x=None: _quotient(_log(x or base), _log(base if x else number(10))),
    "arctan": partial(applied, "atan"),
    "arcsin": lambda x: applied("atan", _quotient(x, _root(minus(ONE, _square(x))))),
    "arccos": lambda x: minus(number(math.pi / 2), OPERATIONS["arcsin"](x)),
    "arcsinh": lambda x: _log(applied("+", x, _root(applied("+", _square(x), ONE)))),
    "sec": lambda x: _quotient(ONE, applied("cos", x)),
    "csc": lambda x: _quotient(ONE, applied("sin", x)),
    "cot": lambda x: _quotient(ONE, applied("tan", x)),
    "min": lambda *args: reduce(partial(applied, "min"), args),
    "max": lambda *args: reduce(partial(applied, "max"), args),
    "piecewise": piecewise,
    "and": _product,
    "or": lambda *args: reduce(partial(applied, "max"), args) if args else ZERO,
    "xor": lambda a, b: compared("!=", a, b),
    "not": negated,
    **{
        name: lambda *args, sign=sign: _product(*(compared(sign, *pair) for pair in pairwise(args)))
        for name, sign in _RELATIONS.items()
    },
}


def formula_of(
    tree: Any, meaning: Callable[[str], Node], functions: Mapping[str, Any], depth: int = 0
) -> Node:
    """`meaning` gives that of a name, and of the time as "". The `functions` are the model's
    own."""
    sbml = libsbml()
    if tree is None:
        raise InputError("a formula is missing")
    if depth > _DEEPEST:
        raise InputError(f"a formula nests deeper than the limit of {_DEEPEST} levels")
    kind, name = tree.getType(), tree.getName() or tree.getOperatorName() or ""
    if kind in (sbml.AST_NAME, sbml.AST_NAME_TIME):
        return meaning(name * (kind == sbml.AST_NAME))
    if tree.isNumber() or kind == sbml.AST_NAME_AVOGADRO:
        return number(tree.getValue())
    if tree.isConstant():
        return number(_CONSTANTS[name])
    children = (tree.getChild(k) for k in range(tree.getNumChildren()))
    args = [formula_of(child, meaning, functions, depth + 1) for child in children]
    if kind == sbml.AST_FUNCTION and name in functions:
        own = functions[name]
        names = [own.getArgument(k).getName() for k in range(own.getNumArguments())]
        local = dict(zip(names, args, strict=False))
        return formula_of(own.getBody(), lambda x: local.get(x) or meaning(x), functions, depth + 5)
    name = {sbml.AST_FUNCTION_DELAY: "delay", sbml.AST_FUNCTION_RATE_OF: "rateOf"}.get(kind, name)
    if kind == sbml.AST_FUNCTION or name not in OPERATIONS:
        raise InputError(f"SBML's function {name} is not supported")
    try:
        return OPERATIONS[name](*args)
    except (TypeError, IndexError):
        raise InputError(f"{name} cannot take {len(args)} arguments") from None
