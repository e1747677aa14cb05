"""Climbing from one choice of terms to a better: propose on the linearised problem, and decide by
full fits. All constants are differences of score, on the scale of χ²."""

from dataclasses import dataclass, field

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.proposals import Proposals
from dsindy.likelihood.refinement import Fit, refine, resolve
from dsindy.likelihood.regression import Guess, Setting

CLOSE, CLEAR, HOPELESS = 8.0, 20.0, 100.0
_MAX_ROUNDS = 10


@dataclass(frozen=True)
class Pace:
    """How much of a round's proposals is fitted in full.

    At most `width` are: those within `margin` of the best proposal or, without a margin, those
    that promise to beat the leader. A gain above `enough` ends the round (None: any gain).
    """

    width: int
    margin: float | None
    enough: float | None


HASTY = Pace(width=3, margin=None, enough=None)
THOROUGH = Pace(width=6, margin=CLOSE, enough=CLEAR)  # also finds the runners-up


@dataclass(eq=False)
class Climb:
    """One ascent, of fits that are `exact` or have a drift, when `temper` samples count as one.

    Fits whose deviance stays above `ceiling` are dropped.
    """

    setting: Setting
    pace: Pace
    exact: bool
    temper: float = 1.0
    ceiling: float = np.inf
    _leader: Fit | None = field(default=None, init=False)
    _tried: dict[bytes, Fit | None] = field(default_factory=dict, init=False)

    def from_fit(self, fit: Fit) -> list[Fit]:
        """As `from_guess`, with a leader to beat from the start."""
        self._start_afresh(fit)
        return self.from_guess(fit.guess)

    def from_guess(self, guess: Guess) -> list[Fit]:
        """Go on while some proposal beats the leader; return all fits, best first."""
        for _ in range(_MAX_ROUNDS):
            before = self._leader
            self._challenge(Proposals(self.setting, guess, self.temper), guess)
            if (leader := self._leader) is None or leader is before:
                break
            if (finer := resolve(self.setting, leader, lambda _: self.temper)) is not leader:
                self._start_afresh(leader := finer)  # scores on two meshes do not compare
                self.ceiling = np.inf
            elif self.exact and before is None and _confirms(leader, guess):
                break
            guess = leader.guess
        fits = [fit for fit in self._tried.values() if fit and fit.deviance <= self.ceiling]
        return sorted(fits, key=self._score)

    def _challenge(self, proposals: Proposals, guess: Guess) -> None:
        """One round: fit the short list in turn, until a fit gains enough."""
        before = self._leader
        for support in self._short_list(proposals, guess):
            if support.tobytes() in self._tried:
                continue
            rival = refine(self.setting, proposals.start(support), self.exact, self._hopeless())
            self._tried[support.tobytes()] = rival
            if rival and rival.deviance <= self.ceiling and self._beats(rival, self._leader):
                self._leader = rival
                if self._ends_round(rival, before):
                    return

    def _short_list(self, proposals: Proposals, guess: Guess) -> list[Mask]:
        bar = np.inf if self._leader is None else 0.0
        if self.pace.margin is not None and proposals.ranked:
            bar = proposals.ranked[0][0] + self.pace.margin
        close = [support for score, support in proposals.ranked if score < bar]
        fresh = [support for support in close if support.tobytes() not in self._tried]
        own = [guess.support] if self._leader is None and self.exact else []
        return fresh[: self.pace.width] + proposals.bold + own

    def _ends_round(self, rival: Fit, before: Fit | None) -> bool:
        if self.pace.enough is None:
            return True
        return before is not None and self._score(rival) < self._score(before) - self.pace.enough

    def _hopeless(self) -> float:
        """The deviance above which a fit need not be finished."""
        if self._leader is None:
            return self.ceiling
        return min(self.ceiling, self._leader.deviance + HOPELESS * self.temper)

    def _start_afresh(self, leader: Fit) -> None:
        self._leader, self._tried = leader, {leader.guess.support.tobytes(): leader}

    def _beats(self, fit: Fit, other: Fit | None) -> bool:
        return other is None or self._score(fit) < self._score(other)

    def _score(self, fit: Fit) -> float:
        return fit.score(self.temper)


def _confirms(fit: Fit, guess: Guess) -> bool:
    """Whether `fit` kept the terms and about the noise of `guess`, so that nothing new would be
    proposed from it."""
    same_noise = np.allclose(np.log(fit.guess.noise / guess.noise), 0, atol=0.2)
    return same_noise and np.array_equal(fit.guess.support, guess.support)
