"""The size of the measurement noise, from high differences."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsindy.core.arrays import Floats

ORDER = 8


def estimate_noise(u: Floats) -> Floats:
    """σ of each column on an even grid: the rms of the k-th differences over √C(2k, k).

    Differences of order k = 8 remove a well-sampled signal; short records get a lower order.
    """
    k = min(ORDER, len(u) // 2)
    return np.sqrt(np.mean(np.diff(u, k, axis=0) ** 2, axis=0) / math.comb(2 * k, k))


def contrasts(t: Floats, x: Floats, order: int) -> Floats:
    """Divided differences on any grid, scaled so that white noise keeps its size in them."""
    if len(t) <= order:
        return np.empty(0)
    windows = sliding_window_view(t, order + 1)
    nodes = ((windows - windows[:, :1]) / (windows[:, -1:] - windows[:, :1])).T
    weights = np.array(
        [1 / np.delete(node - nodes, i, axis=0).prod(axis=0) for i, node in enumerate(nodes)]
    )
    weights /= np.linalg.norm(weights, axis=0)
    return np.einsum("ji,ij->i", weights, sliding_window_view(x, order + 1))
