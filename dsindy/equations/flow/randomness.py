"""Process noise as changes to a plan: drawn for a simulation, or filtered out for a fit."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.interpolate import PPoly

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import ONE, ZERO, derivative, minus, over, plus, times, total
from dsindy.equations.expressions import Node, applied, number, variable
from dsindy.equations.flow.plan import AMOUNT, Plan, Series

_KICKS_PER_ROW, _FEWEST_KICKS, _MOST_KICKS = 10, 2000, 10**6
_VAGUE = 0.3  # of its size: the first uncertainty of a state whose initial value is free


def add_noise(plan: Plan, noises: Sequence[Node], t: Floats, random: np.random.Generator) -> None:
    """To one trajectory with rows at `t`: white noise, as its mean over each of many short
    steps."""
    count = int(np.clip(_KICKS_PER_ROW * len(t), _FEWEST_KICKS, _MOST_KICKS))
    knots = np.linspace(plan.origins[0], max(t[-1], plan.origins[0] + 1e-100), count + 1)
    for k, size in enumerate(noises):
        if size != ZERO:
            means = random.standard_normal((1, count)) / np.sqrt(knots[1] - knots[0])
            plan.signals[white := plan.new()] = ZERO, [PPoly.construct_fast(means, knots)]
            plan.slopes[k] = plus(plan.slopes[k], times(size, variable(white)))


class Filter:
    """Turns a plan into that of a Kalman filter, of second order in the mean.

    Between samples the states' mean x and covariance P follow x′ = f + ½ ∂²f : P and
    P′ = J P + P Jᵀ + Q. Each measurement is a jump of both. So the solver's jets are the exact
    derivatives of the predictions and of their variances.
    """

    def __init__(self, plan: Plan, noises: Sequence[Node], vague: Sequence[int]) -> None:
        self.plan, self.states = plan, range(len(noises))
        self.pairs = list(combinations_with_replacement(self.states, 2))
        self.places = {pair: plan.new() for pair in self.pairs}
        sides = [plan.slopes.get(k, ZERO) for k in self.states]
        jacobian = [self._gradient(side) for side in sides]
        for k in self.states:
            curved = (times(self._at(i, j), derivative(jacobian[k][i], j)) for i, j in self._all)
            plan.slopes[k] = plus(sides[k], times(number(0.5), total(curved)))
        for (i, j), place in self.places.items():
            both = plus(self._with(jacobian[i], j), self._with(jacobian[j], i))
            plan.slopes[place] = plus(both, times(noises[i], noises[i]) if i == j else ZERO)
            plan.sizes[place] = _VAGUE**2 * plan.sizes[i] * plan.sizes[j]
        for k in vague:
            plan.initial[self.places[k, k]] = number(plan.sizes[self.places[k, k]])
        plan.series = [each._replace(values=self._carried(each.values)) for each in plan.series]
        plan.triggers = [each._replace(values=self._carried(each.values)) for each in plan.triggers]

    def measure(self, reading: Node, spread: Node, tables: Sequence[Floats]) -> tuple[Node, Node]:
        """Each table has a trajectory's times, values, and variances over that of the `spread`.
        Returns what holds the latest prediction, and its standard deviation."""
        plan, weight = self.plan, ONE
        if any((table[2] != 1).any() for table in tables):
            plan.series.append(Series({(k := plan.new()): AMOUNT}, [own[::2] for own in tables]))
            weight = variable(k)
        slopes = self._gradient(reading)
        links = [self._with(slopes, k) for k in self.states]
        variance = plus(total(map(times, slopes, links)), times(weight, times(spread, spread)))
        gains, predicted, deviation = (
            [over(link, variance) for link in links],
            plan.new(),
            plan.new(),
        )
        values = {
            k: plus(variable(k), times(gains[k], minus(AMOUNT, reading))) for k in self.states
        }
        for (i, j), place in self.places.items():
            values[place] = minus(variable(place), times(gains[i], links[j]))
        values |= {predicted: reading, deviation: applied("sqrt", over(variance, weight))}
        plan.series.append(Series(values, [own[:2] for own in tables]))
        return variable(predicted), variable(deviation)

    @property
    def covariance(self) -> list[Node]:
        """Row by row."""
        return [self._at(i, j) for i, j in self._all]

    @property
    def _all(self) -> list[tuple[int, int]]:
        return list(product(self.states, self.states))

    def _at(self, i: int, j: int) -> Node:
        return variable(self.places[min(i, j), max(i, j)])

    def _gradient(self, formula: Node) -> list[Node]:
        return [derivative(formula, k) for k in self.states]

    def _with(self, slopes: Sequence[Node], j: int) -> Node:
        """The covariance with state j of what has these `slopes`."""
        return total(times(slopes[i], self._at(i, j)) for i in self.states)

    def _carried(self, values: Mapping[int, Node]) -> dict[int, Node]:
        """A jump, with what it does to the covariance."""
        slopes = [self._gradient(values.get(k, variable(k))) for k in self.states]
        after = {
            place: total(times(slopes[j][k], self._with(slopes[i], k)) for k in self.states)
            for (i, j), place in self.places.items()
        }
        return {**values, **{k: value for k, value in after.items() if value != variable(k)}}
