"""Whether what a fit leaves over is white noise, as its likelihood assumes."""

from weakref import WeakKeyDictionary

import numpy as np
import scipy.fft

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.refinement import Fit

_FEWEST_INDEPENDENT = 30
_LEAKING = 2.5
_ROUNDED = 0.42  # of a step, the most that rounding and a little noise leave
_known: WeakKeyDictionary[Fit, Floats] = WeakKeyDictionary()


def correlation_length(fit: Fit) -> float:
    """How many errors of prediction are worth one independent one: 1 if they are white."""
    return float(correlation_lengths(fit).max())


def correlation_lengths(fit: Fit) -> Floats:
    """By channel. Errors of mere rounding repeat, which their weights have allowed for."""
    if fit not in _known:
        _known[fit] = _lengths(fit)
    return _known[fit]


def _lengths(fit: Fit) -> Floats:
    last, mesh = fit.last, fit.guess.mesh
    forcing = last.forcing(
        fit.guess.coefficients - last.guess.coefficients,
        fit.guess.parameters - last.guess.parameters,
    )
    innovations, seen = last.innovations(forcing, last.misfit).T, mesh.shares.T > 0
    lengths = np.ones(len(seen))
    for k in np.flatnonzero(last.setting.measured & seen.any(axis=1)):
        rms = np.sqrt(np.mean(last.misfit[seen[k], k] ** 2))
        if not (fit.exact and rms < _ROUNDED * mesh.sensors.quantum[k]):
            lengths[k] = repeats(innovations[k, seen[k]])
    # The drift that stands for the noise of an input has about its size, but not its spectrum.
    return np.where(np.any(mesh.sensors.leak) & (lengths < _LEAKING), 1.0, lengths)


def repeats(errors: Floats) -> float:
    """Twice the peak of the errors' spectrum, by Bartlett's lag window.

    Correlated noise inflates no coefficient's variance by more than the peak. The factor allows
    for misfit, which repeats along an orbit and so averages out more slowly than noise.
    """
    n = len(errors)
    size = scipy.fft.next_fast_len(2 * n, real=True)
    lags = scipy.fft.irfft(np.abs(scipy.fft.rfft(errors, size)) ** 2, size)[: n // 4 + 2] / n
    significant = np.abs(lags) > 4.5 * lags[0] / np.sqrt(n)
    if not significant[1:6].any():
        return 1.0
    width = max(2, n // _FEWEST_INDEPENDENT)
    tapered = (lags * significant)[:width] * (1 - np.arange(width) / width)
    peak = 2 * scipy.fft.rfft(tapered, 8 * width).real.max() - lags[0]
    return float(np.clip(2 * peak, 1, width))


def drift_significance(fit: Fit) -> Floats:
    """How many degrees of freedom each state's drift spends on following the data."""
    last = fit.last
    expected = last.smoothed(np.zeros_like(last.misfit)).drift_expected
    return last.guess.drift * (last.guess.mesh.paces @ expected)


def unexplained(fit: Fit) -> Mask:
    """The measured channels that need a drift, or that leave correlated errors."""
    if fit.exact:
        return correlation_lengths(fit) > 1
    setting, m = fit.last.setting, len(fit.guess.drift)
    freedom, size = drift_significance(fit), fit.guess.drift / setting.spread[:m] ** 2
    notable = size >= 1e-3 * size.max()
    drifting = np.zeros(len(setting.measured), dtype=bool)
    drifting[:m] = notable & (freedom >= 0.2 * freedom[notable].max())
    for k, chain in setting.written.dynamics.chains.items() if setting.written else ():
        drifting[k] = drifting[chain].any()
    return drifting & setting.measured if (drifting & setting.measured).any() else setting.measured
