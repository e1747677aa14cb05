"""Whether a freer curve would fit a short record much better.

A dozen residuals that run in one arc are misfit, though their correlation proves nothing. So add to
the solution a smooth random curve of a fitted size, or let the unknowns wander as smoothly, and
compare the evidence with and without. That is exact for the linearised equations, with the unknowns
and the noise level integrated out.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.problem import Shooting

_SHORT = 150  # measurements; among more, misfit shows in the residuals' correlation
_EVIDENT = 4.5  # on the scale of χ², which noise alone gives about once in fifty
_WAVES = 8  # on each stretch
_SIZES = np.geomspace(0.3, 1e5, 24)[:, None]  # of the curve's variance, over the noise's


def channels_in_arcs(fit: Fit) -> Mask:
    """Of equations that are written out in full, and whose noise is taken to be white."""
    setting, guess, sensors = fit.setting, fit.guess, fit.guess.mesh.sensors
    none = np.zeros(len(setting.measured), dtype=bool)
    if setting.is_open or not fit.exact or setting.written.dynamics.noises or sensors.quantum.any():
        return none
    # Where the arc is steepest, its values may have passed for outliers.
    whole = replace(sensors, values=np.where(sensors.outliers, guess.mesh.data.u, sensors.values))
    problem = Shooting(setting, replace(guess, mesh=replace(guess.mesh, sensed=whole)))
    if not problem.is_whole_model or len(problem.seen[0]) > _SHORT or not problem.applies:
        return none
    rows, channels = problem.seen
    if (system := problem.linearised(problem.values_of(guess), 0.0, 1e-10)) is None:
        return none
    system = system[: len(rows)] / np.sqrt(
        guess.variances[channels, guess.mesh.samples[rows], None]
    )
    stretches = channels * len(guess.mesh) + guess.mesh.trajectories[guess.mesh.samples[rows]]
    gain, curve = gain_of_a_freer_curve(system[:, 0], system[:, 1:], stretches)
    shares = np.bincount(channels, curve**2, len(none))
    is_resolved = guess.noise > 100 * guess.floor  # or the arcs are those of the arithmetic
    return (gain > _EVIDENT) & (shares > shares.max() / 2) & is_resolved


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
