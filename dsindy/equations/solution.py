"""`Dynamics` with numbers: the values of their parameters, and the terms that a search added."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.equations.algebra import Product, to_node
from dsindy.equations.dynamics import LOGNORMAL_EFFECT, Dynamics
from dsindy.equations.expressions import Node
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library

_FEWEST = 3  # subjects
_WIDEST = 2.0  # in the logarithm, of an initial state that the data leave open


class Origins(NamedTuple):
    """By trajectory: the time at which it starts, and its `states` before any rest or jump.

    Their asinh(state / knee) changes by `spreads` (trajectory, state, column) times the change of
    its parameters, and then of so many standard normal numbers as there are states.
    """

    times: Floats
    states: Floats
    knees: Floats
    spreads: Floats

    def drawn(self, trajectory: int, change: Floats, random: np.random.Generator) -> Floats:
        states, knees, spread = (own[trajectory] for own in self[1:])
        own = spread[:, len(change) :]
        own = own / np.maximum(np.linalg.norm(own, axis=1, keepdims=True) / _WIDEST, 1)
        moved = spread[:, : len(change)] @ change + own @ random.standard_normal(len(states))
        return knees * np.sinh(np.arcsinh(states / knees) + moved)


class Population(NamedTuple):
    """The `covariance` of the effects, in the logarithm unless they are normal, and the `errors` of
    their variances. The `scatter` is the variance that estimates of each subject's own would have.

    The subjects' `effects` change by `spreads` (subject, effect, column) times the change of the
    parameters, and then of so many standard normal numbers as there are effects.
    """

    covariance: Floats
    errors: Floats
    scatter: Floats
    effects: Floats
    spreads: Floats

    def new(self, random: np.random.Generator, count: int) -> Floats:
        """The effects of so many new subjects."""
        zero = np.zeros(len(self.covariance))
        return random.multivariate_normal(
            zero, self.covariance, count, check_valid="ignore", method="eigh"
        )

    def drawn(self, subject: int, change: Floats, random: np.random.Generator) -> Floats:
        noise = random.standard_normal(len(self.covariance))
        return self.effects[subject] + self.spreads[subject] @ np.append(change, noise)

    def spread_intervals(self, level: float) -> Floats:
        """The low and the high ends. The scatter, which is the variance and a constant, is taken as
        that of a normal sample about its own mean, of the size that its error shows."""
        from scipy.special import chdtri

        scatter = np.maximum(self.scatter, np.sqrt(_FEWEST / 2) * self.errors)
        size = 2 * (scatter / (self.errors + 1e-12 * scatter)) ** 2
        ends = size / chdtri(size - 1, np.array([[1 - level], [1 + level]]) / 2)
        return np.sqrt((self.covariance.diagonal() + scatter * (ends - 1)).clip(0))


@dataclass(frozen=True, eq=False)
class Solution:
    """`found` (state, term) are the coefficients of the candidate `terms`, and `values` those of
    the parameters, by slot. `covariance` is that of the values and then the nonzero coefficients.

    A slot's profile has two rows: values, and how many standard deviations each is from the best.
    The `origins` are known where each trajectory was fitted as one solution. Where the
    trajectories' formulas differ, each has one of the `variants`, in the same variables. With a
    `population`, the values are those of a typical subject.
    """

    dynamics: Dynamics
    terms: Library
    found: Floats
    trajectories: int
    values: Floats
    covariance: Floats
    profiles: dict[int, Floats] = field(default_factory=dict)
    origins: Origins | None = None
    variants: tuple[Dynamics, ...] = ()
    population: Population | None = None

    @staticmethod
    def known(dynamics: Dynamics, values: Sequence[float]) -> "Solution":
        """With no search, and with these values in every trajectory."""
        found, exact = np.empty((len(dynamics.states), 0)), np.zeros((len(values), len(values)))
        return Solution(
            dynamics, dynamics.library(()), found, 1, np.array(values, dtype=float), exact
        )

    @cached_property
    def slots(self) -> Integers:
        return self.dynamics.slots(self.trajectories)

    @cached_property
    def used(self) -> list[int]:
        """The parameters that matter: not those of a candidate that was left out."""
        terms = [self.terms.formulas[j] for j in np.flatnonzero(self.found.any(axis=0))]
        return [*range(len(self.slots))] if self.variants else self.dynamics.used(terms)

    def of(self, trajectory: int) -> list[float]:
        """The value of each parameter."""
        return self.values[self.slots[:, trajectory]].tolist()

    def moved(self, typical: Floats, effects: Floats) -> Floats:
        """The values of the random parameters."""
        laws = [self.dynamics.parameters[j].effect for j in self.dynamics.random]
        is_log = np.array(laws) == LOGNORMAL_EFFECT
        return np.where(is_log, typical * np.exp(effects * is_log), typical + effects)

    def with_effects(self, trajectory: int, effects: Floats) -> "Solution":
        """Of one subject."""
        values, slots = self.values.copy(), self.slots[self.dynamics.random, trajectory]
        values[slots] = self.moved(values[slots], effects)
        own = replace(self, values=values, population=None)
        vars(own)["slots"] = self.slots
        return own

    def dynamics_of(self, trajectory: int) -> Dynamics:
        return self.variants[trajectory] if self.variants else self.dynamics

    def vector_field(self, trajectory: int = 0) -> VectorField:
        """The equations as sums of terms: the candidates, and then those of the written parts."""
        if self.variants and trajectory:
            own = replace(self, dynamics=self.variants[trajectory], variants=())
            return own.vector_field(trajectory)
        symbolic = self.symbolic(trajectory)
        return replace(
            symbolic, library=self.dynamics.with_values(symbolic.library, self.of(trajectory))
        )

    def symbolic(self, trajectory: int = 0) -> VectorField:
        """The same, with the parameters inside terms still as variables."""
        values = self.of(trajectory)
        coefficients = np.pad(self.found, ((0, 0), (0, len(self._library) - len(self.terms))))
        for (k, term), weight in self._written.items():
            coefficients[k, self._library.columns[term]] += self.dynamics.filled(
                weight, values
            ).value
        return VectorField(self._library, coefficients, self.dynamics.step)

    def coefficient_covariance(self) -> Floats:
        """Of the nonzero coefficients of the first trajectory's `vector_field`, to first order."""
        from dsindy.equations.evaluation import gradients

        nonzero, dynamics = self.vector_field().coefficients != 0, self.dynamics
        row, count = np.cumsum(nonzero).reshape(nonzero.shape) - 1, len(self.values)
        slopes = np.zeros((nonzero.sum(), len(self.covariance)))
        for column, (k, j) in enumerate(np.argwhere(self.found), count):
            slopes[row[k, j], column] += nonzero[k, j]
        if count and self._written:
            weights, first = (
                dynamics.library(list(self._written.values())),
                len(dynamics.states + dynamics.signals),
            )
            point = np.append(np.zeros(first), self.of(0))[:, None]
            by_parameter = gradients(*weights.tape, np.eye(len(weights)), point, len(point))[
                :, first:, 0
            ]
            for (k, term), slope in zip(self._written, by_parameter, strict=True):
                if nonzero[k, j := self._library.columns[term]]:
                    slopes[row[k, j], self.slots[:, 0]] += slope
        return slopes @ self.covariance @ slopes.T

    def interval(self, slot: int, reach: float) -> tuple[float, float]:
        """The values that are within `reach` standard deviations of the best, and in bounds."""
        parameter = self.dynamics.parameters[
            int(np.flatnonzero((self.slots == slot).any(axis=1))[0])
        ]
        ends = self.values[slot] + np.sqrt(self.covariance[slot, slot]) * np.array([-reach, reach])
        if slot in self.profiles:
            values, roots = self.profiles[slot]
            ends = np.array(
                [-_crossing(-values[::-1], -roots[::-1], reach), _crossing(values, roots, reach)]
            )
        return max(float(ends[0]), parameter.low), min(float(ends[1]), parameter.high)

    @cached_property
    def _written(self) -> dict[tuple[int, Product], Node]:
        return self.dynamics.multiplied_out()

    @cached_property
    def _library(self) -> Library:
        return self.terms.extended((None, to_node(term)) for _, term in self._written)


def _crossing(values: Floats, roots: Floats, level: float) -> float:
    """Where a profile passes `level`. If it has not, it is continued while it is rising."""
    if level <= roots[-1]:
        return float(np.interp(level, roots, values))
    if roots[-1] <= 0 or roots[-1] - roots[-2] < 0.3:
        return np.inf
    return float(
        values[-1] + (level - roots[-1]) * (values[-1] - values[-2]) / (roots[-1] - roots[-2])
    )
