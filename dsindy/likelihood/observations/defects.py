"""Defects of an instrument that show before anything is fitted. All take one channel's values."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.special import log_ndtr

from dsindy.core.arrays import Floats, Mask, Sides
from dsindy.denoising.spline import smoothing_spline

_WINDOW = 7
_FEWEST_LEVELS, _FEWEST_TIES = 8, 5
_DITHERED = 0.36  # of a step: rounding alone leaves 0.29
_IDLE = 1e4  # the weight of a limit that the fit keeps with ease


def gross_errors(u: Floats) -> Mask:
    """Lone values that are far from their neighbours, by any standard."""
    smooth = median_filter(u, _WINDOW, mode="mirror")
    off, spread = np.abs(u - smooth), smooth.std()
    if not spread or not (off > spread).any():
        return np.zeros(len(u), dtype=bool)
    local = maximum_filter1d(smooth, _WINDOW) - minimum_filter1d(smooth, _WINDOW)
    usual = max(np.median(np.abs(np.diff(u, 2))) if len(u) > 2 else 0.0, np.median(off))
    return (off > (spread if len(u) > 2 * _WINDOW else 20 * spread)) & (off > 2 * local + 4 * usual)


def step_of(u: Floats) -> float:
    """The step to which the values are rounded, or 0 if they hardly ever repeat."""
    levels = np.unique(u)
    if not _FEWEST_LEVELS <= len(levels) < 0.7 * len(u):
        return 0.0
    gaps = np.diff(levels)
    step = np.mean(gaps[gaps < 1.5 * gaps.min()])
    return float(step) if np.mean(np.abs(gaps / step - np.round(gaps / step)) < 0.15) > 0.9 else 0.0


def is_bare_rounding(steps: Floats, u: Floats, step: float) -> bool:
    """Whether the rounding is about all the noise there is. `steps` are as for a spline."""
    return step > 0 and smoothing_spline(steps, u).noise_level < _DITHERED * step


def weights_of_runs(u: Floats) -> Floats:
    """Equal readings in a row repeat their error. On a slope most of that cancels; at rest, or
    where the signal turns, a whole run is worth one reading."""
    firsts = np.flatnonzero(np.diff(u, prepend=np.nan))
    lengths, rises = np.diff(firsts, append=len(u)), np.sign(np.diff(u[firsts]))
    passing = np.append(0, rises) * np.append(rises, 0) > 0
    return np.repeat(lengths ** np.where(passing, 0.5, 1.0), lengths)


def plateaus(u: Floats) -> Sides:
    """1 or −1 where the highest or the lowest value recurs as if the instrument went no further."""
    levels, counts = np.unique(u, return_counts=True)
    sides = np.zeros(len(u), dtype=np.int8)
    for side, end, beside in (1, -1, counts[-5:-1]), (-1, 0, counts[1:5]):
        if len(levels) >= _FEWEST_LEVELS and 4 * beside.mean() + _FEWEST_TIES - 4 <= counts[end]:
            tied = u == levels[end]
            others = np.flatnonzero(~tied)
            # A signal may well start at rest, or end there.
            if tied[others[0] : others[-1]].sum() >= 3 and tied.mean() < 0.6:
                sides[tied] = side
    return sides


def as_measurement(
    limit: Floats, side: Sides, fitted: Floats, sigma: Floats
) -> tuple[Floats, Floats, float]:
    """The Gaussian value, and its variance in units of σ², that pulls on the fit as the inequality
    does; and what the inequality's deviance is beyond that value's."""
    room = np.maximum(side * (fitted - limit) / sigma, -30)
    pull = np.exp(-(room**2) / 2 - log_ndtr(room)) / np.sqrt(2 * np.pi)
    weights = np.minimum(1 / (pull * (room + pull) + 1e-300), _IDLE)
    values = np.where(room > -30, fitted + side * sigma * pull * weights, limit)
    own = np.log(2 * np.pi * weights * sigma**2) + pull**2 * weights
    return values, weights, float(np.sum(-2 * log_ndtr(room) - own))
