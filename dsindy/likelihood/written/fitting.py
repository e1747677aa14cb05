"""Written equations: by their own search if they are whole, and else with a search for terms.

That sets out from fits with process noise, which keeps the states near the data however wrong the
parameters are. So their likelihood has few false optima.
"""

from dataclasses import replace

import numpy as np

from dsindy.equations.expressions import variables_in
from dsindy.likelihood.climbing import CLEAR
from dsindy.likelihood.inference.evaluation import loosely, sign_penalty
from dsindy.likelihood.prior import degrees
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.search.archive import LOOSER, SAME
from dsindy.likelihood.search.draws import Draws
from dsindy.likelihood.selection import Selection, explains, select, standing
from dsindy.likelihood.written.parameters_only import best_parameters
from dsindy.likelihood.written.preparation import Preparation
from dsindy.likelihood.written.twins import others_than, simplest

_FEWEST, _HITS = 8, 3  # starts, and how many of them must end at the best fit
_LONG = 1500  # measurements, with which half as many starts will do
_SEARCHES = 3


def fit_written(preparation: Preparation) -> Selection | None:
    """The best parameters and, in the open equations, terms."""
    found = [_from(preparation)]
    if preparation.sees_only_noise:
        found.append(_from(replace(preparation, trusting=True)))
    return min(filter(None, found), key=lambda each: standing(each.fits), default=None)


def _from(preparation: Preparation) -> Selection | None:
    if not preparation.structure.allowed.any():
        return best_parameters(preparation)
    setting, start = preparation.start()
    if not len(start.parameters) and not setting.floating.any():
        return select(setting, start)
    return _best_terms(preparation, setting, start)


def _best_terms(preparation: Preparation, setting: Setting, start: Guess) -> Selection | None:
    """Find parameters beside the simplest terms, and search from the best few of those fits."""
    first = len(setting.library.variables) - len(preparation.dynamics.parameters)
    shaped = [max(variables_in(f), default=0) >= first for f in setting.library.formulas]
    simple = setting.prior.allowed & (shaped | (degrees(setting.library) <= 1))
    start = replace(start, support=simple | setting.structure.required)
    rough: list[Fit] = []
    draws = Draws(preparation.scales, setting, start)
    for count in range(1, draws.most + 1):
        fit = loosely(setting, draws.paths(count - 1))
        rough = sorted([*rough, *filter(None, [fit])], key=_merit)
        if _is_enough(rough, count):
            break
    found: list[Selection] = []
    for fit in _distinct(rough)[:_SEARCHES]:
        if found and explains(found[0].fits) and _merit(fit) > _merit(rough[0]) + CLEAR:
            break
        own = replace(setting, prior=preparation.prior(setting.text, fit.guess))
        found = sorted(
            [*found, *filter(None, [select(own, fit.guess)])], key=lambda s: standing(s.fits)
        )
    if not found:
        return None
    alike = [
        s.fits[0]
        for s in found
        if np.array_equal(s.fits[0].guess.support, found[0].fits[0].guess.support)
    ]
    best = simplest(tied := _tied(alike))
    return next(
        replace(each, twins=others_than(best, tied)) for each in found if each.fits[0] is best
    )


def _merit(fit: Fit) -> float:
    parameters = fit.guess.parameters
    errors = np.sqrt(fit.covariance.diagonal()[: len(parameters)])
    return fit.shortfall + sign_penalty(fit.last.setting, parameters, errors)


def _tied(fits: list[Fit]) -> list[Fit]:
    """Those that are as good as the first."""
    same = SAME * (correlation_length(fits[0]) if fits[0].exact else LOOSER)
    return [fit for fit in fits if _merit(fit) <= _merit(fits[0]) + same] or fits[:1]


def _distinct(fits: list[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    for fit in fits:
        if not any(
            np.allclose(fit.guess.parameters, other.guess.parameters, 0.2, 0) for other in kept
        ):
            kept.append(fit)
    return kept


def _is_enough(fits: list[Fit], count: int) -> bool:
    is_long = bool(fits) and fits[0].guess.mesh.counts.sum() >= _LONG
    return bool(fits) and count >= _FEWEST // (1 + is_long) and len(_tied(fits)) >= _HITS
