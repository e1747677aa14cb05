"""The channels in which a short record's residuals run in arcs."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.inference.arcs import gain_of_a_freer_curve
from dsindy.likelihood.inference.shooting import Shooting
from dsindy.likelihood.refinement import Fit

_SHORT = 150  # measurements; among more, misfit shows in the residuals' correlation
_EVIDENT = 4.5  # on the scale of χ², which noise alone gives about once in fifty


def channels_in_arcs(fit: Fit) -> Mask:
    """Of equations that are written out in full, and whose noise is taken to be white."""
    setting, guess, sensors = fit.last.setting, fit.guess, fit.guess.mesh.sensors
    none = np.zeros(len(setting.measured), dtype=bool)
    if setting.written is None or not fit.exact or sensors.quantum.any():
        return none
    # Where the arc is steepest, its values may have passed for outliers.
    whole = replace(sensors, values=np.where(sensors.outliers, guess.mesh.data.u, sensors.values))
    problem = Shooting(setting, replace(guess, mesh=replace(guess.mesh, sensed=whole)))
    if not problem.is_whole_model or len(problem.seen[0]) > _SHORT or not problem.applies:
        return none
    rows, channels = problem.seen
    if (system := problem.linearised(problem.values_of(guess), 0.0, 1e-10)) is None:
        return none
    system /= np.sqrt(guess.noise)[channels, None]
    stretches = channels * len(guess.mesh) + guess.mesh.trajectories[guess.mesh.samples[rows]]
    gain, curve = gain_of_a_freer_curve(system[:, 0], system[:, 1:], stretches)
    shares = np.bincount(channels, curve**2, len(none))
    is_resolved = guess.noise > 100 * guess.floor  # or the arcs are those of the arithmetic
    return (gain > _EVIDENT) & (shares > shares.max() / 2) & is_resolved
