"""The two unknown variances of each state: the measurement noise, and the drift that the
equations leave unexplained."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.regression import Guess, Setting
from dsindy.solvers.kalman import Smoothed


def least_drift(guess: Guess) -> Floats:
    """A drift too small to matter: over the whole record, a tenth of the error of a mean."""
    return 0.01 * guess.noise / guess.mesh.counts / guess.mesh.steps.sum()


def without_drift(setting: Setting, guess: Guess) -> Guess:
    """The guess with its equations taken as exact, and the drift of a step counted as noise."""
    spacing = guess.mesh.steps.sum() / guess.mesh.counts
    guess = replace(guess, noise=_admissible(setting, guess, guess.noise + guess.drift * spacing))
    return replace(guess, drift=least_drift(guess))


def is_sound(guess: Guess, smoothed: Smoothed) -> bool:
    """Whether the filter has kept its accuracy at `guess`.

    Equations that blow up between two samples cancel every digit of its covariances. That shows in
    the degrees of freedom of the noise and the drift, which then leave the range they must lie in.
    """
    mesh = guess.mesh
    of_noise = guess.noise * smoothed.noise_expected
    of_drift = guess.drift * (mesh.steps @ smoothed.drift_expected)
    freedom = np.concatenate([of_noise / mesh.counts, of_drift / len(mesh)])
    found = smoothed.states.sum() + smoothed.noise_found.sum() + smoothed.drift_found.sum()
    return bool(np.isfinite(found) and freedom.min() >= -1e-6 and freedom.max() <= 1.01)


def update_variances(
    setting: Setting, guess: Guess, smoothed: Smoothed, exact: bool
) -> tuple[Guess, float]:
    """One step of MacKay's fixed point: scale each variance by what was found over what was
    expected. Also returns about how much deviance that gains."""
    mesh = guess.mesh
    spare = np.maximum(1 - guess.support.sum(axis=1) / mesh.counts, 0.2)  # after the coefficients
    freedom = guess.noise * smoothed.noise_expected * spare
    noise = guess.noise * _ratio(guess.noise * smoothed.noise_found, freedom)
    updated = replace(guess, noise=_admissible(setting, guess, noise))
    gain = freedom @ np.log(updated.noise / guess.noise) ** 2 / 2
    if exact:
        return replace(updated, drift=least_drift(updated)), float(gain)
    freedom = guess.drift * (mesh.steps @ smoothed.drift_expected) * spare
    ratio = _ratio(guess.drift * (mesh.steps @ smoothed.drift_found), freedom)
    # A drift of zero is approached only geometrically, so it is hurried on the way down.
    drift = guess.drift * np.where(ratio < 1, np.maximum(ratio**2, 0.01), ratio)
    gain += freedom @ ((ratio - 1) * np.log(ratio))
    return replace(updated, drift=np.maximum(drift, least_drift(updated))), float(gain)


def _ratio(found: Floats, expected: Floats) -> Floats:
    return np.clip(found / np.maximum(expected, 1e-300), 1e-2, 1e4)


def _admissible(setting: Setting, guess: Guess, noise: Floats) -> Floats:
    return np.maximum(np.where(np.isnan(setting.given), noise, setting.given**2), guess.floor)
