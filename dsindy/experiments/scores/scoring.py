"""The paper's error measures, for a fit and for the data themselves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.scores.formulas import complexity, formula_scores
from dsindy.experiments.scores.targets import (
    futures,
    held_out,
    lengths_of,
    r_squared,
    relative_error,
    simulation_scores,
)
from dsindy.experiments.scores.written import score_written
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.sampling import noise_unit


def score(source: System | Recording, n_samples: int, outcome: Outcome) -> dict[str, Any]:
    """Every measure that applies to `outcome`, by the name of its variable in the store.

    Errors are by the states of its field, or of the measurements if it has none.
    """
    field, model = outcome.field, outcome.model
    scores: dict[str, Any] = {} if field is None else {"complexity": complexity(outcome)}
    if field is not None and isinstance(source, System):
        scores |= formula_scores(source, n_samples, outcome)
    measured = source.observed if isinstance(source, System) else source.states
    if model is not None and (model.estimate.solution or model.library.states != measured):
        return scores | score_written(source, n_samples, model, outcome.states is not None)
    if isinstance(source, Recording):
        targets = held_out(source)
        return scores | simulation_scores(field, targets, targets, skip=1) if field else {}
    if source.is_random or not set(source.observed) <= set(source.states):
        return scores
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
    rebuilt, predicted, unseen = futures(source, n_samples, tuple(columns))
    if unseen:
        scores["generalisation_r2"] = np.mean([r_squared(field, target) for target in unseen])
    return scores | simulation_scores(field, rebuilt, predicted)


def limits(system: System, n_samples: int, sigma: ArrayLike = 1.0) -> dict[str, Floats]:
    """The noise, its expected relative size and the Cramér–Rao bound, each (…, state) for one σ or
    for several. A state that is not measured has no noise."""
    instrument, truth = system.instrument, np.concatenate(system.truth(n_samples))
    unit, seen = noise_unit(system.noise, truth), np.isin(system.states, system.observed)
    sigmas, shape = np.ravel(sigma), (*np.shape(sigma), len(unit))
    noise = np.where(seen, [instrument.noise_level(truth, s, unit) for s in sigmas], np.nan)
    sizes = np.where(truth.any(axis=0), lengths_of(truth), 1.0)
    bound = np.outer([instrument.bound_factor(s) for s in sigmas], _bound(system, n_samples, unit))
    return {
        "true_noise_level": noise.reshape(shape),
        "noisy_error": noise.reshape(shape) * np.sqrt(len(truth)) / sizes,
        "cramer_rao": bound.reshape(shape),
    }


def _bound(system: System, n_samples: int, unit: Floats) -> Floats:
    """On the relative error of each equation's coefficients, at σ = 1."""
    from dsindy.experiments.scores.cramer_rao import cramer_rao

    instrument, paths = system.instrument, system.truth(n_samples)
    seen, noise = np.isin(system.states, system.observed), np.full(paths.shape, np.inf)
    if (
        system.known_field is None
        or system.text
        or system.schedule
        or (sizes := instrument.as_gaussian(paths[..., seen], unit[seen])) is None
    ):
        return np.full(len(unit), np.nan)
    noise[..., seen] = sizes
    bound = cramer_rao(
        system.field, np.diff(system.times(n_samples)), paths, noise,
        [system.forcing(n_samples, k) for k in range(len(paths))],
        instrument.correlation * (instrument.noise_law == "correlated"),
    )  # fmt: skip
    lengths = lengths_of(system.field.coefficients.T)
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
