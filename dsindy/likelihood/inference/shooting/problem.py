"""The likelihood of equations that hold exactly, by solving them from the initial states.

The unknowns are the parameters' slots, and then each trajectory's initial states that no condition
gives. Each is stepped in asinh(value / knee): a logarithm, but for its passing through zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import Node, number, substitute, variable, variables_in
from dsindy.equations.flow.jets import program_of
from dsindy.equations.flow.signals import signals_of
from dsindy.equations.inputs import clock
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.parameters import guarded
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.shooting.prediction import Course, predict
from dsindy.likelihood.inference.variances import admissible, least_process_noise
from dsindy.likelihood.observations.sensors import increments

_MOST_WORK = 1e8  # of one step's linear algebra
_ABSURD = 1e30  # spreads
_KNEE = 0.01  # of the typical size
_STEPS, _STEPS_PER_ROW = 1000, 30  # a solution that needs more swings faster than the samples show


@dataclass(frozen=True, eq=False)
class Shooting:
    """Of a written model. The `guess` gives the measurements, and the sizes of the states."""

    setting: Setting
    guess: Guess

    @property
    def applies(self) -> bool:
        """To differential equations whose conditions all say how each trajectory starts, unless
        the unknowns are very many: collocation eliminates each trajectory's initial states."""
        dynamics, data = self.setting.written.dynamics, self.guess.mesh.data
        stated = np.isfinite(data.u[:, len(data.names) - len(dynamics.conditions) :]).any(axis=1)
        is_late = any(own[1:].any() for own in data.split(np.asarray(stated)))
        is_small = len(self.seen[0]) * len(self.typical) ** 2 <= _MOST_WORK
        return dynamics.step is None and self._initial is not None and not is_late and is_small

    @property
    def is_whole_model(self) -> bool:
        """Whether there are no terms beside the written ones, and no noise with a memory."""
        sensors = self.guess.mesh.sensors
        return not (self.setting.is_open or sensors.memory.any() or np.any(sensors.leak))

    @cached_property
    def free(self) -> Integers:
        """The states whose initial values are unknowns."""
        stated = [condition.state for condition in self.setting.written.dynamics.conditions]
        return np.setdiff1d(np.arange(len(self.sizes)), stated)

    @cached_property
    def sizes(self) -> Floats:
        sizes = np.abs(self.guess.states).max(axis=1)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def is_positive(self) -> Mask:
        """The channels that are below zero by no more than noise could make them."""
        values = self.guess.mesh.sensors.values[:, : len(self.course.channels.outputs)]
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        found = ~(low < -high / 4)
        found[: len(self.sizes)] &= np.array(self.setting.written.dynamics.parents) < 0
        return found

    @cached_property
    def is_amount(self) -> Mask:
        """The unknowns that are initial values of such states."""
        none = np.zeros_like(self.setting.written.low)
        return self.joined(none, self.is_positive[: len(self.sizes)].astype(float)) > 0

    @cached_property
    def typical(self) -> Floats:
        return self.joined(self.setting.written.typical, self.sizes)

    @cached_property
    def knees(self) -> Floats:
        of_states = np.where(self.is_positive[: len(self.sizes)], _KNEE, 1.0)
        return self.typical * self.joined(np.full_like(self.setting.written.low, _KNEE), of_states)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        written, endless = self.setting.written, np.full(len(self.sizes), np.inf)
        return self.joined(written.low, -endless), self.joined(written.high, endless)

    def joined(self, by_slot: Floats, by_state: Floats) -> Floats:
        """By unknown. `by_state` is for all trajectories, or has a row for each."""
        shape = len(self.guess.mesh.data.records), len(self.sizes)
        return np.append(by_slot, np.broadcast_to(by_state, shape)[:, self.free])

    def values_of(self, guess: Guess) -> Floats:
        return self.joined(guess.parameters, guess.states[:, guess.mesh.starts].T)

    @cached_property
    def seen(self) -> tuple[Integers, Integers]:
        """The row and the channel of each measurement, channel by channel."""
        is_seen = np.isfinite(self.guess.mesh.sensors.values) & self.setting.measured
        channels, rows = np.nonzero(is_seen.T)
        return rows, channels

    @cached_property
    def course(self) -> Course:
        """With a row for each sample."""
        whole, samples = self._by_node, self.guess.mesh.samples
        return whole._replace(t=whole.t[samples], firsts=np.searchsorted(samples, whole.firsts))

    @cached_property
    def _by_node(self) -> Course:
        mesh, dynamics = self.guess.mesh, self.setting.written.dynamics
        slots = self.setting.written.slots
        m, count = len(dynamics.states), len(dynamics.variables)
        undelayed = len(dynamics.signals) - len(dynamics.delays)
        formulas = (
            [*(self._initial or ()), *[number(0)] * undelayed, *(d.lag for d in dynamics.delays)],
            dynamics.sides,
            [*map(variable, range(m)), *(output.formula for output in dynamics.outputs)],
        )
        start, slopes, channels = (program_of([*map(guarded, own)], count) for own in formulas)
        origins, curves = mesh.times[mesh.starts], []
        for j in range(len(origins)):
            inputs = [mesh.curves(k)[j][1] for k in range(len(dynamics.inputs))]
            curves += [
                *inputs,
                *[clock()] * dynamics.timed,
                *(inputs[d.source] for d in dynamics.delays),
            ]
        lags = np.zeros((len(dynamics.signals), 1))
        own = np.arange(len(origins) * len(self.free)).reshape(len(origins), len(self.free))
        return Course(
            start, slopes, channels, signals_of(curves, origins.repeat(len(lags)).tolist(), lags),
            mesh.times - origins[mesh.trajectories],
            np.append(np.flatnonzero(mesh.starts), len(mesh)),
            np.append(np.arange(count - len(slots), count), self.free),
            np.ascontiguousarray(np.hstack([slots.T, len(self.setting.written.low) + own])),
            self.sizes, count,
        )  # fmt: skip

    def jets(self, course: Course, values: Floats, gain: float, tolerance: float) -> Floats | None:
        """(row, channel, jet), or None if the solution cannot be followed."""
        shape = len(course.t), len(course.channels.outputs), 1 + len(course.unknown_rows)
        jets, units = np.empty(shape), np.hypot(values, self.knees)
        spend(300 + jets.size / 5)
        steps = _STEPS + _STEPS_PER_ROW * len(course.t) * (not gain)
        is_whole = predict(course, values, units, self._targets, gain, tolerance, steps, jets)
        return jets if is_whole else None

    def on_mesh(self, values: Floats, noise: Floats) -> Guess | None:
        """The solution at the nodes, as collocation takes it."""
        guess, count = self.guess, len(self.guess.parameters)
        jets = self.jets(self._by_node, values, 0.0, 1e-8)
        if jets is None:
            return None
        states, noise = (
            jets[:, : len(self.sizes), 0].T,
            np.where(self.setting.measured, noise, guess.noise),
        )
        guess = replace(guess, states=states, parameters=values[:count], noise=noise)
        guess = replace(guess, noise=admissible(self.setting, guess, noise))
        return replace(guess, process_noise=least_process_noise(self.setting, guess))

    def linearised(self, values: Floats, gain: float, tolerance: float) -> Floats | None:
        """For each measurement: its error of prediction, and that prediction's derivatives by all
        unknowns. They are divided by the root of its weight."""
        if (jets := self.jets(self.course, values, gain, tolerance)) is None:
            return None
        measured, roots, places = self._measurements
        system = np.zeros((len(measured), 1 + len(values)))
        system.flat[places] = jets[self.seen]
        system[:, 0] = measured - system[:, 0]
        if self._stretches is not None:
            system = increments(system, self._stretches)
        system /= roots[:, None]
        return system if (abs(system) < self._absurd).all() else None

    @cached_property
    def _measurements(self) -> tuple[Floats, Floats, Integers]:
        mesh, rows = self.guess.mesh, self.seen[0]
        roots = np.sqrt(mesh.sensors.weights[self.seen])
        columns = np.pad(1 + self.course.places, ((0, 0), (1, 0)))[
            mesh.trajectories[mesh.samples[rows]]
        ]
        places = columns + (1 + len(self.typical)) * np.arange(len(rows))[:, None]
        return mesh.sensors.values[self.seen], roots, places

    @cached_property
    def _stretches(self) -> Integers | None:
        """A number for each measurement, shared by those over which a total runs; if any does."""
        (rows, channels), mesh = self.seen, self.guess.mesh
        if not mesh.sensors.totals.any():
            return None
        runs = channels * len(mesh) + mesh.trajectories[mesh.samples[rows]]
        return np.where(mesh.sensors.totals[channels], runs, -1 - np.arange(len(rows)))

    @cached_property
    def _absurd(self) -> Floats:
        """An error or a slope beyond this would overflow further on."""
        return np.minimum(_ABSURD * self.setting.spread, 1e150)[self.seen[1], None]

    @cached_property
    def _targets(self) -> Floats:
        """Noise must not draw a positive state below zero, where its equation may mean nothing."""
        count = len(self.is_positive)
        least = np.where(self.is_positive, _KNEE * self.setting.spread[:count], -np.inf)
        return np.maximum(self.guess.mesh.sensors.values[:, :count], least)

    @cached_property
    def _initial(self) -> list[Node] | None:
        return initial_states(self.setting.written.dynamics)


def initial_states(dynamics: Dynamics) -> list[Node] | None:
    """Each as a formula of those that have no condition; None if the conditions do not give
    that."""
    waiting = {condition.state: condition.value for condition in dynamics.conditions}
    if len(waiting) < len(dynamics.conditions):
        return None
    found: dict[int, Node] = {}
    while ready := [k for k, value in waiting.items() if not variables_in(value) & waiting.keys()]:
        found |= {k: substitute(waiting.pop(k), found) for k in ready}
    return None if waiting else [found.get(k, variable(k)) for k in range(len(dynamics.states))]
