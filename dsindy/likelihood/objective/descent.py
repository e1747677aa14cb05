"""The optimum near one start, by Levenberg's steps within the bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.objective.objective import Objective, Point

_FIRST_RADIUS, _WIDEST, _NARROWEST = 1.5, 6.0, 1e-6  # of the trust region, in the logarithm
_DAMPINGS = np.append(1e-12, np.geomspace(1e-8, 1, 40))[:, None]
_GOOD = 0.5  # of what a step should gain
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
    model, radius, costs = _Model.of(objective, here), _FIRST_RADIUS, [here.cost]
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
        is_poor = there is not None and here.cost - there.cost < _GOOD * step.expected
        if there and is_poor and (bent := model.bent(step, there)) is not None:
            again = objective.at(bent, here.sizes, effort.tolerance, _SETTLING)
            work += there.work
            there = again if again and again.cost < there.cost else there
        work += (there or here).work
        gained = here.cost - there.cost if there else -np.inf
        if gained < step.expected / 5:
            radius = min(radius, step.length) / 2.5
        elif gained > _GOOD * step.expected:
            radius = min(max(radius, 2 * step.length), _WIDEST)
        if there and gained > 0:
            here, model = there, _Model.of(objective, there)
            costs.append(here.cost)
    return here._replace(work=work)


class _Step(NamedTuple):
    """Its `length` is that of the change of the outer unknowns. The unknowns that it leaves `free`
    are solved for by the `inverse`."""

    change: Floats
    length: float
    expected: float
    inverse: Floats


@dataclass(frozen=True, eq=False)
class _Model:
    """The cost near a point. The `weights` damp the outer unknowns, and the inner ones hardly."""

    point: Point
    room: Floats
    gram: Floats
    pull: Floats
    free: Mask
    weights: Floats

    @staticmethod
    def of(objective: Objective, point: Point) -> "_Model":
        room, matrix = objective.bounds - point.place, point.system[:, 1:]
        pull, weights = point.system[:, 0] @ matrix, np.ones(len(point.place))
        free = ~((room[0] >= 0) & (pull < 0) | (room[1] <= 0) & (pull > 0))
        weights[objective.inner] = 0.2
        return _Model(point, room, matrix.T @ matrix, pull, free, weights)

    def step(self, radius: float) -> _Step:
        """What would pass a bound stops at it, and the others are solved for again."""
        free, change = self.free.copy(), np.zeros(len(self.pull))
        for _ in range(4):
            weights, pull = self.weights[free], (self.pull - self.gram @ (change * ~free))[free]
            curvatures, axes = np.linalg.eigh(self.gram[free][:, free] / np.outer(weights, weights))
            along = pull / weights @ axes
            damped = curvatures.clip(0) + _DAMPINGS * np.sqrt(along @ along) / radius + 1e-300
            least = np.argmax(np.square(along / damped).sum(axis=1) <= 1.001 * radius**2)
            inverse = np.zeros_like(self.gram)
            own = axes / weights[:, None]
            inverse[np.ix_(free, free)] = own / damped[least] @ own.T
            change[free] = own @ (along / damped[least])
            inside = change.clip(*self.room)
            beyond, change = inside != change, inside
            if not beyond.any():
                break
            free &= ~beyond
        expected = float(change @ (2 * self.pull - self.gram @ change))
        return _Step(change, float(np.linalg.norm(change * self.weights)), expected, inverse)

    def bent(self, step: _Step, there: Point) -> Floats | None:
        """A straight step leaves a curved valley. From where it led, this one goes back down by the
        slopes there, but no further than is a mere bend."""
        bend = step.inverse @ (
            there.system[:, 0] @ self.point.system[:, 1:]
            - (self.pull - self.gram @ (there.place - self.point.place))
        )
        if not np.linalg.norm(bend * self.weights) < step.length * 0.7:
            return None
        return self.point.place + (there.place - self.point.place + bend).clip(*self.room)
