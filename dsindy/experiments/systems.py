"""A system whose equations are known, and its true solution."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_integer, check_number
from dsindy.equations.field import Status, Trajectory, VectorField
from dsindy.equations.library import Library
from dsindy.experiments import plugins
from dsindy.experiments.functions import Flow
from dsindy.experiments.instruments import Instrument
from dsindy.experiments.sampling import NOISE_UNITS, Sample, generators, noise_unit, stream
from dsindy.experiments.signals import Signal, side_by_side, signals_of

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

PARAMETER = "parameters."
MAX_STATES = 200
TRUTH_TOLERANCE = 1e-12
TRUTH_STEPS = 20_000_000
HORIZON = 4  # training times, over which models are compared with the truth
_ON_RING = re.compile(r"(\w+)\[\s*i\s*(?:([+-])\s*(\d+))?\s*\]")
Start = tuple[float, ...]


@dataclass(frozen=True)
class System:
    """Equations, where they start, and how they are sampled: up to `t_end`, or every `dt`.

    With a Python `function` for the right-hand side, `equations` only names the states.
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

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "System":
        """Check the settings of a system's file, with each parameter as "parameters.NAME"."""
        function, ring = settings.get("function"), settings.get("size") is not None
        if function is None:
            equations = _equations(settings["equations"], settings["size"])
        else:
            equations = dict.fromkeys(
                _state_names(settings["states"], settings["initial_states"]), ""
            )
        starts = _starts(settings["initial_states"], list(equations), ring)
        count = len(starts) if settings["trajectories"] is None else settings["trajectories"]
        starts, unseen = (
            starts[: check_integer("trajectories", count, 1, len(starts))],
            starts[count:],
        )
        if settings.get("unseen_states") is not None:
            unseen = _starts(settings["unseen_states"], list(equations), ring)
        parameters = {
            key.removeprefix(PARAMETER): _finite(key.removeprefix(PARAMETER), value)
            for key, value in settings.items()
            if key.startswith(PARAMETER)
        }
        signals = signals_of(settings)
        for kind, names in ("a state", equations), ("an input", [each.name for each in signals]):
            if both := sorted(parameters.keys() & names):
                raise InputError(f"{both[0]!r} is both {kind} and a parameter; rename one")
        t_end, dt = settings["t_end"], settings["dt"]
        if (t_end is None) == (dt is None):
            raise InputError("give either t_end or dt")
        system = System(
            name,
            tuple(equations.items()),
            tuple(parameters.items()),
            starts,
            None if t_end is None else check_number("t_end", t_end, 0, above=True),
            None if dt is None else check_number("dt", dt, 0, above=True),
            check_choice("noise", settings["noise"], NOISE_UNITS),
            check_integer("seed", settings["seed"], 0),
            Instrument.from_settings(settings, list(equations)),
            signals,
            unseen,
            function,
            tuple(settings.get("true_terms") or ()),
        )
        system.known_field  # noqa: B018  (a mistake in the equations shows here)
        return system

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(state for state, _ in self.equations)

    @property
    def observed(self) -> tuple[str, ...]:
        """The states that are measured."""
        return self.instrument.observed or self.states

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @cached_property
    def known_field(self) -> VectorField | None:
        """The true right-hand side as a sum of terms; None for a function that is no such sum."""
        if self.function is None:
            return _field(self.equations, self.parameters, self.input_names)
        t, inputs = self._grid(200), self.forcing(200, 0)
        path = self._finished(self._flow.integrate(self.initial_states[0], t, 1e-6, inputs), 0, t)
        names = Library.build(self.states, inputs=self.input_names)
        return self._flow.as_field(names, self.terms, t, path, _sampled(inputs, t))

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

    def library(self, degree: int, terms: list[str]) -> Library:
        return Library.build(self.observed, degree, terms, self.input_names)

    def count(self, n_samples: int | None) -> int:
        """The samples in a data set, over all its trajectories."""
        return check_integer("n_samples", n_samples, 2) * len(self.initial_states)

    def times(self, n_samples: int) -> Floats:
        """Uneven ones belong to the design: all noise levels and replicates have the same."""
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

    def solve(self, start: Start, t: Floats, inputs: "PPoly | None") -> Trajectory:
        """The true solution, as far as it can be followed."""
        if self.known_field is None:
            return self._flow.integrate(start, t, TRUTH_TOLERANCE, inputs)
        return self.field.integrate(
            start, t, TRUTH_TOLERANCE, inputs=inputs, bound=1e30, max_steps=TRUTH_STEPS
        )

    def truth(self, n_samples: int) -> Floats:
        """The solution at `times`, (trajectory, time, state). It is shared: do not change it."""
        return _truth(self, n_samples)

    def slopes(self, n_samples: int) -> Floats:
        """The derivatives of `truth`."""
        t, paths = self.times(n_samples), self.truth(n_samples)
        pairs = zip(paths, self.inputs(n_samples), strict=True)
        if self.known_field is None:
            return np.array([self._flow(t, u, inputs) for u, inputs in pairs])
        return np.array([self.field(u, inputs) for u, inputs in pairs])

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> Sample:
        """The data of one cell of a sweep: the truth as the `instrument` measures it."""
        from dsindy.data.measurements import Measurements, Record

        paths, t = self.truth(n_samples), self.times(n_samples)
        truth = np.concatenate(paths)
        generator, seed = generators(self.seed, self.name, sigma, n_samples, replicate)
        unit, seen = noise_unit(self.noise, truth), np.isin(self.states, self.observed)
        measured = self.instrument.measure(list(paths), self.states, sigma, unit, generator)
        records = (
            Record(t, u.compress(seen, axis=1), inputs, str(k + 1))
            for k, (u, inputs) in enumerate(zip(measured, self.inputs(n_samples), strict=True))
        )
        data = Measurements(tuple(records), self.observed, self.input_names)
        noise_level = self.instrument.noise_level(truth, sigma, unit)
        return Sample(data, noise_level[seen], seed, truth.compress(seen, axis=1))

    @property
    def _flow(self) -> Flow:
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


def _state_names(given: Any, starts: Any) -> list[str]:
    """Of a function's states: as given, or else u1, u2, … for the first initial state."""
    if given is None:
        first = starts[0] if isinstance(starts, list) and starts else starts
        row = first if isinstance(first, list) else starts
        return [f"u{k + 1}" for k in range(len(row) if isinstance(row, list) else 1)]
    if not isinstance(given, list) or len(set(map(str, given))) != len(given):
        raise InputError(f"states must be a list of distinct names, got {given!r}")
    return [str(name) for name in given]


def _finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def _equations(given: Any, size: Any) -> dict[str, str]:
    """Each state's right-hand side, with `u[i]` written out around a ring of `size`."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"equations must give each state's right-hand side, got {given!r}")
    if size is None and not any(_ON_RING.fullmatch(state) for state in given):
        return {state: str(text) for state, text in given.items()}
    size = check_integer("size", size, 1, MAX_STATES)

    def at(i: int, text: str) -> str:
        def neighbour(match: re.Match) -> str:
            shift = int(match[2] + match[3]) if match[2] else 0
            return f"{match[1]}{(i + shift) % size + 1}"

        return _ON_RING.sub(neighbour, text)

    return {at(i, state): at(i, str(text)) for state, text in given.items() for i in range(size)}


def _starts(given: Any, states: list[str], ring: bool) -> tuple[tuple[float, ...], ...]:
    rows = given if isinstance(given, list) else [given]
    starts = []
    for row in rows if rows and all(isinstance(row, list) for row in rows) else [rows]:
        start = row + row[-1:] * (len(states) - len(row)) if ring else row
        if len(start) != len(states):
            raise InputError(
                f"initial_states needs one number for each of {', '.join(states)}, got {row}"
            )
        starts.append(tuple(_finite("an initial state", value) for value in start))
    return tuple(starts)
