"""Choosing the terms: propose on the linearised problem, and decide by full fits."""

from dataclasses import dataclass, replace

import numpy as np

from dsindy.likelihood.proposals import Proposals
from dsindy.likelihood.refinement import Fit, refine, resolve
from dsindy.likelihood.regression import Guess, Setting
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.start import trusting_guess
from dsindy.likelihood.variances import without_drift

_MAX_ROUNDS = 10
_CLOSE, _CLEAR, _HOPELESS = 8.0, 20.0, 100.0  # differences of score
_PRICE_OF_DRIFT = 15.0


@dataclass(frozen=True, eq=False)
class Selection:
    """Fits, best first, when `temper` samples count as one."""

    fits: list[Fit]
    temper: float = 1.0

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
    fits = _search(setting, start)
    if not _explains(fits):
        fits = min(fits, _search(setting, trusting_guess(start)), key=_standing)
    if not _explains(fits) and np.isfinite(setting.given).any():  # the σ given may be too small
        free = replace(setting, given=np.full_like(setting.given, np.nan))
        if _standing(second := _search(free, start)) < _standing(fits) - _CLEAR:
            setting, fits = free, second
    if not fits:
        return None
    temper = correlation_length(fits[0])
    if temper > 1 or not fits[0].exact:
        fits = _climb(setting, fits[0].guess, fits[0], fits[0].exact, temper, thorough=True)
    return Selection(fits, temper)


def _explains(fits: list[Fit]) -> bool:
    return bool(fits) and fits[0].exact and fits[0].converged and correlation_length(fits[0]) == 1


def _standing(fits: list[Fit]) -> float:
    return fits[0].score() + _PRICE_OF_DRIFT * (not fits[0].exact) if fits else np.inf


def _search(setting: Setting, start: Guess) -> list[Fit]:
    """Search with drift, which forgives a wrong start; then without, which sees weak terms."""
    fits = loose = _climb(setting, start, None, exact=False)
    if not loose:
        return []
    for _ in range(3):
        leader = loose[0]
        ceiling = leader.deviance + _HOPELESS
        strict = _climb(setting, without_drift(setting, leader.guess), None, True, ceiling=ceiling)
        fits = loose
        if not strict or strict[0].score() > leader.score() + _PRICE_OF_DRIFT:
            break
        fits, guess = strict, strict[0].guess
        if (guess.support == leader.guess.support).all():
            break
        # New terms: see whether they still leave a drift.
        again = refine(setting, replace(guess, drift=leader.guess.drift), exact=False)
        if again is None or strict[0].score() < again.score() + _PRICE_OF_DRIFT:
            break
        fits = loose = _climb(setting, again.guess, again, exact=False)
    return fits


def _climb(
    setting: Setting,
    guess: Guess,
    leader: Fit | None,
    exact: bool,
    temper: float = 1.0,
    ceiling: float = np.inf,
    thorough: bool = False,
) -> list[Fit]:
    """Refit the best proposals while one beats the `leader`; return all fits, best first."""
    thorough |= exact
    tried: dict[bytes, Fit | None] = {} if leader is None else {guess.support.tobytes(): leader}
    for _ in range(_MAX_ROUNDS):
        proposals, before = Proposals(setting, guess, temper), leader
        bar = 0.0 if leader is not None else np.inf
        if thorough and proposals.ranked:
            bar = proposals.ranked[0][0] + _CLOSE
        close = [support for score, support in proposals.ranked if score < bar]
        fresh = [support for support in close if support.tobytes() not in tried]
        fresh = fresh[: 6 if thorough else 3] + proposals.bold
        if leader is None and exact:
            fresh.append(guess.support)
        for support in fresh:
            if support.tobytes() in tried:
                continue
            hopeless = (
                ceiling if leader is None else min(ceiling, leader.deviance + _HOPELESS * temper)
            )
            rival = tried[support.tobytes()] = refine(
                setting, proposals.start(support), exact, hopeless
            )
            if rival is None or rival.deviance > ceiling:
                continue
            if leader is None or rival.score(temper) < leader.score(temper):
                leader = rival
                if not thorough or (before and rival.score(temper) < before.score(temper) - _CLEAR):
                    break
        if leader is None or leader is before:
            break
        settled = exact and before is None and (leader.guess.support == guess.support).all()
        if (finer := resolve(setting, leader)) is not leader:
            leader, tried, ceiling = finer, {finer.guess.support.tobytes(): finer}, np.inf
        elif settled and np.allclose(np.log(leader.guess.noise / guess.noise), 0, atol=0.2):
            break
        guess = leader.guess
    fits = [fit for fit in tried.values() if fit is not None and fit.deviance <= ceiling]
    return sorted(fits, key=lambda fit: fit.score(temper))
