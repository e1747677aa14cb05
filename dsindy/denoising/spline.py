"""A smoothing spline for any sampling, with its bandwidth chosen by likelihood.

The state is taken for white noise integrated twice, which gives the cubic spline (Wahba, 1978).
"""

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from dsindy.core.arrays import Floats
from dsindy.solvers.kalman import Filter, build_filter, smooth, whiten

_NARROWEST = 0.6  # samples; below that the spline interpolates, and finds no noise at all


@dataclass(frozen=True, eq=False)
class Spline:
    """Values and slopes at the nodes, the noise σ it leaves, and its bandwidth in samples."""

    values: Floats
    slopes: Floats
    noise_level: float
    bandwidth: float


def smoothing_spline(steps: Floats, x: Floats, bandwidth: float | None = None) -> Spline:
    """Smooth `x`, NaN where missing. `steps` lead to each node; 0 starts a trajectory."""
    seen, starts = np.isfinite(x), steps == 0
    spacing = steps.sum() / max(seen.sum() - starts.sum(), 1)
    h, centre, spread = steps / spacing, x[seen].mean(), x[seen].std() or 1.0
    measured, noise = np.zeros((len(x), 2)), np.full((len(x), 2), np.nan)
    measured[seen, 0], noise[seen, 0] = (x[seen] - centre) / spread, 1.0
    transitions = np.zeros((len(x), 2, 2))
    transitions[:, 0, 0] = transitions[:, 1, 1] = ~starts
    transitions[:, 0, 1] = h
    freedom = max(seen.sum() - 2 * starts.sum(), 1)

    def filter_for(log_bandwidth: float) -> tuple[Filter, float]:
        process = np.zeros((len(x), 2))
        process[:, 1], process[starts] = h * np.exp(-4 * log_bandwidth), 1e10
        kalman, column = build_filter(transitions, process, noise), np.zeros((len(x), 2, 1))
        whiten(*kalman[:3], measured, column, np.zeros((2, 1)), process)
        return kalman, max(float(np.vdot(column, column)) / freedom, 1e-300)

    def deviance(log_bandwidth: float) -> float:
        kalman, variance = filter_for(log_bandwidth)
        return freedom * np.log(variance) + kalman.log_determinant

    if bandwidth is None:
        bounds = np.log([_NARROWEST, max(1, freedom / starts.sum() / 8)])
        best = scipy.optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 0.3})
        # A fast oscillation has a second optimum, in which it is taken for noise.
        if best.x > bounds[0] + 1.5 and deviance(bounds[0]) < best.fun:
            bounds[1] = bounds[0] + 1.5
            best = scipy.optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 0.3})
        bandwidth = float(np.exp(best.x))
    kalman, variance = filter_for(np.log(bandwidth))
    values, slopes = spread * smooth(kalman, np.zeros_like(measured), measured).states.T
    return Spline(centre + values, slopes / spacing, spread * variance**0.5, bandwidth)
