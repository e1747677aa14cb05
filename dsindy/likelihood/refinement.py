"""The most likely states, coefficients and variances for one choice of terms, by Gauss–Newton."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.collocation import slopes, step_errors
from dsindy.likelihood.constraints import constrained_step
from dsindy.likelihood.regression import Guess, Regression, Setting
from dsindy.likelihood.variances import is_sound, update_variances
from dsindy.solvers.kalman import Smoothed, smooth
from dsindy.solvers.subsets import total_cost

_MAX_ITERATIONS = 40
_MOST_NODES = 20_000  # or four for each sample, if that is more


@dataclass(frozen=True, eq=False)
class Fit:
    """The best `guess` for its terms, with its `deviance`, −2 log likelihood.

    If `exact`, the equations were taken to hold without drift. `last` is the final regression.
    """

    guess: Guess
    exact: bool
    deviance: float
    covariance: Floats
    converged: bool
    last: Regression

    def score(self, temper: float = 1.0) -> float:
        """−2 log of the posterior probability of these terms, if `temper` samples count as one."""
        support, prior = self.guess.support, self.last.setting.prior.columns
        information = self.last.system.diagonal()[:-1] ** 2 / temper
        coefficients = self.guess.coefficients[support]
        variances = np.maximum(temper * self.covariance.diagonal(), 1 / information)
        cost = total_cost(prior.take(support), coefficients, variances)
        return self.deviance / temper + float(np.log(information).sum()) + cost


def refine(setting: Setting, guess: Guess, exact: bool, hopeless: float = np.inf) -> Fit | None:
    """Iterate from `guess`; None if its equations cannot even be evaluated.

    The merit of a point is its deviance with the states eliminated, so steps along the curved
    set of solutions are not held back. The iteration ends early above the deviance `hopeless`.
    """
    fit, share, retreats, ceiling = None, 1.0, 0, np.inf
    origin, shift, change = guess, np.zeros_like(guess.states), np.zeros_like(guess.coefficients)
    for iteration in range(_MAX_ITERATIONS):
        regression = Regression(setting, guess, guess.support)
        step = _step(regression, ceiling if retreats < 2 else np.inf)
        if step is None and (fit is None or retreats > 5):
            break
        if step is None:
            retreats, share = retreats + 1, share / 3
            guess = _moved(origin, share * shift, share * change)
            continue

        here, there, best, root, smoothed = step
        change = best - guess.coefficients
        shift = smoothed.states.T
        unsettled = float(np.sum(smoothed.states[guess.mesh.samples] ** 2 / guess.noise))
        origin, gain = update_variances(setting, guess, smoothed, exact)

        # No state moves by more than its spread at once.
        share = min(3 * share, 1 / max(1.0, np.abs(smoothed.states / setting.spread).max()))
        guess = _moved(origin, share * shift, share * change)
        converged = max(abs(here - there), gain, unsettled / 10) < (0.1 if exact else 1.0)
        fit = Fit(
            replace(guess, coefficients=best), exact, there, root @ root.T, converged, regression
        )
        if converged or (iteration > 0 and there - 3 * gain - unsettled > hopeless):
            break
        ceiling, retreats = max(here, there) + 10 + unsettled, 0
    return fit


class _Step(NamedTuple):
    """The deviance `here` and after the step, the `best` coefficients with a square `root` of their
    covariance, and the change of the states that goes with them."""

    here: float
    there: float
    best: Floats
    root: Floats
    smoothed: Smoothed


def _step(regression: Regression, ceiling: float) -> _Step | None:
    """None if the deviance is above `ceiling`, or cannot be computed with any accuracy."""
    guess, system, level = regression.guess, regression.system, regression.kalman.log_determinant
    here = level + float(system[:, -1] @ system[:, -1])
    if not np.isfinite(here + system.sum()) or here > ceiling:
        return None
    best = np.zeros_like(guess.coefficients)
    best[guess.support], root = constrained_step(
        system, guess.coefficients, guess.support, regression.setting.structure
    )
    change = best - guess.coefficients
    there = level + float(np.sum((system @ np.append(change[guess.support], -1)) ** 2))
    forcing = regression.recurrence.forcing(change[:, regression.used])
    smoothed = smooth(regression.kalman, forcing, regression.misfit)
    return _Step(here, there, best, root, smoothed) if is_sound(guess, smoothed) else None


def _moved(guess: Guess, shift: Floats, change: Floats) -> Guess:
    return replace(guess, states=guess.states + shift, coefficients=guess.coefficients + change)


def resolve(setting: Setting, fit: Fit) -> Fit:
    """Add nodes until the integration error is lost in the noise.

    Where that would take too many, the floor under the noise rises instead.
    """
    for _ in range(6):
        guess, mesh, used = fit.guess, fit.guess.mesh, fit.last.used
        model = setting.library.subset(used), np.ascontiguousarray(guess.coefficients[:, used])
        errors = step_errors(mesh, *model, guess.states).T
        visible = np.sum(fit.last.innovations(errors, np.zeros_like(errors)) ** 2)
        if not 0.5 < visible < np.inf:
            break
        sizes = np.sqrt((errors**2 / guess.noise).sum(axis=1))
        sizes = np.add.reduceat(sizes, mesh.samples - mesh.parts + 1)
        excess = 5 * np.sqrt(visible) * sizes / sizes.max()
        factors = np.clip(np.ceil(excess**0.25), 1, 4).astype(np.int64)
        if factors @ mesh.parts <= max(_MOST_NODES, 4 * len(mesh.parts)):
            velocity = slopes(mesh, *model, guess.states)
            finer, states = mesh.divided(factors, guess.states, velocity)
            guess = replace(guess, mesh=finer, states=states)
        elif (guess.floor > 0.1 * guess.noise).any():
            guess = replace(guess, floor=guess.floor * 4 * visible)
        else:
            break
        if (better := refine(setting, guess, fit.exact)) is None:
            break
        fit = better
    return fit
