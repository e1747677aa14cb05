"""A fit by collocation as the equations' own solution.

Collocation holds the equations and the conditions only nearly, which matters where all grows from a
tiny seed. What is printed should be what a simulation gives.
"""

from dataclasses import replace

import numpy as np

from dsindy.likelihood.inference.descent import Optimum, descend
from dsindy.likelihood.inference.shooting import Shooting
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.regression import Setting

_MOST_SOLUTIONS = 15


def at_its_noise(fit: Fit) -> Setting:
    setting = fit.last.setting
    return replace(setting, given=np.where(setting.measured, np.sqrt(fit.last.guess.noise), np.nan))


def by_shooting(fit: Fit, hold_parameters: bool = False) -> tuple[Shooting, Optimum] | None:
    """The same optimum; None if shooting has none there, as where the equations are chaotic."""
    if fit.last.setting.written is None or not fit.exact:
        return None
    problem, count = Shooting(at_its_noise(fit), fit.guess), len(fit.guess.parameters)
    if not (problem.is_whole_model and problem.applies):
        return None
    start = problem.values_of(fit.guess)
    held = hold_parameters & (np.arange(len(start)) < count)
    best = descend(problem, start, held=held, settled=0.003, most_solutions=_MOST_SOLUTIONS)
    if best is None or not best.converged:
        return None
    is_near = abs(best.values - start)[:count] ** 2 <= fit.covariance.diagonal()[:count]
    fits_as_well = best.residuals @ best.residuals < 2 * len(best.residuals)
    return (problem, best) if is_near.all() and fits_as_well else None


def as_own_solution(fit: Fit, hold_parameters: bool) -> Fit:
    """With the parameters and the states of that optimum, if there is one."""
    if (found := by_shooting(fit, hold_parameters)) is None:
        return fit
    problem, best = found
    if (own := problem.on_mesh(best.values, best.noise)) is None:
        return fit
    return replace(fit, guess=replace(fit.guess, states=own.states, parameters=own.parameters))
