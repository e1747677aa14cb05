"""The size of the measurement noise, from high differences."""

import math

import numpy as np

from dsindy.core.arrays import Floats

ORDER = 8


def estimate_noise(u: Floats) -> Floats:
    """σ of each column on an even grid: the rms of the k-th differences over √C(2k, k).

    Differences of order k = 8 remove a well-sampled signal; short records get a lower order.
    """
    k = min(ORDER, len(u) // 2)
    return np.sqrt(np.mean(np.diff(u, k, axis=0) ** 2, axis=0) / math.comb(2 * k, k))


def ample_noise(estimate: Floats, n: int) -> Floats:
    """A level that the noise of `n` samples hardly ever exceeds, given that `estimate` of it.

    It allows a tenth, and the estimate's own standard error.
    """
    return (1.1 + 1.4 / math.sqrt(n)) * estimate
