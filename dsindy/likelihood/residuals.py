"""Whether what a fit leaves over is white noise, as its likelihood assumes."""

import numpy as np
import scipy.fft

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.refinement import Fit
from dsindy.solvers.kalman import smooth

_FEWEST_INDEPENDENT = 30


def correlation_length(fit: Fit) -> float:
    """How many errors of prediction are worth one independent one: 1 if they are white."""
    return float(correlation_lengths(fit).max())


def correlation_lengths(fit: Fit) -> Floats:
    last = fit.last
    forcing = last.forcing(
        fit.guess.coefficients - last.guess.coefficients,
        fit.guess.parameters - last.guess.parameters,
    )
    innovations, seen = last.innovations(forcing, last.misfit).T, np.isfinite(last.misfit.T)
    lengths = np.ones(len(seen))
    for k in np.flatnonzero(last.setting.measured):
        lengths[k] = _length(innovations[k, seen[k]])
    return lengths


def _length(errors: Floats) -> float:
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
    expected = smooth(last.kalman, np.zeros_like(last.misfit), last.misfit).drift_expected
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
