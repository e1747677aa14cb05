"""The variables of the equations that are no states, along a mesh: inputs, the time, delayed inputs
and parameters."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.evaluation import evaluate, gradients
from dsindy.equations.library import Library
from dsindy.likelihood.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Stage:
    """Their `values` (variable, node) at one place in each step. The last are `count` parameters.
    Before those stand the delayed inputs, which `shift` (delay, parameter, node) with them."""

    values: Floats
    count: int = 0
    shift: Floats | None = None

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
    def of_inputs(mesh: Mesh) -> "Drive":
        return Drive(*map(Stage, mesh.inputs))

    @staticmethod
    def of(dynamics: Dynamics, mesh: Mesh, values: Floats) -> "Drive":
        """For the parameters' `values`, (parameter, trajectory)."""
        jumps = bool(dynamics.held) and not mesh.is_map
        return Drive(
            *(stage(dynamics, mesh, values, back) for back in (0.0, 0.5, 1.0)[: 2 + jumps])
        )


def stage(dynamics: Dynamics, mesh: Mesh, values: Floats, back: float | None) -> Stage:
    """So many steps `back` from each node, or for None at the node itself, as a reading sees it."""
    parameters = values[:, mesh.trajectories]
    signals, shift = [_undelayed(dynamics.inputs, dynamics.held, dynamics.timed, mesh, back)], None
    if dynamics.delays:
        library = _lags(dynamics)
        points = np.concatenate(
            [np.zeros((len(library.variables) - len(values), values.shape[1])), values]
        )
        lags = evaluate(*library.tape, points)[:, mesh.trajectories]
        slopes = gradients(*library.tape, np.eye(len(lags)), points, len(points))
        late = np.array([
            _sampled(mesh, delay.source, dynamics.inputs[delay.source] in dynamics.held, back, lag)
            for delay, lag in zip(dynamics.delays, lags, strict=True)
        ])  # fmt: skip
        signals.append(late[:, 0])
        shift = -late[:, 1:] * slopes[:, len(points) - len(values) :, mesh.trajectories]
    return Stage(np.concatenate([*signals, parameters]), len(values), shift)


@lru_cache(maxsize=8)
def _lags(dynamics: Dynamics) -> Library:
    return dynamics.library([delay.lag for delay in dynamics.delays])


def _undelayed(inputs: tuple, held: tuple, timed: bool, mesh: Mesh, back: float | None) -> Floats:
    if (key := (inputs, held, timed, back)) not in mesh.memory:
        rows = [_sampled(mesh, k, name in held, back, 0.0)[0] for k, name in enumerate(inputs)]
        rows += [mesh.times - (back or 0) * mesh.steps] * timed
        mesh.memory[key] = np.reshape(rows, (len(rows), len(mesh)))
    return mesh.memory[key]


def _sampled(mesh: Mesh, column: int, held: bool, back: float | None, lag: Any) -> Floats:
    """An input as it was `lag` earlier, and its rate of change.

    One that is held takes its mean over each step, which is exact wherever in the step it jumps.
    """
    found, t, h = np.empty((2, len(mesh))), mesh.times - lag, mesh.steps
    for nodes, signal, integral in mesh.curves(column, held or mesh.is_map):
        end, step = t[nodes], h[nodes]
        if held and back is not None and not mesh.is_map:
            step = np.where(step > 0, step, step[1])
            found[0, nodes] = (integral(end) - integral(end - step)) / step
            found[1, nodes] = (signal(end - 1e-6 * step) - signal(end - (1 + 1e-6) * step)) / step
        else:
            at = end - (back or 0) * step + 1e-9 * step[1]
            found[:, nodes] = signal(at), signal(at, 1)
    return found
