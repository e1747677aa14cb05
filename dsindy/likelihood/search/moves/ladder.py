"""The best models of each size, from a little longer than the chosen one down to none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsindy.core.progress import tick
from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.margins import HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.head import LONGER, ROWS
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.moves.process_noise import latest_process_noise
from dsindy.likelihood.search.screens.terms import Choices


@dataclass(frozen=True, eq=False)
class Rungs:
    """Around the `best`, when `inflation` samples count as one, until the budget has `most_work`.

    They have process noise, without which equations that lack a term may have no solution near the
    data; and where the best has none, they are tried without it too.
    """

    best: Result
    inflation: float
    most_work: float

    def __call__(self, archive: Archive) -> Iterator[Proposal]:
        if not self.best.frame.is_open or archive.budget.work > self.most_work:
            return
        tick("filling the ladder")
        make = partial(Line.after, self.best)
        loose = archive.remember((Rungs, True), partial(make, process_noise=True))
        exact = archive.remember((Rungs, False), partial(make, process_noise=False))
        setting = self.best.fit.setting
        for key, result in loose.tried.items() if self.best.fit.exact else ():
            if result and key not in exact.tried:
                start = without_process_noise(setting, result.fit.guess)
                hopeless = result.fit.deviance + HOPELESS
                yield Proposal(exact, key, partial(refine, setting, start, True, hopeless))
        origin = min([self.best, *loose.results], key=self._shortest_and_best)
        if archive.is_first(Rungs, size := int(origin.fit.guess.support.sum())):
            guess, least = origin.fit.guess, latest_process_noise(self.best)
            guess = replace(guess, process_noise=np.maximum(guess.process_noise, least))
            choices = Choices(setting, guess, False, self.inflation)
            known = {
                each.candidate.equations
                for each in archive.ranking(origin.frame).standings
                if each.fit.converged
            }
            for own in range(size - 1, size + 1 + LONGER if origin is self.best else size):
                for start in map(choices.start, choices.of_size(own)[:ROWS]):
                    if own < size or Candidate.of(setting, start, False).equations not in known:
                        yield Proposal(
                            loose, start.support.tobytes(), partial(refine, setting, start, False)
                        )

    def _shortest_and_best(self, result: Result) -> tuple[int, float]:
        return result.fit.guess.support.sum(), result.standing(self.inflation)
