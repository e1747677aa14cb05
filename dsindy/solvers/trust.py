"""The best step of a quadratic model, within a trust region and within bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask

_DAMPINGS = np.append(1e-12, np.geomspace(1e-8, 1, 40))[:, None]
_GOOD = 0.5  # of what a step should gain
_WIDEST = 6.0


class Step(NamedTuple):
    """Its `length` is weighted. The unknowns that it leaves free are solved for by the
    `inverse`."""

    change: Floats
    length: float
    expected: float
    inverse: Floats

    def is_poor(self, gained: float) -> bool:
        return gained < _GOOD * self.expected

    def next_radius(self, radius: float, gained: float) -> float:
        if gained < self.expected / 5:
            return min(radius, self.length) / 2.5
        return radius if self.is_poor(gained) else min(max(radius, 2 * self.length), _WIDEST)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A change x gains 2 pull·x − x·gram·x. The `room` is the least and the most of each unknown's
    change, and the `weights` measure that against the radius."""

    gram: Floats
    pull: Floats
    room: Floats
    weights: Floats

    @property
    def free(self) -> Mask:
        """The unknowns that are not pressed against a bound."""
        low, high = self.room
        return ~((low >= 0) & (self.pull < 0) | (high <= 0) & (self.pull > 0) | (low == high))

    def step(self, radius: float) -> Step:
        """What would pass a bound stops at it, and the others are solved for again."""
        free, change = self.free, np.zeros(len(self.pull))
        for _ in range(4):
            weights, pull = self.weights[free], (self.pull - self.gram @ (change * ~free))[free]
            curvatures, axes = np.linalg.eigh(self.gram[free][:, free] / np.outer(weights, weights))
            along = pull / weights @ axes
            damped = curvatures.clip(0) + _DAMPINGS * np.sqrt(along @ along) / radius + 1e-300
            least = np.argmax(np.square(along / damped).sum(axis=1) <= 1.001 * radius**2)
            inverse = np.zeros_like(self.gram)
            own = axes / weights[:, None]
            inverse[np.ix_(free, free)] = own / damped[least] @ own.T
            change[free] = own @ (along / damped[least])
            inside = change.clip(*self.room)
            beyond, change = inside != change, inside
            if not beyond.any():
                break
            free &= ~beyond
        expected = float(change @ (2 * self.pull - self.gram @ change))
        return Step(change, float(np.linalg.norm(change * self.weights)), expected, inverse)
