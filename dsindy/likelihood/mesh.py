"""The nodes at which the states are unknown: the samples, and more where those are coarse."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.data.measurements import Measurements
from dsindy.equations.field import interpolate_inputs
from dsindy.equations.inputs import curve

_FEWEST_NODES = 60


@dataclass(frozen=True, eq=False)
class Mesh:
    """All trajectories end to end, with the interval before each sample cut into `parts`."""

    data: Measurements
    parts: Integers
    is_map: bool = False
    by_slope: bool = False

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
        """The steps as the start and the drift count them. Whoever samples ever more slowly, over
        decades of time, expects each interval to bring as much change; so there all count alike.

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
        t = np.concatenate([record.t for record in self.data.records])
        ahead = np.repeat(self.samples, self.parts) - np.arange(len(self))
        return np.repeat(t, self.parts) - ahead * self.steps

    @cached_property
    def starts(self) -> Mask:
        return self.steps == 0

    @cached_property
    def measured(self) -> Floats:
        """(node, state), NaN where nothing was measured."""
        measured = np.full((len(self), len(self.data.names)), np.nan)
        measured[self.samples] = self.data.u
        return measured

    @cached_property
    def counts(self) -> Integers:
        """The number of measurements of each state."""
        return np.isfinite(self.measured).sum(axis=0)

    @cached_property
    def inputs(self) -> Floats:
        """The inputs at each node, and half a step before it: (2, input, node)."""
        if not self.data.input_names:
            return np.empty((2, 0, len(self)))
        pieces = np.split(self.steps, np.flatnonzero(self.starts)[1:])
        values = [
            interpolate_inputs(r.t - r.t[0], r.inputs)([np.cumsum(h), np.cumsum(h) - h / 2])
            for r, h in zip(self.data.records, pieces, strict=True)
        ]
        return np.concatenate(values, axis=1).transpose(0, 2, 1)

    @cached_property
    def memory(self) -> dict[Any, Any]:
        """For what has been worked out on this mesh, and goes with it."""
        return {}

    def curves(self, column: int, held: bool) -> list[tuple[slice, Any, Any]]:
        """For each trajectory: its nodes, one input as a function of time, and its integral."""
        if (column, held) not in self.memory:
            edges = pairwise([*np.flatnonzero(self.starts), len(self)])
            signals = [curve(r.t, r.inputs[:, column], held) for r in self.data.records]
            self.memory[column, held] = [
                (slice(*nodes), each, each.antiderivative())
                for nodes, each in zip(edges, signals, strict=True)
            ]
        return self.memory[column, held]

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
        finer = Mesh(self.data, self.parts * by_node[self.samples])
        return finer, x[:, node] - back * change + back * (1 - back) * np.nan_to_num(bend)


def _intervals(data: Measurements) -> Floats:
    return np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in data.records])


def _is_logarithmic(intervals: Floats) -> bool:
    """Whether the intervals spread over decades, and by a trend, not by chance or a few gaps."""
    logs = np.log(intervals[intervals > 0])
    spread = np.ptp(np.quantile(logs, [0.25, 0.75]))
    return bool(spread > np.log(10) and np.median(np.abs(np.diff(logs))) < spread / 3)
