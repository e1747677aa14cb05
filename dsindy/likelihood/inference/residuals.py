"""Whether what a fit leaves over is white noise, as its likelihood assumes."""

import numpy as np
import scipy.fft

from dsindy.core.arrays import Floats, Integers

_FEWEST_INDEPENDENT = 30
_SMOOTH, _SIGNIFICANT = 0.5, 1.96  # the correlation of neighbours, and its normal score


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


def runs(errors: Floats) -> float:
    """The correlation of each error with the next, in its standard errors."""
    lagged, squares = errors[1:] @ errors[:-1], errors @ errors
    return float(lagged / squares * len(errors) ** 0.5) if squares else 0.0


def smoothness(values: Floats, trajectories: Integers, times: Floats) -> float:
    """The share of the values' variance that is plainly no white noise, or else 0.

    Neighbours then lie closer together than noise would leave them (von Neumann, 1941): those
    within a trajectory, or those of all trajectories at like `times` since their starts.
    """
    follows, count = np.diff(trajectories) == 0, len(values) - 1
    if not follows.any() or not (variance := values @ values / follows.sum()) > 0:
        return 0.0
    steps = [np.diff(values)[follows]]
    if follows.sum() < count:
        steps.append(
            np.diff(values[np.argsort(times, kind="stable")]) * (count / follows.sum()) ** 0.5
        )
    shares = ((1 - np.mean(each**2) / (2 * variance), len(each)) for each in steps)
    return max(
        float(r) * bool(r > _SMOOTH and r * (n + 3) ** 0.5 > _SIGNIFICANT) for r, n in shares
    )
