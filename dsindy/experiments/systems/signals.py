"""The inputs that drive a forced system, as piecewise cubics in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.errors import InputError, check_choice, check_number
from dsindy.equations.inputs import clock

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

INPUT = "inputs."
KINDS = ("steps", "binary", "sines", "time")
DEFAULTS = {"kind": None, "amplitude": 1.0, "offset": 0.0, "period": None}
_SINES = np.array([1, 0.618, 0.377, 0.233, 0.141])  # frequencies, with no common period
_PIECES_PER_PERIOD = 50
_MOST_PIECES = 2_000_000


@dataclass(frozen=True)
class Signal:
    """An input within `offset` ± `amplitude`, which changes about once in a `period`."""

    name: str
    kind: str
    amplitude: float = 1.0
    offset: float = 0.0
    period: float | None = None

    def pieces(self, duration: float, step: float, end: float, rng: np.random.Generator) -> "PPoly":
        """From 0 to `end`, for a record of this `duration`. It jumps at multiples of `step`."""
        from scipy.interpolate import CubicHermiteSpline, PPoly

        period = self.period or duration / 10
        if self.kind == "time":
            return clock()
        count = np.ceil(end / period) * (_PIECES_PER_PERIOD if self.kind == "sines" else 1)
        if count > _MOST_PIECES:
            raise InputError(f"the input {self.name} changes too often; raise its period")
        if self.kind == "sines":
            t, rates = np.linspace(0, end, int(count) + 1), 2 * np.pi / period * _SINES
            angles = np.outer(t, rates) + rng.uniform(0, 2 * np.pi, len(rates))
            values = self.offset + self.amplitude * np.sin(angles).mean(axis=1)
            return CubicHermiteSpline(t, values, self.amplitude * (rates * np.cos(angles)).mean(1))
        hold = step * max(1, round(period / step))
        levels = rng.uniform(-1, 1, int(end / hold) + 1)
        cubics = np.zeros((4, len(levels)))
        cubics[3] = self.offset + self.amplitude * (
            levels if self.kind == "steps" else np.where(levels < 0, -1, 1)
        )
        # A hair early, so that the sample at a jump has the new level however it is rounded.
        return PPoly(cubics, hold * np.arange(len(levels) + 1) - 1e-9 * step)


def signals_of(settings: Mapping[str, Any]) -> tuple[Signal, ...]:
    """From the settings "inputs.NAME.KEY"."""
    given: dict[str, dict[str, Any]] = {}
    for key, value in settings.items():
        if key.startswith(INPUT):
            name, _, own = key.removeprefix(INPUT).rpartition(".")
            given.setdefault(name, dict(DEFAULTS))[own] = value
    return tuple(
        Signal(
            name,
            check_choice(f"kind of the input {name}", own["kind"], KINDS),
            check_number("amplitude", own["amplitude"], 0),
            check_number("offset", own["offset"], -1e300),
            None if own["period"] is None else check_number("period", own["period"], 0, above=True),
        )
        for name, own in given.items()
    )
