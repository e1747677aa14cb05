"""The record of a search: all that it has tried, and all that came of it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.inference.evaluation import Paths, Result, Shot

SAME = 0.5  # in χ²: two optima that the data cannot rank
LOOSER = 4.0  # fits with process noise are finished less exactly


class Kind(NamedTuple):
    """A candidate, and how it is inferred. The misfits of one kind compare."""

    candidate: Candidate
    inference: type[Shot] | type[Paths]


@dataclass(frozen=True, eq=False)
class Proposal:
    """The `move` tells its own proposals apart by their `key`, and none is tried twice."""

    move: str
    key: Any
    candidate: Candidate
    start: Shot | Paths


@dataclass(eq=False)
class Archive:
    """`tried` has the result of each proposal by its move and key, or None."""

    tried: dict[tuple[str, Any], Result | None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    _results: dict[Kind, list[Result]] = field(default_factory=lambda: defaultdict(list))

    def add(self, proposal: Proposal, result: Result | None) -> None:
        self.tried[proposal.move, proposal.key] = result
        self.counts[proposal.move] += 1
        if result is not None:
            (own := self._results[Kind(proposal.candidate, type(proposal.start))]).append(result)
            own.sort(key=lambda each: (each.is_suspect, each.misfit))

    def of(self, kind: Kind) -> list[Result]:
        """Best first."""
        return self._results[kind]

    def hits(self, kind: Kind) -> int:
        """How often the best has been met."""
        results, same = self.of(kind), SAME * (LOOSER if kind.candidate.process_noise else 1)
        return sum(abs(each.misfit - results[0].misfit) <= same for each in results)
