"""Gaussian-process regression with a radial basis kernel plus white noise, in O(N).

The kernel is a convolution of two narrower bells,

    exp(−(t − t')² / 2ℓ²) = √(2/π) / ℓ · ∫ exp(−(t − s)² / ℓ²) exp(−(t' − s)² / ℓ²) ds,

and the trapezoid rule with knots 0.4ℓ apart gives that integral to 1e-13. So K = BBᵀ, where B
holds the bells of the 28 knots nearest each sample. The posterior mean is then a ridge regression
on B, and the marginal likelihood needs only the banded matrix BᵀB, on any grid and for any ℓ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize_scalar

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.compiled import compiled
from dsindy.core.errors import InputError

_SPACING = 0.4  # between knots, in length scales
_WIDTH = 28  # knots whose bells exceed 1e-13 at a sample
_MOST_TRIALS = 50
_LEAST_VARIANCE = 1e-14  # relative to the largest entry of BᵀB, which keeps BᵀB + σ²I definite


@dataclass(frozen=True)
class Posterior:
    """The fit at one length scale ℓ and noise variance σ², and its negative log likelihood."""

    mean: Floats
    length: float
    variance: float
    cost: float


def smooth(t: Floats, u: Floats) -> Floats:
    """The posterior mean of each column of `u` at the increasing times `t`; NaN marks a gap."""
    return np.column_stack([_smooth_state(t, column) for column in u.T])


def _smooth_state(t: Floats, x: Floats) -> Floats:
    values = x[~np.isnan(x)]
    if len(values) < 3:
        raise InputError(f"a Gaussian process needs at least 3 values a state, got {len(values)}")
    if np.ptp(values) == 0:
        return np.full(len(x), values[0])
    # The paper's prior, of mean 0 and variance 1, suits states of order one. Others are made so.
    average, spread = values.mean(), values.std()
    if spread >= 0.1 and math.hypot(average, spread) <= 10:
        return regress(t, x).mean
    return average + spread * regress(t, (x - average) / spread).mean


def regress(t: Floats, x: Floats) -> Posterior:
    """The posterior under a prior of mean 0 and variance 1, at the most likely ℓ and σ²."""
    seen = ~np.isnan(x)
    x, guess = np.where(seen, x, 0.0), float(np.mean(np.diff(x[seen]) ** 2) / 2)

    def best(log_length: float, tolerance: float) -> Posterior:
        return Bells.place(t, seen, math.exp(log_length)).most_likely(x, guess, tolerance)

    def refine(centre: float, reach: float, tolerance: float) -> float:
        return minimize_scalar(
            lambda log_length: best(log_length, 1e-5).cost,
            bounds=(centre - reach, centre + reach),
            options={"xatol": tolerance},
        ).x

    # The likelihood may have several peaks in ℓ, octaves apart or side by side. So try every
    # octave, and then climb each peak that a finer scan shows around the best.
    octave, step = math.log(2), 0.06
    scan = np.arange(math.log(4 * (t[-1] - t[0])), math.log(np.median(np.diff(t))), -octave)
    start = min(scan, key=lambda log_length: best(log_length, 0.1).cost)
    scan = refine(start, octave, 0.1) + step * np.arange(-3, 4)
    costs = np.array([math.inf, *(best(log_length, 1e-3).cost for log_length in scan), math.inf])
    peaks = scan[costs[1:-1] <= np.minimum(costs[:-2], costs[2:])]
    return min((best(refine(peak, step, 1e-3), 1e-7) for peak in peaks), key=lambda fit: fit.cost)


@dataclass(frozen=True)
class Bells:
    """B at one length scale: row i holds `values[i]` from column `first[i]` on.

    `gram` is BᵀB over the rows that were `seen`, in LAPACK's lower band storage.
    """

    length: float
    first: Integers
    values: Floats
    seen: Mask
    gram: Floats

    @staticmethod
    def place(t: Floats, seen: Mask, length: float) -> "Bells":
        # Samples that share no bell are independent however far apart, so long gaps are closed up.
        steps = np.minimum(np.diff(t, prepend=t[0]) / (_SPACING * length), _WIDTH)
        fraction, whole = np.modf(np.cumsum(steps))
        distances = _SPACING * (fraction[:, None] + (_WIDTH // 2 - 1) - np.arange(_WIDTH))
        values = math.sqrt(_SPACING * math.sqrt(2 / math.pi)) * np.exp(-(distances**2))
        first = whole.astype(np.int64)
        return Bells(length, first, values, seen, _gram(first, values, seen).T)

    def most_likely(self, x: Floats, variance: float, tolerance: float) -> Posterior:
        """The posterior at the best σ², sought from `variance` until the cost settles.

        At the optimum σ² is the squared residual over its degrees of freedom, and those are the
        slope of log det(K + σ²I) in log σ², which the last two trials give as a secant.
        """
        right, n = _transposed_product(self.first, self.values, x), np.count_nonzero(self.seen)
        least, freedom = _LEAST_VARIANCE * self.gram[0].max(), float(n)
        last, last_determinant = None, math.nan
        for _ in range(_MOST_TRIALS):
            variance, band = max(variance, least), self.gram.copy(order="F")
            band[0] += variance
            factor, weights, failed = lapack.dpbsv(band, right, lower=True, overwrite_ab=True)
            if failed:
                least *= 10
                continue
            mean = _product(self.first, self.values, weights)
            residual = (x - mean) * self.seen
            squares = float(residual @ residual)
            # xᵀ(K + σ²I)⁻¹x as a sum of squares, and det(K + σ²I) by Sylvester's identity.
            misfit = squares / variance + weights @ weights
            determinant = n * math.log(variance) + np.log(factor[0] ** 2 / variance).sum()
            cost = (misfit + determinant + n * math.log(2 * math.pi)) / 2
            fit = Posterior(mean, self.length, variance, cost)
            if last is not None:
                if abs(last.cost - cost) < tolerance:
                    return fit if cost < last.cost else last
                freedom = (determinant - last_determinant) / math.log(variance / last.variance)
            last, last_determinant, variance = fit, determinant, squares / max(freedom, 1e-9)
        return fit


@compiled
def _gram(first: Integers, values: Floats, seen: Mask) -> Floats:
    band = np.zeros((first[-1] + _WIDTH, _WIDTH))
    for i in np.flatnonzero(seen):
        for j in range(_WIDTH):
            column, tail = band[first[i] + j], values[i, j:]
            for k in range(len(tail)):
                column[k] += tail[0] * tail[k]
    return band


@compiled
def _product(first: Integers, values: Floats, weights: Floats) -> Floats:
    result = np.empty(len(first))
    for i in range(len(first)):
        total, near = 0.0, weights[first[i] :]
        for j in range(_WIDTH):
            total += values[i, j] * near[j]
        result[i] = total
    return result


@compiled
def _transposed_product(first: Integers, values: Floats, x: Floats) -> Floats:
    result = np.zeros(first[-1] + _WIDTH)
    for i in range(len(first)):
        near = result[first[i] :]
        for j in range(_WIDTH):
            near[j] += values[i, j] * x[i]
    return result
