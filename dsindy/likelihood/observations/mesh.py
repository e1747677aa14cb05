"""The nodes at which the states are unknown: the samples, and more where those are coarse."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.data.measurements import Measurements
from dsindy.denoising.spline import smoothing_spline
from dsindy.equations.inputs import HELD, NOISY, SMOOTH, curve
from dsindy.likelihood.observations.sensors import Sensors, increments

_FEWEST_NODES = 60


@dataclass(frozen=True, eq=False)
class Mesh:
    """All trajectories end to end, with the interval before each sample cut into `parts`."""

    data: Measurements
    parts: Integers
    is_map: bool = False
    by_slope: bool = False
    sensed: Sensors | None = None

    @staticmethod
    def covering(data: Measurements, fewest: int = _FEWEST_NODES) -> "Mesh":
        """With nodes in the gaps, and enough of them on a short record."""
        steps = _intervals(data)
        if _is_logarithmic(steps):
            return Mesh(data, np.where(steps > 0, -(-fewest // len(steps)), 1))
        usual = max(np.median(steps[steps > 0]), steps.mean() / 4)
        longest = min(1.5 * usual, steps.sum() / fewest)
        return Mesh(data, np.maximum(np.ceil(steps / longest - 1e-6), 1).astype(np.int64))

    @staticmethod
    def of_map(data: Measurements, step: float) -> "Mesh":
        """With a node for each step, measured or not."""
        return Mesh(data, np.maximum(np.round(_intervals(data) / step), 1).astype(np.int64), True)

    def __len__(self) -> int:
        return int(self.samples[-1]) + 1

    @cached_property
    def samples(self) -> Integers:
        """The node of each sample."""
        return np.cumsum(self.parts) - 1

    @cached_property
    def steps(self) -> Floats:
        """The time h from the node before; 0 where a trajectory starts."""
        return np.repeat(_intervals(self.data) / self.parts, self.parts)

    @cached_property
    def paces(self) -> Floats:
        """The steps as the start and the process noise count them. Whoever samples ever more
        slowly, over decades of time, expects each interval to bring as much change; so there all
        count alike.

        With `by_slope`, each step's mean slope is equally in doubt."""
        if self.by_slope:
            return self.steps**2
        intervals = _intervals(self.data)
        if not _is_logarithmic(intervals):
            return self.steps
        return np.repeat((intervals > 0) * intervals.mean() / self.parts, self.parts)

    @cached_property
    def trajectories(self) -> Integers:
        """The one that each node belongs to."""
        return np.cumsum(self.starts) - 1

    @cached_property
    def times(self) -> Floats:
        ahead = np.repeat(self.samples, self.parts) - np.arange(len(self))
        return np.repeat(self.data.t, self.parts) - ahead * self.steps

    @cached_property
    def starts(self) -> Mask:
        return self.steps == 0

    @cached_property
    def sensors(self) -> Sensors:
        return self.sensed or Sensors.plain(self.data)

    @cached_property
    def measured(self) -> Floats:
        """(node, channel), NaN where nothing was measured."""
        return self.at_nodes(self.sensors.values, np.nan)

    @cached_property
    def weights(self) -> Floats:
        """The variance of each measurement in units of its channel's, or NaN."""
        return np.where(np.isnan(self.measured), np.nan, self.at_nodes(self.sensors.weights, 1.0))

    @cached_property
    def shares(self) -> Floats:
        """The `weights` of those that tell of the size of the noise, and else zero."""
        return self.at_nodes(np.where(self.sensors.ordinary, self.sensors.weights, 0.0), 0.0)

    @cached_property
    def counts(self) -> Integers:
        """The number of measurements of each channel."""
        return np.isfinite(self.measured).sum(axis=0)

    @property
    def input_kinds(self) -> tuple[str, ...]:
        return self.data.input_kinds or (SMOOTH,) * len(self.data.input_names)

    def errors(self, fitted: Floats) -> Floats:
        """Of the measurements against the `fitted` values (node, channel), or NaN. In a running
        total, those of the increments."""
        found = self.measured - fitted
        for k in np.flatnonzero(self.sensors.totals):
            seen = np.isfinite(self.measured[:, k])
            found[seen, k] = increments(found[seen, k], self.trajectories[seen])
        return found

    def at_nodes(self, by_sample: Floats, elsewhere: float) -> Floats:
        if len(by_sample) == len(self):
            return by_sample
        values = np.full((len(self), by_sample.shape[1]), elsewhere)
        values[self.samples] = by_sample
        return values

    @cached_property
    def memory(self) -> dict[Any, Any]:
        """For what has been worked out on this mesh, and goes with it."""
        return {}

    def curves(self, column: int) -> list[tuple[slice, Any, Any]]:
        """For each trajectory: its nodes, one input as a function of time, and its integral."""
        if column not in self.memory:
            data, kind = self.data, self.input_kinds[column]
            values = data.inputs[:, column]
            if kind == NOISY:
                values, kind = smoothing_spline(_intervals(data), values).values, SMOOTH
            pairs = zip(data.records, data.split(values), strict=True)
            signals = [curve(record.t, own, kind) for record, own in pairs]
            edges = pairwise([*np.flatnonzero(self.starts), len(self)])
            self.memory[column] = [
                (slice(*nodes), each, each.antiderivative() if kind == HELD else None)
                for nodes, each in zip(edges, signals, strict=True)
            ]
        return self.memory[column]

    def divided(self, factors: Integers, x: Floats, slopes: Floats) -> tuple["Mesh", Floats]:
        """With each sample's interval cut `factors` times finer, and the states `x` (state, node)
        carried over by Hermite's cubics, or by straight lines beside a slope of NaN."""
        by_node = np.repeat(np.where(self.starts[self.samples], 1, factors), self.parts)
        node = np.repeat(np.arange(len(self)), by_node)
        back = (np.cumsum(by_node)[node] - 1 - np.arange(len(node))) / by_node[node]
        h, change = self.steps[node], x[:, node] - x[:, node - 1]
        bend = (1 - back) * (change - h * slopes[:, node]) - back * (
            change - h * slopes[:, node - 1]
        )
        finer = replace(self, parts=self.parts * by_node[self.samples])
        return finer, x[:, node] - back * change + back * (1 - back) * np.nan_to_num(bend)


def _intervals(data: Measurements) -> Floats:
    return np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in data.records])


def _is_logarithmic(intervals: Floats) -> bool:
    """Whether the intervals spread over decades, and by a trend, not by chance or a few gaps."""
    logs = np.log(intervals[intervals > 0])
    spread = np.ptp(np.quantile(logs, [0.25, 0.75]))
    return bool(spread > np.log(10) and np.median(np.abs(np.diff(logs))) < spread / 3)
