"""A model as it runs in one trajectory: with that one's parameters, and from inputs to columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import unknown
from dsindy.data.measurements import Measurements, Record
from dsindy.data.regimens import Regimen
from dsindy.equations.dynamics import Dynamics, Output
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.inputs import curves
from dsindy.equations.solution import Solution
from dsindy.model.fitted import Fitted

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is to be simulated: the times `t`, and the states at the first, of which the user has
    `given` some. The `inputs` are times and the values at them, and are `sampled` as the measured
    ones were, or else smooth. A `regimen` stands for its column among them."""

    t: Floats
    start: Floats
    given: Mask
    inputs: tuple[Floats, Floats]
    sampled: bool = True
    regimen: Regimen | None = None

    @staticmethod
    def as_recorded(run: "Run", t: Floats) -> "Scenario":
        start, record = run.fitted_at(t[:1])[0], run.record
        return Scenario(t, start, np.zeros(len(start), dtype=bool), (record.t, record.inputs))


@dataclass(frozen=True, eq=False)
class Run:
    """With the parameters, and the fitted states, of the trajectory at `index`. A subject that
    `is_new` gets that one's doses and covariates, but has no effects, or those that were
    `drawn`."""

    model: Fitted
    index: int = 0
    is_new: bool = False
    drawn: Floats | None = None

    @staticmethod
    def labelled(model: Fitted, label: Any = None) -> "Run":
        labels = [record.label for record in model.data.records]
        if label is None:
            return Run(model, 0, bool(model.dynamics.random))
        for own in labels, *(each.labels for each in model.dynamics.parameters):
            if str(label) in own:
                return Run(
                    model, own.index(str(label)), bool(model.dynamics.random) and own is not labels
                )
        raise unknown("trajectory", str(label), labels)

    @cached_property
    def dynamics(self) -> Dynamics:
        solution = self.model.estimate.solution
        return solution.dynamics_of(self.index) if solution else self.model.dynamics

    @cached_property
    def solution(self) -> Solution | None:
        """With its own effects."""
        solution = self.model.estimate.solution
        if solution is None or solution.population is None:
            return solution
        effects = self.drawn if self.is_new else solution.population.effects[self.index]
        return solution if effects is None else solution.with_effects(self.index, effects)

    @cached_property
    def values(self) -> list[float]:
        return [] if self.solution is None else self.solution.of(self.index)

    @cached_property
    def field(self) -> VectorField:
        is_own = self.index or self.solution is not self.model.estimate.solution
        return (
            self.solution.vector_field(self.index) if self.solution and is_own else self.model.field
        )

    @property
    def outputs(self) -> list[Output]:
        """The measured formulas, with numbers for their parameters."""
        dynamics = self.dynamics
        return [
            Output(name, dynamics.filled(formula, self.values))
            for name, formula in dynamics.outputs
        ]

    @property
    def record(self) -> Record:
        return self.model.data.records[self.index]

    @cached_property
    def fitted(self) -> Floats:
        """The states at the times of the `record`."""
        return self.model.paths[self.index]

    @cached_property
    def scale(self) -> Floats:
        """Of each state in its own units, for tolerances and for calling a blow-up."""
        if self.model.estimate.solution is None:
            return typical_sizes(self.model.cleaned)
        sizes = self.model.peaks
        return np.where(sizes > 0, sizes, 1.0)

    def forcing(
        self, t: Floats, inputs: Floats, sampled: bool = True, values: list[float] | None = None
    ) -> "PPoly | None":
        """What drives the states over the times `t`, given the inputs at those. Unless they are
        `sampled` as the measured ones were, they are taken as smooth."""
        signals = self.curves(t, inputs, sampled) + past(self.dynamics, self.record.t, self.fitted)
        return self.dynamics.forcing(signals, values or self.values, t[0], t[-1])

    def curves(self, t: Floats, inputs: Floats, sampled: bool = True) -> list["PPoly"]:
        return curves(t, inputs, self.model.data.input_kinds if sampled or self.field.step else ())

    def follow(
        self, start: Floats, t: Floats, forcing: "PPoly | None", steps: int | None = None
    ) -> Trajectory:
        return solve(self.field, start, t, forcing, self.scale, max_steps=steps)

    def columns(self, t: Floats, states: Floats, forcing: "PPoly | None") -> Floats:
        """What would be measured: the measured states, and then the measured formulas."""
        dynamics = self.dynamics
        measured = states[:, : len(self.model.data.names) - len(dynamics.outputs)]
        if not dynamics.outputs:
            return measured
        signals = np.empty((len(t), 0)) if forcing is None else forcing(t)
        return np.column_stack([measured, dynamics.readings(states, signals, self.values)])

    def as_stated(self, start: Floats, time: float, forcing: "PPoly | None", free: Mask) -> Floats:
        """`start`, with those that are `free` at the values that the equations state for this time
        under these inputs."""
        dynamics, start = self.dynamics, start.copy()
        stated = [
            each
            for each in dynamics.conditions
            if free[each.state] and abs(each.time - time) < 1e-9 * self.record.step
        ]
        others = np.append([] if forcing is None else forcing(time), self.values)[None]
        for _ in stated:  # one may depend on another
            values = dynamics.library([each.value for each in stated])(start[None], others)
            start[[each.state for each in stated]] = values[0]
        return start

    def fitted_at(self, t: Floats) -> Floats:
        """The fitted states at any times, by straight lines; beyond the record, at its ends."""
        return np.column_stack([np.interp(t, self.record.t, x) for x in self.fitted.T])


def solve(
    field: VectorField,
    start: Floats,
    t: Floats,
    forcing: "PPoly | None",
    scale: Floats,
    tolerance: float = 1e-9,
    max_steps: int | None = None,
) -> Trajectory:
    """By explicit steps of high order. If those run out, by the solver that can turn implicit."""
    found = field.integrate(start, t, tolerance, inputs=forcing, scale=scale, max_steps=max_steps)
    if found.status is not Status.OUT_OF_STEPS:
        return found
    from dsindy.equations.flow.flow import follow_field

    sizes = np.maximum(np.abs(start), scale)
    stiff = follow_field(field, start, t, forcing, sizes, tolerance, max_steps or 5000)
    return min(stiff, found, key=lambda each: np.isnan(each.states).sum())


def past(dynamics: Dynamics, t: Floats, states: Floats) -> list["PPoly"]:
    """Each state that is delayed, as a curve through these rows."""
    return curves(t, np.nan_to_num(states[:, [delay.source for delay in dynamics.memories]]), ())


def derivatives_at(
    data: Measurements, states: Floats, field: VectorField, solution: Solution | None
) -> Floats:
    """What the equations give at these states, one row for each sample."""
    if solution is None:
        return field(states, data.inputs)
    parts, own = [], solution.variants or any(each.each for each in solution.dynamics.parameters)
    sides = solution.dynamics.library(solution.dynamics.sides)
    for k, (record, x) in enumerate(zip(data.records, data.split(states), strict=True)):
        inputs, t = curves(record.t, record.inputs, data.input_kinds), record.t
        inputs += past(solution.dynamics, t, x)
        effects = solution.population and solution.population.effects[k]
        values = (solution if effects is None else solution.with_effects(k, effects)).of(k)
        forcing = solution.dynamics.forcing(inputs, values, t[0], t[-1] + record.step)
        signals = np.empty((len(t), 0)) if forcing is None else forcing(t)
        if effects is None:
            parts.append((solution.vector_field(k) if own else field)(x, signals))
        else:
            parts.append(sides(x, np.column_stack([signals, np.tile(values, (len(t), 1))])))
    return np.concatenate(parts)


def typical_sizes(data: Measurements) -> Floats:
    """The scale of each column."""
    sizes = np.fmax.reduce(np.abs(data.u), axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def measured_states(model: Fitted) -> Sequence[str]:
    return [name for name in model.library.states if name in model.data.names]
