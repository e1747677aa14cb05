"""WSINDy's smoother: the moving average that best trades noise against curvature."""

import math

import numpy as np
import scipy.fft

from dsindy.core.arrays import Floats


def default_radius(n: int) -> int:
    radius = math.ceil(n / 100)
    return 9 if radius == 1 else radius


def noise_from_slopes(x: Floats) -> float:
    """σ from the disagreement of central differences; of higher order if there is little."""

    def slope(span: int, margin: int) -> Floats:
        return (x[2 * span :] - x[: -2 * span])[margin - span : len(x) - margin - span] / (2 * span)

    sigma = math.sqrt(8 / 5 * np.mean((slope(1, 2) - slope(2, 2)) ** 2))
    if sigma < 1e-3 and len(x) > 8:
        contrast = (4 * slope(1, 4) - 5 * slope(2, 4) + slope(4, 4)) / 3
        return math.sqrt(576 / 714 * np.mean(contrast**2))
    return sigma


def averaging_weights(x: Floats, step: float, sigma: float, radius: int) -> Floats:
    """The weights w ≥ 0, Σw = 1 that minimise σ²Σw² + (κh²/2)Σj²w: a clipped parabola."""
    offsets = np.arange(-radius, radius + 1)
    squares = (offsets / radius) ** 2
    bends = slide(x, 6 * (1 - squares) * (5 * squares - 1))
    curvature = np.abs(bends).mean() / (radius**2 * step)
    if not curvature * step**2 < 4 * sigma**2:
        return np.ones(1)
    a, r = curvature * step**2 / (4 * sigma**2), offsets[radius:].astype(float)
    levels = (1 + a * r * (r + 1) * (2 * r + 1) / 3) / (2 * r + 1)
    weights = levels[np.flatnonzero(levels > a * r**2)[-1]] - a * offsets**2
    weights = weights[weights > 1e-6]
    return weights / weights.sum()


def average(x: Floats, weights: Floats) -> Floats:
    """The moving average, with the record mirrored at its ends."""
    half = len(weights) // 2
    return slide(np.concatenate([x[half:0:-1], x, x[-2 : -half - 2 : -1]]), weights)


def slide(x: Floats, window: Floats) -> Floats:
    """The inner product of `window` with each stretch of `x` that it covers in full."""
    if len(window) < 128:
        return np.correlate(x, window)
    size = scipy.fft.next_fast_len(len(x), real=True)
    spectrum = scipy.fft.rfft(x, size) * scipy.fft.rfft(window, size).conj()
    return scipy.fft.irfft(spectrum, size)[: len(x) - len(window) + 1]
