"""Noise that is correlated in time.

Misfit is correlated too, so the test is strict: the noise must forget at one steady rate, leave
white errors of prediction, and explain the data better than process noise does.
"""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.candidates.setting import Guess
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.collocation.regression import Regression
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.observations.sensors import CORRELATED, GAUSSIAN

_FIRST_MEMORY = 10.0  # samples
_SHORTEST = 0.4  # samples; less is as good as white
_ROUNDS = 4


def with_correlation(fit: Fit, channels: Mask, told: Mask) -> Fit | None:
    """The exact fit of the same terms, with correlated noise in those `channels` that show it, and
    in those that were `told` to have it."""
    guess, setting = fit.guess, fit.setting
    if not fit.exact:  # the process noise has followed the noise, from which it has the changes
        guess = without_process_noise(setting, guess)
        memory = _FIRST_MEMORY * _spacing(guess) * channels
        guess = _coloured(guess, memory, guess.noise * np.where(channels, _FIRST_MEMORY / 2, 1))
        if (first := refine(setting, guess, True, iterations=10)) is None:
            return None
        fit = first
    for _ in range(_ROUNDS):
        memory, noise = _of_residuals(fit)
        memory = np.where(told, np.maximum(memory, 0.1 * _spacing(fit.guess)), memory)
        memory *= told | (channels & (memory > _SHORTEST * _spacing(fit.guess)))
        before = fit.guess.mesh.sensors.memory
        if np.allclose(memory, before, 0.3, 0):
            break
        if (better := refine(setting, _coloured(fit.guess, memory, noise), True)) is None:
            return None
        fit = better
    return fit if fit.guess.mesh.sensors.memory.any() else None


def with_best_memory(fit: Fit) -> Fit:
    """Residuals forget sooner than the noise, whose slow part the fit has taken up. So stretch the
    memory, with the same changes from sample to sample, while the evidence grows."""
    best, setting = fit.guess, fit.setting
    spacing = _spacing(best)

    def stretched(factor: float) -> Guess:
        memory = fit.guess.mesh.sensors.memory
        growth = np.expm1(-2 * spacing / memory) / np.expm1(-2 * spacing / (factor * memory))
        return _coloured(fit.guess, factor * memory, fit.guess.noise * growth)

    def deviance(guess: Guess) -> float:
        regression = Regression(setting, guess, guess.support)
        diagonal = regression.system.diagonal()
        return regression.level + diagonal[-1] ** 2 + np.log(diagonal[:-1] ** 2).sum()

    least = deviance(best)
    for factor in 1.25, 1.6, 2.2, 3.2:
        if not (trial := deviance(stretched(factor))) < least:
            break
        best, least = stretched(factor), trial
    return fit if best is fit.guess else refine(setting, best, True) or fit


def _of_residuals(fit: Fit) -> tuple[Floats, Floats]:
    """The memory and the variance of each channel's."""
    guess, mesh = fit.guess, fit.guess.mesh
    residuals = fit.residuals
    memory, noise = np.zeros(len(guess.noise)), guess.noise.copy()
    for k in np.flatnonzero(fit.setting.measured & (mesh.shares.sum(axis=0) > 0)):
        nodes = np.flatnonzero(mesh.shares[:, k])
        errors, gaps = residuals[nodes, k], np.diff(mesh.times[nodes])
        joined = np.diff(mesh.trajectories[nodes]) == 0
        if joined.sum() > 4:
            noise[k] = max(np.mean(errors**2), guess.floor[k])
            kept = 1 - np.mean(np.diff(errors)[joined] ** 2) / (2 * noise[k])
            memory[k] = -gaps[joined].mean() / np.log(np.clip(kept, 1e-9, 1 - 4 / len(nodes)))
    return memory, noise


def _coloured(guess: Guess, memory: Floats, noise: Floats) -> Guess:
    sensors = guess.mesh.sensors
    white = (GAUSSIAN if law == CORRELATED else law for law in sensors.laws)
    laws = tuple(CORRELATED if time else law for time, law in zip(memory, white, strict=True))
    mesh = replace(guess.mesh, sensed=replace(sensors, memory=memory, laws=laws))
    return replace(guess, mesh=mesh, noise=np.where(memory > 0, noise, guess.noise))


def _spacing(guess: Guess) -> Floats:
    return guess.mesh.steps.sum() / np.maximum(guess.mesh.counts, 1)
