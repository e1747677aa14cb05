"""The nodes at which the states are unknown: the samples, and more where those are coarse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.data.measurements import Measurements
from dsindy.equations.field import interpolate_inputs

_FEWEST_NODES = 60


@dataclass(frozen=True, eq=False)
class Mesh:
    """All trajectories end to end, with the interval before each sample cut into `parts`."""

    data: Measurements
    parts: Integers

    @staticmethod
    def covering(data: Measurements) -> "Mesh":
        """With nodes in the gaps, and enough of them on a short record."""
        steps = np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in data.records])
        usual = max(np.median(steps[steps > 0]), steps.mean() / 4)
        longest = min(1.5 * usual, steps.sum() / _FEWEST_NODES)
        return Mesh(data, np.maximum(np.ceil(steps / longest - 1e-6), 1).astype(np.int64))

    def __len__(self) -> int:
        return int(self.samples[-1]) + 1

    @cached_property
    def samples(self) -> Integers:
        """The node of each sample."""
        return np.cumsum(self.parts) - 1

    @cached_property
    def steps(self) -> Floats:
        """The time h from the node before; 0 where a trajectory starts."""
        steps = np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in self.data.records])
        return np.repeat(steps / self.parts, self.parts)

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

    def divided(self, factors: Integers, x: Floats, slopes: Floats) -> tuple["Mesh", Floats]:
        """With each sample's interval cut `factors` times finer, and the states `x` (state, node)
        carried over by Hermite's cubics."""
        by_node = np.repeat(np.where(self.starts[self.samples], 1, factors), self.parts)
        node = np.repeat(np.arange(len(self)), by_node)
        back = (np.cumsum(by_node)[node] - 1 - np.arange(len(node))) / by_node[node]
        h, change = self.steps[node], x[:, node] - x[:, node - 1]
        bend = (1 - back) * (change - h * slopes[:, node]) - back * (
            change - h * slopes[:, node - 1]
        )
        finer = Mesh(self.data, self.parts * by_node[self.samples])
        return finer, x[:, node] - back * change + back * (1 - back) * bend
