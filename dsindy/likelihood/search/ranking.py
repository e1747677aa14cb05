"""The results of one frame on one scale, and the gates for what evidence cannot decide."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.observations.sensors import CORRELATED
from dsindy.likelihood.search.lines import Line, Result

_FOLLOWED = 0.55  # of the spread, that a solution may miss and still be about the data's course
_LOUDEST = 0.7  # of the spread, that correlated noise may claim unasked
_FEWEST_MEMORIES = 6  # in the record; slower noise cannot be told from misfit
_MANY_RUNS = 10
_DROWNED = 400  # samples, up to which a signal may pass for noise
_PADDING = 2 * CLEAR  # for each further unknown of a shape that leaves misfit


@dataclass(frozen=True, eq=False)
class Ranking:
    """The best result for each set of equations, with its standing when `inflation` samples count
    as one; best first."""

    standings: dict[Result, float]
    inflation: float

    @property
    def best(self) -> Result:
        return next(iter(self.standings))

    def from_each(self, margin: float) -> Iterator["Ranking"]:
        """Itself, and then without its best, and so on while the next is within the `margin`."""
        pairs = list(self.standings.items())
        for k, (_, standing) in enumerate(pairs):
            if standing <= pairs[0][1] + margin:
                yield Ranking(dict(pairs[k:]), self.inflation)

    @property
    def is_settled(self) -> bool:
        """Whether no other start could do much better. On a short record, or where most is taken
        for noise, white residuals do not show that."""
        fit = self.best.fit
        is_drowned = len(fit.guess.mesh.parts) <= _DROWNED and fit.noise_shares.max() > _FOLLOWED
        return fit.explains and not (self.best.frame.is_short or is_drowned)


def ranked(lines: list[Line]) -> Ranking:
    """The effective sample size is that which the best line's longest model leaves: misfit that
    more terms would remove does not count."""
    results = [r for line in lines for r in (line.results if line.climbs else [line.leader])]
    results = _admitted(results) or results
    best = min(results, key=Result.standing)
    for _ in range(2):
        inflation = _inflation(best.line.leader, results)
        standings = {each: each.standing(inflation) for each in results}
        if plain := [each for each in results if not each.candidate.shapes]:
            size = min(plain, key=standings.__getitem__).fit.size
            standings = {each: own + _padding(each, size) for each, own in standings.items()}
        if best.fit.exact and best.fit.guess.mesh.starts.sum() >= _MANY_RUNS:
            standings = {r: own + _unaveraged(r, best) / inflation for r, own in standings.items()}
        best = min(standings, key=standings.__getitem__)
    distinct: dict[object, Result] = {}
    for each in sorted(standings, key=standings.__getitem__):
        distinct.setdefault(each.candidate.equations, each)
    return Ranking({each: standings[each] for each in distinct.values()}, inflation)


def _inflation(leader: Result, results: list[Result]) -> float:
    """Errors that repeat in spite of process noise are misfit, of which that hides the slow part.
    One solution over the whole record shows all of it, and decides among those that have one."""
    own = leader.fit.inflation
    if own > 1 and (whole := leader.one_solution) and whole.inflation > own:
        shorter = min(results, key=lambda each: each.standing(whole.inflation))
        return whole.inflation if shorter.one_solution else own
    return own


def follows(fit: Fit) -> bool:
    """Whether it accounts for most of what the measured channels do."""
    return bool(np.median(fit.noise_shares) < _FOLLOWED)


def _admitted(results: list[Result]) -> list[Result]:
    frame, results = results[0].frame, [each for each in results if not each.is_suspect] or results
    if CORRELATED in frame.reading.told:
        results = [each for each in results if each.fit.guess.mesh.sensors.memory.any()] or results
    else:
        results = [each for each in results if _is_credible_noise(each)]
    # Written equations are meant to hold, unless no solution of them follows the data.
    if not frame.is_open and any(each.fit.exact and follows(each.fit) for each in results):
        return [each for each in results if each.fit.exact]
    return results


def _is_credible_noise(result: Result) -> bool:
    """Misfit is correlated too. Noise that adds up or has a memory must leave white errors, and
    the latter be modest."""
    mesh, best = result.fit.guess.mesh, result.line.leader.fit
    if not mesh.sensors.memory.any():
        is_unasked = mesh.sensors.totals & result.frame.reading.rising
        return not is_unasked.any() or best.explains
    is_quick = _FEWEST_MEMORIES * mesh.sensors.memory.max() < mesh.steps.sum()
    return bool(is_quick and best.explains and best.noise_shares.max() < _LOUDEST)


def _unaveraged(result: Result, best: Result) -> float:
    """What it takes to rank exact fits with their initial states at their best. Averaging over each
    is only approximate, and the errors of many trajectories add up to a false preference."""
    own, other = result.fit, best.fit
    if (
        type(own) is not type(other)
        or not own.exact
        or own.guess.mesh.sensors is not other.guess.mesh.sensors
    ):
        return 0.0
    return own.misfit - own.deviance - (other.misfit - other.deviance)


def _padding(result: Result, plain_size: int) -> float:
    """Where some misfit remains, almost any function would take up a part of it."""
    if not result.candidate.shapes or result.line.leader.fit.explains:
        return 0.0
    return _PADDING * max(result.fit.size - plain_size, 0)
