"""The measurements as the filter takes them: Gaussian, each with a variance of its own.

Every other kind of noise is brought to that form around the current fit, by `inference.noise`.
With its `offset`, the deviance is that of the measurements themselves, whatever the law.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask, Sides
from dsindy.data.measurements import Measurements

LAWS = ("gaussian", "relative", "lognormal", "counts", "correlated", "cumulative")
GAUSSIAN, RELATIVE, LOGNORMAL, COUNTS, CORRELATED, CUMULATIVE = LAWS
STATED = "stated"  # Gaussian, of a size that the equations give


@dataclass(frozen=True, eq=False)
class Sensors:
    """By sample and channel: the working `values`, NaN for none; their variances in units of the
    channel's, the `weights`; the `outliers`; and the `sides` on which the truth lies of a limit.

    By channel: the noise's law; the time over which it is correlated, its `memory`; and the
    `quantum` of a channel that has little noise but its rounding. `leak` is the process noise that
    the noise of the inputs gives each state. The `offset` completes the deviance. Counts of events
    vary at least as much as `poisson` says.

    In a running total the noise adds up, and the weights are those of the increments.
    """

    values: Floats
    weights: Floats
    outliers: Mask
    sides: Sides
    laws: tuple[str, ...]
    memory: Floats
    quantum: Floats
    leak: Floats | float = 0.0
    offset: float = 0.0
    poisson: Floats | float = 0.0

    @staticmethod
    def plain(data: Measurements) -> "Sensors":
        u, none = data.u, np.zeros(len(data.names))
        ones, sides = np.broadcast_to(1.0, u.shape), np.zeros(u.shape, dtype=np.int8)
        return Sensors(u, ones, sides != 0, sides, (GAUSSIAN,) * len(none), none, none)

    @cached_property
    def ordinary(self) -> Mask:
        """The values that are neither missing, nor outliers, nor limits."""
        return np.isfinite(self.values) & (self.sides == 0)

    @cached_property
    def least_noise(self) -> Floats:
        return np.maximum(self.quantum**2 / 12, self.poisson)

    @cached_property
    def finest(self) -> Floats:
        """The harmonic mean of each channel's weights."""
        total = np.sum(1 / self.weights, axis=0, where=self.ordinary)
        return np.divide(self.ordinary.sum(axis=0), total, out=np.ones(len(total)), where=total > 0)

    @cached_property
    def totals(self) -> Mask:
        """The channels that are running totals."""
        return np.array(self.laws) == CUMULATIVE


def increments(values: Floats, trajectories: Integers) -> Floats:
    """Of each row over the one before it. A trajectory's first is counted from zero."""
    found, follows = values.copy(), np.flatnonzero(np.diff(trajectories) == 0)
    found[follows + 1] -= values[follows]
    return found
