"""What the solvers share."""

from collections.abc import Callable, Sequence

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import times, total
from dsindy.equations.expressions import Node, number
from dsindy.fields.equations import Equations
from dsindy.fields.terms import Orders

Edges = Callable[[float], Floats]  # the fields at a time, of which only the outermost cells count

MOST_STEPS = 200_000


def fluxes_of(equations: Equations, terms: Sequence[int]) -> dict[tuple[int, Orders], Node]:
    """By equation and derivative."""
    parts: dict[tuple[int, Orders], list[Node]] = {}
    for k, row in enumerate(equations.coefficients):
        for j in (j for j in terms if row[j]):
            parts.setdefault((k, equations.terms[j].orders), []).append(
                times(number(row[j]), equations.terms[j].flux)
            )
    return {key: total(own) for key, own in parts.items()}
