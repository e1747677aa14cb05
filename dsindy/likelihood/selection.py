"""Choosing the terms. Each step gives fits, best first."""

from dataclasses import dataclass, replace

import numpy as np

from dsindy.core.progress import tick
from dsindy.likelihood.climbing import CLEAR, HASTY, HOPELESS, THOROUGH, Climb
from dsindy.likelihood.prior import degrees
from dsindy.likelihood.proposals import Proposals
from dsindy.likelihood.refinement import Fit, refine, resolve
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.start import trusting_guess
from dsindy.likelihood.variances import without_drift

_MAX_ALTERNATIONS = 3
_FAINT = 0.02  # of the spread: a spline that leaves less has kept the signal
_COARSE, _FEW_CANDIDATES = 400, 300  # nodes and terms, up to which all are fitted at once
_FINER = 4
_PRICE_OF_DRIFT = 15.0  # on the scale of χ²


@dataclass(frozen=True, eq=False)
class Selection:
    """Fits, best first, when `temper` samples count as one. The `twins` of the best have the same
    terms with other parameters, and fit about as well. An `other` fit has other shapes, and these
    odds."""

    fits: list[Fit]
    temper: float = 1.0
    twins: tuple[Fit, ...] = ()
    other: tuple[Fit, float] | None = None

    def rivals(self) -> list[tuple[Fit, float]]:
        """The runners-up, each with its odds against the best."""
        best = self.fits[0].score(self.temper)
        return [(fit, float(np.exp((best - fit.score(self.temper)) / 2))) for fit in self.fits[1:]]

    @property
    def probability(self) -> float:
        """Of the best terms, among those that were fitted."""
        return 1 / (1 + sum(odds for _, odds in self.rivals()))


def select(setting: Setting, start: Guess) -> Selection | None:
    """The best terms and their runners-up; None if nothing could be fitted."""
    tick("choosing the terms")
    fits = _search(setting, start)
    for second_try in (
        _through_the_measurements,
        _from_all_terms,
        _from_the_slopes,
        _with_free_noise,
    ):
        if not explains(fits) or _is_all_noise(fits[0]):
            fits = second_try(setting, start, fits)
    return _allowing_for_misfit(fits) if fits else None


def reselect(selection: Selection, fit: Fit, exact: bool = False) -> Selection:
    """Choose again, from a `fit` to which something other than the terms has happened. It may take
    up a drift or drop it, unless it is to stay `exact`."""
    setting = fit.last.setting
    fit = resolve(setting, fit, correlation_length)
    if not setting.prior.allowed.any():
        return replace(selection, fits=[fit], temper=correlation_length(fit))
    if exact or explains([fit]):
        fits = Climb(setting, THOROUGH, exact=True).from_fit(fit)
    else:
        fits = min([fit], _search(setting, fit.guess), key=standing)
    return replace(_allowing_for_misfit(fits), twins=selection.twins, other=selection.other)


def _search(setting: Setting, start: Guess) -> list[Fit]:
    """Search with drift, which forgives a wrong start; then without, which sees weak terms."""
    loose = Climb(setting, HASTY, exact=False).from_guess(start)
    for _ in range(_MAX_ALTERNATIONS if loose else 0):
        if not (strict := _dropping_the_drift(setting, loose[0])):
            return loose
        if not (drifting := _still_drifting(setting, strict[0], loose[0])):
            return strict
        loose = Climb(setting, HASTY, exact=False).from_fit(drifting)
    return loose


def _dropping_the_drift(setting: Setting, loose: Fit) -> list[Fit]:
    """The exact fits near `loose`; none if its drift is worth the price."""
    climb = Climb(setting, THOROUGH, exact=True, ceiling=loose.deviance + HOPELESS)
    strict = climb.from_guess(without_drift(setting, loose.guess))
    return strict if strict and strict[0].score() <= loose.score() + _PRICE_OF_DRIFT else []


def _still_drifting(setting: Setting, strict: Fit, loose: Fit) -> Fit | None:
    """The terms of `strict` with a drift again, if they are new and that is worth the price."""
    if np.array_equal(strict.guess.support, loose.guess.support):
        return None
    again = refine(setting, replace(strict.guess, drift=loose.guess.drift), exact=False)
    return again if again and again.score() + _PRICE_OF_DRIFT <= strict.score() else None


def _through_the_measurements(setting: Setting, start: Guess, fits: list[Fit]) -> list[Fit]:
    """The first start may have smoothed a coarse signal away."""
    if fits and (start.noise < (_FAINT * setting.spread) ** 2)[setting.measured].all():
        return fits
    return min(fits, _search(setting, trusting_guess(start, setting)), key=standing)


def _from_all_terms(setting: Setting, start: Guess, fits: list[Fit]) -> list[Fit]:
    """Between coarse samples no spline knows the path, nor anywhere its higher derivatives, and
    terms are chosen to suit its errors. All the terms together can find the path first."""
    mesh, allowed = start.mesh, setting.prior.allowed
    simple = allowed & (degrees(setting.library) <= 2) | setting.structure.required
    few = 0 < 2 * simple.sum() < mesh.counts.sum() and allowed.sum() <= _FEW_CANDIDATES
    if mesh.is_map or not few:
        return fits
    if len(mesh) <= _COARSE and _is_coarse(setting, start):
        guess = trusting_guess(start, setting)
        velocity = np.gradient(guess.states, axis=1) / np.where(mesh.starts, np.nan, mesh.steps)
        finer, states = mesh.divided(np.full(len(mesh.parts), _FINER), guess.states, velocity)
        start = replace(guess, mesh=finer, states=states)
    elif not _has_derivatives(setting):
        return fits
    whole = refine(setting, replace(start, support=simple), False, iterations=25)
    return min(fits, _search(setting, whole.guess), key=standing) if whole else fits


def _has_derivatives(setting: Setting) -> bool:
    chains = setting.written.dynamics.chains.values() if setting.written else ()
    return any(len(chain) > 2 for chain in chains)


def _is_all_noise(fit: Fit) -> bool:
    """Of a short record, whose signal may only seem so."""
    setting = fit.last.setting
    drowned = (fit.guess.noise > 0.4 * setting.spread**2)[setting.measured]
    return len(fit.guess.mesh.parts) <= _COARSE and bool(drowned.any())


def _is_coarse(setting: Setting, start: Guess) -> bool:
    """Whether a state changes by a good part of its spread from sample to sample."""
    u = start.mesh.sensors.values[:, setting.measured]
    changes = np.sqrt(np.nanmean(np.diff(u, axis=0) ** 2, axis=0))
    return bool((changes > 0.5 * setting.spread[setting.measured]).any())


def _from_the_slopes(setting: Setting, start: Guess, fits: list[Fit]) -> list[Fit]:
    """A record sampled over decades of time is stiff: its long steps see only that fast terms
    balance, and zeros balance best. So start from a regression in which the short steps count."""
    mesh = start.mesh
    if mesh.paces is mesh.steps or not setting.prior.allowed.any():
        return fits
    slopes = np.diff(start.states)[:, ~mesh.starts[1:]] / mesh.steps[~mesh.starts]
    drift = start.drift + 1e-4 * np.mean(slopes**2, axis=1)
    proposals = Proposals(setting, replace(start, mesh=replace(mesh, by_slope=True), drift=drift))
    if not proposals.ranked:
        return fits
    guess = replace(proposals.start(proposals.ranked[0][1]), mesh=mesh, drift=start.drift)
    return min(fits, _search(setting, guess), key=standing)


def _with_free_noise(setting: Setting, start: Guess, fits: list[Fit]) -> list[Fit]:
    """The σ that was given may be too small."""
    if np.isnan(setting.given).all():
        return fits
    free = _search(replace(setting, given=np.full_like(setting.given, np.nan)), start)
    return free if standing(free) < standing(fits) - CLEAR else fits


def _allowing_for_misfit(fits: list[Fit]) -> Selection:
    """Choose again if the residuals are correlated, or if a drift has left no runners-up."""
    best, temper = fits[0], correlation_length(fits[0])
    if temper > 1 or not best.exact:
        fits = Climb(best.last.setting, THOROUGH, best.exact, temper).from_fit(best)
    return Selection(fits, temper)


def explains(fits: list[Fit]) -> bool:
    """Whether the best leaves nothing but white noise."""
    return bool(fits) and fits[0].exact and fits[0].converged and correlation_length(fits[0]) == 1


def standing(fits: list[Fit], temper: float = 1.0) -> float:
    """The score of the best, with the price of any drift."""
    return fits[0].score(temper) + _PRICE_OF_DRIFT * (not fits[0].exact) if fits else np.inf
