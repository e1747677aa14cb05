"""The record of a search: all that it has tried, and all that came of it."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from dsindy.likelihood.budget import Budget
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.search.lines import Line, Result
from dsindy.likelihood.search.ranking import Ranking, ranked
from dsindy.likelihood.search.seeds.seed import Seed

Value = TypeVar("Value")

# Without a budget in seconds, exploring ends at this much work, or at so many times that of the
# first answer. One frame may take half, so that a hopeless one leaves some for the next.
_WORK, _TIMES_THE_FIRST = 8e6, 6


@dataclass(eq=False)
class Archive:
    """Moves keep nothing of their own, but may `remember` here what they have worked out."""

    budget: Budget
    seeds: list[Seed] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    outdated: set[Seed] = field(default_factory=set)  # whose first reading was revised
    work: Counter[Frame] = field(default_factory=Counter)
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def frames(self) -> list[Frame]:
        """Those that have a result, the first one first."""
        return list(dict.fromkeys(line.seed.frame for line in self.live()))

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
            leaders = sorted((line.leader for line in self.live(frame)), key=Result.standing)
            for leader in leaders:
                if leader is leaders[0] or self.is_within(leader.line.reach, leader):
                    mesh, line = leader.fit.guess.mesh, leader.line
                    place = leader.candidate, mesh.sensors, mesh.input_kinds, len(mesh)
                    if self.remember((place, leader.standing() // 2), lambda: line) is line:  # noqa: B023
                        yield leader

    def is_within(self, reach: float, result: Result) -> bool:
        """Whether it is no further behind the best leader of its frame."""
        if reach == float("inf"):
            return True
        leaders = [line.leader for line in self.live(result.frame)]
        inflation = min(leaders, key=Result.standing).fit.inflation
        return result.standing(inflation) <= min(r.standing(inflation) for r in leaders) + reach

    def can_explore(self, frame: Frame | None = None) -> bool:
        """Whether there is work left for a new start, in this frame or in a new one."""
        if self.budget.seconds is not None or not self.live():
            return True
        most = self.remember("most work", lambda: max(_WORK, _TIMES_THE_FIRST * self.budget.work))
        return self.budget.work < most and (frame is None or self.work[frame] < most / 2)

    def remember(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    def is_first(self, *key: Hashable, times: int = 1) -> bool:
        """True only so many times for each key."""
        self._memory[key] = self._memory.get(key, 0) + 1
        return self._memory[key] <= times
