"""The variables of the equations that are no states, along a mesh: inputs, the time, delayed inputs
and parameters."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.evaluation import evaluate, gradients
from dsindy.equations.inputs import HELD
from dsindy.equations.library import Library
from dsindy.likelihood.observations.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Stage:
    """Their `values` (variable, node) at one place in each step. The last are `count` parameters.
    Before those stand the delayed inputs, which `shift` (delay, parameter, node) with them."""

    values: Floats
    count: int = 0
    shift: Floats | None = None

    def part(self, nodes: slice) -> "Stage":
        shift = None if self.shift is None else self.shift[..., nodes]
        return Stage(self.values[:, nodes], self.count, shift)

    def derivatives(
        self, library: Library, weights: Floats, points: Floats
    ) -> tuple[Floats, Floats]:
        """Of weights · terms, by the states and by the parameters: each (row, variable, node)."""
        m = len(points) - len(self.values)
        found = gradients(*library.tape, weights, points, len(points) if self.count else m)
        by_parameter = found[:, len(points) - self.count :]
        if self.shift is not None and self.count:
            late = found[:, -self.count - len(self.shift) : -self.count]
            by_parameter = by_parameter + np.einsum("adn,djn->ajn", late, self.shift)
        return found[:, :m], by_parameter


@dataclass(frozen=True, eq=False)
class Drive:
    """At the `end` of each step, its `middle`, and its `start` if an input may jump there."""

    end: Stage
    middle: Stage
    start: Stage | None = None

    @staticmethod
    def of(dynamics: Dynamics, mesh: Mesh, values: Floats) -> "Drive":
        """For the parameters' `values`, (parameter, trajectory)."""
        return Drive(*(stage(dynamics, mesh, values, back) for back in _places(mesh)))

    def part(self, nodes: slice) -> "Drive":
        return Drive(*(each.part(nodes) for each in (self.end, self.middle, self.start) if each))


def _places(mesh: Mesh) -> tuple[float, ...]:
    return (0.0, 0.5, 1.0) if HELD in mesh.input_kinds and not mesh.is_map else (0.0, 0.5)


def stage(dynamics: Dynamics, mesh: Mesh, values: Floats, back: float | None) -> Stage:
    """So many steps `back` from each node, or for None at the node itself, as a reading sees it."""
    parameters = values[:, mesh.trajectories]
    signals, shift = [_undelayed(mesh, dynamics.timed, back)], None
    if dynamics.delays:
        library = _lags(dynamics)
        points = np.concatenate(
            [np.zeros((len(library.variables) - len(values), values.shape[1])), values]
        )
        lags = evaluate(*library.tape, points)[:, mesh.trajectories]
        slopes = gradients(*library.tape, np.eye(len(lags)), points, len(points))
        pairs = zip(dynamics.delays, lags, strict=True)
        late = np.array([_sampled(mesh, delay.source, back, lag) for delay, lag in pairs])
        signals.append(late[:, 0])
        shift = -late[:, 1:] * slopes[:, len(points) - len(values) :, mesh.trajectories]
    return Stage(np.concatenate([*signals, parameters]), len(values), shift)


@lru_cache(maxsize=8)
def _lags(dynamics: Dynamics) -> Library:
    return dynamics.library([delay.lag for delay in dynamics.delays])


def _undelayed(mesh: Mesh, timed: bool, back: float | None) -> Floats:
    if (key := (timed, back)) not in mesh.memory:
        rows = [_sampled(mesh, k, back, 0.0)[0] for k in range(len(mesh.input_kinds))]
        rows += [mesh.times - (back or 0) * mesh.steps] * timed
        mesh.memory[key] = np.reshape(rows, (len(rows), len(mesh)))
    return mesh.memory[key]


def _sampled(mesh: Mesh, column: int, back: float | None, lag: Any) -> Floats:
    """An input as it was `lag` earlier, and its rate of change.

    One that is held takes its mean over each step, which is exact wherever in the step it jumps.
    """
    found, t, h = np.empty((2, len(mesh))), mesh.times - lag, mesh.steps
    for nodes, signal, integral in mesh.curves(column):
        end, step = t[nodes], h[nodes]
        if integral is not None and back is not None and not mesh.is_map:
            step = np.where(step > 0, step, step[1])
            found[0, nodes] = (integral(end) - integral(end - step)) / step
            found[1, nodes] = (signal(end - 1e-6 * step) - signal(end - (1 + 1e-6) * step)) / step
        else:
            at = end - (back or 0) * step + 1e-9 * step[1]
            found[:, nodes] = signal(at), signal(at, 1)
    return found
