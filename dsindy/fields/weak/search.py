"""The search: screen under the best weighting so far, fit the most promising, and go round."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.progress import tick
from dsindy.equations.algebra import expand
from dsindy.fields.terms import Term
from dsindy.fields.weak.fitting import Fit, fitted
from dsindy.fields.weak.noise import Noise
from dsindy.fields.weak.screen import Choice, Screen
from dsindy.likelihood.budget import Budget, spend

_ROUNDS, _AT_ONCE = 8, 3
_IDLE, _ROUGHLY = 3, 10  # sizes of an equation without a gain; and tests that at first count as one
_MOST_TERMS = 9  # of an equation
_REACH = 8.0  # in −2 log probability: rivals that are worth a fit
_BASE, _DEGREE, _ORDER = 2.0, 1.5, 1.0  # penalties: of a term, and of its degree and order
_SHARES, _SLIGHT = np.log([0.02, 0.2]), [5, 0]  # that of a term, by its share of the left side
_OCCAM = 5.0  # about what it costs that a coefficient is known
_WEAKEST = 2.0
_ROUGH, _CHANCE = 1.1, 5.5  # χ² for each test, as the covariance is inexact; and times √tests more
_SEEN = 100


@dataclass(eq=False)
class Search:
    """Among the `allowed` terms (equation, term), with those that are `required`. The `sides` are
    −1 on each equation's left."""

    noise: Noise
    allowed: Mask
    required: Mask
    sides: Floats
    budget: Budget
    fits: dict[Choice, Fit] = field(default_factory=dict)
    tried: set[Choice] = field(default_factory=set)
    screen: Screen | None = None
    best: Choice = ()

    def run(self) -> None:
        root, leader, count = self._first_weighting(), None, len(self.sides)
        constants = self._choice(
            self.allowed & [each.name == "1" for each in self.noise.form.terms]
        )
        for _ in range(_ROUNDS):
            if root is None:
                return
            tick("choosing the terms")
            spend()
            loudness, costs = self.screen.handed_on if self.screen else None, self.costs + _OCCAM
            self.screen = Screen(self.noise, root, self.allowed, self.sides, costs, loudness)
            inflation, starts = (self.inflation, [self.best]) if self.fits else (1.0, [])
            required = self._choice(self.required)
            self.screen.explore(
                inflation,
                starts,
                required,
                constants,
                _MOST_TERMS * count + len(required),
                _IDLE * count,
            )
            self._fit_the_promising(self.screen)
            self._prune()
            if not self.fits or (best := self.best) == leader:
                return
            root, leader = self.fits[best].root, best

    def _fit_the_promising(self, screen: Screen) -> None:
        """The first weighting is rough, so beside its best it gives the knee."""
        if self.fits:
            scores = screen.scores(self.inflation)
            bar = scores[self.best] + _REACH
            near = (x for x in scores if scores[x] < bar and x not in self.tried)
            choices = sorted(near, key=scores.__getitem__)[:_AT_ONCE]
        else:
            each = (screen.scores(max(screen.excess, 1) * x) for x in (_ROUGHLY, 1))
            choices = list(dict.fromkeys(min(own, key=own.__getitem__) for own in each))
        for choice in choices:
            self.fit(choice, screen.coefficients(choice))

    def _prune(self) -> None:
        """The best fit without the terms that are not worth their place, by its own curvature."""
        while self.fits:
            choice, fit = self.best, self.fits[self.best]
            values, covariance = fit.weights[fit.support], fit.covariance * self.inflation
            while len(choice):
                costs = np.where(self.costs[[*choice]] > 0, self.costs[[*choice]] + _OCCAM, -np.inf)
                surplus = values**2 / covariance.diagonal() - costs
                if surplus[k := int(surplus.argmin())] > 0:
                    break
                pull = covariance[k] / covariance[k, k]
                values = np.delete(values - values[k] * pull, k)
                covariance = np.delete(
                    np.delete(covariance - np.outer(pull, covariance[k]), k, 0), k, 1
                )
                choice = choice[:k] + choice[k + 1 :]
            if choice in self.tried:
                return
            self.fit(choice, values)

    def fit(self, choice: Choice, start: Floats) -> None:
        support, weights = self.support(choice), self.sides.copy()
        weights[support] = start
        hopeless = (
            self.inflation * (self.score(self.best) + _REACH - self.costs[[*choice]].sum())
            if self.fits
            else np.inf
        )
        self.tried.add(choice)
        if (fit := fitted(self.noise, support, weights, hopeless)) is not None:
            self.fits[choice], self.budget.binds = fit, True
            self.best = min(self.fits, key=self.score)

    @property
    def excess(self) -> float:
        """What the closest fit leaves, over what the noise would."""
        return float(min(map(self.misfit, self.fits)) / self.noise.usable.sum())

    @property
    def explains(self) -> bool:
        return (
            self.misfit(self.best) / (tests := self.noise.usable.sum())
            < _ROUGH + _CHANCE / tests**0.5
        )

    @property
    def inflation(self) -> float:
        """So many tests count as one. Misfit repeats in them all, and any term takes a part of it,
        so it is weighed as if there were only a few."""
        tests = self.noise.usable.sum()
        return (
            max(self.excess, 1.0)
            + max(self.excess - _ROUGH - _CHANCE / tests**0.5, 0) * tests / _SEEN
        )

    def screened(self, most: int) -> dict[Choice, float]:
        """The best choice of each size that the last screen has seen, with roughly how far it is
        behind the best of all."""
        screen = self.screen
        assert screen is not None
        by_size: dict[int, list[Choice]] = {}
        for choice in (each for each in screen.known if len(each) <= most):
            by_size.setdefault(len(choice), []).append(choice)

        def scores(choices: list[Choice]) -> Floats:
            costs = screen.costs[np.array(choices, dtype=int)].sum(axis=1)
            return screen.plainly(choices)[2] / self.inflation + costs

        each = ((own, scores(own) - scores([self.best])) for own in by_size.values())
        return {choices[own.argmin()]: float(own.min()) for choices, own in each}

    def outcome(self, choice: Choice) -> tuple[Floats, Floats, float]:
        """Its coefficients, their covariance and its χ²: as fitted, or else as screened."""
        if (fit := self.fits.get(choice)) is not None:
            return fit.weights[fit.support], fit.covariance, fit.chi_squared
        assert self.screen is not None
        values, covariances, squares = self.screen.plainly([choice])
        return values[0], covariances[0], float(squares[0])

    def misfit(self, choice: Choice) -> float:
        """Its χ², raised as far as it is too loud."""
        assert self.screen is not None
        fit, places = self.fits[choice], [*choice, self.screen.count]
        weights = np.append(fit.weights[fit.support], 1)
        loudness = weights @ self.screen.handed_on[np.ix_(places, places)] @ weights
        is_free = not self.required[fit.support].all()
        return fit.chi_squared * max(float(loudness) * is_free, 1)

    def score(self, choice: Choice) -> float:
        """−2 log of the evidence times the prior. Each size is log-uniform, so a coefficient pays
        for how well it is known; and one whose column is noisy gains more by chance."""
        fit, inflation = self.fits[choice], self.inflation
        values, (equations, terms) = fit.weights[fit.support], np.nonzero(fit.support)
        known = fit.curvature * np.outer(values, values) / inflation
        shares = abs(values) * self._sizes[terms] / (abs(self.sides) @ self._sizes)[equations]
        slight = np.interp(np.log(shares + 1e-300), _SHARES, _SLIGHT)
        costs = (self.costs[[*choice]] + slight) * fit.weakness.clip(max=_WEAKEST)
        return self.misfit(choice) / inflation + float(
            costs.sum() + np.linalg.slogdet(known + np.eye(len(known)))[1]
        )

    def support(self, choice: Choice) -> Mask:
        found = np.zeros(self.allowed.size, dtype=bool)
        found[np.flatnonzero(self.allowed)[[*choice]]] = True
        return found.reshape(self.allowed.shape)

    @cached_property
    def costs(self) -> Floats:
        """The prior penalty of each candidate: by its degree and order, and by how many others are
        as simple."""
        terms = [self.noise.form.terms[j] for j in np.nonzero(self.allowed)[1]]
        own = np.array([_complexity(each) for each in terms])
        rank = np.searchsorted(np.sort(own), own, "right")
        return np.where(self.required[self.allowed], 0.0, _BASE + own + 2 * np.log(rank))

    @cached_property
    def _sizes(self) -> Floats:
        """Of each column's signal, but no less than its noise."""
        whole, noise = (np.sum(each**2, axis=0) for each in self.noise.form.columns)
        return np.sqrt(np.maximum(whole - noise, noise))

    def _choice(self, support: Mask) -> Choice:
        return tuple(np.flatnonzero(support[self.allowed]).tolist())

    def _first_weighting(self) -> Floats | None:
        """As if each derivative of each field were about as large as the left sides."""
        form, residuals, sizes = self.noise.form, [self.sides], self._sizes
        for j, term in enumerate(form.terms):
            if term.flux.op == "variable" and sizes[j] and sum(term.orders) == max(term.orders):
                for k in np.flatnonzero(self.allowed[:, j]):
                    residuals.append(np.zeros_like(self.sides))
                    residuals[-1][k, j] = abs(self.sides[k]) @ sizes / sizes[j] / 2
        return self.noise.factor(*residuals)


def _complexity(term: Term) -> float:
    degree = max(sum(abs(power) for _, power in product) for product in expand(term.flux))
    order, is_mixed = sum(term.orders), np.count_nonzero(term.orders) > 1
    return _DEGREE * max(degree - 1, 0) * (1 + (order > 1)) + _ORDER * (
        max(order - 2, 0) + is_mixed
    )
