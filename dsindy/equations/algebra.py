"""Multiplying formulas out, so that two spellings of one term are recognised as the same."""

from collections import defaultdict
from functools import lru_cache, reduce

from dsindy.equations.expressions import Node, number

# Factors with their whole powers, sorted. A factor is a variable or an irreducible formula.
Product = tuple[tuple[Node, int], ...]
Sum = dict[Product, float]

_MOST_PRODUCTS = 2000
_POWERS = range(-20, 21)


def expand(node: Node) -> Sum:
    """`node` as a weighted sum of products. What would grow too large stays one factor."""
    whole: Sum = {((node, 1),): 1.0}
    if node.op == "number":
        return {(): node.value} if node.value else {}
    if len(node.args) != 2:
        return whole
    left, right = node.args
    if node.op in "+-":
        total = defaultdict(float, expand(left))
        for product, weight in expand(right).items():
            total[product] += weight if node.op == "+" else -weight
        return {product: weight for product, weight in total.items() if weight}
    if node.op == "*":
        factors = [expand(left), expand(right)]
    elif node.op == "/":
        factors = [expand(left), _reciprocal(right)]
    elif node.op == "^" and right.op == "number" and right.value in _POWERS:
        factors = [expand(left) if right.value > 0 else _reciprocal(left)] * abs(int(right.value))
    else:
        return whole
    result: Sum = {(): 1.0}
    for factor in factors:
        if len(result) * len(factor) > _MOST_PRODUCTS:
            return whole
        result = _multiply(result, factor)
    return result


@lru_cache(maxsize=2**14)
def identity(node: Node) -> Product:
    """What a library term is compared by: "y*x" and "x y" have the same identity."""
    terms = expand(node)
    return next(iter(terms)) if list(terms.values()) == [1.0] else ((node, 1),)


def to_node(product: Product) -> Node:
    """A formula for `product`, with its negative powers as a denominator."""

    def side(sign: int) -> Node:
        factors = [
            factor if abs(power) == 1 else Node("^", (factor, number(abs(power))))
            for factor, power in product
            if sign * power > 0
        ]
        return reduce(lambda a, b: Node("*", (a, b)), factors) if factors else number(1)

    return side(1) if side(-1) == number(1) else Node("/", (side(1), side(-1)))


def _reciprocal(node: Node) -> Sum:
    terms = expand(node)
    if len(terms) != 1:
        return {((node, -1),): 1.0}
    ((product, weight),) = terms.items()
    return {tuple((factor, -power) for factor, power in product): 1 / weight}


def _multiply(left: Sum, right: Sum) -> Sum:
    total: Sum = defaultdict(float)
    for first, first_weight in left.items():
        for second, second_weight in right.items():
            powers = defaultdict(int, first)
            for factor, power in second:
                powers[factor] += power
            ordered = sorted(powers.items(), key=lambda item: (item[0].op != "variable", item[0]))
            total[tuple(item for item in ordered if item[1])] += first_weight * second_weight
    return {product: weight for product, weight in total.items() if weight}
