"""The last word on a selection, where the likelihood as it was searched would mislead."""

from dataclasses import replace

import numpy as np

from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.regression import Regression
from dsindy.likelihood.selection import Selection
from dsindy.likelihood.variances import without_drift

_PACES = 0.2, 0.04, 0.008, 0.001
_MANY_RUNS = 10
_FOLLOWED = 0.1  # of the spread, that a solution may miss


def settled(selection: Selection) -> Selection:
    """Bring a fit to rest that wanders along a curved valley, as where the data leave the scale of
    an unmeasured state open. After a long step its states do not solve its equations."""
    best, setting = selection.fits[0], selection.fits[0].last.setting
    if not best.exact or not len(best.guess.parameters):
        return selection
    for pace in _PACES:
        if best.converged:
            break
        slower = replace(setting, written=replace(setting.text, pace=pace))
        if fit := refine(slower, best.guess, True, iterations=10):
            best = replace(fit, last=Regression(setting, fit.last.guess, fit.last.columns))
    return replace(selection, fits=[best, *selection.fits[1:]])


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
