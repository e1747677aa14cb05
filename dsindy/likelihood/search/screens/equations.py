"""The terms of each equation by itself, for systems of many states.

The weak form is weighted by its own covariance, which depends on the terms. So each round weights
it anew, and lists the candidates that would take up most of what is left.
"""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.threads import in_threads
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.prior import degrees
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.separate import Equation
from dsindy.likelihood.inference.weak import WeakForm, whitened
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.search.screens.short_lists import picked
from dsindy.solvers.subsets import Groups, eliminate_backwards, search
from dsindy.solvers.triangular import triangular_factor

_MOST_ROUNDS = 5
_NEW, _MOST_TERMS, _PATIENCE = 12, 12, 8  # terms, and steps of the tabu search


def by_equation(setting: Setting, guess: Guess) -> list[list[Equation]]:
    """For each: the best choice, and any close runners-up."""
    measured = guess.mesh.measured.T
    weak = WeakForm(setting, guess, np.where(np.isnan(measured), guess.states, measured))
    variances = guess.noise[:, None] * np.nan_to_num(guess.mesh.weights.T, nan=1.0)
    targets, prior = weak.targets(weak.states), setting.prior
    picks = picked(weak.columns, targets, prior.allowed, prior.columns.cost + prior.columns.minor)[
        0
    ]
    chooser = _Chooser(weak, variances, targets, np.einsum("ij,ij->j", weak.columns, weak.columns))
    return list(in_threads(lambda k: chooser.choices(k, picks[k]), range(len(picks))))


@dataclass(frozen=True, eq=False)
class _Chooser:
    """`lengths` are the squared ones of the weak form's columns."""

    weak: WeakForm
    variances: Floats
    targets: Floats
    lengths: Floats

    def choices(self, k: int, picks: Integers) -> list[Equation]:
        columns = self.weak.columns
        terms = self._listed(k, picks)
        coefficients, before = np.zeros(columns.shape[1]), None
        coefficients[terms] = np.linalg.lstsq(columns[:, terms], self.targets[:, k])[0]
        for _ in range(_MOST_ROUNDS):
            spend(5000 + columns.size / 200)
            root = self.weak.covariance_root(k, coefficients, self.variances)
            plain = np.column_stack([self.weak.unbiased(terms, self.variances), self.targets[:, k]])
            found = self._searched(
                k, terms, whitened(root, plain), terms[:0] if before is None else before
            )
            best, coefficients[:] = found[0], 0.0
            coefficients[best.terms] = best.coefficients
            if before is not None and np.array_equal(before, best.terms):
                break
            before, new = best.terms, self._promising(k, best, root)
            terms = self._listed(k, np.concatenate([best.terms, picks, new]))
        return found

    def _promising(self, k: int, best: Equation, root: Floats) -> Integers:
        """Those that would take up most of its residuals, and those that could best stand in for
        its terms. Their pull is exact, but their lengths are as if all windows weighed alike."""
        columns, allowed = self.weak.columns, self.weak.setting.prior.allowed[k]
        pull = whitened(root, best.residuals[:, None], transposed=True)[:, 0] @ columns
        along = (
            np.linalg.qr(
                np.column_stack([self.weak.integrals.sum(axis=1), columns[:, best.terms]])
            )[0].T
            @ columns
        )
        varied = self.lengths * (1 + 1e-9) - along[0] ** 2
        room = varied - np.square(along[1:]).sum(axis=0)
        merits = np.nan_to_num([pull**2 / room, varied / room]) * allowed
        merits[:, best.terms] = 0.0
        return np.argsort(-merits)[:, :_NEW].ravel()

    def _listed(self, k: int, terms: Integers) -> Integers:
        """With those that are required or most usual, as far as they are allowed."""
        setting = self.weak.setting
        degree, listed = degrees(setting.library), setting.structure.required[k].copy()
        listed[terms] = True
        listed |= (degree == 0) | ((degree == 1) & (setting.library.exponents[:, k] == 1))
        return np.flatnonzero(listed & setting.prior.allowed[k])

    def _searched(self, k: int, terms: Integers, white: Floats, before: Integers) -> list[Equation]:
        """The noise is scaled to what all the listed terms leave."""
        setting = self.weak.setting
        prior, required = setting.prior, setting.structure.required[k, terms]
        left = abs(triangular_factor(white.copy())[-1, -1])
        scale = max(left / np.sqrt(max(len(white) - len(terms), 1)), 1e-6)
        ridge = np.eye(len(terms), len(terms) + 1) / np.append(prior.ridge[k, terms], 1)
        system = triangular_factor(np.vstack([white / scale, ridge]))
        most, every = _MOST_TERMS + int(required.sum()), np.ones_like(required)
        starts = [
            eliminate_backwards(system, every, required, most),
            np.isin(terms, before),
            required,
        ]
        own = prior.on((k, terms), exact=True)
        alone = Groups(np.zeros(len(terms), dtype=np.int64), prior.idle[[k]])
        found = search(system, own, required, starts, most, _PATIENCE, alone)[1]
        close = (
            (np.append(subset, True), score)
            for score, subset in found
            if score < found[0][0] + CLOSE
        )
        return [
            Equation.of(terms[s[:-1]], system[:, s], white[:, s], scale, score)
            for s, score in close
        ]
