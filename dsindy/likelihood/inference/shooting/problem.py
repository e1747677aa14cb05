"""The likelihood of equations that hold exactly, by solving them from the initial states.

The unknowns are the parameters' slots, and then each trajectory's initial states that no condition
gives. Each is stepped in asinh(value / knee): a logarithm, but for its passing through zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.equations.experiments import initial_states
from dsindy.equations.field import Status
from dsindy.equations.flow.flow import Flow
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting, Solved
from dsindy.likelihood.inference.shooting.prediction import Predictor
from dsindy.likelihood.inference.variances import admissible, least_process_noise
from dsindy.likelihood.observations.sensors import increments

_MOST_WORK = 1e8  # of one step's linear algebra
_ABSURD = 1e30  # spreads
_KNEE = 0.01  # of the typical size
_STEPS, _STEPS_PER_ROW = 1000, 30  # a solution that needs more swings faster than the samples show


@dataclass(frozen=True, eq=False)
class Shooting:
    """Of a written model. The `guess` gives the measurements, and the sizes of the states. A
    problem that `is_rough` takes no notice of the formulas for the noise."""

    setting: Setting
    guess: Guess
    is_rough: bool = False

    @property
    def applies(self) -> bool:
        """To differential equations whose conditions all say how each trajectory starts, unless
        the unknowns are very many: collocation eliminates each trajectory's initial states."""
        dynamics, data = self.setting.written.dynamics, self.guess.mesh.data
        if dynamics.needs_shooting:
            return True
        stated = np.isfinite(data.u[:, len(data.names) - len(dynamics.conditions) :]).any(axis=1)
        is_late = any(own[1:].any() for own in data.split(np.asarray(stated)))
        is_small = len(self.seen[0]) * len(self.typical) ** 2 <= _MOST_WORK
        is_given = dynamics.step is None and initial_states(dynamics) is not None
        return is_given and not is_late and is_small

    @property
    def is_whole_model(self) -> bool:
        """Whether there are no terms beside the written ones, and no noise with a memory."""
        sensors = self.guess.mesh.sensors
        return not (self.setting.is_open or sensors.memory.any() or np.any(sensors.leak))

    @cached_property
    def free(self) -> Integers:
        """The states whose initial values are unknowns."""
        return np.setdiff1d(np.arange(len(self.sizes)), self.setting.written.dynamics.given)

    @cached_property
    def sizes(self) -> Floats:
        sizes = np.abs(self.guess.states).max(axis=1)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def is_positive(self) -> Mask:
        """The channels that are below zero by no more than noise could make them."""
        values = self.guess.mesh.sensors.values[:, : len(self.predictor.means)]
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
        return self.joined(guess.parameters, guess.origins)

    @cached_property
    def seen(self) -> tuple[Integers, Integers]:
        """The row and the channel of each measurement, channel by channel."""
        is_seen = np.isfinite(self.guess.mesh.sensors.values) & self.setting.measured
        channels, rows = np.nonzero(is_seen.T)
        return rows, channels

    @cached_property
    def stated(self) -> Integers:
        """The measurements whose standard deviations are predicted too."""
        return np.flatnonzero(self.is_stated[self.seen[1]])

    @cached_property
    def is_stated(self) -> Mask:
        found = np.zeros(len(self.setting.given), dtype=bool)
        found[list(self.predictor.deviations)] = not self.is_rough
        return found

    @cached_property
    def rough(self) -> "Shooting":
        """Process noise has no meaning apart from its size."""
        dynamics = self.setting.written.dynamics
        return replace(self, is_rough=True) if dynamics.spreads and not dynamics.noises else self

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.of(self.setting.written.dynamics, self.guess.mesh, self.sizes)

    def on_mesh(self, values: Floats, noise: Floats) -> Guess | None:
        """The solution at the nodes, as collocation takes it."""
        guess, count, predictor = self.guess, len(self.guess.parameters), self.predictor
        given = self._given(values)[:, :, :1]
        if (jets := self._jets(predictor.by_node, given, 0.0, 1e-8)) is None:
            return None
        found, noise = jets[:, :, 0].T, np.where(self.setting.measured, noise, guess.noise)
        guess = replace(
            guess, states=found[: len(self.sizes)], parameters=values[:count], noise=noise
        )
        guess = replace(guess, noise=admissible(self.setting, guess, noise))
        if self.setting.written.dynamics.needs_shooting:
            guess = self._with_readings(guess, given[:, : len(self.sizes), 0], found)
        return replace(guess, process_noise=least_process_noise(self.setting, guess))

    def linearised(self, values: Floats, gain: float, tolerance: float) -> Floats | None:
        """For each measurement: its error of prediction, and that prediction's derivatives by all
        unknowns. They are divided by the root of its weight. Then, for each that is `stated`, the
        logarithm of its standard deviation with the derivatives of that."""
        jets = self._jets(self.predictor.flow, self._given(values), gain, tolerance)
        if jets is None:
            return None
        measured, roots, sources, places = self._measurements
        own, count = jets[sources], len(measured)
        if len(self.stated):
            sizes = np.hypot(own[count:, 0], self._least_deviations)
            own[count:, 1:] *= (own[count:, 0] / sizes / sizes)[:, None]
            own[count:, 0] = np.log(sizes)
        system = np.zeros((len(own), 1 + len(values)))
        system.flat[places] = own
        system[:count, 0] = measured - system[:count, 0]
        if self._stretches is not None:
            system[:count] = increments(system[:count], self._stretches)
        system[:count] /= roots[:, None]
        is_sound = (abs(system[:count]) < self._absurd).all() and (
            abs(system[count:]) < _ABSURD
        ).all()
        return system if is_sound else None

    def _given(self, values: Floats) -> Floats:
        """Each trajectory has only some of the unknowns, so its work does not grow with the
        others'. Each direction is a change by one in the steps' measure."""
        rows, places = self._unknowns
        given = np.zeros((len(places), len(self.predictor.flow.plan.given), 1 + len(rows)))
        given[:, rows, 0] = values[places]
        given[:, rows, 1 + np.arange(len(rows))] = np.hypot(values, self.knees)[places]
        return given

    def _jets(self, flow: Flow, given: Floats, gain: float, tolerance: float) -> Floats | None:
        """(row, channel, jet), or None if the solution cannot be followed."""
        rows = len(flow.course.t)
        spend(300 + rows * len(flow.plan.channels) * given.shape[2] / 5)
        longest = int(np.diff(flow.course.firsts).max())
        steps = (_STEPS + _STEPS_PER_ROW * longest) * (3 if gain else 1)
        path = flow.solve(given, tolerance, steps, gain, self._targets)
        return path.jets if path.status is Status.FINISHED else None

    def _with_readings(self, guess: Guess, origins: Floats, found: Floats) -> Guess:
        """A channel with a formula for its noise has the geometric mean of that."""
        predictor, noise = self.predictor, guess.noise.copy()
        predictions = np.zeros((len(noise), found.shape[1]))
        predictions[: len(predictor.means)] = found[predictor.means]
        variances, levels = np.repeat(noise[:, None], found.shape[1], axis=1), np.sqrt(noise)
        for k, (deviation, spread) in predictor.deviations.items():
            variances[k], seen = (
                found[deviation] ** 2 + guess.floor[k],
                np.isfinite(guess.mesh.measured[:, k]),
            )
            noise[k] = np.exp(np.log(variances[k, seen]).mean())
            levels[k] = np.sqrt(np.mean(found[spread, seen] ** 2))
        return replace(guess, noise=noise, solved=Solved(origins, predictions, variances, levels))

    @cached_property
    def _unknowns(self) -> tuple[Integers, Integers]:
        """Which of a trajectory's states and parameters they are, and each trajectory's places."""
        written, count = self.setting.written, len(self.guess.mesh.data.records)
        own = len(written.low) + np.arange(count * len(self.free)).reshape(count, len(self.free))
        rows = np.append(len(self.sizes) + np.arange(len(written.slots)), self.free)
        return rows, np.hstack([written.slots.T, own])

    @cached_property
    def _measurements(self) -> tuple[Floats, Floats, tuple[Integers, Integers], Integers]:
        """Their values and the roots of their weights; and for each row of the system, where its
        jet comes from and where that goes."""
        mesh, (rows, channels), predictor = self.guess.mesh, self.seen, self.predictor
        deviations = np.array([predictor.deviations[k][0] for k in channels[self.stated]], int)
        rows, sources = (
            np.append(rows, rows[self.stated]),
            np.append(predictor.means[channels], deviations),
        )
        columns = np.pad(1 + self._unknowns[1], ((0, 0), (1, 0)))[
            mesh.trajectories[mesh.samples[rows]]
        ]
        places = columns + (1 + len(self.typical)) * np.arange(len(rows))[:, None]
        sensors = mesh.sensors
        return (
            sensors.values[self.seen],
            np.sqrt(sensors.weights[self.seen]),
            (rows, sources),
            places,
        )

    @cached_property
    def _least_deviations(self) -> Floats:
        return np.sqrt(self.guess.floor)[self.seen[1][self.stated]]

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
