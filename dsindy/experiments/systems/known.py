"""A system whose equations are known, and its true solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer
from dsindy.equations.doses import doses_in
from dsindy.equations.experiments import Protocol, with_one_before
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.inputs import apart, side_by_side
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.experiments.code import plugins
from dsindy.experiments.systems.functions import Flow
from dsindy.experiments.systems.instruments import Instrument
from dsindy.experiments.systems.populations import thin_out
from dsindy.experiments.systems.sampling import Sample, generators, noise_unit, stream
from dsindy.experiments.systems.settings import MAX_STATES as MAX_STATES
from dsindy.experiments.systems.settings import read_system
from dsindy.experiments.systems.signals import Signal
from dsindy.experiments.systems.written import known_solution, method_library, traced

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

TRUTH_TOLERANCE = 1e-12
TRUTH_STEPS = 20_000_000
HORIZON = 4  # training times, over which models are compared with the truth
Start = tuple[float, ...]


@dataclass(frozen=True)
class System:
    """Equations, where they start, and how they are sampled: up to `t_end`, or every `dt`.

    With a Python `function` for the right-hand side, or with written equations as `text`,
    `equations` only names the states. A `schedule` lists each column's times; "" is all.
    """

    name: str
    equations: tuple[tuple[str, str], ...]
    parameters: tuple[tuple[str, float], ...]
    initial_states: tuple[Start, ...]
    t_end: float | None
    dt: float | None = None
    noise: str = "absolute"
    seed: int = 0
    instrument: Instrument = Instrument()  # noqa: RUF009  (frozen)
    signals: tuple[Signal, ...] = ()
    unseen_states: tuple[Start, ...] = ()
    function: str | None = None
    terms: tuple[str, ...] = ()  # beside monomials, of which the function may be a sum
    text: str | None = None
    schedule: tuple[tuple[str, tuple[float, ...]], ...] = ()
    subject_samples: int | None = None

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "System":
        """Check the settings of a system's file, with each parameter as "parameters.NAME"."""
        system = System(name, **read_system(settings))
        system.known_field  # noqa: B018  (a mistake in the equations shows here)
        return system

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(state for state, _ in self.equations)

    @property
    def observed(self) -> tuple[str, ...]:
        """The columns that are measured; by default the states that are no derivatives."""
        if named := self.instrument.observed or tuple(
            c for c in self.columns if c in dict(self.schedule)
        ):
            return named
        return (
            tuple(self.states[k] for k in self.solution.dynamics.chains)
            if self.solution
            else self.states
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """The states, and then any formulas of them that are measured."""
        return self.states + tuple(
            o.name for o in (self.solution.dynamics.outputs if self.solution else ())
        )

    @cached_property
    def solution(self) -> Solution | None:
        """Of written equations."""
        if self.text is None:
            return None
        return known_solution(
            self.text, self.parameters, self.input_names, self.instrument.observed or (), self.dt
        )

    @property
    def has_events(self) -> bool:
        return self.solution is not None and (self.solution.dynamics.has_events or self.is_random)

    @property
    def is_random(self) -> bool:
        """Whether it has process noise or a population, so that each replicate takes a course of
        its own."""
        return self.solution is not None and bool(
            self.solution.dynamics.noises or self.solution.population
        )

    def protocol(self, n_samples: int, trajectory: int) -> Protocol:
        """An input that is a dose is given at each sample's time; changes are counted between its
        column's."""
        assert self.solution is not None
        dynamics, t, inputs = (
            self.solution.dynamics,
            self.times(n_samples),
            self.forcing(n_samples, trajectory),
        )
        own = {
            name: dict(self.schedule).get(name, dict(self.schedule).get(""))
            for name in dynamics.counted
        }
        marks = {
            name: t if times is None else with_one_before(np.array(times))
            for name, times in own.items()
        }
        return Protocol(0.0, apart(inputs), doses_in(dynamics, t, _sampled(inputs, t)), marks)

    def traces(self, n_samples: int, random: np.random.Generator | None = None) -> Floats:
        """Of written equations: (trajectory, time, all that is `traced`)."""
        assert self.solution is not None
        t, starts = self.times(n_samples), enumerate(self.initial_states)
        paths = (
            traced(self.solution, x, t, self.protocol(n_samples, k), random) for k, x in starts
        )
        return np.array([self._finished(path, k, t) for k, path in enumerate(paths)])

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @cached_property
    def known_field(self) -> VectorField | None:
        """The true right-hand side as a sum of terms; None for a function that is no such sum."""
        if self.solution:
            return self.solution.vector_field()
        if self.function is None:
            return _field(self.equations, self.parameters, self.input_names)
        t, inputs = self._grid(200), self.forcing(200, 0)
        path = self._finished(self.flow.integrate(self.initial_states[0], t, 1e-6, inputs), 0, t)
        names = Library.build(self.states, inputs=self.input_names)
        return self.flow.as_field(names, self.terms, t, path, _sampled(inputs, t))

    @property
    def field(self) -> VectorField:
        """The true right-hand side."""
        if self.known_field is None:
            raise InputError(f"{self.name} is no sum of monomials and its terms")
        return self.known_field

    @property
    def degree(self) -> int:
        """The highest degree among the true monomials, and at least 1; 3 if those are unknown."""
        if self.known_field is None:
            return 3
        return int(self.field.library.exponents.sum(axis=1).max(initial=1))

    def library(self, degree: int, terms: list[str], **dynamics: Any) -> Library:
        return method_library(self.observed, self.input_names, degree, terms, dynamics)

    def count(self, n_samples: int | None) -> int:
        """The samples in a data set, over all its trajectories."""
        return check_integer("n_samples", n_samples, 2) * len(self.initial_states)

    def times(self, n_samples: int) -> Floats:
        """Uneven ones belong to the design: all noise levels and replicates have the same."""
        if self.schedule:
            return np.unique(np.concatenate([[0.0], *(times for _, times in self.schedule)]))
        t = self._grid(n_samples)
        if self.instrument.uneven:
            shifts = stream(self.seed, self.name, "times", n_samples).uniform(-0.499, 0.499, len(t))
            t[1:-1] += self.instrument.uneven * t[1] * shifts[1:-1]
        return t

    def forcing(self, n_samples: int, trajectory: int) -> "PPoly | None":
        """The inputs of one trajectory, up to the `HORIZON`; the unseen ones come last."""
        return _forcing(self, n_samples, trajectory) if self.signals else None

    def inputs(self, n_samples: int) -> Floats:
        """Their values at `times`, (trajectory, time, input)."""
        t, count = self.times(n_samples), len(self.initial_states)
        return np.array([_sampled(self.forcing(n_samples, k), t) for k in range(count)])

    def driven(self, inputs: "PPoly | None", t: Floats) -> "PPoly | None":
        """What drives the true `field` over these times: also the time, and delayed inputs."""
        if self.solution is None:
            return inputs
        return self.solution.dynamics.forcing(apart(inputs), self.solution.of(0), t[0], t[-1])

    def signal_values(self, n_samples: int) -> list[Floats]:
        """Those at `times`, for each trajectory."""
        t = self.times(n_samples)
        return [
            _sampled(self.driven(self.forcing(n_samples, k), t), t)
            for k in range(len(self.initial_states))
        ]

    def true_columns(self, n_samples: int) -> Floats:
        """`truth`, with any measured formulas."""
        if self.has_events:
            return _traces(self, n_samples)[..., : len(self.columns)]
        paths = self.truth(n_samples)
        if self.solution is None or not self.solution.dynamics.outputs:
            return paths
        dynamics, values = self.solution.dynamics, self.solution.of(0)
        pairs = zip(paths, self.signal_values(n_samples), strict=True)
        return np.array(
            [np.column_stack([u, dynamics.readings(u, signals, values)]) for u, signals in pairs]
        )

    def solve(self, start: Start, t: Floats, inputs: "PPoly | None") -> Trajectory:
        """The true solution, as far as it can be followed."""
        if self.solution and self.has_events:
            path = traced(self.solution, start, t, Protocol(t[0], apart(inputs)))
            return Trajectory(path.states[:, : len(start)], path.status)
        if self.known_field is None:
            return self.flow.integrate(start, t, TRUTH_TOLERANCE, inputs)
        return self.field.integrate(
            start,
            t,
            TRUTH_TOLERANCE,
            inputs=self.driven(inputs, t),
            bound=1e30,
            max_steps=TRUTH_STEPS,
        )

    def truth(self, n_samples: int) -> Floats:
        """The solution at `times`, (trajectory, time, state). It is shared: do not change it."""
        if self.has_events:
            return _traces(self, n_samples)[..., : len(self.states)]
        return _truth(self, n_samples)

    def slopes(self, n_samples: int) -> Floats:
        """The derivatives of `truth`."""
        if self.has_events:
            return _traces(self, n_samples)[..., -len(self.states) :]
        t, paths = self.times(n_samples), self.truth(n_samples)
        pairs = zip(paths, self.signal_values(n_samples), strict=True)
        if self.known_field is None:
            return np.array([self.flow(t, u, inputs) for u, inputs in pairs])
        return np.array([self.field(u, inputs) for u, inputs in pairs])

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> Sample:
        """The data of one cell of a sweep: the truth as the `instrument` measures it."""
        from dsindy.data.measurements import Measurements, Record

        paths, t = self.true_columns(n_samples), self.times(n_samples)
        generator, seed = generators(self.seed, self.name, sigma, n_samples, replicate)
        spreads, stated = self.solution.dynamics.spreads if self.solution else (), {}
        if self.is_random or spreads:
            traces = (
                self.traces(n_samples, generator) if self.is_random else _traces(self, n_samples)
            )
            paths, sizes = np.split(traces, [len(self.columns)], axis=-1)
            stated = {self.columns.index(x): abs(sizes[..., j]) for j, (x, _) in enumerate(spreads)}
        truth = np.concatenate(paths)
        unit, seen = noise_unit(self.noise, truth), np.isin(self.columns, self.observed)
        measured = self.instrument.measure(
            list(paths), self.columns, sigma, unit, generator, stated
        )
        for name, times in self.schedule:
            for u in measured:
                u[~np.isin(t, times), self.columns.index(name) if name else slice(None)] = np.nan
        measured = [u.compress(seen, axis=1) for u in measured]
        if self.subject_samples:
            thin_out(measured, self.subject_samples, generator)
        records = (
            Record(t, u, inputs, str(k + 1))
            for k, (u, inputs) in enumerate(zip(measured, self.inputs(n_samples), strict=True))
        )
        data = Measurements(tuple(records), self.observed, self.input_names)
        noise_level = self.instrument.noise_level(truth, sigma, unit)
        if stated:
            noise_level[list(stated)] = sigma * np.sqrt([np.nanmean(x**2) for x in stated.values()])
        return Sample(data, noise_level[seen], seed, truth.compress(seen, axis=1))

    @property
    def flow(self) -> Flow:
        return Flow(plugins.resolve(self.function or ""), dict(self.parameters))

    def _grid(self, n_samples: int) -> Floats:
        if self.t_end is None:
            return np.multiply(self.dt or 0.0, np.arange(n_samples))
        return np.linspace(0.0, self.t_end, n_samples)

    def _finished(self, path: Trajectory, trajectory: int, t: Floats) -> Floats:
        if path.status is not Status.FINISHED:
            trouble = "blows up" if path.status is Status.BLEW_UP else "is too stiff to follow"
            raise InputError(
                f"the true solution from {list(self.initial_states[trajectory])} {trouble} before "
                f"t = {t[-1]:g}; shorten the record or change the system"
            )
        return path.states


@lru_cache(maxsize=64)
def _field(equations: tuple, parameters: tuple, inputs: tuple) -> VectorField:
    return VectorField.parse(dict(equations), dict(parameters), inputs)


@lru_cache(maxsize=32)
def _forcing(system: System, n_samples: int, trajectory: int) -> "PPoly":
    t = system._grid(n_samples)
    end = HORIZON * t[-1]
    pieces = [
        each.pieces(t[-1], t[1], end, stream(system.seed, system.name, each.name, trajectory))
        for each in system.signals
    ]
    return side_by_side(pieces, end)


def _sampled(inputs: "PPoly | None", t: Floats) -> Floats:
    return np.empty((len(t), 0)) if inputs is None else inputs(t)


@lru_cache(maxsize=4)
def _traces(system: System, n_samples: int) -> Floats:
    traces = system.traces(n_samples)
    traces.flags.writeable = False
    return traces


@lru_cache(maxsize=4)
def _truth(system: System, n_samples: int) -> Floats:
    t = system.times(n_samples)
    truth = np.array(
        [
            system._finished(system.solve(start, t, system.forcing(n_samples, k)), k, t)
            for k, start in enumerate(system.initial_states)
        ]
    )
    truth.flags.writeable = False
    return truth
