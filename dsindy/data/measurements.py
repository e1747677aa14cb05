"""Measurements, as every method receives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.regimens import Regimen
from dsindy.data.units import SECONDS

# Times printed with few digits still make an even grid, if none is off by more of a step than this.
_GRID_TOLERANCE = 0.01

# What may be known of each value: its own σ or NaN; how many readings it is the mean of; whether it
# is a limit, with the truth on the `side` −1 or 1 of it; and its row in the user's table, or −1.
Details = NDArray[Any]
_PLAIN = np.array(
    (np.nan, 1, 0, -1), [("sigma", "f8"), ("repeats", "i4"), ("side", "i1"), ("row", "i4")]
)


def no_details(shape: tuple[int, ...]) -> Details:
    return np.full(shape, _PLAIN)


@dataclass(frozen=True, eq=False)
class Record:
    """One trajectory: increasing times (N,), states (N, m) and inputs (N, q).

    NaN marks a missing state; times and inputs are complete. The `tags` are its labels in those
    columns of its table that are no measurements. One from a dosing table has a `regimen`.
    """

    t: Floats
    u: Floats
    inputs: Floats
    label: str = ""
    details: Details | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    regimen: Regimen | None = None

    def part(self, rows: Any = slice(None), states: Any = slice(None)) -> "Record":
        """Some of its rows, or of its states."""
        details = None if self.details is None else self.details[rows][:, states]
        u = np.ascontiguousarray(self.u[rows][:, states])
        return replace(self, t=self.t[rows], u=u, inputs=self.inputs[rows], details=details)

    def on_a_clock(self, pace: float) -> "Record":
        """On one that counts so many times as fast."""
        return replace(
            self, t=pace * self.t, regimen=self.regimen and self.regimen.on_a_clock(pace)
        )

    @property
    def step(self) -> float:
        """The mean time step, Δt."""
        return float(self.t[-1] - self.t[0]) / (len(self.t) - 1)

    @property
    def grid(self) -> Floats:
        """Evenly spaced times from zero with the same length and span."""
        return self.step * np.arange(len(self.t), dtype=float)

    @property
    def is_even(self) -> bool:
        return bool(np.abs(self.t - self.t[0] - self.grid).max() <= _GRID_TOLERANCE * self.step)


@dataclass(frozen=True, eq=False)
class Measurements:
    """Trajectories of the same states. Where times were dates, `t` counts `time_unit`s from
    `time_origin`, an ISO 8601 timestamp.

    `input_kinds` say how each input runs between its samples, once a fit has found that. `settings`
    are states that look like inputs, and are taken as such if nothing is said of the equations.
    """

    records: tuple[Record, ...]
    names: tuple[str, ...]
    input_names: tuple[str, ...] = ()
    time_unit: str | None = None
    time_origin: str | None = None
    input_kinds: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()

    @property
    def u(self) -> Floats:
        """The states of all trajectories, one after the other."""
        return np.concatenate([record.u for record in self.records])

    @property
    def t(self) -> Floats:
        """The times at the rows of `u`."""
        return np.concatenate([record.t for record in self.records])

    @property
    def inputs(self) -> Floats:
        return np.concatenate([record.inputs for record in self.records])

    @property
    def details(self) -> Details:
        """Of each value of `u`."""
        return np.concatenate(
            [no_details(r.u.shape) if r.details is None else r.details for r in self.records]
        )

    def time_of(self, date: str) -> float:
        """On the clock of `t`."""
        import pandas as pd

        if self.time_origin is None or self.time_unit is None:
            raise InputError(f"the times are not dates, so write a number in the place of {date}")
        try:
            since = pd.Timestamp(date) - pd.Timestamp(self.time_origin)
            return float(since.total_seconds() / SECONDS[self.time_unit])
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{date} is no date such as 2021-03-31") from None

    def time_text(self, time: float, resolution: str = "s") -> str:
        """As a date if the times were dates."""
        import pandas as pd

        if (
            self.time_origin is None
            or self.time_unit is None
            or not abs(time) * SECONDS[self.time_unit] < 3e9
        ):
            return f"{time:.6g}"
        stamp = pd.Timestamp(self.time_origin) + pd.Timedelta(
            seconds=time * SECONDS[self.time_unit]
        )
        return stamp.round(resolution).isoformat(" ").removesuffix(" 00:00:00").removesuffix(":00")

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """`values` at the rows of `u`, by trajectory."""
        return np.split(values, np.cumsum([len(record.t) for record in self.records])[:-1])

    def with_details(self, details: Details) -> "Measurements":
        pairs = zip(self.records, self.split(details), strict=True)
        return replace(self, records=tuple(replace(r, details=own) for r, own in pairs))

    def regular(self, method: str) -> Record:
        """The one complete, evenly sampled trajectory that `method` needs."""
        record = self.records[0]
        if len(self.records) > 1:
            obstacle = f"{len(self.records)} trajectories at once"
        elif missing := int(np.isnan(record.u).sum()):
            obstacle = f"missing values (there are {missing})"
        elif record.details is not None and record.details["side"].any():
            obstacle = "values that are only limits, such as <3"
        elif not record.is_even:
            steps = np.diff(record.t)
            obstacle = f"uneven time steps (here from {steps.min():g} to {steps.max():g})"
        else:
            return record
        raise InputError(f"{method} cannot take {obstacle}; the method dsindy_ml can")

    def labelled(self, values: Floats, names: Sequence[str] | None = None) -> xr.DataArray:
        """`values` at the rows of `u`, as (time, state); several trajectories get a coordinate."""
        attrs = {"units": self.time_unit, "origin": self.time_origin}
        coords = {
            "time": xr.Variable("time", self.t, {k: v for k, v in attrs.items() if v}),
            "state": xr.Variable("state", list(names or self.names)),
        }
        if len(self.records) > 1:
            labels = [record.label for record in self.records]
            lengths = [len(record.t) for record in self.records]
            coords["trajectory"] = xr.Variable("time", np.repeat(labels, lengths))
        return xr.DataArray(values, coords, ("time", "state"))
