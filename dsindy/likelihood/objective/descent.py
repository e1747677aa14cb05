"""The optimum near one start, by Levenberg's steps within the bounds."""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.objective.objective import Objective, Point
from dsindy.solvers.trust import Quadratic, Step

_FIRST_RADIUS, _NARROWEST = 1.5, 1e-6  # of the trust region, in the logarithm
_PATIENCE = 6  # steps, over which the pace is taken
_FIRST_SETTLING, _SETTLING = 60, 6


class Effort(NamedTuple):
    """The solver's `tolerance`; the gain in χ² below which a descent has `settled`; and the most
    solutions that it may take."""

    tolerance: float
    settled: float
    most_solutions: int


ROUGH, CLOSE, FINAL = Effort(1e-3, 0.3, 120), Effort(1e-5, 0.02, 150), Effort(1e-8, 1e-4, 150)


def descend(
    objective: Objective,
    place: Floats,
    effort: Effort,
    sizes: Floats | None = None,
    hopeless: float = np.inf,
) -> Point | None:
    """None if the start cannot be solved. It is given up once its pace would not bring the cost
    down to `hopeless`."""
    here = objective.at(place, sizes, effort.tolerance, _FIRST_SETTLING)
    if here is None:
        return None
    model, radius, costs = _model(objective, here), _FIRST_RADIUS, [here.cost]
    work = here.work
    for _ in range(effort.most_solutions):
        pace = costs[-_PATIENCE] - costs[-1] if len(costs) >= _PATIENCE else np.inf
        if (
            pace < effort.settled
            or here.cost - 3 * _PATIENCE * pace > hopeless
            or radius < _NARROWEST
        ):
            break
        step = model.step(radius)
        if step.expected < effort.settled / 30 and step.length < radius / 2:
            break
        there = objective.at(here.place + step.change, here.sizes, effort.tolerance, _SETTLING)
        is_poor = there is not None and step.is_poor(here.cost - there.cost)
        if there and is_poor and (bent := _bent(model, step, here, there)) is not None:
            again = objective.at(bent, here.sizes, effort.tolerance, _SETTLING)
            work += there.work
            there = again if again and again.cost < there.cost else there
        work += (there or here).work
        gained = here.cost - there.cost if there else -np.inf
        radius = step.next_radius(radius, gained)
        if there and gained > 0:
            here, model = there, _model(objective, there)
            costs.append(here.cost)
    return here._replace(work=work)


def _model(objective: Objective, point: Point) -> Quadratic:
    """The cost near a point. Its weights damp the outer unknowns, and the inner ones hardly."""
    matrix, weights = point.system[:, 1:], np.ones(len(point.place))
    weights[objective.inner] = 0.2
    pull = point.system[:, 0] @ matrix
    return Quadratic(matrix.T @ matrix, pull, objective.bounds - point.place, weights)


def _bent(model: Quadratic, step: Step, here: Point, there: Point) -> Floats | None:
    """A straight step leaves a curved valley. From where it led, this one goes back down by the
    slopes there, but no further than is a mere bend."""
    change = there.place - here.place
    bend = step.inverse @ (
        there.system[:, 0] @ here.system[:, 1:] - (model.pull - model.gram @ change)
    )
    if not np.linalg.norm(bend * model.weights) < step.length * 0.7:
        return None
    return here.place + (change + bend).clip(*model.room)
