"""Starts for a search of terms where there are also parameters or unmeasured states.

Those are first fitted beside the simplest terms, with process noise, from several draws.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dsindy.equations.expressions import variables_in
from dsindy.likelihood.candidates.prior import degrees
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.evaluation import from_paths
from dsindy.likelihood.margins import HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.seeds.draws import Draws
from dsindy.likelihood.search.seeds.seed import Seed

_FEWEST, _HITS = 8, 3  # draws, and how many of them must end at the best fit
_LONG = 1500  # measurements, with which half as many draws will do
_ORIGINS = 3


def scouting(archive: Archive) -> list[Proposal]:
    seeds = (seed for seed in archive.seeds if seed.frame.is_open and seed.leaves_open)
    return next(filter(None, (scouts_of(archive, seed).proposals() for seed in seeds)), [])


def scouts_of(archive: Archive, seed: Seed) -> "Scouts":
    return archive.remember((Scouts, seed), partial(Scouts, seed))


class Scouts:
    def __init__(self, seed: Seed) -> None:
        setting, start = seed.start
        first = len(setting.library.variables) - len(seed.dynamics.parameters)
        shaped = [max(variables_in(f), default=0) >= first for f in setting.library.formulas]
        simple = setting.prior.allowed & (shaped | (degrees(setting.library) <= 1))
        start = replace(start, support=simple | setting.structure.required)
        self._draws, self._line = Draws(seed.scales, setting, start), Line(seed, True, scouts=True)

    def proposals(self) -> list[Proposal]:
        draws, line = self._draws, self._line
        fewest, count = _FEWEST // (1 + (draws.start.mesh.counts.sum() >= _LONG)), len(line.tried)
        if count >= draws.most or (count >= fewest and len(line.tied()) >= _HITS):
            return []
        numbers = range(count, min(max(fewest, count + 1), draws.most))
        return [
            Proposal(line, k, partial(from_paths, draws.setting, *draws.paths(k))) for k in numbers
        ]

    @cached_property
    def origins(self) -> list[tuple[Setting, Guess]]:
        """The best few fits that differ, each with the prior that suits its states."""
        setting, results = self._draws.setting, sorted(self._line.results, key=lambda r: r.misfit)
        found: list[Guess] = []
        for guess in (r.fit.guess for r in results if r.misfit < results[0].misfit + HOPELESS):
            if not any(np.allclose(guess.parameters, g.parameters, 0.2, 0) for g in found):
                found.append(guess)
        if setting.shapes:
            return [(setting, guess) for guess in found[:_ORIGINS]]
        prior = partial(self._line.seed.prior, setting.written)
        return [(replace(setting, prior=prior(guess)), guess) for guess in found[:_ORIGINS]]
