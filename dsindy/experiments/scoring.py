"""The paper's error measures, for a fit and for the data themselves."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.equations.field import Status, VectorField, interpolate_inputs
from dsindy.equations.library import Library
from dsindy.experiments.methods import Outcome
from dsindy.experiments.recordings import Recording
from dsindy.experiments.sampling import noise_unit
from dsindy.experiments.systems import HORIZON, TRUTH_STEPS, System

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
    columns = [source.states.index(name) for name in source.observed]
    paths = source.truth(n_samples)[:, :, columns]
    if outcome.states is not None:
        scores["denoising_error"] = relative_error(outcome.states, np.concatenate(paths))
    if outcome.derivatives is not None:
        inner = slice(n_samples // 20, n_samples - n_samples // 20)
        found = np.concatenate(outcome.derivatives.reshape(paths.shape)[:, inner])
        true = np.concatenate(source.slopes(n_samples)[:, inner, columns])
        scores["derivative_error"] = relative_error(found, true)
    if field is None:
        return scores
    if pair := beside_the_truth(field, source):
        found, true = pair
        scores["coefficient_error"] = relative_error(found.T, true.T)
        scores["exact_terms"] = float(np.array_equal(found != 0, true != 0))
    elif source.known_field is not None:
        scores["exact_terms"] = 0.0
    rebuilt, predicted, unseen = _futures(source, n_samples, tuple(columns))
    if unseen:
        scores["generalisation_r2"] = np.mean([_r_squared(field, target) for target in unseen])
    return scores | _simulation_scores(field, rebuilt, predicted)


def beside_the_truth(
    field: VectorField, source: System | Recording
) -> tuple[Floats, Floats] | None:
    """The coefficients and the true ones, on the terms of `field` and then the true terms that it
    lacks. None unless the truth is known, and has the same states."""
    truth = source.known_field if isinstance(source, System) else None
    if truth is None or truth.library.variables != field.library.variables:
        return None
    both = _joined(field.library, truth.library)
    return field.coefficients_in(both), truth.coefficients_in(both)


@lru_cache(maxsize=32)
def _joined(library: Library, other: Library) -> Library:
    return library.extended((None, formula) for formula in other.formulas)


def limits(system: System, n_samples: int, sigma: ArrayLike = 1.0) -> dict[str, Floats]:
    """The noise, its expected relative size and the Cramér–Rao bound, each (…, state) for one σ or
    for several. A state that is not measured has no noise."""
    instrument, truth = system.instrument, np.concatenate(system.truth(n_samples))
    unit, seen = noise_unit(system.noise, truth), np.isin(system.states, system.observed)
    sigmas, shape = np.ravel(sigma), (*np.shape(sigma), len(unit))
    noise = np.where(seen, [instrument.noise_level(truth, s, unit) for s in sigmas], np.nan)
    sizes = np.where(truth.any(axis=0), _lengths(truth), 1.0)
    bound = np.outer([instrument.bound_factor(s) for s in sigmas], _bound(system, n_samples, unit))
    return {
        "true_noise_level": noise.reshape(shape),
        "noisy_error": noise.reshape(shape) * np.sqrt(len(truth)) / sizes,
        "cramer_rao": bound.reshape(shape),
    }


def _bound(system: System, n_samples: int, unit: Floats) -> Floats:
    """On the relative error of each equation's coefficients, at σ = 1."""
    from dsindy.experiments.cramer_rao import cramer_rao

    instrument, paths = system.instrument, system.truth(n_samples)
    seen, noise = np.isin(system.states, system.observed), np.full(paths.shape, np.inf)
    if (
        system.known_field is None
        or (sizes := instrument.as_gaussian(paths[..., seen], unit[seen])) is None
    ):
        return np.full(len(unit), np.nan)
    noise[..., seen] = sizes
    bound = cramer_rao(
        system.field, np.diff(system.times(n_samples)), paths, noise,
        [system.forcing(n_samples, k) for k in range(len(paths))],
        instrument.correlation * (instrument.noise_law == "correlated"),
    )  # fmt: skip
    lengths = _lengths(system.field.coefficients.T)
    return bound / np.where(lengths > 0, lengths, 1.0)


def is_chaotic(system: System, n_samples: int) -> bool:
    """Whether a slight change of the initial state grows a hundredfold over a reconstruction,
    while the solution itself does not."""
    t = np.linspace(0, 2 * system.times(n_samples)[-1], 1001)
    start, inputs = np.array(system.initial_states[0]), system.forcing(n_samples, 0)
    path = system.solve(tuple(start), t, inputs).states
    size = np.abs(path[:501]).max()
    nudge = 1e-8 * size * np.cos(np.arange(len(start)))
    apart = np.abs(system.solve(tuple(start + nudge), t, inputs).states - path).max(axis=1) / size
    late, early = apart[750:].max(), apart[:251].max()
    return bool(late > 1e-6 and late > 10 * early and np.abs(path).max() < 3 * size)


def _lengths(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def _simulation_scores(
    field: VectorField, rebuilt: list[Target], predicted: list[Target], skip: int = 0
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


def _prediction_time(field: VectorField, target: Target) -> float:
    """Most models fail early, so the first quarter is tried before the whole."""
    for rows in (len(target.t) // 4 + 1, len(target.t)):
        found, true = _where_measured(target.simulate(field, rows), target.u[:rows])
        error, size = np.square(found - true).cumsum(axis=0), np.square(true).cumsum(axis=0)
        wrong = np.flatnonzero(~((error < _PREDICTION_ERROR**2 * size) | (error == 0)))
        if len(wrong):
            return float(target.t[wrong[0] // true.shape[1]] - target.t[0])
    return float(target.t[-1] - target.t[0])


def _r_squared(field: VectorField, target: Target) -> float:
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
def _futures(
    system: System, n_samples: int, columns: tuple[int, ...]
) -> tuple[list[Target], list[Target], list[Target]]:
    """The true states in `columns`: over twice the training time; over three times it from the end
    of training; and over the training time from each unseen initial state."""
    duration = float(system.times(n_samples)[-1])
    points = int(np.clip(round(duration / _STEP), _FEWEST_POINTS, _MOST_POINTS))
    t = np.linspace(0, HORIZON * duration, HORIZON * points + 1)

    def targets(k: int, start: tuple[float, ...], t: Floats, *parts: slice) -> list[Target]:
        inputs = system.forcing(n_samples, k)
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
    scale, truth = _scale(u), system.known_field
    steps = _FEWEST_STEPS // _EXTRA_WORK if truth else len(t)
    while truth and steps < TRUTH_STEPS:
        trial = truth.integrate(u[0], t, _TOLERANCE, inputs=inputs, scale=scale, max_steps=steps)
        if trial.status is not Status.OUT_OF_STEPS:
            break
        steps += steps // 4
    return Target(t, u.take(columns, axis=1), scale.take(columns), _EXTRA_WORK * steps, inputs)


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
