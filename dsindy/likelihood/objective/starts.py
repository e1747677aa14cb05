"""Descents from many starts, until the best has been met often."""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.core.threads import in_threads
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.objective.descent import CLOSE, ROUGH, descend
from dsindy.likelihood.objective.objective import Objective, Point

_AHEAD = 8  # a start knows the results of all but so many before it, on any number of cores
_DRAWS_FIRST = 16
_STARTS_PER_UNKNOWN, _FEWEST, _HITS = 15, 20, 5
SAME = 1.5  # in χ²
_MOST_WORK, _OF_A_FAILURE = 1e8, 1e5
_PARENTS = 4
_OPEN = 8.0  # in the steps' measure: how far a draw reaches where there is no bound


class Start(NamedTuple):
    """One that `is_fresh` was drawn without regard to any result."""

    place: Floats
    is_fresh: bool
    hopeless: float


class Outcome(NamedTuple):
    point: Point | None
    is_fresh: bool


@dataclass(eq=False)
class Starts:
    """Half are drawn within the bounds, mostly toward their middle, where more unknowns matter. The
    others hop from one of the best optima: some of its unknowns are drawn again."""

    objective: Objective
    seed: int = 0
    outcomes: list[Outcome] = field(default_factory=list)

    def run(self) -> Generator[Outcome, None, None]:
        """For as long as the caller goes on."""
        starts = (self._start(k, self.outcomes[: max(k - _AHEAD, 0)]) for k in count())
        for outcome in in_threads(partial(_descended, self.objective), starts, _AHEAD - 1):
            tick("trying other starts")
            self.outcomes.append(outcome)
            yield outcome

    @property
    def points(self) -> list[Point]:
        """Best first."""
        return _ranked(self.outcomes)

    @property
    def hits(self) -> list[int]:
        """The numbers of the starts that have met the best."""
        least = min((each.cost for each, _ in self.outcomes if each), default=-np.inf)
        return [k for k, (each, _) in enumerate(self.outcomes) if each and each.cost < least + SAME]

    @property
    def is_settled(self) -> bool:
        """Whether the best has been met often, also afresh, and has stood for a while."""
        done, outer = len(self.outcomes), len(self.objective.knees) - len(self.objective.inner)
        if done < max(_FEWEST, _STARTS_PER_UNKNOWN * outer) or len(hits := self.hits) < _HITS:
            return False
        return done >= 2 * hits[0] and any(self.outcomes[k].is_fresh for k in hits)

    @property
    def is_spent(self) -> bool:
        """Whether as much work is done as there may be without a budget."""
        return sum(each.work if each else _OF_A_FAILURE for each, _ in self.outcomes) > _MOST_WORK

    def _start(self, k: int, known: list[Outcome]) -> Start:
        objective, random, best = (
            self.objective,
            np.random.default_rng([self.seed, k]),
            _ranked(known),
        )
        low, high = objective.bounds
        low, high = (
            np.where(np.isinf(low), np.minimum(high, 0) - _OPEN, low),
            np.where(np.isinf(high), np.maximum(low, 0) + _OPEN, high),
        )
        drawn = (low + high) / 2 + random.uniform(0.2, 1) * (high - low) * random.uniform(
            -0.5, 0.5, len(low)
        )
        hopeless = best[0].cost + CLEAR if best else np.inf
        if k == 0:
            nominal = objective.place_of(
                np.array([each.nominal for each in objective.problem.unknowns])
            )
            return Start(
                np.where(np.isnan(nominal), drawn, nominal).clip(*objective.bounds), True, hopeless
            )
        if k < _DRAWS_FIRST or k % 2 or not best:
            return Start(drawn, True, hopeless)
        parents = [
            each for j, each in enumerate(best) if not j or each.cost > best[j - 1].cost + SAME / 3
        ]
        parent = parents[min(random.geometric(0.5), _PARENTS, len(parents)) - 1]
        # An unknown that has lost its effect is the likeliest to be on the wrong side of a pass.
        is_idle = np.linalg.norm(parent.system[:, 1:], axis=0) < 1
        again = random.random(len(low)) < np.where(is_idle, 0.5, 0.15)
        nearby = parent.place + random.normal(0, 0.5, len(low))
        return Start(np.where(again, drawn, nearby).clip(*objective.bounds), False, hopeless)


def _descended(objective: Objective, start: Start) -> Outcome:
    point = descend(objective, start.place, ROUGH, hopeless=start.hopeless)
    if point and point.cost < start.hopeless:
        closer = descend(objective, point.place, CLOSE, point.sizes, start.hopeless - CLEAR + SAME)
        point = closer and closer._replace(work=point.work + closer.work)
    return Outcome(point, start.is_fresh)


def _ranked(outcomes: list[Outcome]) -> list[Point]:
    return sorted((each for each, _ in outcomes if each), key=lambda each: each.cost)
