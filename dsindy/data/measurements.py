"""Measurements, as every method receives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError

# Times printed with few digits still make an even grid, if none is off by more of a step than this.
_GRID_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Record:
    """One trajectory: increasing times (N,), states (N, m) and inputs (N, q).

    NaN marks a missing state; times and inputs are complete.
    """

    t: Floats
    u: Floats
    inputs: Floats
    label: str = ""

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
    `time_origin`, an ISO 8601 timestamp."""

    records: tuple[Record, ...]
    names: tuple[str, ...]
    input_names: tuple[str, ...] = ()
    time_unit: str | None = None
    time_origin: str | None = None

    @property
    def u(self) -> Floats:
        """The states of all trajectories, one after the other."""
        return np.concatenate([record.u for record in self.records])

    def regular(self, method: str) -> Record:
        """The one complete, evenly sampled trajectory that `method` needs."""
        record = self.records[0]
        if len(self.records) > 1:
            obstacle = f"{len(self.records)} trajectories at once"
        elif missing := int(np.isnan(record.u).sum()):
            obstacle = f"missing values (there are {missing})"
        elif not record.is_even:
            steps = np.diff(record.t)
            obstacle = f"uneven time steps (here from {steps.min():g} to {steps.max():g})"
        else:
            return record
        raise InputError(f"{method} cannot take {obstacle}; the method dsindy_ml can")

    def labelled(self, values: Floats, names: Sequence[str] | None = None) -> xr.DataArray:
        """`values` at the rows of `u`, as (time, state); several trajectories get a coordinate."""
        time = np.concatenate([record.t for record in self.records])
        attrs = {"units": self.time_unit, "origin": self.time_origin}
        coords = {
            "time": xr.Variable("time", time, {k: v for k, v in attrs.items() if v}),
            "state": xr.Variable("state", list(names or self.names)),
        }
        if len(self.records) > 1:
            labels = [record.label for record in self.records]
            lengths = [len(record.t) for record in self.records]
            coords["trajectory"] = xr.Variable("time", np.repeat(labels, lengths))
        return xr.DataArray(values, coords, ("time", "state"))
