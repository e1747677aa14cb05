"""Alternating between a fit and its noise, until neither changes the other."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.noise.reading import Reading, differ
from dsindy.likelihood.inference.variances import admissible
from dsindy.likelihood.observations.sensors import Sensors

_MOST_ROUNDS = 6  # a value at the edge may go out and in for ever


def reweighted(fit: Fit, reading: Reading) -> Fit:
    """With the laws, the outliers and the censored values that suit it; itself if it has them."""
    setting = fit.setting
    for _ in range(_MOST_ROUNDS):
        guess, sensors = fit.guess, reading.around(fit)
        if not differ(sensors, guess.mesh.sensors, guess.noise):
            break
        fitted = setting.predicted(guess).T[guess.mesh.samples]
        before, after = (_level(each, fitted) for each in (guess.mesh.sensors, sensors))
        guess = replace(guess, mesh=replace(guess.mesh, sensed=sensors))
        noise = guess.noise * np.nan_to_num(after / before, nan=1, posinf=1)
        better = fit.refitted(setting, replace(guess, noise=admissible(setting, guess, noise)))
        if better is None:
            break
        fit = better
    return fit


def _level(sensors: Sensors, fitted: Floats) -> Floats:
    squares = (sensors.values - fitted) ** 2 / sensors.weights
    return np.sum(squares, axis=0, where=sensors.ordinary) / sensors.ordinary.sum(axis=0)
