"""Promising choices of terms, from the problem linearised in all candidates at once."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.prior import degrees
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.regression import Regression
from dsindy.likelihood.search.screens.short_lists import short_lists
from dsindy.solvers.blocks import MANY_STATES
from dsindy.solvers.operators import unit_columns
from dsindy.solvers.subsets import Groups, eliminate_backwards, search

_PATIENCE = 25
_MOST_PER_EQUATION = 12  # on average, beyond the required terms
_SUBSIDY, _BARRED = 200.0, 1e12  # more than any term costs, and than any gains
_BOOSTS = 2.0, 5.0  # how many times too large σ may be


class Choices:
    """Near `guess`, when `inflation` samples count as one. A score is relative to its own
    terms'."""

    def __init__(self, setting: Setting, guess: Guess, exact: bool, inflation: float = 1.0) -> None:
        self._setting, self._guess = setting, guess
        self._allowed = allowed = short_lists(setting, guess)
        columns = setting.prior.on(allowed, exact)
        self._prior = columns._replace(cost=columns.cost + np.log(inflation))
        q = len(guess.parameters)  # these come first, so the rest has them eliminated
        spend(guess.work(q + allowed.sum()))
        self._system = Regression(setting, guess, allowed).system[q:, q:] / np.sqrt(inflation)
        self._system[:, -1] += self._system[:, :-1] @ guess.coefficients[allowed]
        self._is_usable = allowed.any() and np.isfinite(np.square(self._system).sum())
        self._required, self._own = setting.structure.required[allowed], guess.support[allowed]
        spare = guess.mesh.counts.sum() - q - len(allowed) * guess.mesh.starts.sum()
        fewest = int(self._required.sum())
        self._most = int(max(fewest, min(spare // 2, fewest + _MOST_PER_EQUATION * len(allowed))))

    @cached_property
    def ranked(self) -> list[tuple[float, Mask]]:
        """With their scores, best first."""
        return self._search(self._starts, self._most) if self._is_usable else []

    def bold(self) -> list[Mask]:
        """On a short record σ is itself uncertain: a missing term hides behind the noise that it
        causes. These would be best if σ were smaller."""
        searches = (self._search(self._starts, self._most, b) for b in _BOOSTS if self._is_usable)
        return [support for found in searches for _, support in found[:2]]

    def pruned(self) -> list[Mask]:
        """The best among its own terms. The linearisation knows those better than any others."""
        found = (
            self._search([self._own], self._most, surcharge=np.where(self._own, 0.0, _BARRED))
            if self._is_usable
            else []
        )
        return [support for score, support in found[:1] if score < 0]

    def of_size(self, size: int) -> list[Mask]:
        """The best with so many terms, whether or not they are worth their costs."""
        if not (self._is_usable and self._required.sum() <= size <= self._most):
            return []
        starts = [
            eliminate_backwards(self._system, each, self._required, size) for each in self._starts
        ]
        found = self._search(starts, size, surcharge=-_SUBSIDY)
        return [support for _, support in found if support.sum() == size]

    def start(self, support: Mask) -> Guess:
        """Where to begin the full fit of these terms."""
        if not self._is_usable:
            return replace(self._guess, support=support)
        columns, lengths = unit_columns(self._system[:, :-1][:, support[self._allowed]])
        coefficients = np.zeros(support.shape)
        coefficients[support] = np.linalg.lstsq(columns, self._system[:, -1])[0] / lengths
        return replace(self._guess, support=support, coefficients=coefficients)

    @property
    def _are_many(self) -> bool:
        """With many states, a walk from afar would take hundreds of long steps."""
        return len(self._allowed) >= 2 * MANY_STATES

    @cached_property
    def _starts(self) -> list[Mask]:
        degree = np.broadcast_to(degrees(self._setting.library), self._allowed.shape)[self._allowed]
        starts = (
            [self._own] * bool(self._own.any()) if self._are_many else [self._own, self._required]
        )
        starts += [
            eliminate_backwards(self._system, degree <= d, self._required, self._most)
            for d in np.unique(degree[degree > 0])[-1 if self._are_many else 0 :]
        ]
        return starts or [self._required]

    def _search(
        self, starts: list[Mask], most: int, boost: float = 1.0, surcharge: Floats | float = 0.0
    ) -> list[tuple[float, Mask]]:
        prior, allowed = self._setting.prior, self._allowed
        patience = _PATIENCE // 5 if self._are_many else _PATIENCE
        spend(200 + len(starts) * patience * self._system.size / 400)
        columns = self._prior._replace(cost=self._prior.cost + surcharge)
        own, found = search(
            boost * self._system, columns, self._required, starts, most,
            patience, Groups(np.nonzero(allowed)[0].copy(), prior.idle),
        )  # fmt: skip
        return [(score - own, self._support(subset)) for score, subset in found]

    def _support(self, subset: Mask) -> Mask:
        support = np.zeros_like(self._allowed)
        support[self._allowed] = subset
        return support
