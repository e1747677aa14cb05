"""Promising choices of terms, from the problem linearised in all candidates at once."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Mask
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
_BOOSTS = 2.0, 5.0  # how many times too large σ may be


class Choices:
    """Near `guess`, when `inflation` samples count as one. A score is relative to its own
    terms'."""

    def __init__(self, setting: Setting, guess: Guess, inflation: float = 1.0) -> None:
        self._setting, self._guess, self._inflation = setting, guess, inflation
        self._allowed = allowed = short_lists(setting, guess)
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

    def shorter(self) -> list[Mask]:
        """The best with one term fewer."""
        if not self._is_usable or (most := int(self._own.sum()) - 1) < self._required.sum():
            return []
        start = eliminate_backwards(self._system, self._own, self._required, most)
        found = [support for _, support in self._search([start], most)]
        return sorted(found, key=lambda support: -support.sum())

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
        self, starts: list[Mask], most: int, boost: float = 1.0
    ) -> list[tuple[float, Mask]]:
        prior, allowed = self._setting.prior, self._allowed
        patience = _PATIENCE // 5 if self._are_many else _PATIENCE
        spend(200 + len(starts) * patience * self._system.size / 400)
        columns = prior.columns.take(allowed)
        columns = columns._replace(cost=columns.cost + np.log(self._inflation))
        own, found = search(
            boost * self._system, columns, self._required, starts, most,
            patience, Groups(np.nonzero(allowed)[0].copy(), prior.idle),
        )  # fmt: skip
        return [(score - own, self._support(subset)) for score, subset in found]

    def _support(self, subset: Mask) -> Mask:
        support = np.zeros_like(self._allowed)
        support[self._allowed] = subset
        return support
