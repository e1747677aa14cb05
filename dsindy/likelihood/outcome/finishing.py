"""The last word on the best fit, where the likelihood as it was searched would mislead."""

from dataclasses import replace

import numpy as np

from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.evaluation import as_one_solution
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.descent import descend
from dsindy.likelihood.inference.shooting.shot import FINISHED, Shot, by_shooting, shot_at

_PACES = 0.2, 0.04, 0.008, 0.001
_WIDTHS = 3.0, 1.5, 0.75  # of the narrower priors, in the logarithm
_UNNOTICED = 3.0  # in χ², which keeps the values inside their 95% intervals


def as_written(fit: Fit) -> Fit:
    """A law's narrow prior serves to choose it. Its values are those of its equations alone."""
    setting = replace(fit.setting, written=fit.setting.written.as_written())
    return fit.refitted(setting, fit.guess) or fit


def finished(fit: Fit) -> Fit:
    """To more digits than a search needs; if possible, as the equations' own solution."""
    if isinstance(fit, Shot):
        return fit.refitted(fit.setting, fit.guess) or fit
    if not fit.setting.is_open:
        fit = refine(fit.setting, fit.guess, fit.exact, iterations=100, tolerance=FINISHED) or fit
    fit = _at_rest(fit) if fit.exact and len(fit.guess.parameters) else fit
    return by_shooting(fit) or fit


def _at_rest(fit: Fit) -> Fit:
    """A collocation may wander along a curved valley, as where the data leave the scale of an
    unmeasured state open. After a long step its states do not solve its equations."""
    setting = fit.setting
    for pace in _PACES:
        if fit.converged:
            break
        slower = replace(setting, written=replace(setting.written, pace=pace))
        if nearer := refine(slower, fit.guess, fit.exact, iterations=10):
            fit = replace(nearer, setting=setting)
    return fit


def moderated(best: Fit) -> Fit:
    """With poorly determined parameters nearer to their typical sizes, if the data hardly mind.

    Along a plateau of the likelihood an unmeasured state may have grown to any size. The errors and
    the profiles are those of the wide prior.
    """
    fit = best
    for width in (
        _WIDTHS if best.setting.floating.any() and (best.errors > best.units).any() else ()
    ):
        if not (moved := _narrowed(fit, best, width)) or moved.misfit > best.misfit + _UNNOTICED:
            break
        fit = moved
    return fit


def _narrowed(fit: Fit, best: Fit, width: float) -> Fit | None:
    """Where a prior of this `width` takes the parameters, judged as the `best` was."""
    setting, written = best.setting, best.setting.written
    narrow = replace(
        setting, written=replace(written.narrowed(fit.guess.parameters, width), pace=_PACES[0])
    )
    if isinstance(best, Shot):
        problem, count = best.problem, len(written.low)
        if not (moved := descend(replace(problem, setting=narrow), problem.values_of(fit.guess))):
            return None
        held = np.arange(len(moved.values)) < count
        return shot_at(problem, descend(problem, moved.values, held=held))
    still = replace(setting, written=replace(written, pace=_PACES[-1]))
    drawn = refine(narrow, fit.guess, best.exact, iterations=100)
    return drawn and refine(still, _at_rest(drawn).guess, best.exact, iterations=5)


def for_simulation(best: Fit, inflation: float) -> Fit:
    """Without its process noise, if one solution of its terms then follows the whole record.

    With it, the coefficients suit the next few samples, and may simulate poorly. Their errors stay
    those with process noise, and grow by half of what they move.
    """
    if (whole := as_one_solution(best)) is None:
        return best
    old = best.guess
    changes = (whole.guess.coefficients - old.coefficients)[old.support]
    moved = np.append(whole.guess.parameters - old.parameters, changes)
    return replace(whole, covariance=best.covariance + np.outer(moved, moved) / 4 / inflation)
