"""Results, and the lines in which they descend from one another."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsindy.likelihood.candidates.candidate import Candidate
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.inference.evaluation import as_one_solution
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.twins import simplest
from dsindy.likelihood.margins import SAME
from dsindy.likelihood.penalties import penalty, sign_penalty, start_penalty
from dsindy.likelihood.search.seeds.seed import Seed

_ALL_NOISE = 0.95  # of the spread
_LOOSER = 4.0  # fits with process noise are finished less exactly


@dataclass(frozen=True, eq=False)
class Result:
    fit: Fit
    line: "Line"
    _standings: dict[float, float] = field(default_factory=dict)

    @property
    def frame(self) -> Frame:
        return self.line.seed.frame

    @cached_property
    def candidate(self) -> Candidate:
        return Candidate.of(self.fit.setting, self.fit.guess, not self.fit.exact)

    def standing(self, inflation: float = 1.0) -> float:
        """The one number by which all results compare: −2 log of the evidence times the prior, if
        `inflation` samples count as one.

        Where there is nothing to choose but parameters, the width of an optimum does not count. It
        would favour those at which a parameter has lost its effect.
        """
        if inflation not in self._standings:
            fit = self.fit
            is_a_choice = self.frame.is_open or self.frame.is_law
            own = fit.score(inflation) if is_a_choice else fit.deviance / inflation
            self._standings[inflation] = own + self._penalty
        return self._standings[inflation]

    def merit(self, inflation: float = 1.0) -> float:
        """The `standing`, with a closer prior of the initial values. Laws differ in how small a
        seed they grow from, and a small one is no less likely."""
        return self.standing(inflation) + self._repricing / inflation

    @cached_property
    def misfit(self) -> float:
        """By which the optima of one candidate compare."""
        return self.fit.misfit + sign_penalty(self.fit)

    @cached_property
    def one_solution(self) -> Fit | None:
        """Its terms without process noise, if that follows the whole record."""
        return self.fit if self.fit.exact else as_one_solution(self.fit)

    @cached_property
    def is_suspect(self) -> bool:
        """Whether it has not settled, and has a freedom with which it could promise anything: a
        column that it takes for noise, whose state is then any function that it likes, or, with
        nothing to choose but parameters, process noise."""
        fit = self.fit
        is_free = fit.noise_shares.max() > _ALL_NOISE if self.line.climbs else not fit.exact
        return bool(is_free and not fit.converged)

    @cached_property
    def is_all_but_exact(self) -> bool:
        """Whether its process noise spends under two degrees of freedom for each state."""
        fit = self.fit
        if not isinstance(fit, Collocated) or fit.exact or self.frame.is_short:
            return False
        return bool(fit.converged and fit.freedom.max() < 2)

    @cached_property
    def _repricing(self) -> float:
        return start_penalty(self.fit) - self.fit.start_cost if self.fit.exact else 0.0

    @cached_property
    def _penalty(self) -> float:
        return penalty(self.frame, self.fit)


@dataclass(eq=False)
class Line:
    """Fits that share a seed and a kind of noise, and differ in their terms or their start.

    It sets out from a `start`, or else from a proposal, which may come of a `parent`. Once it has
    a result, the lines that it `replaces` are retired. A fit whose deviance is above the `ceiling`
    is dropped. It is followed while its leader is within `reach` of the frame's. A line that
    `scouts` only finds starts for others.
    """

    seed: Seed
    process_noise: bool
    start: tuple[Setting, Guess] | None = None
    parent: Result | None = None
    replaces: tuple["Line", ...] = ()
    ceiling: float = np.inf
    reach: float = np.inf
    scouts: bool = False
    results: list[Result] = field(default_factory=list, init=False)  # best first
    tried: dict[Any, Result | None] = field(default_factory=dict, init=False)
    short_lists: dict[Hashable, Any] = field(default_factory=dict, init=False)
    is_retired: bool = field(default=False, init=False)

    @staticmethod
    def after(parent: Result, **options: Any) -> "Line":
        options = {"process_noise": not parent.fit.exact} | options
        return Line(parent.line.seed, parent=parent, **options)

    @property
    def climbs(self) -> bool:
        """Whether its fits differ in their terms."""
        return self.seed.frame.is_open and not self.scouts

    def add(self, key: Hashable, fit: Fit | None) -> None:
        self.tried[key] = result = None if fit is None else Result(fit, self)
        if result is not None and result.fit.deviance <= self.ceiling:
            self.results.append(result)
            self.results.sort(
                key=lambda r: (r.is_suspect, r.standing() if self.climbs else r.misfit)
            )
            vars(self).pop("leader", None)
            for line in self.replaces:
                line.is_retired = True

    @cached_property
    def leader(self) -> Result:
        """Of a line that has results. Among optima that tie, the one that supposes the least."""
        if self.climbs or len(tied := self.tied()) == 1:
            return self.results[0]
        best = simplest([each.fit for each in tied])
        return next(each for each in tied if each.fit is best)

    def tied(self) -> list[Result]:
        """The results that have met the best optimum, or one as good."""
        same = SAME * (_LOOSER if self.process_noise else 1)
        return [each for each in self.results if abs(each.misfit - self.results[0].misfit) <= same]


class Proposal(NamedTuple):
    """A fit to be made for a line, which knows it by the `key`."""

    line: Line
    key: Hashable
    evaluate: Callable[[], Fit | None]
