"""From the sums of terms of all orders to one choice, with its rivals and its twins.

Process noise in a higher derivative suits any smooth record better than that in the first, so the
evidence alone would always raise the order. The gate here is that the equations themselves must be
better: they explain the data, or they forecast them far better.
"""

from itertools import islice

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.core.errors import InputError
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.margins import CLEAR, CLOSE
from dsindy.likelihood.outcome.estimates import fitted
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Result
from dsindy.likelihood.search.ranking import Ranking
from dsindy.likelihood.selection import Rival
from dsindy.model.forecasts import score

_FAR_BETTER = 0.4  # of what the forecasts miss
_WINDOWS, _CONTENDERS = 30, 3  # of each forecast, and the models of an order that are given one
_PLAUSIBLE = 4.0  # in χ²: an optimum that a 95% interval should hold
_MOST_OPTIMA = 4


def chosen(archive: Archive) -> Ranking:
    """That of the frame which wins, from its likeliest result that passes the gate."""
    best, *others = map(archive.ranking, archive.frames)
    for rival in others:
        contenders = islice(rival.from_each(CLOSE), _CONTENDERS)
        best = next((each for each in contenders if _is_better(archive, each, best)), best)
    return best


def missed(archive: Archive, result: Result) -> float:
    """The share of the data's changes that short forecasts miss."""

    def forecast() -> float:
        model = fitted(result.frame, result.fit)
        try:
            return 1 - score(model, model.data, None, _WINDOWS)
        except InputError:  # nothing changes
            return np.nan

    return archive.remember((missed, result), forecast)


def waving(result: Result) -> Mask:
    """The states that follow a wave in time, which may be one of their own making."""
    shapes, support = result.fit.setting.shapes, result.fit.guess.support
    waves = [s.form.domain == "time" and "exp(" not in s.form.text for s in shapes]
    return support[:, support.shape[1] - len(shapes) :] @ np.array(waves, dtype=bool)


def against(archive: Archive, winner: Ranking) -> dict[Result, Rival]:
    """All equations beside the winner's best, likeliest first. Those of a frame that only the gate
    has kept out have no odds."""
    least, found = winner.standings[winner.best], {}
    for frame in archive.frames:
        ranking = winner if frame is winner.best.frame else archive.ranking(frame)
        behind = {
            each: own - each.standing(ranking.inflation) + each.standing(winner.inflation) - least
            for each, own in ranking.standings.items()
        }
        is_barred = ranking is not winner and min(behind.values()) < 0
        for each, own in behind.items():
            found[each] = Rival(
                each.frame, each.fit, own, 0.0 if is_barred else float(np.exp(-own / 2))
            )
    return dict(sorted(found.items(), key=lambda pair: -pair[1].odds))


def _is_better(archive: Archive, rival: Ranking, best: Ranking) -> bool:
    new, old = rival.best, best.best
    gain = old.standing(rival.inflation) - new.standing(rival.inflation)
    explains = not new.fit.unexplained.any()
    if waving(old).any() and not old.fit.unexplained.any():
        # A wave gives way, readily, to equations without the time.
        is_timed = new.fit.setting.written.dynamics.timed
        return explains and not is_timed and gain > -CLEAR * (0.5 + new.frame.derivatives)
    return gain > 0 and (explains or missed(archive, new) < _FAR_BETTER * missed(archive, old))


def optima(archive: Archive, best: Result) -> list[Fit]:
    """The plausible optima of its equations: beside it, and beside each fit that it revises."""
    found: list[Fit] = []
    own: Result | None = best
    while own and own.candidate.equations == best.candidate.equations:
        fit = own.fit
        alike = [
            each
            for line in archive.lines
            if line.seed.frame is best.frame and not line.scouts
            for each in line.results
            if each.candidate == own.candidate
            and type(each.fit) is type(fit)
            and each.fit.guess.mesh.sensors is fit.guess.mesh.sensors
            and each.fit.guess.mesh.input_kinds == fit.guess.mesh.input_kinds
            and abs(each.misfit - own.misfit) <= _PLAUSIBLE
        ]
        for other in (each.fit for each in sorted(alike, key=lambda each: each.misfit)):
            if len(found) < _MOST_OPTIMA and all(_are_apart(other, each) for each in (fit, *found)):
                found.append(other)
        own = own.line.parent
    return found


def _are_apart(one: Fit, other: Fit) -> bool:
    if len(one.guess.parameters) != len(other.guess.parameters):
        return False
    distances = abs(one.guess.parameters - other.guess.parameters)
    return bool((distances > np.minimum(one.errors, other.errors)).any())
