"""Alternating between a fit and its noise, until neither changes the other."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.noise.reading import Reading, differ
from dsindy.likelihood.inference.variances import admissible
from dsindy.likelihood.observations.mesh import Mesh

_MOST_ROUNDS = 6  # a value at the edge may go out and in for ever


def reweighted(fit: Fit, reading: Reading) -> Fit:
    """With the laws, the outliers and the censored values that suit it; itself if it has them."""
    setting = fit.setting
    for _ in range(_MOST_ROUNDS):
        guess, sensors = fit.guess, reading.around(fit)
        if not differ(sensors, guess.mesh.sensors, guess.noise):
            break
        fitted, mesh = setting.predicted(guess).T, replace(guess.mesh, sensed=sensors)
        before, after = (_level(each, fitted) for each in (guess.mesh, mesh))
        guess = replace(guess, mesh=mesh)
        noise = guess.noise * np.nan_to_num(after / before, nan=1, posinf=1)
        better = fit.refitted(setting, replace(guess, noise=admissible(setting, guess, noise)))
        if better is None:
            break
        fit = better
    return fit


def _level(mesh: Mesh, fitted: Floats) -> Floats:
    squares, is_ordinary = mesh.errors(fitted) ** 2 / mesh.weights, mesh.shares > 0
    return np.sum(squares, axis=0, where=is_ordinary) / is_ordinary.sum(axis=0)
