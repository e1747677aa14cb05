"""Promising choices of terms, from the problem linearised in all candidates at once."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.likelihood.prior import degrees
from dsindy.likelihood.regression import Guess, Regression, Setting
from dsindy.likelihood.screening import short_lists
from dsindy.solvers.blocks import MANY_STATES
from dsindy.solvers.operators import unit_columns
from dsindy.solvers.subsets import eliminate_backwards, search

_PATIENCE = 25
_MOST_PER_EQUATION = 12  # on average, beyond the required terms
_SHORT = 100  # samples


class Proposals:
    """`ranked` lists (score, terms), best first, scored relative to the terms of `guess`."""

    def __init__(self, setting: Setting, guess: Guess, temper: float = 1.0) -> None:
        self._guess, self._allowed = guess, short_lists(setting, guess)
        allowed, mesh = self._allowed, guess.mesh
        q = len(guess.parameters)  # these come first, so the rest has them eliminated
        self._system = Regression(setting, guess, allowed).system[q:, q:] / np.sqrt(temper)
        self._system[:, -1] += self._system[:, :-1] @ guess.coefficients[allowed]
        self.ranked: list[tuple[float, Mask]] = []
        self.bold: list[Mask] = []
        if not allowed.any() or not np.isfinite(np.square(self._system).sum()):
            return

        required, current = setting.structure.required[allowed], guess.support[allowed]
        spare = mesh.counts.sum() - q - len(allowed) * mesh.starts.sum()
        most = int(
            max(required.sum(), min(spare // 2, required.sum() + _MOST_PER_EQUATION * len(allowed)))
        )
        degree = np.broadcast_to(degrees(setting.library), allowed.shape)[allowed]
        # With many states, a walk from afar would take hundreds of long steps.
        many = len(allowed) >= 2 * MANY_STATES
        starts = [current] * bool(current.any()) if many else [current, required]
        starts += [
            eliminate_backwards(self._system, degree <= d, required, most)
            for d in np.unique(degree[degree > 0])[-1 if many else 0 :]
        ]
        starts, patience = starts or [required], _PATIENCE // 5 if many else _PATIENCE
        prior = setting.prior.columns.take(allowed)
        own, found = search(self._system, prior, required, starts, most, patience)
        self.ranked = [(score - own, self._support(subset)) for score, subset in found]
        # On a short record σ is itself in doubt: a missing term hides behind the noise it causes.
        if mesh.counts[setting.measured].min() < _SHORT:
            for boost in 2, 5:
                _, found = search(boost * self._system, prior, required, starts, most, _PATIENCE)
                self.bold += [self._support(subset) for _, subset in found[:2]]

    def _support(self, subset: Mask) -> Mask:
        support = np.zeros_like(self._allowed)
        support[self._allowed] = subset
        return support

    def start(self, support: Mask) -> Guess:
        """Where to begin the full fit of these terms."""
        if not self.ranked:
            return replace(self._guess, support=support)
        columns, lengths = unit_columns(self._system[:, :-1][:, support[self._allowed]])
        coefficients = np.zeros(support.shape)
        coefficients[support] = np.linalg.lstsq(columns, self._system[:, -1])[0] / lengths
        return replace(self._guess, support=support, coefficients=coefficients)
