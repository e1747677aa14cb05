"""How true states become measurements: the law of the noise, and an instrument's defects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_choice, check_number

NOISE_LAWS = ("gaussian", "relative", "lognormal", "student", "correlated", "counts")
_OUTLIER_SIZES = 3.0, 10.0  # standard deviations of the state


@dataclass(frozen=True)
class Instrument:
    """Each field is a setting of a system; docs/experiments.md says what they mean."""

    noise_law: str = "gaussian"
    correlation: float = 0.9
    degrees_of_freedom: float = 3.0
    outliers: float = 0.0
    clipping: float = 0.0
    clipped: tuple[str, ...] | None = None
    blanked: bool = False
    rounding: float = 0.0
    missing: float = 0.0
    uneven: float = 0.0
    observed: tuple[str, ...] | None = None

    @staticmethod
    def from_settings(settings: Mapping[str, Any], states: Sequence[str]) -> "Instrument":
        given = DEFAULTS | dict(settings)

        def some_states(key: str) -> tuple[str, ...] | None:
            if (names := given[key]) is None:
                return None
            names = names if isinstance(names, list) else [names]
            chosen = {check_choice(f"{key} state", name, states) for name in names or [None]}
            return tuple(state for state in states if state in chosen)

        return Instrument(
            check_choice("noise_law", given["noise_law"], NOISE_LAWS),
            check_number("correlation", given["correlation"], -0.9999, 0.9999),
            check_number("degrees_of_freedom", given["degrees_of_freedom"], 1),
            check_number("outliers", given["outliers"], 0, 0.5),
            check_number("clipping", given["clipping"], 0, 0.9),
            some_states("clipped"),
            check_choice("blanked", str(given["blanked"]).lower(), ("true", "false")) == "true",
            check_number("rounding", given["rounding"], 0),
            check_number("missing", given["missing"], 0, 0.95),
            check_number("uneven", given["uneven"], 0, 1),
            some_states("observed"),
        )

    def measure(
        self,
        paths: Sequence[Floats],
        states: Sequence[str],
        sigma: float,
        unit: Floats,
        generator: np.random.Generator,
        stated: Mapping[int, Floats] | None = None,
    ) -> list[Floats]:
        """Measurements (time, state) of each path, where σ and `rounding` count in `unit`. The
        noise of a column is Gaussian instead, and σ times as large, where its size is `stated`.

        Each defect draws from a stream of its own, so the noise is the same with and without it.
        """
        for_outliers, for_missing = generator.spawn(2)
        truth = np.concatenate(paths)
        u = np.concatenate([self._noisy(path, sigma, unit, generator) for path in paths])
        for k, sizes in (stated or {}).items():
            u[:, k] = truth[:, k] + sigma * sizes.ravel() * generator.standard_normal(len(u))
        sound = u.copy()
        if self.outliers:
            chance, size, side = for_outliers.random((3, *u.shape))
            jumps = np.interp(size, [0, 1], _OUTLIER_SIZES) * np.where(side < 0.5, -1, 1)
            u += (chance < self.outliers) * jumps * np.nanstd(truth, axis=0)
        if self.clipping:
            applies = np.isin(states, self.clipped or states)
            u = np.minimum(u, np.where(applies, np.nanquantile(u, 1 - self.clipping, 0), np.inf))
        if self.blanked:
            u[u != sound] = np.nan
        if self.rounding:
            step = self.rounding * np.where(unit > 0, unit, 1.0)
            u = step * np.round(u / step)
        if self.missing:
            u[for_missing.random(u.shape) < self.missing] = np.nan
        return np.split(u, np.cumsum([len(path) for path in paths])[:-1])

    def deviations(self, truth: Floats, sigma: float, unit: Floats) -> Floats:
        """The standard deviation of the noise in each value; of Student's t, its scale."""
        if self.noise_law == "counts":
            return sigma * np.sqrt(np.abs(truth))
        if self.noise_law in ("relative", "lognormal"):
            growth = np.sqrt(np.expm1(sigma**2) * np.exp(sigma**2))
            return (sigma if self.noise_law == "relative" else growth) * np.abs(truth)
        return np.broadcast_to(sigma * unit, truth.shape)

    def noise_level(self, truth: Floats, sigma: float, unit: Floats) -> Floats:
        """The rms of `deviations` in each state."""
        if self.noise_law in ("counts", "relative", "lognormal"):
            return np.sqrt(np.nanmean(self.deviations(truth, sigma, unit) ** 2, axis=0))
        return sigma * unit

    def as_gaussian(self, truth: Floats, unit: Floats) -> Floats | None:
        """For each value, the size of the Gaussian noise that holds as much information as this
        does at σ = 1. None where Fisher's information is not defined, or not known."""
        correlated = self.noise_law == "correlated"
        if self.outliers or self.clipping or self.rounding or (correlated and self.missing):
            return None
        if self.noise_law in ("counts", "relative", "lognormal"):
            sizes = np.abs(truth) ** (0.5 if self.noise_law == "counts" else 1)
            return sizes / np.sqrt(1 - self.missing) if sizes.min() > 0 else None
        freedom = self.degrees_of_freedom
        loss = (freedom + 3) / (freedom + 1) if self.noise_law == "student" else 1.0
        floor = 1e-9 * (unit.max() or 1.0)  # a constant state has no spread to scale its noise by
        sizes = np.maximum(unit, floor) * np.sqrt(loss / (1 - self.missing))
        return np.broadcast_to(sizes, truth.shape)

    def bound_factor(self, sigma: float) -> float:
        """The Cramér–Rao bound at σ over that of `as_gaussian`. Relative noise also tells of the
        state through its size."""
        return sigma / np.sqrt(1 + 2 * sigma**2) if self.noise_law == "relative" else sigma

    def _noisy(self, u: Floats, sigma: float, unit: Floats, rng: np.random.Generator) -> Floats:
        if self.noise_law == "counts":
            return _counts(u, sigma**2, rng)
        if self.noise_law == "student":
            return u + sigma * unit * rng.standard_t(self.degrees_of_freedom, u.shape)
        noise = rng.standard_normal(u.shape)
        if self.noise_law == "relative":
            return u * (1 + sigma * noise)
        if self.noise_law == "lognormal":
            return u * np.exp(sigma * noise)
        if self.noise_law == "correlated":
            from scipy.signal import lfilter

            noise[1:] *= np.sqrt(1 - self.correlation**2)
            noise = lfilter([1], [1, -self.correlation], noise, axis=0)
        return u + sigma * unit * noise


DEFAULTS = {each.name: each.default for each in fields(Instrument)}


def _counts(u: Floats, quantum: float, generator: np.random.Generator) -> Floats:
    if (u < -1e-9 * np.nanmax(np.abs(u))).any():
        raise InputError(
            f"noise_law=counts needs states of at least 0, but one is {np.nanmin(u):g}"
        )
    if not quantum:
        return u.copy()
    if (means := np.nan_to_num(u).clip(0) / quantum).max() > 1e18:
        raise InputError(f"noise_law=counts cannot count up to {means.max():g}; raise sigma")
    return np.where(np.isnan(u), np.nan, quantum * generator.poisson(means))
