"""A system whose equations are known, and its true solution."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_integer, check_number
from dsindy.equations.field import Status, VectorField
from dsindy.equations.library import Library
from dsindy.experiments.sampling import NOISE_UNITS, Sample, generators, noise_unit

PARAMETER = "parameters."
MAX_STATES = 200
TRUTH_TOLERANCE = 1e-12
TRUTH_STEPS = 20_000_000
_ON_RING = re.compile(r"(\w+)\[\s*i\s*(?:([+-])\s*(\d+))?\s*\]")


@dataclass(frozen=True)
class System:
    """Equations, where they start, and how they are sampled: up to `t_end`, or every `dt`."""

    name: str
    equations: tuple[tuple[str, str], ...]
    parameters: tuple[tuple[str, float], ...]
    initial_states: tuple[tuple[float, ...], ...]
    t_end: float | None
    dt: float | None = None
    noise: str = "absolute"
    seed: int = 0

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "System":
        """Check the settings of a system's file, with each parameter as "parameters.NAME"."""
        equations = _equations(settings["equations"], settings["size"])
        starts = _starts(settings["initial_states"], list(equations), settings["size"] is not None)
        if (count := settings["trajectories"]) is not None:
            starts = starts[: check_integer("trajectories", count, 1, len(starts))]
        parameters = {
            key.removeprefix(PARAMETER): _finite(key.removeprefix(PARAMETER), value)
            for key, value in settings.items()
            if key.startswith(PARAMETER)
        }
        if both := sorted(parameters.keys() & equations.keys()):
            raise InputError(f"{both[0]!r} is both a state and a parameter; rename one")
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
        )
        _field(system.equations, system.parameters)
        return system

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state for state, _ in self.equations)

    @property
    def field(self) -> VectorField:
        """The true right-hand side."""
        return _field(self.equations, self.parameters)

    @property
    def degree(self) -> int:
        """The highest degree among the true monomials, and at least 1."""
        return int(self.field.library.exponents.sum(axis=1).max(initial=1))

    def library(self, degree: int, terms: list[str]) -> Library:
        return Library.build(self.states, degree, terms)

    def count(self, n_samples: int | None) -> int:
        """The samples in a data set, over all its trajectories."""
        return check_integer("n_samples", n_samples, 2) * len(self.initial_states)

    def times(self, n_samples: int) -> Floats:
        if self.t_end is None:
            return np.multiply(self.dt or 0.0, np.arange(n_samples))
        return np.linspace(0.0, self.t_end, n_samples)

    def truth(self, n_samples: int) -> Floats:
        """The solution at `times`, (trajectory, time, state). It is shared: do not change it."""
        return _truth(self, n_samples)

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> Sample:
        """The data of one cell of a sweep: the truth with Gaussian noise."""
        from dsindy.data.measurements import Measurements, Record

        paths, t = self.truth(n_samples), self.times(n_samples)
        truth = np.concatenate(paths)
        generator, seed = generators(self.seed, self.name, sigma, n_samples, replicate)
        noise_level = sigma * noise_unit(self.noise, truth)
        noisy = paths + noise_level * generator.standard_normal(paths.shape)
        records = (Record(t, u, np.empty((len(t), 0)), str(k + 1)) for k, u in enumerate(noisy))
        return Sample(Measurements(tuple(records), self.states), noise_level, seed, truth)


@lru_cache(maxsize=64)
def _field(equations: tuple, parameters: tuple) -> VectorField:
    return VectorField.parse(dict(equations), dict(parameters))


@lru_cache(maxsize=4)
def _truth(system: System, n_samples: int) -> Floats:
    t, paths = system.times(n_samples), []
    for start in system.initial_states:
        path = system.field.integrate(start, t, TRUTH_TOLERANCE, bound=1e30, max_steps=TRUTH_STEPS)
        if path.status is not Status.FINISHED:
            trouble = "blows up" if path.status is Status.BLEW_UP else "is too stiff to follow"
            raise InputError(
                f"the true solution from {list(start)} {trouble} before t = {t[-1]:g}; "
                "shorten the record or change the system"
            )
        paths.append(path.states)
    truth = np.array(paths)
    truth.flags.writeable = False
    return truth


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
