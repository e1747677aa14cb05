"""The two unknown variances of each state: the measurement noise, and the process noise that the
equations leave unexplained."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.solvers.kalman import Smoothed

_SLACK = 30.0  # how much more of it one state may have than another, relative to their sizes
_OF_A_MAP = 0.02  # of the noise's variance, in each step


def least_process_noise(setting: Setting, guess: Guess) -> Floats:
    """Too small to matter: over the whole record, a tenth of the error of a mean."""
    mesh, m = guess.mesh, len(guess.states)
    least = 0.01 * guess.noise * mesh.sensors.finest / np.maximum(mesh.counts, 1) / mesh.paces.sum()
    # A noisy state must not move so freely that it takes up the noise of a precise one.
    relative = (least / setting.spread**2)[setting.measured].min() * setting.sizes(guess) ** 2
    least = np.where(
        setting.measured[:m], np.minimum(least[:m], _SLACK * relative), 1e-4 * relative
    )
    if mesh.is_map:  # near a fold no orbit may pass exactly, and the iteration would not settle
        by_step = _OF_A_MAP * guess.noise / mesh.paces.max()
        relative = (by_step / setting.spread**2)[setting.measured].min() * setting.sizes(guess) ** 2
        least = np.maximum(least, np.where(setting.measured[:m], by_step[:m], 1e-4 * relative))
    return least + mesh.sensors.leak


def without_process_noise(setting: Setting, guess: Guess) -> Guess:
    """The guess with its equations taken as exact, and the process noise of a step counted as
    noise."""
    noise, m = guess.noise.copy(), len(guess.states)
    process = np.maximum(guess.process_noise - guess.mesh.sensors.leak, 0)
    noise[:m] += process * guess.mesh.paces.sum() / np.maximum(guess.mesh.counts[:m], 1)
    guess = replace(guess, noise=admissible(setting, guess, noise))
    return replace(guess, process_noise=least_process_noise(setting, guess))


def is_sound(guess: Guess, smoothed: Smoothed) -> bool:
    """Whether the filter has kept its accuracy at `guess`.

    Equations that blow up between two samples cancel every digit of its covariances. That shows in
    the degrees of freedom of the two variances, which then leave the range they must lie in.
    """
    mesh = guess.mesh
    of_noise = guess.noise * smoothed.noise_expected
    of_process = guess.process_noise * (mesh.paces @ smoothed.process_expected)
    freedom = np.concatenate([of_noise / np.maximum(mesh.counts, 1), of_process / len(mesh)])
    found = smoothed.states.sum() + smoothed.noise_found.sum() + smoothed.process_found.sum()
    return bool(np.isfinite(found) and freedom.min() >= -1e-6 and freedom.max() <= 1.01)


def update_variances(
    setting: Setting, guess: Guess, smoothed: Smoothed, exact: bool, falls: Floats
) -> tuple[Guess, float]:
    """One step of MacKay's fixed point: scale each variance by what was found over what was
    expected. Also returns about how much deviance that gains.

    A process noise of zero is approached only geometrically. So it is hurried on the way down, the
    more the more `falls` it has had in a row.
    """
    mesh = guess.mesh
    spare = _spare(setting, guess)
    freedom = guess.noise * smoothed.noise_expected * spare
    noise = guess.noise * _ratio(guess.noise * smoothed.noise_found, freedom)
    updated = replace(guess, noise=admissible(setting, guess, noise))
    gain = freedom @ np.log(updated.noise / guess.noise) ** 2 / 2
    if exact:
        return replace(updated, process_noise=least_process_noise(setting, updated)), float(gain)
    freedom = (
        guess.process_noise
        * (mesh.paces @ smoothed.process_expected)
        * spare[: len(guess.process_noise)]
    )
    ratio = _ratio(guess.process_noise * (mesh.paces @ smoothed.process_found), freedom)
    hurried = np.maximum(ratio, 0.1) ** (2 ** falls.clip(1, 3))
    process = guess.process_noise * np.where(ratio < 1, hurried, ratio)
    gain += (freedom * setting.perturbed) @ ((ratio - 1) * np.log(ratio))
    return replace(
        updated,
        process_noise=np.maximum(
            process * setting.perturbed, least_process_noise(setting, updated)
        ),
    ), float(gain)


def _spare(setting: Setting, guess: Guess) -> Floats:
    """The share of each channel's measurements that the coefficients and parameters leave over."""
    counts, own = guess.mesh.counts, np.zeros(len(guess.noise))
    own[: len(guess.support)] = guess.support.sum(axis=1)
    shared = (len(guess.parameters) + own[~setting.measured].sum()) / counts[setting.measured].sum()
    return np.maximum(1 - own * setting.measured / np.maximum(counts, 1) - shared, 0.2)


def _ratio(found: Floats, expected: Floats) -> Floats:
    return np.clip(found / np.maximum(expected, 1e-300), 1e-2, 1e4)


def admissible(setting: Setting, guess: Guess, noise: Floats) -> Floats:
    """An unmeasured state has only a nominal noise, by which its errors are judged."""
    noise = np.maximum(np.where(np.isnan(setting.given), noise, setting.given**2), guess.floor)
    noise = np.maximum(noise, guess.mesh.sensors.least_noise)
    if setting.measured.all():
        return noise
    nominal = (noise / setting.spread**2)[setting.measured].min() * (3 * setting.sizes(guess)) ** 2
    m = len(nominal)
    return np.where(setting.measured, noise, np.append(nominal, guess.noise[m:]))
