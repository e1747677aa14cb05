"""PEtab's formulas. Python's own parser builds their trees, and nothing is evaluated."""

import ast
import re
from collections.abc import Callable
from functools import partial

from dsindy.core.errors import InputError
from dsindy.equations.calculus import ZERO, minus
from dsindy.equations.expressions import Node, applied, compared, negated, number
from dsindy.exchange.mathml import OPERATIONS

_LONGEST = 20_000
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_SPELLINGS = {"^": "**", "&&": " and ", "||": " or ", "!": " not "}
_FUNCTIONS: dict[str, Callable[..., Node]] = OPERATIONS | {
    "log": lambda x, base=None: OPERATIONS["log"](base, x) if base else applied("log", x),
    "log10": partial(OPERATIONS["log"], number(10)),
    "log2": partial(OPERATIONS["log"], number(2)),
    "pow": OPERATIONS["power"],
    **{name: partial(applied, name) for name in ("sqrt", "sign")},
}


def parsed(text: str, meaning: Callable[[str], Node]) -> Node:
    """Names get a prefix first, since PEtab may use any word that Python keeps for itself."""
    try:
        if len(text) > _LONGEST:
            raise InputError(f"it is longer than the limit of {_LONGEST:,} characters")
        code = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", text)
        code = re.sub(r"\^|&&|\|\||!(?!=)", lambda match: _SPELLINGS[match[0]], code)
        return _formula(ast.parse(code.strip(), mode="eval").body, meaning)
    except InputError as error:
        cause = str(error)
    except (
        SyntaxError,
        ValueError,
        TypeError,
        IndexError,
        OverflowError,
        RecursionError,
        MemoryError,
    ):
        cause = "it is not in PEtab's grammar"
    raise InputError(f"cannot read the formula {text[:60]!r}: {cause}")


def _formula(tree: ast.expr, meaning: Callable[[str], Node]) -> Node:
    part = partial(_formula, meaning=meaning)
    match tree:
        case ast.Constant(value=int() | float() as value):
            return applied("*", number(1), number(value))
        case ast.Name(id="_true" | "_false"):
            return number(tree.id == "_true")
        case ast.Name():
            return meaning(tree.id[1:])
        case ast.BinOp() if type(tree.op) in _SIGNS:
            return applied(_SIGNS[type(tree.op)], part(tree.left), part(tree.right))
        case ast.UnaryOp(op=ast.UAdd()):
            return part(tree.operand)
        case ast.UnaryOp(op=ast.USub()):
            return minus(ZERO, part(tree.operand))
        case ast.UnaryOp(op=ast.Not()):
            return negated(part(tree.operand))
        case ast.BoolOp():
            return OPERATIONS["and" if isinstance(tree.op, ast.And) else "or"](
                *map(part, tree.values)
            )
        case ast.Compare(ops=[sign], comparators=[right]) if type(sign) in _RELATIONS:
            return compared(_RELATIONS[type(sign)], part(tree.left), part(right))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name[1:] not in _FUNCTIONS:
                raise InputError(f"the function {name[1:40]} is not supported")
            return _FUNCTIONS[name[1:]](*map(part, tree.args))
    raise SyntaxError
