"""WSINDy: D. A. Messenger and D. M. Bortz, "Weak SINDy: Galerkin-based data-driven model
selection" (2021), with the automatic choices of their program for ODEs."""

import bisect
import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.measurements import Record
from dsindy.denoising import averaging
from dsindy.equations.library import Library
from dsindy.methods.problem import Problem
from dsindy.model.estimate import Estimate
from dsindy.solvers.knee import knee
from dsindy.solvers.mstls import mstls

_LOG_DECAY = math.log(1e-16)  # of a test function, one sample from its end


def wsindy(
    problem: Problem, fit_weight: float, overlap: float, smoothing_radius: int | None
) -> Estimate:
    """Smooth, integrate against test functions, and threshold. It finds its own σ."""
    record, library = problem.single_record("wsindy"), problem.library
    n, step, measured = len(record.t), record.step, np.array(record.u.T, order="C")
    radius = smoothing_radius or min(averaging.default_radius(n), (n - 1) // 2)
    if 2 * radius >= n:
        raise InputError(f"smoothing_radius must be below half of the {n} samples, got {radius}")
    noise = np.array([averaging.noise_from_slopes(x) for x in measured])
    weights = [
        averaging.averaging_weights(x, step, sigma, radius)
        for x, sigma in zip(measured, noise, strict=True)
    ]
    states = np.array([averaging.average(x, w) for x, w in zip(measured, weights, strict=True)])
    values, scales = library(states.T, record.inputs).T, _scales(record, library)

    shapes = [_test_function(n, _spectral_corner(x)) for x in measured]
    size = scipy.fft.next_fast_len(n, real=True)
    spectra = scipy.fft.rfft(values, size) if overlap > 0.9 else None
    fits = []
    for state, (half_width, power) in zip(states, shapes, strict=True):
        s = np.arange(-half_width, half_width + 1) / half_width
        bump, slope = step * (1 - s**2) ** power, -2 * power * s * (1 - s**2) ** (power - 1)
        stride = max(1, math.ceil(len(s) * (1 - overlap)))
        if spectra is None:
            matrix = sliding_window_view(values, len(s), axis=1)[:, ::stride] @ bump
        else:
            products = spectra * scipy.fft.rfft(bump, size).conj()
            matrix = scipy.fft.irfft(products, size)[:, : n - len(s) + 1 : stride]
        target = -averaging.slide(state, slope)[::stride] / half_width
        fits.append(mstls(matrix.T, target, scales, fit_weight))

    coefficients = np.array([fit.coefficients for fit in fits])
    diagnostics = {
        "half_width": [half_width for half_width, _ in shapes],
        "power": [power for _, power in shapes],
        "smoothing_length": [len(w) for w in weights],
        "threshold": [fit.threshold for fit in fits],
    }
    derivatives = (coefficients @ values).T
    return Estimate(coefficients, states.T, derivatives, noise, diagnostics=diagnostics)


def check(problem: Problem, method: str) -> None:
    problem.single_record(method)


def _spectral_corner(x: Floats) -> int:
    """The wavenumber k at which the signal sinks into the noise."""
    half = math.ceil(len(x) / 2)
    amplitudes = np.abs(scipy.fft.rfft(x))[::-1][:half] / math.sqrt(2 * half)
    knees = knee(np.cumsum(amplitudes)) + knee(np.log(np.maximum(amplitudes, 1e-300)))
    return max(1, half - 4 - knees // 2)


def _test_function(n: int, corner: int) -> tuple[int, int]:
    """The half-width m and power p of (1 − s²)^p whose spectrum has died away at the corner."""

    def edge(m: int) -> float:
        return math.log((2 * m - 1) / m**2)

    def wide_enough(m: int) -> bool:
        return ((2 * math.pi * corner * m) ** 2 - 3 * n**2) * edge(m) <= 2 * n**2 * _LOG_DECAY

    half_width = bisect.bisect_left(range(n), True, lo=1, key=wide_enough)
    if half_width > n / 2 - 1:
        half_width = math.ceil(n / (2 * corner))
    half_width = max(2, min(half_width, (n - 1) // 2))
    return half_width, max(2, math.floor(_LOG_DECAY / edge(half_width)))


def _scales(record: Record, library: Library) -> Floats:
    """Γ: each monomial of the variables' 2d-norms; 1 for any other term."""
    exponents = np.maximum(library.exponents, 0)
    degree = max(1, int(exponents.sum(axis=1).max()))
    points = np.abs(library.points(record.u, record.inputs))
    peaks = np.maximum(points.max(axis=1), 1e-30)
    norms = peaks * np.maximum(((points.T / peaks) ** (2 * degree)).sum(axis=0), 1) ** (
        0.5 / degree
    )
    return np.prod(norms**exponents, axis=1)
