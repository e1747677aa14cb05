"""The paper's error measures, for a fit and for the data themselves."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.field import Status, VectorField, interpolate_inputs
from dsindy.experiments.methods import Outcome
from dsindy.experiments.recordings import Recording
from dsindy.experiments.sampling import noise_unit
from dsindy.experiments.systems import TRUTH_STEPS, TRUTH_TOLERANCE, System

_STEP = 0.01
_FEWEST_POINTS, _MOST_POINTS = 100, 10_000  # in one training time
_PREDICTION_ERROR = 0.1
_TOLERANCE = 1e-9
_BOUND = 1e4
_FEWEST_STEPS, _EXTRA_WORK = 1000, 10


@dataclass(frozen=True, eq=False)
class Target:
    """States that a model should follow from the first on, and the work it may spend on that."""

    t: Floats
    u: Floats
    scale: Floats
    max_steps: int
    inputs: Any = None

    def simulate(self, field: VectorField, rows: int | None = None) -> Floats:
        return field.integrate(
            self.u[0], self.t[:rows], _TOLERANCE,
            inputs=self.inputs, scale=self.scale, bound=_BOUND, max_steps=self.max_steps,
        ).states  # fmt: skip


def relative_error(estimate: Floats, truth: Floats) -> Floats:
    """‖estimate − truth‖/‖truth‖ of each column; absolute where the truth is zero."""
    size, difference = _lengths(truth), _lengths(estimate - truth)
    return difference / np.where(size > 0, size, 1.0)


def score(source: System | Recording, n_samples: int, outcome: Outcome) -> dict[str, Any]:
    """Every measure that applies to `outcome`, by the name of its variable in the store."""
    field = outcome.field
    if isinstance(source, Recording):
        if field is None:
            return {}
        targets = _held_out(source)
        return _simulation_scores(field, targets, targets, skip=1)
    scores: dict[str, Any] = {}
    paths = source.truth(n_samples)
    if outcome.states is not None:
        scores["denoising_error"] = relative_error(outcome.states, np.concatenate(paths))
    if outcome.derivatives is not None:
        inner = slice(n_samples // 20, n_samples - n_samples // 20)
        found = np.concatenate(outcome.derivatives.reshape(paths.shape)[:, inner])
        true = source.field(np.concatenate(paths[:, inner]))
        scores["derivative_error"] = relative_error(found, true)
    if field is not None:
        truth = source.field
        both = field.library.extended((None, formula) for formula in truth.library.formulas)
        found, true = field.coefficients_in(both), truth.coefficients_in(both)
        scores["coefficient_error"] = relative_error(found.T, true.T)
        scores["exact_terms"] = float(np.array_equal(found != 0, true != 0))
        scores |= _simulation_scores(field, *_futures(source, float(source.times(n_samples)[-1])))
    return scores


def limits(system: System, n_samples: int) -> dict[str, Floats]:
    """The noise, its expected relative size and the Cramér–Rao bound, each at σ = 1."""
    from dsindy.experiments.cramer_rao import cramer_rao

    paths, step = system.truth(n_samples), float(system.times(n_samples)[1])
    truth = np.concatenate(paths)
    noise = noise_unit(system.noise, truth)
    sizes = [np.where(x > 0, x, 1.0) for x in map(_lengths, (truth, system.field.coefficients.T))]
    floor = 1e-9 * (noise.max() or 1.0)  # a constant state has no spread to scale its noise by
    return {
        "true_noise_level": noise,
        "noisy_error": noise * np.sqrt(len(truth)) / sizes[0],
        "cramer_rao": cramer_rao(system.field, step, paths, np.maximum(noise, floor)) / sizes[1],
    }


def _lengths(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def _simulation_scores(
    field: VectorField, rebuilt: list[Target], predicted: list[Target], skip: int = 0
) -> dict[str, Any]:
    found = np.concatenate([target.simulate(field)[skip:] for target in rebuilt])
    true = np.concatenate([target.u[skip:] for target in rebuilt])
    if np.isnan(found).any():
        error = np.ones(true.shape[1])
    else:
        error = np.minimum(relative_error(*_where_measured(found, true)), 1.0)
    return {
        "reconstruction_error": error,
        "simulation_failed": float((error >= 1).any()),
        "prediction_time": np.mean([_prediction_time(field, target) for target in predicted]),
    }


def _prediction_time(field: VectorField, target: Target) -> float:
    """Most models fail early, so the first quarter is tried before the whole."""
    for rows in (len(target.t) // 4 + 1, len(target.t)):
        found, true = _where_measured(target.simulate(field, rows), target.u[:rows])
        error, size = np.square(found - true).cumsum(axis=0), np.square(true).cumsum(axis=0)
        wrong = np.flatnonzero(~((error < _PREDICTION_ERROR**2 * size) | (error == 0)))
        if len(wrong):
            return float(target.t[wrong[0] // true.shape[1]] - target.t[0])
    return float(target.t[-1] - target.t[0])


def _where_measured(found: Floats, true: Floats) -> tuple[Floats, Floats]:
    missing = np.isnan(true)
    if not missing.any():
        return found, true
    return np.where(missing, 0.0, found), np.where(missing, 0.0, true)


@lru_cache(maxsize=8)
def _futures(system: System, duration: float) -> tuple[list[Target], list[Target]]:
    """The truth over twice the training time, and over three times it from the end of training."""
    points = int(np.clip(round(duration / _STEP), _FEWEST_POINTS, _MOST_POINTS))
    t = np.linspace(0, 4 * duration, 4 * points + 1)
    rebuilt: list[Target] = []
    predicted: list[Target] = []
    for start in system.initial_states:
        u = system.field.integrate(start, t, TRUTH_TOLERANCE, bound=1e30, max_steps=TRUTH_STEPS)
        last = int(np.isfinite(u.states).all(axis=1).sum())  # the truth itself may blow up later
        for targets, rows in (rebuilt, slice(2 * points + 1)), (predicted, slice(points, None)):
            targets.append(_target(system.field, t[:last][rows], u.states[:last][rows]))
    return rebuilt, predicted


def _target(truth: VectorField, t: Floats, u: Floats) -> Target:
    scale, steps = _scale(u), _FEWEST_STEPS // _EXTRA_WORK
    while steps < TRUTH_STEPS:
        trial = truth.integrate(u[0], t, _TOLERANCE, scale=scale, max_steps=steps)
        if trial.status is not Status.OUT_OF_STEPS:
            break
        steps += steps // 4
    return Target(t, u, scale, _EXTRA_WORK * steps)


def _held_out(recording: Recording) -> list[Target]:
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
