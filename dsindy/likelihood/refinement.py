"""The most likely states, coefficients and variances for one choice of terms, by Gauss–Newton."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.collocation import slopes, step_errors
from dsindy.likelihood.constraints import bounded_step
from dsindy.likelihood.parameters import PRIOR_WIDTH
from dsindy.likelihood.regression import Guess, Regression, Setting
from dsindy.likelihood.variances import is_sound, update_variances
from dsindy.solvers.kalman import Smoothed
from dsindy.solvers.subsets import total_cost

_MAX_ITERATIONS = 40
_MANY_STATES = 20
_MOST_NODES = 20_000  # or four for each sample, if that is more


@dataclass(frozen=True, eq=False)
class Fit:
    """The best `guess` for its terms, with its `deviance`, −2 log likelihood.

    If `exact`, the equations were taken to hold without drift. `covariance` is that of the
    parameters and then the coefficients, and `last` is the final regression.
    """

    guess: Guess
    exact: bool
    deviance: float
    covariance: Floats
    converged: bool
    last: Regression

    @property
    def chi_squared(self) -> float:
        """Of the errors of prediction, and of the priors."""
        return self.deviance - self.last.level

    @property
    def misfit(self) -> float:
        """The deviance of an exact fit with its initial states at their best, not averaged over."""
        measured, guess = self.last.setting.measured, self.last.guess
        return self.chi_squared + float(guess.mesh.counts[measured] @ np.log(guess.noise[measured]))

    @property
    def shortfall(self) -> float:
        """By which fits of the same terms are compared."""
        return self.misfit if self.exact else self.deviance

    def score(self, temper: float = 1.0) -> float:
        """−2 log of the posterior probability of these terms, if `temper` samples count as one."""
        support, prior, q = (
            self.guess.support,
            self.last.setting.prior.columns,
            len(self.last.units),
        )
        information = self.last.system.diagonal()[:-1] ** 2 / temper
        coefficients = self.guess.coefficients[support]
        variances = np.maximum(temper * self.covariance.diagonal()[q:], 1 / information[q:])
        cost = total_cost(prior.take(support), coefficients, variances) + 2 * q * np.log(
            PRIOR_WIDTH
        )
        return self.deviance / temper + float(np.log(information).sum()) + cost


def refine(
    setting: Setting,
    guess: Guess,
    exact: bool,
    hopeless: float = np.inf,
    iterations: int = _MAX_ITERATIONS,
    tolerance: float | None = None,
) -> Fit | None:
    """Iterate from `guess`; None if its equations cannot even be evaluated.

    The merit of a point is its deviance with the states eliminated, so steps along the curved
    set of solutions are not held back. The iteration ends early above the deviance `hopeless`,
    and has converged once the deviance changes by less than `tolerance`.
    """
    fit, share, retreats, ceiling = None, 1.0, 0, np.inf
    tolerance = tolerance or (0.1 if exact else 1.0)
    retreat: Callable[[float], Guess] | None = None
    for iteration in range(iterations):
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
        origin, gain = update_variances(setting, guess, step.smoothed, exact)

        # No state moves by more than its size at once.
        share = min(3 * share, 1 / max(1.0, np.abs(shift / setting.sizes(guess)).max()))
        guess = (retreat := partial(step.moved, origin))(share)
        converged = max(abs(step.here - step.there), gain, unsettled / 10) < tolerance
        best = replace(guess, coefficients=step.best)
        fit = Fit(best, exact, step.there, step.root @ step.root.T, converged, regression)
        if converged or (iteration > 0 and step.there - 3 * gain - unsettled > hopeless):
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
    low, high = (
        (units, units) if setting.written is None else setting.written.reach(guess.parameters)
    )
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


def resolve(setting: Setting, fit: Fit, temper: Callable[[Fit], float] | None = None) -> Fit:
    """Add nodes until the integration error is lost in the noise; `temper` samples count as one.

    Where that would take too many, the floor under the noise rises instead.
    """
    for _ in range(0 if fit.guess.mesh.is_map else 6):
        guess, mesh, last = fit.guess, fit.guess.mesh, fit.last
        model, drive_on = last.equations(guess), partial(setting.drive, guess.parameters)
        errors = step_errors(mesh, *model, guess.states, drive_on).T
        visible = np.sum(last.innovations(last.widened(errors), np.zeros_like(last.misfit)) ** 2)
        if len(guess.states) > _MANY_STATES:  # the error is shared among their coefficients
            visible /= max(1.0, guess.support.sum() / 2)
        visible /= temper(fit) if temper and 0.5 < visible < np.inf else 1
        if not 0.5 < visible < np.inf:
            break
        variances = np.repeat(guess.noise * mesh.sensors.weights, mesh.parts, axis=0)
        sizes = np.sqrt((errors**2 / variances[:, : errors.shape[1]]).sum(axis=1))
        firsts = mesh.samples - mesh.parts + 1
        sizes, stiff = (
            np.add.reduceat(sizes, firsts),
            np.logical_or.reduceat(last.recurrence.stiff, firsts),
        )
        if not 0 < sizes.max() < np.inf:
            break
        excess = 5 * np.sqrt(visible) * (sizes / sizes.max())
        factors = np.clip(np.ceil(excess ** np.where(stiff, 0.5, 0.25)), 1, 4).astype(np.int64)
        if factors @ mesh.parts <= max(_MOST_NODES, 4 * len(mesh.parts)):
            velocity = slopes(mesh, *model, guess.states, drive_on(mesh))
            finer, states = mesh.divided(
                factors, guess.states, np.where(last.recurrence.stiff, np.nan, velocity)
            )
            guess = replace(guess, mesh=finer, states=states)
        elif (guess.floor > 0.1 * guess.noise)[setting.measured].any():
            guess = replace(guess, floor=guess.floor * 4 * visible)
        else:
            break
        if (better := refine(setting, guess, fit.exact)) is None:
            break
        fit = better
    return fit
