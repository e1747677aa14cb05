"""Fitting parameters without a guess: many starts, each first with a drift and then without.

With a drift the states stay near the data however wrong the parameters are, so the likelihood has
few false optima. The search ends once several starts have met at the best fit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsindy.equations.expressions import variables_in
from dsindy.likelihood.climbing import CLEAR, HOPELESS
from dsindy.likelihood.prior import degrees
from dsindy.likelihood.refinement import Fit, refine, resolve
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.selection import Selection, explains, select, standing
from dsindy.likelihood.variances import without_drift
from dsindy.likelihood.written.draws import draws
from dsindy.likelihood.written.preparation import Preparation
from dsindy.likelihood.written.twins import simplest

_FEWEST, _MOST, _HITS = 8, 48, 3  # starts, and how many of them must end at the best fit
_LONG = 1500  # measurements; white residuals of so many are proof enough
_SAME = 0.5  # in deviance
_PRICE_OF_SIGN = 2.0  # people write their equations so that the parameters are positive
_SEARCHES = 3


def fit_written(preparation: Preparation) -> Selection | None:
    """The best parameters and, in the open equations, terms."""
    found = [_from(preparation)]
    if preparation.sees_only_noise:
        found.append(_from(replace(preparation, trusting=True)))
    return min(filter(None, found), key=lambda each: standing(each.fits), default=None)


def _from(preparation: Preparation) -> Selection | None:
    setting, start = preparation.start()
    if not setting.prior.allowed.any():
        return _best_parameters(preparation, setting, start)
    if not len(start.parameters) and not setting.floating.any():
        return select(setting, start)
    return _best_terms(preparation, setting, start)


def _best_parameters(preparation: Preparation, setting: Setting, start: Guess) -> Selection | None:
    """Equations that are written out are meant to hold exactly; the drift stays only where no
    solution of them follows the data."""
    loose: list[Fit] = []
    strict = [*_from_shared_values(preparation, setting)]
    for count, rough in enumerate(_rough_fits(preparation, setting, start), 1):
        if rough is not None:
            loose.append(rough)
            hopeless = min((fit.deviance for fit in strict), default=np.inf) + HOPELESS
            if fit := refine(setting, without_drift(setting, rough.guess), True, hopeless, 80):
                strict = sorted([*strict, fit], key=_merit)
        if _is_enough(strict, count):
            break
    fits = sorted(loose, key=_merit)
    if strict and (
        not fits or _follows(strict[0]) or strict[0].deviance < fits[0].deviance + CLEAR
    ):
        fits = strict
    if not fits:
        return None
    best, twin = simplest(_tied(fits))
    best = resolve(setting, best, correlation_length)
    best = refine(setting, best.guess, best.exact, iterations=100, tolerance=0.003) or best
    return Selection([best], correlation_length(best), twin)


def _from_shared_values(preparation: Preparation, setting: Setting) -> Iterator[Fit]:
    """Values for each trajectory are best started from those that suit all of them."""
    dynamics, slots = preparation.dynamics, setting.text.slots
    if len(setting.text.low) > len(slots):
        shared = tuple(parameter._replace(each=False) for parameter in dynamics.parameters)
        if pooled := _from(replace(preparation, dynamics=replace(dynamics, parameters=shared))):
            guess, values = pooled.fits[0].guess, np.empty(len(setting.text.low))
            values[slots] = guess.parameters[:, None]
            yield from filter(
                None, [refine(setting, replace(guess, parameters=values), True, iterations=80)]
            )


def _best_terms(preparation: Preparation, setting: Setting, start: Guess) -> Selection | None:
    """Find parameters beside the simplest terms, and search from the best few of those fits."""
    first = len(setting.library.variables) - len(preparation.dynamics.parameters)
    shaped = [max(variables_in(f), default=0) >= first for f in setting.library.formulas]
    simple = setting.prior.allowed & (shaped | (degrees(setting.library) <= 1))
    start = replace(start, support=simple | setting.structure.required)
    rough: list[Fit] = []
    for count, fit in enumerate(_rough_fits(preparation, setting, start), 1):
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
    best, twin = simplest(_tied(alike))
    return next(replace(each, twin=twin) for each in found if each.fits[0] is best)


def _rough_fits(preparation: Preparation, setting: Setting, start: Guess) -> Iterator[Fit | None]:
    """With a drift, from one start after another. First the states settle, in every other start
    together with the linear parameters; then all move."""
    written = setting.text
    cautious = setting.floating.any() or any(
        p.guess is not None for p in written.dynamics.parameters
    )
    most = _MOST if len(start.parameters) or setting.floating.any() else 4
    for count, guess in enumerate(draws(preparation.scales, setting, start, most)):
        bold = written.linear & (count % 2 == cautious)
        settling = replace(setting, written=replace(written, held=~bold, unfettered=bold))
        settled = refine(settling, guess, False, iterations=3)
        yield settled and refine(setting, settled.guess, False, iterations=25)


def _merit(fit: Fit) -> float:
    written = fit.last.setting.text
    errors = np.sqrt(fit.covariance.diagonal()[: len(written.low)])
    negative = (fit.guess.parameters < -errors) & (written.high > 0)
    return fit.shortfall + _PRICE_OF_SIGN * negative.sum()


def _tied(fits: list[Fit]) -> list[Fit]:
    """Those that are as good as the first."""
    same = _SAME * (correlation_length(fits[0]) if fits[0].exact else 4)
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
    if not fits:
        return False
    best = fits[0]
    fewest = _FEWEST // 2 if best.guess.mesh.counts.sum() >= _LONG else _FEWEST
    if fewest < _FEWEST and explains(fits) and not best.last.setting.floating.any():
        return True
    convincing = not best.exact or _follows(best) or count >= _MOST // 2
    return count >= fewest and len(_tied(fits)) >= _HITS and convincing


def _follows(fit: Fit) -> bool:
    """Whether the fit accounts for most of what the measured channels do."""
    setting = fit.last.setting
    return bool(np.median((fit.guess.noise / setting.spread**2)[setting.measured]) < 0.3)
