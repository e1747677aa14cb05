"""Equations that are written in full, from other starts until their best has been met often."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.likelihood.budget import Budget
from dsindy.likelihood.candidates.setting import Guess
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.evaluation import from_loose, from_paths, from_values
from dsindy.likelihood.inference.residuals import runs
from dsindy.likelihood.inference.shooting.descent import Optimum
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.margins import CLEAR, HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.ranking import follows
from dsindy.likelihood.search.seeds.draws import Draws
from dsindy.likelihood.search.seeds.seed import Seed

# Starts. A basin that takes a fifth of them is missed by the fewest one time in fifteen.
_FEWEST, _MOST, _HITS = 12, 24, 3
# With a budget: the hits that end the starts, and the share of the time that they leave over.
_OFTEN, _RESERVE = 20, 0.25
# Measurements. Among the first, misfit is plain to see. Among the second the samples show the
# paths, and a single solution over so many of them has false optima that collocation has not.
_LONG, _DENSE = 80, 400
_FOR_TWINS = 8  # starts of collocation, which swaps no parameters
_WHITE = 2.5  # standard errors of the residuals' correlation
_GAINS = 1.0, 0.0, 0.5  # each suits some equations, and none all
_MOST_SWAPS = 10
_SCAN, _NEAR = np.linspace(0.05, 0.95, 10), (-2.5, -1.0, 1.0, 2.5)  # of a range, and samples
_HOPS = -3.0, -1.5, 1.5, 3.0  # in the logarithm


def restarts(archive: Archive) -> list[Proposal]:
    for seed in (seed for seed in archive.seeds if not seed.frame.is_open):
        own = archive.remember((Restarts, seed), partial(Restarts, seed, archive.budget))
        if proposals := own.proposals():
            tick("trying other starts")
            return proposals
    return []


class Restarts:
    """Of one seed, in three lines: `shot`, `collocated`, and `loose` with process noise. No shot is
    finished whose misfit will stay above the `ceiling`."""

    ceiling = np.inf

    def __init__(self, seed: Seed, budget: Budget, scouts: bool = False) -> None:
        self.problem, self.budget = Shooting(*seed.start), budget
        self.draws, count = Draws(seed.scales, *seed.start), len(self.problem.seen[0])
        self.shot, self.collocated, self.loose = (
            Line(seed, process_noise, scouts=scouts) for process_noise in (False, False, True)
        )
        self.is_long, self.is_dense = count >= _LONG, count > _DENSE
        self.collocates, self.is_timed = not seed.dynamics.needs_shooting, any(self.draws.timing)
        # Among many laws, most of which are wrong, a shot is the quickest to tell.
        is_wanted = self.is_timed or seed.frame.is_law or not (self.is_dense and self.collocates)
        self.shoots = is_wanted and self.problem.applies
        self.has_twins = bool(self.problem.setting.floating.any())
        self.pooled, parameters = None, seed.dynamics.parameters
        if len(self.problem.setting.written.low) > len(parameters):
            shared = replace(
                seed.dynamics,
                parameters=tuple(p._replace(each=False, labels=()) for p in parameters),
            )
            pooled = replace(seed, frame=replace(seed.frame, dynamics=shared))
            self.pooled = Restarts(pooled, Budget(), scouts=True)

    def proposals(self) -> list[Proposal]:
        """Of the cheapest kind that has any."""
        kinds = (
            self._from_pooled, self._shots, self._scans, self._hops, self._swaps,
            self._tightenings, self._paths, self._while_time_lasts,
        )  # fmt: skip
        fresh = ([each for each in kind() if each.key not in each.line.tried] for kind in kinds)
        return next(filter(None, fresh), [])

    def _from_pooled(self) -> Iterator[Proposal]:
        """Values for each trajectory are best started from those that suit all of them."""
        if (pooled := self.pooled) is None or self.shot.tried or self.collocated.tried:
            return
        if proposals := pooled.proposals():
            yield from proposals
        elif lines := [
            own for own in (pooled.shot, pooled.collocated, pooled.loose) if own.results
        ]:
            guess, written = lines[0].leader.fit.guess, self.problem.setting.written
            values = np.empty(len(written.low))
            values[written.slots] = guess.parameters[:, None]
            guess = replace(guess, parameters=values)
            if self.shoots:
                yield self.shot_from(("pooled",), self.problem.values_of(guess))
            else:
                yield self._tightened(("pooled",), guess)

    def _shots(self) -> Iterator[Proposal]:
        """Shooting from a random start. An optimum that does not explain the data may draw most
        starts and still be false; but on a long record, collocation is then the better bet.
        Subjects that are known to differ are never explained when pooled."""
        count, most = _count(self.shot, "drawn"), _FEWEST if self.is_long else _MOST
        most = most if self.collocates and not self.is_timed else 2 * _MOST
        is_pooled = bool(self.problem.setting.written.dynamics.random and self.shot.results)
        is_met = (is_pooled or self._explains(self.shot)) and self._is_met(self.shot, count)
        if self.shoots and count < most and not (is_met or self._seems_chaotic):
            yield self._drawn_shot()

    def _scans(self) -> Iterator[Proposal]:
        """Each time through its range, unless the best is sure; and by a few samples either way,
        since each sample that it passes may part two optima."""
        if not (self.is_timed and self.shot.results) or not self._is_new("scan"):
            return
        best, mesh, timing = self.shot.results[0], self.problem.guess.mesh, self.draws.timing
        step, start = (
            np.median(np.diff(mesh.data.records[0].t)),
            self.problem.values_of(best.fit.guess),
        )
        has_jumps = bool(self.problem.setting.written.dynamics.jumps)
        for j in timing.moments + timing.lengths:
            slots = np.unique(self.problem.setting.written.slots[j])
            far = [
                self.draws.time_at(j, share)
                for share in _SCAN[: 0 if self._is_sure(self.shot) else None]
            ]
            near = [
                start[slots] + step * count for count in _NEAR * (j in timing.moments or has_jumps)
            ]
            for k, time in enumerate(near + far):
                values, gain = start.copy(), 0.0 if k < len(near) else _GAINS[-1]
                values[slots] = time
                yield self.shot_from(("scan", best.misfit, j, k), values, gain=gain)

    def _hops(self) -> Iterator[Proposal]:
        """Other optima lie along the valley in which the best does, beyond a low pass."""
        if (best := self._newly_best("hop")) is not None:
            values, knees = best.values, self.problem.knees
            valley = np.linalg.svd(best.root / np.hypot(values, knees)[:, None])[0][:, 0]
            for length in _HOPS:
                far = knees * np.sinh(np.arcsinh(values / knees) + length * valley)
                yield self.shot_from(("hop", best.misfit, length), far)

    def _swaps(self) -> Iterator[Proposal]:
        """Two rates of a chain may trade places and fit as well, where a state is not measured."""
        if self.has_twins and (best := self._newly_best("swap")) is not None:
            written = self.problem.setting.written
            slots, sizes = written.slots, np.log(written.typical[written.slots[:, 0]])
            pairs = combinations(range(len(slots)), 2)
            for j, k in sorted(pairs, key=lambda pair: np.ptp(sizes[list(pair)]))[:_MOST_SWAPS]:
                values = best.values.copy()
                values[slots[[j, k]]] = best.values[slots[[k, j]]]
                yield self.shot_from(("swap", best.misfit, j, k), values)

    def _paths(self) -> Iterator[Proposal]:
        """Collocation with process noise from a random start, which chaos does not defeat."""
        count = len(self.loose.tried)
        if self._needs_collocation:
            line = self.collocated if self.collocated.results else self.loose
            fewest = _MOST if self.collocated.results and not _follows(line) else 0
            is_done = count >= fewest and self._is_met(line, count)
        else:
            enough = _HITS if _follows(self.shot) else _FEWEST // 2
            is_done = self._explains(self.shot) or count >= enough
        if self.collocates and count < self.draws.most and not is_done:
            yield self._drawn_paths()

    def _tightenings(self) -> Iterator[Proposal]:
        """The latest fit with process noise is a start for the exact equations."""
        if result := self.loose.tried.get(last := len(self.loose.tried) - 1):
            key, guess, problem = ("tight", last), result.fit.guess, self.problem
            if self.shoots and key not in self.shot.tried:
                least = np.where(problem.is_amount, problem.knees, -np.inf)
                yield self.shot_from(
                    key, np.maximum(problem.values_of(guess), least), states_first=True
                )
            elif not self.shot.results or (self.is_long and not self._explains(self.shot)):
                yield self._tightened(key, guess)
            elif not self._explains(self.shot):
                yield Proposal(self.shot, ("pulled", last), partial(from_loose, problem, guess))

    def _while_time_lasts(self) -> Iterator[Proposal]:
        lines = [self.collocated, self.loose] if self._needs_collocation else [self.shot]
        hits = next((len(line.tied()) for line in lines if line.results), None)
        is_open = self.draws.most > _FOR_TWINS
        if is_open and hits is not None and hits < _OFTEN and self.budget.share_left > _RESERVE:
            yield self._drawn_paths() if self._needs_collocation else self._drawn_shot()

    def _drawn_shot(self) -> Proposal:
        count = _count(self.shot, "drawn")
        values, gain = self.draws.values(self.problem, count), _GAINS[count % len(_GAINS)]
        return self.shot_from(("drawn", count), values, gain=gain)

    def _drawn_paths(self) -> Proposal:
        start = self.draws.paths(count := len(self.loose.tried))
        return Proposal(self.loose, count, partial(from_paths, self.problem.setting, *start))

    def shot_from(self, key: tuple, values: Floats, **options: Any) -> Proposal:
        hopeless = min([self.ceiling, *(best.misfit + CLEAR for best in self.shot.results[:1])])
        values = values.clip(*self.problem.bounds)
        return Proposal(
            self.shot, key, partial(from_values, self.problem, values, hopeless, **options)
        )

    def _tightened(self, key: tuple, guess: Guess) -> Proposal:
        setting, others = self.problem.setting, (r.fit.deviance for r in self.collocated.results)
        start, hopeless = (
            without_process_noise(setting, guess),
            min(others, default=np.inf) + HOPELESS,
        )
        return Proposal(self.collocated, key, partial(refine, setting, start, True, hopeless, 80))

    def _newly_best(self, kind: str) -> Optimum | None:
        """The best shot, unless this kind of start has set out from one about as good."""
        best = self.shot.results[0].fit if self.shot.results else None
        if not isinstance(best, Shot) or not best.optimum.root.size or self._is_sure(self.shot):
            return None
        if self._seems_chaotic and not _follows(self.shot):
            return None
        return best.optimum if self._is_new(kind) else None

    def _is_new(self, kind: str) -> bool:
        before = (key[1] for key in self.shot.tried if key[0] == kind)
        return all(misfit > self.shot.results[0].fit.misfit + CLEAR for misfit in before)

    @property
    def _seems_chaotic(self) -> bool:
        """No kind of shot has followed a long record, and collocation has not failed it too."""
        drawn = [result for key, result in self.shot.tried.items() if key[0] == "drawn"]
        is_lost = len(drawn) >= len(_GAINS) and not any(r and follows(r.fit) for r in drawn)
        is_hopeful = len(self.loose.tried) < _HITS or self._explains(self.shot)
        return self.collocates and not self.is_timed and self.is_long and is_lost and is_hopeful

    @property
    def _needs_collocation(self) -> bool:
        """Where shooting has failed, or does not follow a long record, which may be chaotic."""
        is_lost = not self.shot.results or (self.is_long and not _follows(self.shot))
        return self.collocates and is_lost

    def _explains(self, line: Line) -> bool:
        if not _follows(line):
            return False
        fit = line.results[0].fit
        return runs(fit.innovations[fit.guess.mesh.samples][self.problem.seen]) < _WHITE

    def _is_sure(self, line: Line) -> bool:
        """So many white residuals leave no better optimum; an unmeasured state may leave a twin."""
        return self.is_long and not self.has_twins and self._explains(line)

    def _is_met(self, line: Line, count: int) -> bool:
        """After so many starts. Where nearly all of them agree, half the fewest will do."""
        hits = len(line.tied())
        if self.is_long and line is not self.loose and self._explains(line):
            return hits >= _HITS - 1 or not self.has_twins
        if self.is_dense:
            return hits >= _HITS and (count >= _FOR_TWINS or not self.has_twins)
        return hits >= (_HITS if count >= _FEWEST else _FEWEST // 2)


def _follows(line: Line) -> bool:
    return bool(line.results) and follows(line.results[0].fit)


def _count(line: Line, kind: str) -> int:
    return sum(key[0] == kind for key in line.tried)
