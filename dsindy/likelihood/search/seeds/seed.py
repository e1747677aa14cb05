"""One reading of the measurements, with the setting and the first guess that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.data.measurements import Measurements
from dsindy.denoising.spline import Spline, smoothing_spline
from dsindy.equations.algebra import identity
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import number
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.candidates.offer import Offer
from dsindy.likelihood.candidates.parameters import Written, guarded, linear_parameters, softened
from dsindy.likelihood.candidates.prior import Prior, build_prior
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.variances import admissible, least_process_noise
from dsindy.likelihood.observations.drive import stage
from dsindy.likelihood.observations.mesh import Mesh
from dsindy.likelihood.observations.sensors import Sensors
from dsindy.likelihood.search.seeds.scales import Scales, strong_frequencies
from dsindy.likelihood.search.seeds.splines import (
    TRUSTING,
    extent,
    first_process_noise,
    per_time,
    speed,
    with_derivatives,
)
from dsindy.solvers.subsets import ColumnPrior, column_prior

_FEWEST_NODES = 120
_EXACTNESS = 1e-5  # of a condition, relative to its state


@dataclass(frozen=True, eq=False)
class Seed:
    """`data` are the frame's channels, with some kind for each input. With `trusting`, the splines
    pass through the measurements. One that `keeps_spikes` has set no gross error aside."""

    frame: Frame
    data: Measurements
    sensors: Sensors
    trusting: bool = False
    keeps_spikes: bool = False

    @staticmethod
    def of(frame: Frame, keeps_spikes: bool = False) -> "Seed":
        sensors = frame.reading.first(trusting=keeps_spikes)
        return Seed(frame, frame.channels, sensors, keeps_spikes=keeps_spikes)

    @property
    def dynamics(self) -> Dynamics:
        return self.frame.dynamics

    @property
    def leaves_open(self) -> bool:
        """Whether there are parameters or states of which the splines say nothing."""
        return bool(self.dynamics.parameters or np.isnan(self.paths[:, 0]).any())

    @cached_property
    def offer(self) -> Offer:
        return Offer(
            self._start[0], self.frame.families * (self.frame.is_open and not self.dynamics.step)
        )

    @cached_property
    def start(self) -> tuple[Setting, Guess]:
        """With no terms, and each parameter and each unknown state at its typical size."""
        return self.offer.with_angles(self._start[1])

    @cached_property
    def mesh(self) -> Mesh:
        if self.dynamics.step:
            mesh = Mesh.of_map(self.data, self.dynamics.step)
        else:
            mesh = Mesh.covering(self.data, _FEWEST_NODES + 6 * len(self.data.records))
        return replace(mesh, sensed=self.sensors)

    @cached_property
    def measured(self) -> Mask:
        channels = np.arange(len(self.data.names))
        return (self.mesh.counts > 0) & (
            channels < len(self.data.names) - len(self.dynamics.conditions)
        )

    @cached_property
    def splines(self) -> dict[int, Spline]:
        """Of each measured channel. A map need not be smooth, so there they interpolate."""
        mesh, width = self.mesh, 0.01 if self.mesh.is_map else TRUSTING if self.trusting else None
        channels = np.flatnonzero(self.measured).tolist()
        return {k: smoothing_spline(mesh.paces, mesh.measured[:, k], width) for k in channels}

    @property
    def sees_only_noise(self) -> bool:
        """Whether a spline takes most of a channel for noise, as it does with coarse samples."""
        spreads = np.nanstd(self.sensors.values[:, self.measured], axis=0)
        return any(
            s.noise_level > 0.6 * spread > 0
            for s, spread in zip(self.splines.values(), spreads, strict=True)
        )

    @cached_property
    def paths(self) -> Floats:
        """The states (state, node) as far as the data show them, and else NaN."""
        paths = np.full((len(self.dynamics.states), len(self.mesh)), np.nan)
        for k, chain in self.dynamics.chains.items():
            if k in self.splines:
                paths[chain] = with_derivatives(self.mesh, self.splines[k], len(chain) - 1)
        return paths

    @cached_property
    def scales(self) -> Scales:
        dynamics, mesh = self.dynamics, self.mesh
        columns = zip(dynamics.inputs, self.data.inputs.T, strict=True)
        inputs = np.array(
            [
                _rms(x[None, (x != 0) | (name not in dynamics.doses or not x.any())])[0]
                for name, x in columns
            ]
        )
        late = inputs[[delay.source for delay in dynamics.delays]]
        guesses = np.array([abs(p.guess or np.nan) for p in dynamics.parameters])
        known = [
            _rms(self.paths),
            inputs,
            _rms(mesh.times[None])[: int(dynamics.timed)],
            late,
            np.full(len(dynamics.memories), np.nan),
            guesses,
        ]
        m, first = len(dynamics.states), mesh.trajectories == 0
        outputs = np.array(
            [_rms(self.splines[m + k].values[None])[0] for k in range(len(dynamics.outputs))]
        )
        rates = [speed(mesh, s.slopes) / (s.values.std() or np.inf) for s in self.splines.values()]
        rate = max(float(np.median(rates)), len(self.data.records) / mesh.steps.sum())
        slopes = np.array([per_time(mesh, s.slopes)[first] for s in self.splines.values()])
        frequencies = (
            strong_frequencies(mesh.times[first], slopes) if dynamics.timed else np.ones(1)
        )
        scales = Scales(dynamics, np.concatenate(known), outputs, rate, frequencies)
        for term in self.frame.terms.formulas:
            scales.mention(term)
        return scales

    @cached_property
    def _start(self) -> tuple[Setting, Guess]:
        dynamics, mesh, m = self.dynamics, self.mesh, len(self.paths)
        sizes = self.scales.solve() if self.leaves_open else np.ones(m)
        floating = np.isnan(self.paths[:, 0])
        states = np.where(floating[:, None], sizes[:m, None], self.paths)
        spread, floor = self._extents(np.where(floating, sizes[:m], extent(states.T)[0]))
        library, written = self._written(sizes[len(sizes) - len(dynamics.parameters) :])
        parameters = written.within_bounds(written.typical)
        noise = floor.copy()
        for k, spline in self.splines.items():
            noise[k] = max(
                (0.05 * spread[k]) ** 2 if mesh.is_map or self.trusting else spline.noise_level**2,
                floor[k],
            )
        process, none = (
            self._process_noise(states, noise, spread),
            np.zeros(written.fixed.shape, dtype=bool),
        )
        guess = Guess(mesh, states, none, none.astype(float), noise, process, floor, parameters)
        setting = Setting(
            library, self._structure(len(library)), self.prior(written, guess), written, spread,
            self.frame.reading.given, self.measured, process > 0, floating,
        )  # fmt: skip
        guess = replace(guess, noise=admissible(setting, guess, noise))
        return setting, replace(
            guess, process_noise=np.maximum(process, least_process_noise(setting, guess))
        )

    def prior(self, written: Written, guess: Guess) -> Prior:
        """On the candidates, by their sizes at `guess`."""
        (m, width), mesh, x = written.fixed.shape, guess.mesh, guess.states
        if not self.frame.structure.allowed.any():
            ones = np.ones((m, width))
            return Prior(
                column_prior(ones, ones, ones, ones), ones, ones == 0, np.ones(m), np.zeros(m)
            )
        others = stage(self.dynamics, mesh, guess.parameters[written.slots], None).values
        changes = np.diff(x)[:, ~mesh.starts[1:]] / (1 if mesh.is_map else mesh.steps[~mesh.starts])
        speeds = np.maximum(
            _rms(changes), extent(x.T)[0] / (len(mesh) if mesh.is_map else mesh.steps.sum())
        )
        kin, moving = np.zeros((m, m), dtype=bool), np.zeros(m, dtype=bool)
        for k, chain in self.dynamics.chains.items():
            kin[np.ix_(chain, chain)] = True
            moving[chain[-1]] = self.frame.motion[k] > 0 and self.dynamics.sides[
                chain[-1]
            ] == number(0)
        tops = np.maximum(speeds, _rms(x)) if mesh.is_map else speeds
        prior = build_prior(
            self.frame.terms,
            self.frame.structure,
            np.concatenate([x, others]),
            speeds,
            kin,
            tops,
            moving,
        )
        columns = ColumnPrior(*(_padded(part, width, 1) for part in prior.columns))
        ridge, allowed = _padded(prior.ridge, width, 1), _padded(prior.allowed, width)
        return replace(prior, columns=columns, ridge=ridge, allowed=allowed)

    def _extents(self, of_states: Floats) -> tuple[Floats, Floats]:
        """By channel, the spread and the floor under the noise."""
        spread = np.append(of_states, np.ones(len(self.data.names) - len(of_states)))
        floor = (1e-9 * spread) ** 2
        spread[self.measured], floor[self.measured] = extent(self.sensors.values[:, self.measured])
        for k, condition in enumerate(
            self.dynamics.conditions, len(spread) - len(self.dynamics.conditions)
        ):
            spread[k] = spread[condition.state]
            floor[k] = (_EXACTNESS * spread[k]) ** 2
        return spread, floor

    def _written(self, sizes: Floats) -> tuple[Library, Written]:
        """The candidates followed by the written parts, and the parameters of those."""
        dynamics, parameters = self.dynamics, self.dynamics.parameters
        step = float(np.median(self.mesh.steps))
        sides = {k: side for k, side in enumerate(dynamics.sides) if side != number(0)}
        sides = {k: guarded(softened(side, dynamics, step)) for k, side in sides.items()}
        library = self.frame.terms.extended((f"#{k}", side) for k, side in sides.items())
        fixed = np.zeros((len(dynamics.states), len(library)))
        for k, side in sides.items():
            fixed[k, library.columns[identity(side)]] = 1.0
        slots = dynamics.slots(len(self.data.records))
        owner = np.repeat(np.arange(len(slots)), 1 + np.ptp(slots, axis=1))
        low, high = (
            np.array([getattr(p, end) for p in parameters])[owner] for end in ("low", "high")
        )
        linear, none = (
            linear_parameters(dynamics, self.frame.terms)[owner],
            np.zeros(len(owner), dtype=bool),
        )
        written = Written(dynamics, fixed, slots, low, high, sizes[owner], linear, none, none)
        return library, written.as_in_a_law() if self.frame.match else written

    def _structure(self, width: int) -> Structure:
        own = self.frame.structure
        relations = tuple(replace(r, weights=_padded(r.weights, width)) for r in own.relations)
        allowed, required, signs = (
            _padded(a, width) for a in (own.allowed, own.required, own.signs)
        )
        return Structure(allowed, required, signs, relations)

    def _process_noise(self, states: Floats, noise: Floats, spread: Floats) -> Floats:
        """Only the highest derivative of a measured state has any. An unmeasured one could explain
        anything that way, and does so only where formulas are all that is measured of it."""
        mesh, process = self.mesh, np.zeros(len(states))
        outputs = [k for k in self.splines if k >= len(states)]
        for k, chain in self.dynamics.chains.items():
            for seen in [k] if k in self.splines else outputs[:1]:
                width, level = (
                    np.array(self.splines[seen].bandwidth),
                    noise[seen] * (spread[k] / spread[seen]) ** 2,
                )
                if mesh.is_map:
                    process[k] = _rms(states)[k] ** 2 / mesh.steps.max()
                else:
                    process[chain[-1]] = first_process_noise(
                        mesh, level, mesh.counts[seen], width, len(chain)
                    )
        return process


def _rms(rows: Floats) -> Floats:
    """Of each row, and 1 for a row of zeros."""
    sizes = np.sqrt(np.mean(rows**2, axis=1))
    return np.where(sizes == 0, 1.0, sizes)


def _padded(values: Any, width: int, fill: int = 0) -> Any:
    return np.hstack([values, np.full((len(values), width - values.shape[1]), fill, values.dtype)])
