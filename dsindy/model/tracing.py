"""Simulations of written equations that go by way of their own start.

The states at one time do not tell all: there may be a past, doses under way, or a total to count
from. And initial states that were fitted are uncertain, together with the parameters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import ZERO
from dsindy.equations.doses import continued, doses_in
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.experiments import Protocol, marks_in, with_one_before
from dsindy.equations.field import Trajectory
from dsindy.equations.solution import Origins
from dsindy.model.running import Run, Scenario

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

    from dsindy.equations.flow.flow import Flow

MAX_STEPS = 2_000_000  # a few seconds
_SLOWER, _FEW_STEPS = 20, 200  # other values may need so many times the steps, and those more
_INSTANT = 1e-9  # of the record's length


def is_traced(run: Run, scenario: Scenario) -> bool:
    solution = run.model.estimate.solution
    if run.dynamics.has_events or solution is None or solution.origins is None:
        return run.dynamics.has_events
    return not scenario.given.any() and scenario.t[0] >= solution.origins.times[run.index]


@dataclass(frozen=True, eq=False)
class Trace:
    """One scenario, for any values of the parameters. It sets out from the `start` at the origin of
    its `protocol`; if that `is_own`, it is the fitted one. One that sets out from a fitted `row`
    has that one's uncertainty."""

    run: Run
    t: Floats
    dynamics: Dynamics
    protocol: Protocol
    start: Floats
    is_own: bool
    row: int | None = None

    @staticmethod
    def of(
        run: Run,
        scenario: Scenario,
        marks: Mapping[str, Floats] | None = None,
        curves: Sequence["PPoly"] | None = None,
    ) -> "Trace":
        """By default changes are counted between the scenario's times, and its inputs make the
        `curves`. Before those, it has the trajectory's own."""
        t, given, record, dynamics = scenario.t, scenario.given, run.record, run.dynamics
        origin, start = (own[run.index] for own in origins_of(run)[:2])
        instant = _INSTANT * (record.t[-1] - origin)
        is_at_origin, times, inputs = abs(t[0] - origin) <= instant, *scenario.inputs
        row = None
        if given.any() and is_at_origin:
            dynamics, start = _without(dynamics, given), np.where(given, scenario.start, start)
        elif given.any():
            dynamics, origin, start = _without(dynamics, given | True), t[0], scenario.start
            if not given.all() and t[0] > origins_of(run).times[run.index]:
                before = Trace.of(run, Scenario.as_recorded(run, t[:1] - instant)).solve().states
                start = np.where(given, start, before[0, : len(start)])
        elif (
            dynamics.noises
            and (known := np.flatnonzero(record.t <= t[0])).size
            and not is_at_origin
        ):
            # The latest sample tells more than the start. It has had its jumps.
            dynamics, row = _without(dynamics, given | True), int(known[-1])
            origin, start = record.t[row] + instant, run.fitted[row]
        doses = doses_in(dynamics, record.t, record.inputs, record.regimen)
        if inputs is not record.inputs:
            later, since = doses_in(dynamics, times, inputs, scenario.regimen), times[0]
            doses = {name: continued(own, later[name], since) for name, own in doses.items()}
            if given.any():
                doses = {name: own[own["time"] >= since] for name, own in doses.items()}
        if not given.any() and (earlier := record.t < times[0]).any():
            times = np.append(record.t[earlier], times)
            inputs = np.concatenate([record.inputs[earlier], inputs])
        protocol = Protocol(
            origin,
            run.curves(times, inputs, scenario.sampled) if curves is None else curves,
            doses,
            marks or dict.fromkeys(dynamics.counted, with_one_before(t)),
        )
        return Trace(run, t, dynamics, protocol, start, dynamics is run.dynamics, row)

    @staticmethod
    def as_recorded(run: Run, t: Floats) -> "Trace":
        """With each change counted as it was measured."""
        marks = marks_in(run.dynamics, run.model.data, run.record)
        return Trace.of(run, Scenario.as_recorded(run, t), marks)

    def solve(
        self,
        values: Sequence[float] | None = None,
        start: Floats | None = None,
        tolerance: float = 1e-9,
        random: np.random.Generator | None = None,
    ) -> Trajectory:
        """The states and the outputs. Process noise is drawn from `random`. Before the origin they
        are as they are at it, before any jump."""
        flow = self._noisy(random) if random and self.dynamics.noises else self._flow
        given = np.append(self.start if start is None else start, values or self.run.values)
        most = MAX_STEPS if values is None else min(_SLOWER * self._steps, MAX_STEPS // 20)
        path = flow.solve(given[None, :, None], tolerance, most)
        found = path.jets[:, : len(self.start) + len(self.dynamics.outputs), 0]
        return Trajectory(found, path.status)

    def drawn(self, values: Sequence[float], random: np.random.Generator) -> Floats:
        """From a start that suits these values of the parameters."""
        run, start = self.run, self.start
        if self.is_own:
            start = origins_of(run).drawn(run.index, np.subtract(values, run.values), random)
        elif self.row is not None:
            start = random.multivariate_normal(start, self._filtered, check_valid="ignore")
        return self.solve(values, start, 1e-6, random).states

    @cached_property
    def _steps(self) -> int:
        given = np.append(self.start, self.run.values)[None, :, None]
        return self._flow.solve(given, 1e-6, MAX_STEPS // 20).steps + _FEW_STEPS

    @cached_property
    def _filtered(self) -> Floats:
        """The covariance of the states after the sample in the `row`."""
        from dsindy.equations.flow.flow import Flow
        from dsindy.equations.flow.planning import plan_of
        from dsindy.equations.flow.randomness import Filter

        run, m, own = self.run, len(self.start), Trace.as_recorded(self.run, self.run.record.t)
        dynamics, record, names = run.dynamics, run.record, run.model.data.names
        plan = plan_of(dynamics, [own.protocol], own._sizes)
        channels = [*dynamics.states, *(each.name for each in dynamics.outputs)]
        vague = [k for k in range(m) if channels[k] in names and k not in dynamics.given]
        kalman = Filter(plan, dynamics.noises, vague)
        for place, (name, _) in enumerate(dynamics.spreads, len(channels)):
            table = np.array([record.t, record.u[:, names.index(name)], np.ones(len(record.t))])
            tables = [table[:, np.isfinite(table[1])]]
            kalman.measure(plan.channels[channels.index(name)], plan.channels[place], tables)
        plan.channels = kalman.covariance
        flow = Flow.of(dynamics, [own.protocol], [record.t], own._sizes, plan)
        path = flow.solve(np.append(own.start, run.values)[None, :, None], 1e-6, MAX_STEPS)
        return np.nan_to_num(path.jets[self.row, :, 0]).reshape(m, m)

    @cached_property
    def _flow(self) -> "Flow":
        from dsindy.equations.flow.flow import Flow

        return Flow.of(self.dynamics, [self.protocol], [self.t], self._sizes)

    def _noisy(self, random: np.random.Generator) -> "Flow":
        from dsindy.equations.flow.flow import with_noise

        return with_noise(self.dynamics, self.protocol, self.t, self._sizes, random)

    @cached_property
    def _sizes(self) -> Floats:
        return np.fmax(self.run.scale, abs(self.start) * (self.dynamics.rest is None))


def origins_of(run: Run) -> Origins:
    """Of a model that was not fitted by shooting, its first states."""
    solution, count = run.model.estimate.solution, run.index + 1
    if solution is not None and solution.origins is not None:
        return solution.origins
    states = np.tile(run.fitted[0], (count, 1))
    spreads = np.zeros((*states.shape, len(run.values) + states.shape[1]))
    return Origins(np.full(count, run.record.t[0]), states, np.ones_like(states), spreads)


def _without(dynamics: Dynamics, given: np.ndarray) -> Dynamics:
    """Without what it says of the start of these states."""
    rest = None if given.all() else dynamics.rest
    if rest is not None:
        sides = (ZERO if own else side for side, own in zip(rest.sides, given, strict=True))
        rest = rest._replace(sides=tuple(sides))
    return replace(
        dynamics,
        conditions=tuple(each for each in dynamics.conditions if not given[each.state]),
        zeros=tuple(k for k in dynamics.zeros if not given[k]),
        rest=rest,
    )
