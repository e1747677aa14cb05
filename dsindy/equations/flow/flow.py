"""Equations that are ready to be solved, for any values of their parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.threads import in_threads
from dsindy.equations.calculus import times, total
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import number
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.flow.course import TOLERANCE, Course, work_for
from dsindy.equations.flow.dosing import SteadyDoses
from dsindy.equations.flow.plan import Plan, clocks, laid_out
from dsindy.equations.flow.planning import plan_of, plan_of_rest, plan_of_steady_doses
from dsindy.equations.flow.randomness import add_noise
from dsindy.equations.flow.travel import travel
from dsindy.equations.inputs import apart

_RESTING = 4.0 ** np.arange(1, 16)  # times the length of the record, at which rest is looked for
_TROUGHS = np.unique(np.geomspace(3, 4000, 19).round()) - 1e-8  # intervals, just before a dose
_STEPS_PER_JUMP, _STEPS_TO_STEADY = 10, 100_000
_MANY = 200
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
    """Of some trajectories, which may first come to `rest`, and may have doses at a `steady` state.
    Nothing is compiled for it, so a search can try hundreds."""

    plan: Plan
    course: Course
    rest: Course | None = None
    steady: tuple[SteadyDoses, Course] | None = None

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
        if not plan.awaited:
            return Flow(plan, laid_out(plan, times), rest)
        doses = SteadyDoses.of(protocols)
        troughs = doses.events["time"][:, None] + doses.events["interval"][:, None] * _TROUGHS
        course = laid_out(plan_of_steady_doses(dynamics, protocols, doses, sizes), [*troughs])
        return Flow(plan, laid_out(plan, times), rest, (doses, course))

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
        among: Mask | None = None,
    ) -> Path:
        """From the jets (trajectory, variable, jet) of the initial states and the parameters.

        The `tolerance` is relative, down to a thousandth of each state's size; the derivatives are
        held to it best if each direction is about the size of what it changes, as a logarithm's
        is. Each row and each jump from a table adds to `max_steps`. With a `gain`, the states are
        moved so far toward the `targets` (row, channel) after each row.
        Trajectories that are not `among` those wanted stay NaN.
        """
        paths = []
        if self.rest is not None:
            paths.append(rested := at_rest(self.rest, given, tolerance, max_steps, among))
            given = given.astype(float)
            given[:, : rested.jets.shape[1]] = rested.jets
        if self.steady is not None:
            paths.append(steady := self._at_steady_states(given, tolerance, max_steps, among))
            given = np.concatenate([given, steady.jets], axis=1)
        most = max_steps + self._allowance
        paths.append(_travelled(self.course, given, tolerance, most, among, gain, targets))
        failed = (each.status for each in paths if each.status is not Status.FINISHED)
        return Path(paths[-1].jets, next(failed, Status.FINISHED), sum(p.steps for p in paths))

    def _at_steady_states(
        self, given: Floats, tolerance: float, max_steps: int, among: Mask | None
    ) -> Path:
        """Its jets are those that the plan awaits."""
        assert self.steady is not None
        (events, owners, ranks), course = self.steady
        own = np.pad(given[owners], ((0, 0), (0, 1), (0, 0)))
        own[:, -1, 0] = events["interval"]
        wanted = None if among is None else among[owners]
        path = at_rest(course, own, tolerance, max_steps + _STEPS_TO_STEADY, wanted)
        jets = np.zeros((len(given), ranks.max() + 1, *path.jets.shape[1:]))
        jets[owners, ranks] = path.jets
        return replace(path, jets=jets.reshape(len(given), -1, given.shape[2]))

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


def at_rest(
    course: Course, given: Floats, tolerance: float, max_steps: int, among: Mask | None = None
) -> Path:
    """With one row for each trajectory."""
    path = _travelled(course, given, tolerance, max_steps, among, until_rest=True)
    return replace(path, jets=path.jets[course.firsts[1:] - 1])


def _travelled(
    course: Course,
    given: Floats,
    tolerance: float,
    max_steps: int,
    among: Mask | None,
    gain: float = 0.0,
    targets: Floats = _NO_TARGETS,
    until_rest: bool = False,
) -> Path:
    """Many trajectories are shared among the threads."""
    jets = np.full((len(course.t), len(course.channels.outputs), given.shape[2]), np.nan)
    given = np.ascontiguousarray(given, float)

    def follow(own: Integers) -> Integers:
        work, endings = work_for(course, given.shape[2], max_steps), np.full((len(given), 2), -1)
        work.clock[TOLERANCE], endings[own] = tolerance, 0
        travel(course, work, given, targets, float(gain), until_rest, int(max_steps), jets, endings)
        return endings[own]

    wanted = np.arange(len(given)) if among is None else np.flatnonzero(among)
    if len(wanted) < _MANY:
        endings = follow(wanted)
    else:
        endings = np.concatenate([*in_threads(follow, np.array_split(wanted, 4))])
    if until_rest:
        jets[course.firsts[1:][wanted[endings[:, 0] > 0]] - 1] = np.nan
    return Path(jets, Status(endings[:, 0].max(initial=0)), int(endings[:, 1].sum()))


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
