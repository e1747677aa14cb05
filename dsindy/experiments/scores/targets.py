"""What a model's simulations are compared with, and how."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import Status, interpolate_inputs
from dsindy.experiments.systems.known import HORIZON, TRUTH_STEPS, System
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.written import traced

Field = Any  # a `VectorField`, or a black box that can be followed like one

_STEP = 0.01
_FEWEST_POINTS, _MOST_POINTS = 100, 10_000  # in one training time
_PREDICTION_ERROR = 0.1
_TOLERANCE = 1e-9
_BOUND = 1e4
_FEWEST_STEPS, _EXTRA_WORK = 1000, 10


@dataclass(frozen=True, eq=False)
class Target:
    """States that a model should follow from the first on, and the work it may spend on that.

    `known` has every true state at the start. A model with more states than `u` gets a `start`
    of its own, and is compared in these `columns`.
    """

    t: Floats
    u: Floats
    scale: Floats
    max_steps: int
    inputs: Any = None
    known: Mapping[str, float] | None = None
    start: Floats | None = None
    columns: tuple[int, ...] = ()

    def simulate(self, field: Field, rows: int | None = None) -> Floats:
        if self.start is not None and np.isnan(self.start).any():  # a state that nothing tells of
            return np.full_like(self.u[:rows], np.nan)
        path = field.integrate(
            self.u[0] if self.start is None else self.start, self.t[:rows], _TOLERANCE,
            inputs=self.inputs, scale=self.scale, bound=_BOUND, max_steps=self.max_steps,
        ).states  # fmt: skip
        return path if self.start is None else path[:, self.columns]


def relative_error(estimate: Floats, truth: Floats) -> Floats:
    """‖estimate − truth‖/‖truth‖ of each column; absolute where the truth is zero."""
    size, difference = lengths_of(truth), lengths_of(estimate - truth)
    return difference / np.where(size > 0, size, 1.0)


def lengths_of(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def simulation_scores(
    field: Field, rebuilt: list[Target], predicted: list[Target], skip: int = 0
) -> dict[str, Any]:
    found = np.concatenate([target.simulate(field)[skip:] for target in rebuilt])
    true = np.concatenate([target.u[skip:] for target in rebuilt])
    if blew_up := np.isnan(found).any():
        error = np.ones(true.shape[1])
    else:
        error = np.minimum(relative_error(*_where_measured(found, true)), 1.0)
    return {
        "reconstruction_error": error,
        "simulation_failed": float((error >= 1).any()),
        "blew_up": float(blew_up),
        "prediction_time": np.mean([_prediction_time(field, target) for target in predicted]),
    }


def _prediction_time(field: Field, target: Target) -> float:
    """Most models fail early, so the first quarter is tried before the whole."""
    for rows in (len(target.t) // 4 + 1, len(target.t)):
        found, true = _where_measured(target.simulate(field, rows), target.u[:rows])
        error, size = np.square(found - true).cumsum(axis=0), np.square(true).cumsum(axis=0)
        wrong = np.flatnonzero(~((error < _PREDICTION_ERROR**2 * size) | (error == 0)))
        if len(wrong):
            return float(target.t[wrong[0] // true.shape[1]] - target.t[0])
    return float(target.t[-1] - target.t[0])


def r_squared(field: Field, target: Target) -> float:
    """Weighted by the states' variances; −1 at worst, as after a blow-up."""
    missed = np.square(target.simulate(field) - target.u).sum()
    return max(
        -1.0, float(np.nan_to_num(1 - missed / target.u.var(axis=0).sum() / len(target.u), nan=-1))
    )


def _where_measured(found: Floats, true: Floats) -> tuple[Floats, Floats]:
    missing = np.isnan(true)
    if not missing.any():
        return found, true
    return np.where(missing, 0.0, found), np.where(missing, 0.0, true)


@lru_cache(maxsize=8)
def futures(
    system: System, n_samples: int, columns: tuple[int, ...], stepwise: bool = False
) -> tuple[list[Target], list[Target], list[Target]]:
    """The true states in `columns`: over twice the training time; over three times it from the end
    of training; and over the training time from each unseen initial state. A map takes them
    `stepwise`, at the steps of the samples."""
    duration = float(system.times(n_samples)[-1])
    points = int(np.clip(round(duration / _STEP), _FEWEST_POINTS, _MOST_POINTS))
    points = n_samples - 1 if stepwise or (system.solution and system.field.step) else points
    t = np.linspace(0, HORIZON * duration, HORIZON * points + 1)

    def targets(k: int, start: tuple[float, ...], t: Floats, *parts: slice) -> list[Target]:
        inputs = system.forcing(n_samples, k)
        if system.solution and system.has_events:
            u = traced(system.solution, start, t, system.protocol(n_samples, k)).states[
                :, : len(start)
            ]
        else:
            u = system.solve(start, t, inputs).states
        last = int(np.isfinite(u).all(axis=1).sum())  # the truth itself may blow up later
        return [_target(system, t[:last][rows], u[:last][rows], inputs, columns) for rows in parts]

    pairs = [
        targets(k, start, t, slice(2 * points + 1), slice(points, None))
        for k, start in enumerate(system.initial_states)
    ]
    unseen = [
        targets(k, start, t[: points + 1], slice(None))[0]
        for k, start in enumerate(system.unseen_states, len(pairs))
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs], unseen


def _target(system: System, t: Floats, u: Floats, inputs: Any, columns: tuple[int, ...]) -> Target:
    scale, truth = _scale(u), None if system.has_events else system.known_field
    steps = _FEWEST_STEPS // _EXTRA_WORK if truth else len(t)
    while truth and steps < TRUTH_STEPS:
        trial = truth.integrate(
            u[0], t, _TOLERANCE, inputs=system.driven(inputs, t), scale=scale, max_steps=steps
        )
        if trial.status is not Status.OUT_OF_STEPS:
            break
        steps += steps // 4
    known = dict(zip(system.states, u[0], strict=True)) if len(u) else None
    return Target(
        t, u.take(columns, axis=1), scale.take(columns), _EXTRA_WORK * steps, inputs, known
    )


def held_out(recording: Recording) -> list[Target]:
    scale = _scale(recording.data.u)
    return [
        Target(
            part.t,
            part.u,
            scale,
            5 * _FEWEST_STEPS + _EXTRA_WORK * len(part.t),
            interpolate_inputs(part.t, part.inputs) if part.inputs.size else None,
        )
        for part in recording.held_out()
    ]


def _scale(u: Floats) -> Floats:
    scale = np.nanmax(np.abs(u), axis=0)
    return np.where(scale > 0, scale, scale.max() or 1.0)
