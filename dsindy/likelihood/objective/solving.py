"""The states at the times of the measurements, with their derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.dynamics import Dynamics, Rest
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import variables_in
from dsindy.equations.field import Status
from dsindy.equations.flow.course import Course
from dsindy.equations.flow.flow import Flow, at_rest, resting
from dsindy.likelihood.candidates.parameters import guarded
from dsindy.likelihood.objective.problem import StatedProblem

_CEILING = 1e30  # times its size: a start may be off by many decades
_MOST_STEPS = 1500  # at a tolerance of a thousandth


@dataclass(frozen=True, eq=False)
class Solver:
    """Of one experiment. It has a row for each of its finite times `t`, and then one for its rest
    if that `is_awaited`. Only the unknowns in `used` have a direction."""

    dynamics: Dynamics
    origin: float
    t: Floats
    is_awaited: bool

    @staticmethod
    def of(problem: StatedProblem, index: int) -> "Solver":
        _, origin, dynamics = problem.experiments[index]
        times = np.array([each.time for each in problem.readings if each.experiment == index])
        jumps = [jump.timing[0].value for jump in dynamics.jumps if jump.kind == "at"]
        is_awaited = bool(np.isinf(times).any())
        t = np.union1d(times[np.isfinite(times)], [origin, *jumps] if is_awaited else [origin])
        return Solver(replace(dynamics, outputs=()).rewritten(guarded), origin, t, is_awaited)

    @cached_property
    def used(self) -> Integers:
        first, used = self.dynamics.first_parameter, map(variables_in, self.dynamics.formulas)
        return np.array(sorted(k - first for k in set[int]().union(*used) if k >= first), int)

    @cached_property
    def start(self) -> object:
        """Experiments that agree in this come to the same rest."""
        own = self.dynamics
        return (
            own.rest,
            own.conditions,
            [jump for jump in own.jumps if jump.kind == "when"],
            self.used.tolist(),
        )

    def rested(self, given: Floats, sizes: Floats, tolerance: float) -> tuple[Floats | None, int]:
        """What is `given` after any rest before the start, and the steps that took."""
        if self._flow.rest is None:
            return given, 0
        path = at_rest(
            self._sized(self._flow.rest, sizes), given, tolerance, _most_steps(tolerance)
        )
        after = np.concatenate([path.jets, given[:, len(sizes) :]], axis=1)
        return after if path.status is Status.FINISHED else None, path.steps

    def solved(self, given: Floats, sizes: Floats, tolerance: float) -> tuple[Floats | None, int]:
        """(row, state, jet), and the steps."""
        flow = Flow(
            self._flow.plan, self._sized(self._flow.course, sizes[[*self._flow.plan.slopes]])
        )
        path = flow.solve(given, tolerance, _most_steps(tolerance))
        jets, steps = path.jets, path.steps
        if self.is_awaited and path.status is Status.FINISHED:
            last = np.concatenate([jets[-1:], given[:, len(sizes) :]], axis=1)
            path = at_rest(
                self._sized(self._ending, sizes), last, tolerance, _most_steps(tolerance)
            )
            jets, steps = np.concatenate([jets, path.jets]), steps + path.steps
        return jets if path.status is Status.FINISHED else None, steps

    @cached_property
    def _flow(self) -> Flow:
        return Flow.of(
            self.dynamics, [Protocol(self.origin)], [self.t], np.ones(len(self.dynamics.states))
        )

    @cached_property
    def _ending(self) -> Course:
        """The way to rest from the last finite time, at which the time stands still."""
        jumps = tuple(jump._replace(is_armed=False) for jump in self.dynamics.jumps)
        dynamics = replace(
            self.dynamics, conditions=(), jumps=jumps, rest=Rest(self.dynamics.sides)
        )
        length = self.t[-1] - self.origin or 1.0
        return resting(
            dynamics, [Protocol(self.t[-1] + 1e3 * length)], [length], np.ones(len(dynamics.states))
        )

    @staticmethod
    def _sized(course: Course, sizes: Floats) -> Course:
        return course._replace(sizes=sizes, ceiling=_CEILING)


def _most_steps(tolerance: float) -> int:
    return int(_MOST_STEPS * max(1e-3 / tolerance, 1) ** 0.25)
