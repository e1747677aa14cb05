"""Whether a freer curve would fit a short record much better.

A dozen residuals that run in one arc are misfit, though their correlation proves nothing. So add to
the solution a smooth random curve of a fitted size, or let the unknowns wander as smoothly, and
compare the evidence with and without. That is exact for the linearised equations, with the unknowns
and the noise level integrated out.
"""

import numpy as np
from scipy.linalg import block_diag

from dsindy.core.arrays import Floats, Integers

_WAVES = 8  # on each stretch
_SIZES = np.geomspace(0.3, 1e5, 24)[:, None]  # of the curve's variance, over the noise's


def gain_of_a_freer_curve(
    residuals: Floats, jacobian: Floats, stretches: Integers
) -> tuple[float, Floats]:
    """Twice the logarithm of the ratio of evidence, and that curve. The residuals are in standard
    deviations, and those of each of the `stretches` stand together in the order of time."""
    left, singular, _ = np.linalg.svd(jacobian, full_matrices=False)
    fitted = left[:, singular > 1]  # what the equations' own unknowns can take up
    rest, freedom = residuals - fitted @ (residuals @ fitted), len(residuals) - fitted.shape[1]
    added = (waves := _waves(stretches)) @ waves.T
    effects = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1)
    outside = np.eye(len(rest)) - fitted @ fitted.T
    kinds = added, added * (effects @ effects.T)
    gains = (_gain(rest, freedom, outside @ covariance @ outside) for covariance in kinds)
    return max(gains, key=lambda pair: pair[0])


def _gain(rest: Floats, freedom: int, covariance: Floats) -> tuple[float, Floats]:
    variances, shapes = np.linalg.eigh(covariance)
    if freedom < 2 or not rest.any() or not variances[-1] > 1e-12:
        return 0.0, 0 * rest
    along, ratios = rest @ shapes, _SIZES * variances.clip(0) / variances[-1]
    taken = ratios / (1 + ratios)
    left_over = np.maximum(1 - taken @ along**2 / (rest @ rest), 1e-12)
    gains = -freedom * np.log(left_over) - np.log1p(ratios).sum(axis=1)
    return float(gains.max()), shapes @ (taken[gains.argmax()] * along)


def _waves(stretches: Integers) -> Floats:
    """Cosines in the samples' order, with the sizes that they have in a twice summed random
    walk."""
    counts, k = np.unique(stretches, return_counts=True)[1], np.arange(_WAVES)
    blocks = (np.cos(np.pi * k * (np.arange(n)[:, None] + 0.5) / n) / (1 + k) ** 2 for n in counts)
    return block_diag(*(block[:, : len(block)] for block in blocks))
