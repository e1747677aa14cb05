"""Functions of noisy fields as formulas: without their bias, and their covariances.

Both are series in Hermite's polynomials, which end for a polynomial.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from dsindy.core.arrays import Floats
from dsindy.equations.algebra import expand, to_node
from dsindy.equations.calculus import ZERO, derivative, times, total
from dsindy.equations.expressions import Node, number

_ORDERS = 5


def unbiased(formula: Node, variances: Sequence[Node]) -> Node:
    """exp(−σ² ∂²/2) f, whose mean under noise of these `variances` is f of the true fields."""
    for k, variance in enumerate(variances):
        parts = [formula]
        for j in range(1, _ORDERS // 2 + 1):
            curvature = derivative(derivative(parts[-1], k), k)
            parts.append(_short(times(times(number(-0.5 / j), variance), curvature)))
        formula = _short(total(parts))
    return formula


def covariances(formulas: Sequence[Node], sigma: Floats) -> list[Node]:
    """Of each pair in the lower triangle: Σ σ^2α ∂^α f ∂^α g / α!, at the true fields."""
    series = [dict(_coefficients(each, sigma)) for each in formulas]
    return [
        _short(total(times(own[key], other[key]) for key in own if key in other))
        for k, own in enumerate(series)
        for other in series[: k + 1]
    ]


def _coefficients(formula: Node, sigma: Floats) -> Iterator[tuple[tuple[int, ...], Node]]:
    found = {(): formula}  # type: dict[tuple[int, ...], Node]
    is_polynomial = all(f.op == "variable" and p > 0 for own in expand(formula) for f, p in own)
    for count in range(1, 1 + (_ORDERS if is_polynomial else 2)):
        for key in itertools.combinations_with_replacement(range(len(sigma)), count):
            found[key] = _short(derivative(found[key[:-1]], key[-1]))
            if found[key] != ZERO:
                ways = math.prod(math.factorial(key.count(k)) for k in {*key})
                yield key, times(number(sigma[[*key]].prod() / math.sqrt(ways)), found[key])


def _short(formula: Node) -> Node:
    return total(times(number(weight), to_node(own)) for own, weight in expand(formula).items())
