"""Recognising a true term up to its constants: s/(0.31 + s), or 2 s/(1 + 3 s), for s/(0.3 + s).

A found term has the form of a true one if that, with its constants set free, can be fitted to it
exactly. So the spelling of neither matters.
"""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import identity
from dsindy.equations.expressions import FUNCTIONS, Node, variable, variables_in
from dsindy.equations.library import Library

_EXACT = 1e-6  # the relative misfit that is left by rounding and by the optimiser
_REACH = np.log(1000)  # by a larger factor, a form turns into its limit, which is another form
_STARTS = 6


def in_true_forms(
    library: Library, found: Floats, true: Floats, points: Floats, offered: Library | None
) -> tuple[Floats, Floats]:
    """The coefficients `found`, with each term that is a missing true one but for its constants
    counted as that. The constants of an `offered` term were not fitted, so it stays what it is.

    The second array has the relative error of the constants inside each term that is so counted.
    """
    found, inner, is_formula = found.copy(), np.zeros_like(found), library.exponents[:, 0] < 0
    fixed = offered.columns if offered and offered.states == library.states else {}
    for row, errors, wanted in zip(found, inner, true, strict=True):
        for j in np.flatnonzero(is_formula & (row != 0) & (wanted == 0)):
            if identity(library.formulas[j]) in fixed:
                continue
            for i in np.flatnonzero(is_formula & (row == 0) & (wanted != 0)):
                if match := _match(library.formulas[j], library.formulas[i], points):
                    row[i], row[j], errors[i] = match[0] * row[j], 0.0, match[1]
                    break
    return found, inner


def _match(found: Node, true: Node, points: Floats) -> tuple[float, float] | None:
    """The c for which `found` is c times `true` with other constants, and their relative error."""
    from scipy.optimize import least_squares

    if variables_in(found) != variables_in(true):
        return None
    slots = list(range(points.shape[1]))
    free = _freed(true, slots, _has_real_power(found))
    terms = Library(tuple(map(str, slots)), (), ("found", "true"), (found, free))
    count = len(slots) - points.shape[1]

    def fitted(logs: Floats) -> tuple[Floats, float]:
        factors = np.broadcast_to(np.exp(logs), (len(points), count))
        target, values = terms(np.column_stack([points, factors])).T
        factor = values @ target / (values @ values)
        misfit = (factor * values - target) / np.linalg.norm(target)
        return np.nan_to_num(misfit, nan=1.0, posinf=1.0, neginf=1.0), factor

    starts = np.random.default_rng(0).normal(size=(_STARTS, count)).clip(-3, 3)
    for logs in np.zeros(count), *starts[: _STARTS * bool(count)]:
        if count:
            limits = {"bounds": (-_REACH, _REACH), "gtol": 1e-15, "max_nfev": 60}
            logs = least_squares(lambda x: fitted(x)[0], logs, **limits).x
        misfit, factor = fitted(logs)
        if np.linalg.norm(misfit) < _EXACT:
            return factor, float(np.linalg.norm(np.expm1(logs)))
    return None


def _freed(node: Node, slots: list[int], powers: bool) -> Node:
    """With a new variable, added to `slots`, as the factor of each constant: of a function's
    argument, of one side of a sum, and of an exponent; of a whole one only with `powers`."""
    args = [_freed(part, slots, powers) for part in node.args]
    if node.op in FUNCTIONS:
        places = [*range(len(args))]
    elif node.op in ("+", "-"):
        places = [0 if args[0].op == "number" else 1]
    elif node.op == "^":
        places = [1] if powers or args[1].op != "number" or args[1].value % 1 else []
    else:
        places = []
    for k in places:
        args[k] = Node("*", (variable(len(slots)), args[k]))
        slots.append(len(slots))
    return node._replace(args=tuple(args))


def _has_real_power(node: Node) -> bool:
    is_real = node.op == "^" and node.args[1].op == "number" and node.args[1].value % 1
    return bool(is_real) or any(map(_has_real_power, node.args))
