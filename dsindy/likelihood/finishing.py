"""The last word on a selection, where the likelihood as it was searched would mislead."""

from dataclasses import replace

import numpy as np

from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.regression import Regression
from dsindy.likelihood.selection import Selection
from dsindy.likelihood.variances import without_drift

_PACES = 0.2, 0.04, 0.008, 0.001
_VAGUE = 1.0  # a parameter's error, relative to its size
_WIDTHS = 3.0, 1.5, 0.75  # of the narrower priors, in the logarithm
_UNNOTICED = 3.0  # in χ², which keeps the values inside their 95% intervals
_MANY_RUNS = 10
_FOLLOWED = 0.1  # of the spread, that a solution may miss


def settled(selection: Selection) -> Selection:
    """Bring a fit to rest that wanders along a curved valley, as where the data leave the scale of
    an unmeasured state open. After a long step its states do not solve its equations."""
    best = selection.fits[0]
    if not best.exact or not len(best.guess.parameters):
        return selection
    return replace(selection, fits=[_at_rest(best), *selection.fits[1:]])


def _at_rest(best: Fit) -> Fit:
    setting = best.last.setting
    for pace in _PACES:
        if best.converged:
            break
        slower = replace(setting, written=replace(setting.text, pace=pace))
        if fit := refine(slower, best.guess, best.exact, iterations=10):
            best = replace(fit, last=Regression(setting, fit.last.guess, fit.last.columns))
    return best


def moderated(best: Fit) -> Fit:
    """With vague parameters nearer to their typical sizes, if the data hardly mind.

    Along a plateau of the likelihood an unmeasured state may have grown to any size. The errors and
    the profiles are those of the wide prior.
    """
    setting, values = best.last.setting, best.guess.parameters
    errors = np.sqrt(best.covariance.diagonal()[: len(values)])
    if not (setting.floating.any() and (errors > _VAGUE * best.last.units).any()):
        return best
    fit, still = best, replace(setting, written=replace(setting.text, pace=_PACES[-1]))
    for width in _WIDTHS:
        narrow = replace(setting.text, width=width, pace=_PACES[0])
        moved = refine(replace(setting, written=narrow), fit.guess, best.exact, iterations=100)
        moved = moved and refine(still, _at_rest(moved).guess, best.exact, iterations=5)
        if not moved or moved.shortfall > best.shortfall + _UNNOTICED:
            break
        fit = moved
    return fit


def with_best_starts(selection: Selection) -> Selection:
    """Rank the fits of many trajectories with their initial states at their best.

    Averaging over each is only approximate, and so many small errors add up to a false preference.
    """
    fits = selection.fits
    if not fits[0].exact or fits[0].guess.mesh.starts.sum() < _MANY_RUNS:
        return selection

    def ranked(best: Fit) -> list[Fit]:
        moved = (replace(fit, deviance=best.deviance + fit.misfit - best.misfit) for fit in fits)
        return sorted(moved, key=lambda fit: fit.score(selection.temper))

    winner = ranked(fits[0])[0]
    return replace(selection, fits=ranked(next(f for f in fits if f.guess is winner.guess)))


def for_simulation(selection: Selection) -> Fit:
    """The best fit, with the coefficients of a solution that follows the whole record, if one does.

    With a drift they suit the next few samples, and may simulate poorly. Their errors grow by half
    of what they move.
    """
    best, setting = selection.fits[0], selection.fits[0].last.setting
    if best.exact or best.guess.mesh.is_map or not best.guess.support.any():
        return best
    whole = refine(setting, without_drift(setting, best.guess), True, iterations=15, tolerance=1.0)
    if whole is None or not whole.converged:
        return best
    old, new = best.guess, whole.guess
    if (new.noise > (_FOLLOWED * setting.spread) ** 2)[setting.measured].any():
        return best
    changes = (new.coefficients - old.coefficients)[old.support]
    moved = np.append(new.parameters - old.parameters, changes)
    guess = replace(old, coefficients=new.coefficients, parameters=new.parameters)
    widening = np.outer(moved, moved) / 4 / selection.temper
    return replace(best, guess=guess, covariance=best.covariance + widening)
