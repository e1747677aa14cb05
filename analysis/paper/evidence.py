"""Ratios of mean errors with their standard errors, and the rules that judge a claim by them.

A case is one state of one system at one σ and N. Both sides of a ratio saw the same data, so the
standard errors come from a jackknife over the replicates, which keeps them paired.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

EQUAL = 0.1  # errors within this share of each other count as equal
MOST = 0.9  # the share of the cases that must agree with a claim


@dataclass(frozen=True)
class Evidence:
    measured: str
    verdict: str


def cases(arrays: Sequence[xr.DataArray]) -> np.ndarray:
    """The values as (case, replicate)."""
    rows = [array.transpose(..., "replicate").values for array in arrays]
    return np.concatenate([row.reshape(-1, row.shape[-1]) for row in rows])


def jackknife(statistic: Callable, *samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A function of each sample's mean over replicates, and its standard error."""
    n = samples[0].shape[-1]

    def without(left_out: list[int]) -> np.ndarray:
        return statistic(*(np.nanmean(np.delete(x, left_out, -1), axis=-1) for x in samples))

    return without([]), np.sqrt(n - 1) * np.std([without([i]) for i in range(n)], axis=0)


def plus_minus(value: float, error: float) -> str:
    """With as many decimals as the error's first digit needs, from one to three."""
    decimals = int(np.clip(-np.floor(np.log10(error)), 1, 3)) if error > 0 else 2
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


class Ratio:
    """The mean errors of one method over those of another, as a geometric mean over the cases."""

    def __init__(self, top: np.ndarray, bottom: np.ndarray) -> None:
        self.each, self.each_error = jackknife(lambda a, b: np.log(a / b), top, bottom)
        self.log, self.error = jackknife(lambda a, b: np.log(a / b).mean(), top, bottom)

    def __str__(self) -> str:
        return plus_minus(np.exp(self.log), np.exp(self.log) * self.error)

    def beyond(self, margin: float) -> tuple[int, int]:
        """How many cases lie under, and how many over, by `margin` and two standard errors."""
        clear = np.abs(self.each) > np.log1p(margin) + 2 * self.each_error
        return int((clear & (self.each < 0)).sum()), int((clear & (self.each > 0)).sum())

    def lower(self) -> Evidence:
        overall = self.log < -2 * self.error
        return self._judged(overall, against=self.beyond(EQUAL)[1])

    def no_higher(self) -> Evidence:
        overall = self.log < np.log1p(EQUAL)
        return self._judged(overall, against=self.beyond(EQUAL)[1])

    def equal(self) -> Evidence:
        overall = abs(self.log) < np.log1p(EQUAL)
        return self._judged(overall, against=sum(self.beyond(EQUAL)))

    def _judged(self, overall: bool, against: int) -> Evidence:
        under, over = self.beyond(EQUAL)
        counts = f" ({under} lower, {over} higher of {len(self.each)})" * (len(self.each) > 1)
        mostly = against <= (1 - MOST) * len(self.each) + 1e-9
        return Evidence(f"{self}{counts}", verdict(overall, mostly))


def verdict(overall: bool, throughout: bool = True) -> str:
    return "**fails**" if not overall else "holds" if throughout else "**in part**"


def slope(errors: xr.DataArray) -> tuple[float, float]:
    """The exponent of N in the mean error, averaged over the other dimensions."""
    values = errors.transpose("n_samples", ..., "replicate").values
    log_n = np.log(errors.n_samples.values)

    def exponent(means: np.ndarray) -> float:
        return np.polyfit(log_n, np.log(means).reshape(len(log_n), -1).mean(axis=1), 1)[0]

    return jackknife(exponent, values)
