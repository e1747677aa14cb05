"""The corner of a Pareto curve, by the golden-section search of Cultrera and Callegaro (2020)."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

_GOLDEN = (3 - math.sqrt(5)) / 2
_TINY = 1e-300

Point = tuple[float, float]


class TradeOff(Protocol):
    """A solution that has given up some fit for a smaller penalty."""

    @property
    def residual(self) -> float: ...

    @property
    def penalty(self) -> float: ...


Solution = TypeVar("Solution", bound=TradeOff)


def find_corner(solve: Callable[[float], Solution], low: float, high: float) -> Solution:
    """The solution where (log residual, log penalty) bends most, its parameter found to 1%."""
    a, b = math.log(low), math.log(high)
    x = [a, a + _GOLDEN * (b - a), b - _GOLDEN * (b - a), b]
    solutions = [solve(math.exp(value)) for value in x]
    width, height = (
        max(axis) - min(axis) or 1.0 for axis in zip(*map(_logs, solutions), strict=True)
    )

    def place(solution: Solution) -> Point:
        residual, penalty = _logs(solution)
        return residual / width, penalty / height

    points = [place(solution) for solution in solutions]
    while True:
        leftwards = _curvature(*points[:3]) > _curvature(*points[1:])
        if -math.expm1(x[0] - x[3]) < 0.01:
            return solutions[1 if leftwards else 2]
        dropped, new = (3, 1) if leftwards else (0, 2)
        del x[dropped], solutions[dropped], points[dropped]
        x.insert(new, x[0] + x[2] - x[1])
        solutions.insert(new, solve(math.exp(x[new])))
        points.insert(new, place(solutions[new]))


def _logs(solution: TradeOff) -> Point:
    return math.log(solution.residual + _TINY), math.log(solution.penalty + _TINY)


def _curvature(p: Point, q: Point, r: Point) -> float:
    """Menger's: one over the radius of the circle through three points, positive to the left."""
    twice_area = (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])
    return 2 * twice_area / (math.dist(p, q) * math.dist(q, r) * math.dist(r, p) + _TINY)
