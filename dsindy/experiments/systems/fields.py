"""A partial differential equation on a periodic box in place of a system. Its samples are times."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_integer, check_number
from dsindy.data.fields.grid import Grid
from dsindy.equations.expressions import Node, number, parse, variable
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.systems.instruments import Instrument
from dsindy.experiments.systems.sampling import NOISE_UNITS, generators, noise_unit
from dsindy.experiments.systems.settings import PARAMETER
from dsindy.fields.offer import Offer
from dsindy.fields.terms import Term, Vocabulary

if TYPE_CHECKING:
    from dsindy.fields.equations import Equations

RMS = "rms"  # σ = 1 is each field's root mean square
_FINEST = {1: 256, 2: 128, 3: 32}  # places along each axis, at least, on which the truth is solved
_MOST_VALUES = 30_000_000


class FieldSample(NamedTuple):
    """As a `Sample`, with the `truth` (field, time, place, …)."""

    data: Grid
    noise_level: Floats
    seed: int
    truth: Floats


@dataclass(frozen=True)
class FieldSystem:
    """The `text` of its equations with these `parameters`, from the `initial` formulas by name. The
    `space` has each dimension's name and ends, and so many `points` along each."""

    name: str
    text: str
    parameters: tuple[tuple[str, float], ...]
    initial: tuple[tuple[str, str], ...]
    space: tuple[tuple[str, float, float], ...]
    points: int
    t_end: float
    noise: str
    seed: int

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "FieldSystem":
        text, space, initial = (settings[key] for key in ("equations", "space", "initial"))
        if isinstance(text, Mapping):
            text = [
                f"{x}{'_t' * (not str(x).endswith(('_t', '_tt')))} = {side}"
                for x, side in text.items()
            ]
        if not (
            isinstance(space, Mapping)
            and 0 < len(space) <= 3
            and all(np.shape(x) == (2,) for x in space.values())
        ):
            raise InputError(
                f"space must give the ends of each dimension, as {{x: [0, 10]}}, got {space!r:.60}"
            )
        if not isinstance(initial, Mapping):
            raise InputError(
                f"initial must give a formula for each field, as {{u: sin(x)}}, got {initial!r:.60}"
            )
        own = {
            key.removeprefix(PARAMETER): x
            for key, x in settings.items()
            if key.startswith(PARAMETER)
        }
        lows = {
            key: check_number(f"the start of {key}", ends[0], -1e300) for key, ends in space.items()
        }
        system = FieldSystem(
            name,
            "\n".join(map(str, text)) if isinstance(text, list) else str(text),
            tuple((key, check_number(key, x, -1e300)) for key, x in own.items()),
            tuple((str(key), str(x)) for key, x in initial.items()),
            tuple(
                (str(key), x, check_number(f"the end of {key}", space[key][1], x, above=True))
                for key, x in sorted(lows.items())
            ),
            check_integer("points", settings["points"] or _FINEST[len(space)], 4, 100_000),
            check_number("t_end", settings["t_end"], 0, above=True),
            check_choice("noise", settings["noise"], (*NOISE_UNITS, RMS)),
            check_integer("seed", settings["seed"], 0),
        )
        if (
            dataclasses.replace(
                instrument := Instrument.from_settings(settings, system.states), missing=0.0
            )
            != Instrument()
            or instrument.missing
        ):
            raise InputError("a field takes only white noise, and no defects")
        _ = system.equations, system.starts
        return system

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(sorted(name for name, _ in self.initial if not name.endswith("_t")))

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.states, ("t", *(name for name, *_ in self.space)))

    @cached_property
    def equations(self) -> "Equations":
        from dsindy.fields.written import read_written

        written = read_written(self.text, self.vocabulary, dict(self.parameters))
        if written.names or written.ends:
            problem = (
                f"the parameter {written.names[0]} has no value"
                if written.names
                else "it has no ends"
            )
            raise InputError(
                f"{problem}; a sweep's field is periodic, and takes parameters: {{name: value}}"
            )
        periods = tuple(high - low for _, low, high in self.space)
        return dataclasses.replace(written.with_values([]), periods=periods)

    @cached_property
    def starts(self) -> list[Node]:
        """Of the fields, and then of any rates: formulas of the places."""
        names = [*self.states, *(f"{name}_t" for name in self.states if self.equations.order == 2)]
        given, places = dict(self.initial), self.vocabulary.dimensions[1:]
        return [parse(given.get(name, "0"), places, dict(self.parameters)) for name in names]

    @cached_property
    def known_field(self) -> VectorField:
        """The true coefficients, for the store's table."""
        return VectorField(self.labels(self.equations.terms), self.equations.coefficients)

    def labels(self, terms: tuple[Term, ...]) -> Library:
        """A library in which each of these is a variable by its name."""
        names = [*self.states, *(x.name for x in terms if x.name not in ("1", *self.states))]
        formulas = (number(1) if x.name == "1" else variable(names.index(x.name)) for x in terms)
        return Library(
            self.states,
            tuple(names[len(self.states) :]),
            tuple(x.name for x in terms),
            tuple(formulas),
        )

    def offer(self, degree: Any, terms: list[str]) -> Offer:
        given = {"degree": None if degree == "auto" else degree, "terms": terms}
        return Offer.of(self.vocabulary, given).of_order(self.equations.order)

    def library(self, degree: Any, terms: list[str], **_: Any) -> Library:
        return self.labels(self.offer(degree, terms).terms)

    def count(self, n_samples: int) -> int:
        cells = n_samples * self.points ** len(self.space)
        if cells * len(self.states) > _MOST_VALUES:
            raise InputError(f"{cells:,} cells are too many; lower points or n_samples")
        return cells

    def axes(self, n_samples: int, points: int) -> tuple[Floats, ...]:
        places = (np.linspace(low, high, points, endpoint=False) for _, low, high in self.space)
        return np.linspace(0, self.t_end, n_samples), *places

    def grid(self, u: Floats) -> Grid:
        return Grid(u, self.states, self.axes(u.shape[1], self.points), self.vocabulary.dimensions)

    def unit(self, n_samples: int) -> Floats:
        """The standard deviation that σ = 1 stands for."""
        cells = _truth(self, n_samples).reshape(len(self.states), -1).T
        return (
            np.sqrt(np.mean(cells**2, axis=0))
            if self.noise == RMS
            else noise_unit(self.noise, cells)
        )

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> FieldSample:
        generator, seed = generators(self.seed, self.name, sigma, n_samples, replicate)
        truth, levels = _truth(self, n_samples), sigma * self.unit(n_samples)
        u = generator.standard_normal(truth.shape)
        u *= levels.reshape(-1, *[1] * (truth.ndim - 1))
        u += truth
        return FieldSample(self.grid(u), levels, seed, truth)

    def limits(self, n_samples: int, sigmas: tuple[float, ...]) -> dict[str, Floats]:
        """As `scoring.limits`, with no bound."""
        noise = np.outer(sigmas, self.unit(n_samples))
        sizes = np.sqrt([np.mean(each**2) for each in _truth(self, n_samples)])
        return {
            "true_noise_level": noise,
            "noisy_error": noise / sizes,
            "cramer_rao": np.nan * noise,
        }


@lru_cache(maxsize=2)
def _truth(system: FieldSystem, n_samples: int) -> Floats:
    from dsindy.fields.solving.solve import solve

    factor = -(-_FINEST[len(system.space)] // system.points)
    t, *axes = system.axes(n_samples, factor * system.points)
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    names = tuple(map(str, range(len(system.starts))))
    formulas = Library(system.vocabulary.dimensions[1:], (), names, tuple(system.starts))
    start = formulas(places.reshape(-1, len(axes))).T.reshape(-1, *places.shape[:-1])
    with np.errstate(all="ignore"):
        u = solve(system.equations, axes, start, t)[:, :, *[slice(None, None, factor)] * len(axes)]
    if not np.isfinite(u).all():
        raise InputError(
            "the field blows up, or has no value at its start; lower t_end, or check the equations"
        )
    u.flags.writeable = False
    return u
