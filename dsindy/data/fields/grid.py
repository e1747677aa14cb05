"""Fields on a grid of times and places."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import check_choice

if TYPE_CHECKING:
    import xarray as xr

_EVEN = 0.01  # of a step, by which a point of an even axis may be off


@dataclass(frozen=True, eq=False)
class Grid:
    """The values `u` (field, time, place, …) of the fields with these `names`, NaN where masked.
    The `axes` have these `dimensions` for names, and the first is the time. Each increases; but the
    time begins anew at the `starts` of several runs, which have `labels`."""

    u: Floats
    names: tuple[str, ...]
    axes: tuple[Floats, ...]
    dimensions: tuple[str, ...]
    time_unit: str | None = None
    starts: tuple[int, ...] = (0,)
    labels: tuple[str, ...] = ("1",)

    @property
    def runs(self) -> list[slice]:
        return [*map(slice, self.starts, (*self.starts[1:], len(self.t)))]

    @property
    def frames(self) -> int:
        """Of the shortest run."""
        return min(each.stop - each.start for each in self.runs)

    @property
    def t(self) -> Floats:
        return self.axes[0]

    @property
    def space(self) -> tuple[str, ...]:
        return self.dimensions[1:]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.u.shape[1:]

    @cached_property
    def masked(self) -> Mask:
        """The cells in which any field is missing."""
        return np.asarray(np.isnan(self.u).any(axis=0))

    @cached_property
    def spreads(self) -> Floats:
        """Each field's standard deviation."""
        return np.array([np.nanstd(each) if self.masked.any() else each.std() for each in self.u])

    def is_even(self, axis: int) -> bool:
        x = self.axes[axis]
        even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
        return bool(abs(x - even).max() <= _EVEN * step)

    def part(self, axis: int, kept: Mask) -> "Grid":
        axes = tuple(x[kept] if k == axis else x for k, x in enumerate(self.axes))
        found = replace(self, u=np.compress(kept, self.u, axis + 1), axes=axes)
        if axis:
            return found
        runs = {
            x: int(kept[: run.start].sum())
            for x, run in zip(self.labels, self.runs, strict=True)
            if kept[run].any()
        }
        return replace(found, starts=tuple(runs.values()), labels=tuple(runs))

    def run(self, label: object = None) -> slice:
        """By default the first."""
        own = (
            self.labels[0] if label is None else check_choice("trajectory", str(label), self.labels)
        )
        return self.runs[self.labels.index(own)]

    @property
    def note(self) -> str:
        """Its extent, in a few words."""
        ranges = (
            f"{name} = {x.min():.8g} to {x.max():.8g}"
            for name, x in zip(("t", *self.space), self.axes, strict=True)
        )
        note = (
            " × ".join(map(str, self.shape))
            + " cells"
            + f" in {len(self.starts)} runs" * (len(self.starts) > 1)
        )
        note += f", {next(ranges)}" + f" {self.time_unit}" * bool(self.time_unit)
        return ", ".join([note, *ranges]) + f", {self.masked.mean():.1%} masked" * bool(
            self.masked.any()
        )

    def labelled(self, values: Floats, t: Floats | None = None) -> "xr.DataArray":
        """From (field, time, place, …) to (time, place, …, state)."""
        import xarray as xr

        coords = {
            "time": self.t if t is None else t,
            **dict(zip(self.space, self.axes[1:], strict=True)),
        }
        return xr.DataArray(
            np.moveaxis(values, 0, -1), coords | {"state": list(self.names)}, (*coords, "state")
        )
