"""Moves that fit the same equations from other starts, until their best has been met often."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.climbing import CLEAR, HOPELESS
from dsindy.likelihood.inference.descent import Optimum
from dsindy.likelihood.inference.evaluation import Paths, Result, Shot
from dsindy.likelihood.inference.shooting import Shooting
from dsindy.likelihood.search.archive import Archive, Kind, Proposal
from dsindy.likelihood.search.draws import Draws
from dsindy.likelihood.search.loop import Move

# Starts. A basin that takes a fifth of them is missed by the fewest one time in fifteen.
_FEWEST, _MOST, _HITS = 12, 24, 3
# Measurements. Among the first, misfit is plain to see. Among the second the samples show the
# paths, and a single solution over so many of them has false optima that collocation has not.
_LONG, _DENSE = 80, 400
_FOR_TWINS = 8  # starts of collocation, which swaps no parameters
_WHITE = 2.5  # standard errors of the residuals' correlation
_GAINS = 1.0, 0.0, 0.5  # each suits some equations, and none all
_FOLLOWED = 0.55  # of the spread, that a solution may miss and still be about the data's course
_MOST_SWAPS = 10
_HOPS = -3.0, -1.5, 1.5, 3.0  # in the logarithm


@dataclass(frozen=True, eq=False)
class Restarts:
    """For a `candidate` whose equations are to hold exactly. Its `moves` stand cheapest first."""

    candidate: Candidate
    problem: Shooting
    draws: Draws

    @property
    def moves(self) -> tuple[Move, ...]:
        return self._shots, self._hops, self._swaps, self._tightenings, self._paths

    @cached_property
    def shoots(self) -> bool:
        return len(self.problem.seen[0]) <= _DENSE and self.problem.applies

    @cached_property
    def shot(self) -> Kind:
        return Kind(self.candidate, Shot)

    @cached_property
    def collocated(self) -> Kind:
        return Kind(self.candidate, Paths)

    @cached_property
    def loose(self) -> Kind:
        return Kind(replace(self.candidate, process_noise=True), Paths)

    def _shots(self, archive: Archive) -> Iterator[Proposal]:
        """Shooting from a random start. An optimum that does not explain the data may draw most
        starts and still be false; but on a long record, collocation is then the better bet."""
        count, most = archive.counts["shot"], _FEWEST if self._is_long else _MOST
        is_met = _explains(archive.of(self.shot)) and self._is_met(archive, self.shot, count)
        if self.shoots and count < most and not is_met:
            values, gain = self.draws.values(self.problem, count), _GAINS[count % len(_GAINS)]
            yield self._shot("shot", count, values, archive, gain=gain)

    def _hops(self, archive: Archive) -> Iterator[Proposal]:
        """Other optima lie along the valley in which the best does, beyond a low pass."""
        if (best := self._newly_best(archive, "hop")) is not None:
            values, knees = best.values, self.problem.knees
            valley = np.linalg.svd(best.root / np.hypot(values, knees)[:, None])[0][:, 0]
            for length in _HOPS:
                far = knees * np.sinh(np.arcsinh(values / knees) + length * valley)
                yield self._shot("hop", (best.misfit, length), far, archive)

    def _swaps(self, archive: Archive) -> Iterator[Proposal]:
        """Two rates of a chain may trade places and fit as well, where a state is not measured."""
        setting, best = self.problem.setting, self._newly_best(archive, "swap")
        if best is not None and setting.floating.any():
            slots = setting.text.slots
            sizes = np.log(setting.text.typical[slots[:, 0]])
            pairs = combinations(range(len(slots)), 2)
            for j, k in sorted(pairs, key=lambda pair: np.ptp(sizes[list(pair)]))[:_MOST_SWAPS]:
                values = best.values.copy()
                values[slots[[j, k]]] = best.values[slots[[k, j]]]
                yield self._shot("swap", (best.misfit, j, k), values, archive)

    def _paths(self, archive: Archive) -> Iterator[Proposal]:
        """Collocation with process noise from a random start, which chaos does not defeat."""
        count, shots = archive.counts["paths"], archive.of(self.shot)
        if self._needs_collocation(archive):
            kind = self.collocated if (exact := archive.of(self.collocated)) else self.loose
            fewest = _MOST if exact and not _follows(exact) else 0
            is_done = count >= fewest and self._is_met(archive, kind, count)
        else:
            is_done = _explains(shots) or count >= (_HITS if _follows(shots) else _FEWEST // 2)
        if count < self.draws.most and not is_done:
            yield Proposal("paths", count, self.loose.candidate, self.draws.paths(count))

    def _tightenings(self, archive: Archive) -> Iterator[Proposal]:
        """The latest fit with process noise is a start for the exact equations."""
        key = archive.counts["paths"] - 1
        if (result := archive.tried.get(("paths", key))) and (fit := result.fit):
            if self.shoots and ("tight shot", key) not in archive.tried:
                least = np.where(self.problem.is_amount, self.problem.knees, -np.inf)
                values = np.maximum(self.problem.values_of(fit.guess), least)
                yield self._shot("tight shot", key, values, archive, states_first=True)
            elif not (shots := archive.of(self.shot)) or (self._is_long and not _explains(shots)):
                others = (each.fit.deviance for each in archive.of(self.collocated) if each.fit)
                start = Paths(fit.guess, hopeless=min(others, default=np.inf) + HOPELESS)
                yield Proposal("tight paths", key, self.candidate, start)

    def _shot(
        self, move: str, key: Any, values: Floats, archive: Archive, **options: Any
    ) -> Proposal:
        hopeless = min((best.misfit + CLEAR for best in archive.of(self.shot)[:1]), default=np.inf)
        start = Shot(values.clip(*self.problem.bounds), hopeless=hopeless, **options)
        return Proposal(move, key, self.candidate, start)

    def _newly_best(self, archive: Archive, move: str) -> Optimum | None:
        """The best shot, unless this `move` has set out from one about as good."""
        shots, before = archive.of(self.shot), (key[0] for own, key in archive.tried if own == move)
        best = shots[0].optimum if shots and not self._is_beyond_doubt(shots) else None
        if best is None or not best.root.size:
            return None
        return best if all(misfit > best.misfit + CLEAR for misfit in before) else None

    def _needs_collocation(self, archive: Archive) -> bool:
        """Where shooting has failed, or does not follow a long record, which may be chaotic."""
        shots = archive.of(self.shot)
        return not shots or (self._is_long and not _follows(shots))

    def _is_beyond_doubt(self, results: list[Result]) -> bool:
        """So many white residuals leave no better optimum; an unmeasured state may leave a twin."""
        return self._is_long and _explains(results) and not self.problem.setting.floating.any()

    @property
    def _is_long(self) -> bool:
        return len(self.problem.seen[0]) >= _LONG

    def _is_met(self, archive: Archive, kind: Kind, count: int) -> bool:
        """After so many starts. Where nearly all of them agree, half the fewest will do."""
        hits = archive.hits(kind)
        if self._is_long and kind != self.loose and _explains(archive.of(kind)):
            return hits >= _HITS - 1 or self._is_beyond_doubt(archive.of(kind))
        if len(self.problem.seen[0]) > _DENSE:
            return hits >= _HITS and (
                count >= _FOR_TWINS or not self.problem.setting.floating.any()
            )
        return hits >= (_HITS if count >= _FEWEST else _FEWEST // 2)


def _follows(results: list[Result]) -> bool:
    return bool(results) and follows(results[0])


def _explains(results: list[Result]) -> bool:
    return _follows(results) and results[0].runs < _WHITE


def follows(result: Result) -> bool:
    """Whether it accounts for most of what the measured channels do."""
    return bool(np.median(result.noise) < _FOLLOWED)
