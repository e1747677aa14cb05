"""The most likely states, coefficients and variances for one choice of terms, by Gauss–Newton."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.caching import cached
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.constraints import bounded_step
from dsindy.likelihood.inference.collocation.regression import Regression
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.variances import is_sound, update_variances
from dsindy.solvers.kalman import Smoothed

_MAX_ITERATIONS = 40
_SETTLING = 4  # iterations, in which the deviance may well rise as the states come to obey
_LEAST_PACE = 0.05


@dataclass(frozen=True, eq=False)
class Collocated(Fit):
    """`last` is the final regression."""

    last: Regression

    @property
    def chi_squared(self) -> float:
        """Of the errors of prediction, and of the priors."""
        return self.deviance - self.last.level

    @property
    def misfit(self) -> float:
        measured, guess = self.setting.measured, self.last.guess
        levels = float(guess.mesh.counts[measured] @ np.log(guess.noise[measured]))
        return self.chi_squared + levels if self.exact else self.deviance

    @property
    def start_cost(self) -> float:
        mesh = self.guess.mesh
        if not self.exact or mesh.sensors.memory.any() or np.any(mesh.sensors.leak):
            return 0.0
        weights = float(np.nansum(np.log(mesh.weights[:, self.setting.measured])))
        return self.deviance - self.misfit - weights - mesh.sensors.offset

    @property
    def innovations(self) -> Floats:
        last, guess = self.last, self.guess
        change = guess.coefficients - last.guess.coefficients
        forcing = last.forcing(change, guess.parameters - last.guess.parameters)
        return last.innovations(forcing, last.misfit)

    def refitted(self, setting: Setting, guess: Guess) -> Fit | None:
        return refine(setting, guess, self.exact)

    @cached
    def freedom(self) -> Floats:
        """How many degrees of freedom each state's process noise spends on following the data."""
        last = self.last
        expected = last.smoothed(np.zeros_like(last.misfit)).process_expected
        return last.guess.process_noise * (last.guess.mesh.paces @ expected)

    @cached
    def unexplained(self) -> Mask:
        """With process noise, the channels that need it."""
        if self.exact:
            return super().unexplained
        setting, m = self.setting, len(self.guess.states)
        size = self.guess.process_noise / setting.spread[:m] ** 2
        notable, found = size >= 1e-3 * size.max(), np.zeros_like(setting.measured)
        found[:m] = notable & (self.freedom >= 0.2 * self.freedom[notable].max())
        for k, chain in setting.written.dynamics.chains.items():
            found[k] = found[chain].any()
        return found & setting.measured if (found & setting.measured).any() else setting.measured


def refine(
    setting: Setting,
    guess: Guess,
    exact: bool,
    hopeless: float = np.inf,
    iterations: int = _MAX_ITERATIONS,
    tolerance: float | None = None,
) -> Collocated | None:
    """Iterate from `guess`; None if its equations cannot even be evaluated.

    The merit of a point is its deviance with the states eliminated, so steps along the curved
    set of solutions are not held back. The iteration ends early above the deviance `hopeless`,
    and has converged once the deviance changes by less than `tolerance`.
    """
    fit, share, retreats, ceiling = None, 1.0, 0, np.inf
    pace, before, falls = 1.0, np.inf, np.zeros(len(guess.states))
    tolerance = tolerance or (0.1 if exact else 1.0)
    retreat: Callable[[float], Guess] | None = None
    for iteration in range(iterations):
        spend(guess.work(len(guess.parameters) + guess.support.sum()))
        regression = Regression(setting, guess, guess.support)
        step = _step(regression, ceiling if retreats < 2 else np.inf)
        if step is None:
            if retreat is None or retreats > 5:
                break
            retreats, share = retreats + 1, share / 3
            guess = retreat(share)
            continue

        shift = step.smoothed.states
        variances = (guess.noise * guess.mesh.sensors.weights)[:, : shift.shape[1]]
        unsettled = float(np.sum(shift[guess.mesh.samples] ** 2 / variances))
        origin, gain = update_variances(setting, guess, step.smoothed, exact, falls)
        falls = (falls + 1) * (origin.process_noise < guess.process_noise / 2)

        # Where the residuals are large, full steps go to and fro across the optimum.
        is_rising = iteration >= _SETTLING and step.here > before + tolerance
        pace, before = pace / 2 if is_rising else min(1.2 * pace, 1.0), step.here
        # No state moves by more than its size at once.
        share = min(3 * share, pace, 1 / max(1.0, np.abs(shift / setting.sizes(guess)).max()))
        guess = (retreat := partial(step.moved, origin))(share)
        converged = max(abs(step.here - step.there), gain, unsettled / 10) < tolerance
        best = replace(guess, coefficients=step.best)
        system, covariance = regression.system, step.root @ step.root.T
        fit = Collocated(
            setting, best, exact, step.there, system, covariance, converged, regression
        )
        is_hopeless = iteration > 0 and step.there - 3 * gain - unsettled > hopeless
        if converged or is_hopeless or pace < _LEAST_PACE:
            break
        ceiling, retreats = max(step.here, step.there) + 10 + unsettled, 0
    return fit


class _Step(NamedTuple):
    """The deviance `here` and after the step; the `best` coefficients and the `shift` of the
    parameters, with a square `root` of their covariance; and the change of the states."""

    here: float
    there: float
    best: Floats
    shift: Floats
    root: Floats
    smoothed: Smoothed

    def moved(self, guess: Guess, share: float) -> Guess:
        return replace(
            guess,
            states=guess.states + share * self.smoothed.states.T,
            coefficients=guess.coefficients + share * (self.best - guess.coefficients),
            parameters=guess.parameters + share * self.shift,
        )


def _step(regression: Regression, ceiling: float) -> _Step | None:
    """None if the deviance is above `ceiling`, or cannot be computed with any accuracy."""
    guess, system, level = regression.guess, regression.system, regression.level
    here = level + float(system[:, -1] @ system[:, -1])
    if not np.isfinite(here + system.sum()) or here > ceiling:
        return None
    setting, units, best = regression.setting, regression.units, np.zeros_like(guess.coefficients)
    low, high = setting.written.reach(guess.parameters)
    shift, best[guess.support], root = bounded_step(
        system, low / units, high / units, guess.coefficients, guess.support, setting.structure
    )
    root[: len(units)] *= units[:, None]
    change = best - guess.coefficients
    there = level + float(
        np.sum((system @ np.concatenate([shift, change[guess.support], [-1]])) ** 2)
    )
    smoothed = regression.smoothed(regression.forcing(change, shift * units))
    return (
        _Step(here, there, best, shift * units, root, smoothed)
        if is_sound(guess, smoothed)
        else None
    )
