"""Equations that are ready to be solved, for any values of their parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import times, total
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import number
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.flow.course import TOLERANCE, Course, work_for
from dsindy.equations.flow.plan import Plan, clocks, laid_out
from dsindy.equations.flow.planning import plan_of, plan_of_rest
from dsindy.equations.flow.randomness import add_noise
from dsindy.equations.flow.travel import travel
from dsindy.equations.inputs import apart

_RESTING = 4.0 ** np.arange(1, 16)  # times the length of the record, at which rest is looked for
_STEPS_PER_JUMP = 10
_NO_TARGETS = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Path:
    """The channels' `jets` (row, channel, jet), NaN from where they could not be followed, and the
    worst `status` of any trajectory. The `steps` count the work, rejected ones too."""

    jets: Floats
    status: Status
    steps: int


@dataclass(frozen=True, eq=False)
class Flow:
    """Of some trajectories, which may first come to `rest`. Nothing is compiled for it, so a search
    can try hundreds."""

    plan: Plan
    course: Course
    rest: Course | None = None

    @staticmethod
    def of(
        dynamics: Dynamics,
        protocols: Sequence[Protocol],
        times: Sequence[Floats],
        sizes: Floats,
        plan: Plan | None = None,
    ) -> "Flow":
        """Read at each trajectory's `times`, which increase from its origin on. The `sizes` are
        those of the states. A `plan` may stand in for that of the `dynamics`."""
        plan, rest = plan or plan_of(dynamics, protocols, sizes), None
        if dynamics.rest is not None:
            lengths = [t[-1] - each.origin or 1.0 for t, each in zip(times, protocols, strict=True)]
            rest = resting(dynamics, protocols, lengths, sizes)
        return Flow(plan, laid_out(plan, times), rest)

    def at(self, times: Sequence[Floats]) -> "Flow":
        t, firsts = clocks(times, self.plan.origins)
        return replace(self, course=self.course._replace(t=t, firsts=firsts))

    def solve(
        self,
        given: Floats,
        tolerance: float = 1e-6,
        max_steps: int = 5000,
        gain: float = 0.0,
        targets: Floats = _NO_TARGETS,
    ) -> Path:
        """From the jets (trajectory, variable, jet) of the initial states and the parameters.

        The `tolerance` is relative, down to a thousandth of each state's size; the derivatives are
        held to it best if each direction is about the size of what it changes, as a logarithm's
        is. Each row and each jump from a table adds to `max_steps`. With a `gain`, the states are
        moved so far toward the `targets` (row, channel) after each row.
        """
        steps = 0
        if self.rest is not None:
            rested = at_rest(self.rest, given, tolerance, max_steps)
            given, steps = given.astype(float), rested.steps
            given[:, : rested.jets.shape[1]] = rested.jets
        path = _travelled(self.course, given, tolerance, max_steps + self._allowance, gain, targets)
        status = rested.status if steps and rested.status is not Status.FINISHED else path.status
        return Path(path.jets, status, steps + path.steps)

    @cached_property
    def _allowance(self) -> int:
        return int(np.diff(self.course.firsts).max()) + _STEPS_PER_JUMP * self.plan.n_jumps


def with_noise(
    dynamics: Dynamics, protocol: Protocol, t: Floats, sizes: Floats, random: np.random.Generator
) -> Flow:
    """Of one trajectory, with one draw of its process noise."""
    add_noise(plan := plan_of(dynamics, [protocol], sizes), dynamics.noises, t, random)
    return Flow.of(dynamics, [protocol], [t], sizes, plan)


def resting(
    dynamics: Dynamics, protocols: Sequence[Protocol], lengths: Sequence[float], sizes: Floats
) -> Course:
    """The way to their rest, which is looked for after multiples of the `lengths`."""
    ends = [each.origin + own * _RESTING for each, own in zip(protocols, lengths, strict=True)]
    return laid_out(plan_of_rest(dynamics, protocols, sizes), ends)


def at_rest(course: Course, given: Floats, tolerance: float, max_steps: int) -> Path:
    """With one row for each trajectory."""
    path = _travelled(course, given, tolerance, max_steps, until_rest=True)
    jets = path.jets[course.firsts[1:] - 1]
    return replace(path, jets=jets if path.status is Status.FINISHED else jets * np.nan)


def _travelled(
    course: Course,
    given: Floats,
    tolerance: float,
    max_steps: int,
    gain: float = 0.0,
    targets: Floats = _NO_TARGETS,
    until_rest: bool = False,
) -> Path:
    work, endings = work_for(course, given.shape[2], max_steps), np.zeros((len(given), 2), np.int64)
    jets = np.full((len(course.t), len(course.channels.outputs), given.shape[2]), np.nan)
    work.clock[TOLERANCE], given = tolerance, np.ascontiguousarray(given, float)
    travel(course, work, given, targets, float(gain), until_rest, int(max_steps), jets, endings)
    return Path(jets, Status(endings[:, 0].max()), int(endings[:, 1].sum()))


def follow_field(
    field: VectorField,
    start: Floats,
    t: Floats,
    inputs: PPoly | None,
    scale: Floats,
    tolerance: float,
    max_steps: int,
) -> Trajectory:
    """The solution alone, as `VectorField.integrate` gives it."""
    library, t = field.active.library, np.asarray(t, float)
    sides = tuple(
        total(times(number(row[j]), library.formulas[j]) for j in np.flatnonzero(row))
        for row in field.active.coefficients
    )
    dynamics = replace(Dynamics.plain(library.states, library.inputs), sides=sides)
    flow = Flow.of(dynamics, [Protocol(t[0], apart(inputs))], [t], scale)
    path = flow.solve(np.reshape(start, (1, -1, 1)), tolerance, max_steps)
    return Trajectory(path.jets[:, :, 0], path.status)
