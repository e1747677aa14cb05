"""The record of a search: all that it has tried, and all that came of it."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from dsindy.likelihood.budget import Budget
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.search.lines import Line, Result
from dsindy.likelihood.search.ranking import Ranking, ranked
from dsindy.likelihood.search.seeds.seed import Seed

Value = TypeVar("Value")

# Without a budget in seconds, exploring ends at this much work, or at so many times that of the
# first answer. One frame may take half, so that a hopeless one leaves some for the next.
_WORK, _TIMES_THE_FIRST = 7e6, 6


@dataclass(eq=False)
class Archive:
    """Moves keep nothing of their own, but may `remember` here what they have worked out."""

    budget: Budget
    seeds: list[Seed] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    outdated: set[Seed] = field(default_factory=set)  # whose first reading was revised
    work: Counter[Frame] = field(default_factory=Counter)
    _asked: Counter[Hashable] = field(default_factory=Counter)
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def frames(self) -> list[Frame]:
        """Those that have a result, the first one first; without the named laws."""
        frames = dict.fromkeys(line.seed.frame for line in self.live())
        return [each for each in frames if not each.is_law]

    def best_of_each_law(self) -> list[Result]:
        """Of each frame that is a named law; the best first."""
        by_frame: dict[Frame, list[Line]] = {}
        for line in (each for each in self.live() if each.seed.frame.is_law):
            by_frame.setdefault(line.seed.frame, []).append(line)
        bests = (self.ranking_of(lines).best for lines in by_frame.values())
        return sorted(bests, key=lambda each: (not each.fit.exact, each.merit()))

    @property
    def contenders(self) -> list[Frame]:
        """The `frames`, and those of the laws that are close to the best law."""
        laws = self.best_of_each_law()
        close = (each for each in laws if each.merit() < laws[0].merit() + CLOSE)
        return [*self.frames, *(each.frame for each in close)]

    def live(self, frame: Frame | None = None) -> list[Line]:
        """The lines whose results count."""
        lines = (each for each in self.lines if each.results and not each.is_retired)
        return [each for each in lines if not each.scouts and frame in (None, each.seed.frame)]

    def ranking(self, frame: Frame) -> Ranking:
        return self.ranking_of(self.live(frame))

    def ranking_of(self, lines: list[Line]) -> Ranking:
        state = [(line, len(line.results)) for line in lines]
        latest = self.remember((Ranking, lines[0]), dict[str, Any])
        if latest.get("state") != state:
            latest.update(state=state, ranking=ranked(lines))
        return latest["ranking"]

    def leaders(self) -> Iterator[Result]:
        """Of the lines that are worth climbing further, the best first. One that has run into
        another's track is not."""
        for frame in self.frames if self.seeds[0].frame.is_open else ():
            leaders = self._leaders_of(frame)
            for leader in leaders:
                if leader is leaders[0] or self.is_within(leader.line.reach, leader):
                    mesh, line = leader.fit.guess.mesh, leader.line
                    place = leader.candidate, mesh.sensors, mesh.input_kinds, len(mesh)
                    if self.remember((place, leader.standing() // 2), lambda: line) is line:  # noqa: B023
                        yield leader

    def climbers(self) -> Iterator[Result]:
        """The leaders, but for those whose process noise has come to nothing: the same terms
        without it will go on for them."""
        return (each for each in self.leaders() if not each.is_all_but_exact)

    def is_within(self, reach: float, result: Result) -> bool:
        """Whether it is no further behind the best leader of its frame."""
        if reach == np.inf:
            return True
        leaders = self._leaders_of(result.frame)
        inflation = leaders[0].fit.inflation
        return result.standing(inflation) <= min(r.standing(inflation) for r in leaders) + reach

    def can_explore(self, frame: Frame | None = None) -> bool:
        """Whether there is work left for a new start, in this frame or in a new one."""
        if not self.frames:
            return True
        return self.budget.work < self._most_work and not (frame and self.has_had_its_share(frame))

    def has_had_its_share(self, frame: Frame) -> bool:
        return self.work[frame] > self._most_work / 2

    @cached_property
    def _most_work(self) -> float:
        """First asked for when the first line has come to its end."""
        return np.inf if self.budget.seconds else max(_WORK, _TIMES_THE_FIRST * self.budget.work)

    def _leaders_of(self, frame: Frame) -> list[Result]:
        leaders = sorted((line.leader for line in self.live(frame)), key=Result.standing)
        return [each for each in leaders if not each.is_suspect] or leaders[:1]

    def abandon(self, frame: Frame) -> None:
        self.outdated |= {seed for seed in self.seeds if seed.frame is frame}
        for line in self.lines:
            line.is_retired |= line.seed.frame is frame

    def remember(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    def is_first(self, *key: Hashable, times: int = 1) -> bool:
        """True only so many times for each key."""
        self._asked[key] += 1
        return self._asked[key] <= times
