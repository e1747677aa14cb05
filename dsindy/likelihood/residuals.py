"""Whether what a fit leaves over is white noise, as its likelihood assumes."""

import numpy as np
import scipy.fft

from dsindy.core.arrays import Floats
from dsindy.likelihood.refinement import Fit
from dsindy.solvers.kalman import smooth

_FEWEST_INDEPENDENT = 30


def correlation_length(fit: Fit) -> float:
    """How many errors of prediction are worth one independent one: 1 if they are white."""
    return float(correlation_lengths(fit).max())


def correlation_lengths(fit: Fit) -> Floats:
    last = fit.last
    change = (fit.guess.coefficients - last.guess.coefficients)[:, last.used]
    innovations = last.innovations(last.recurrence.forcing(change), last.misfit)
    return np.array(
        [
            _length(e[seen])
            for e, seen in zip(innovations.T, np.isfinite(last.misfit.T), strict=True)
        ]
    )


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
    return last.guess.drift * (last.guess.mesh.steps @ expected)
