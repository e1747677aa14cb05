"""Which model heads the answer, among the sums of terms and the named laws.

Where one explains the data down to white noise, the evidence decides. Where none does, what is left
is misfit, of which more samples tell nothing new and any further term takes a part. There the same
evidence is weighed as if the record were short, which finds the knee of the ladder.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from dsindy.equations.laws.matching import Match
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.twins import others_than
from dsindy.likelihood.margins import CLOSE
from dsindy.likelihood.naming import match_of
from dsindy.likelihood.outcome.estimates import fitted
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.disguises import folded
from dsindy.likelihood.search.lines import Result
from dsindy.likelihood.search.ranking import follows
from dsindy.likelihood.search.verdict import against, chosen, missed, optima
from dsindy.likelihood.selection import Rival, Selection
from dsindy.model.continuation import strays

ROWS, LONGER = 3, 2  # of each size on the ladder, and the sizes that it has above the best
_LAWS = 6  # on the ladder, whatever their sizes
_JUDGED, _STRAYING = 10, 4.0  # models, and the penalty of one that does not stay
_SEEN = 30  # values of a column: about as much as the eye takes from a plot


class Contest(NamedTuple):
    """The `rivals` hold the `head`, and each law once, with the odds of all its forms. The
    `closest` is best by the evidence."""

    head: Result
    closest: Result
    inflation: float
    rivals: dict[Result, Rival]


def selection_of(archive: Archive, given: Contest) -> Selection:
    head, closest, inflation, rivals = given
    others = tuple(rival for result, rival in rivals.items() if result is not head and rival.odds)
    twins = others_than(head.fit, optima(archive, head)) if head.line.seed.leaves_open else ()
    closer = rivals.get(closest) if closest is not head else None
    return Selection(head.frame, head.fit, inflation, others, twins, closer, rivals[head].readings)


def contest(archive: Archive, closest: Result | None = None) -> Contest:
    """Once the answer is given, its `closest` stays the one whose knee is sought."""
    standings, rivals, inflation = _on_one_scale(archive)
    standings = _staying(archive, standings) if archive.best_of_each_law() else standings
    head = closest = closest if closest in standings else _likeliest(archive, standings)
    if at_the_knee := _staying(archive, knee_standings(archive, closest)):
        knee = _likeliest(archive, at_the_knee)
        if _kind(archive, knee) != _kind(archive, closest):
            head, standings, inflation = knee, at_the_knee, knee.fit.inflation
            rivals = {each: own._replace(odds=0.0) for each, own in rivals.items()}
    for each, own in standings.items():
        behind = own - standings[head]
        rivals[each] = Rival(each.frame, each.fit, behind, float(np.exp(-behind / 2)))
    return Contest(head, closest, inflation, _merged(archive, head, rivals))


def _staying(archive: Archive, standings: dict[Result, float]) -> dict[Result, float]:
    """Among those that are close, a model should stay as its data are: bounded, and positive."""
    found, least = dict(standings), np.inf
    for each in sorted(standings, key=standings.__getitem__)[:_JUDGED]:
        if standings[each] < least + CLOSE:
            found[each] += _STRAYING * archive.remember((strays, each), partial(_strays, each))
            least = min(least, found[each])
    return found


def _strays(result: Result) -> bool:
    return strays(fitted(result.frame, result.fit))


def _likeliest(archive: Archive, standings: dict[Result, float]) -> Result:
    """The best of that kind whose results together are the most probable."""
    order, odds = sorted(standings, key=standings.__getitem__), defaultdict[Hashable, float](float)
    for each in order:
        odds[_kind(archive, each)] += np.exp((standings[order[0]] - standings[each]) / 2)
    return max(order, key=lambda each: odds[_kind(archive, each)])


def knee_inflation(frame: Frame) -> float:
    return max(np.isfinite(frame.data.u).sum() / len(frame.data.names) / _SEEN, 1.0)


def knee_standings(archive: Archive, closest: Result) -> dict[Result, float]:
    """Of the laws and the parts of the `closest` whose own solutions follow the whole record. Where
    that has no such solution, its process noise may be real: then they must forecast better."""
    frame, fit = closest.frame, closest.fit
    if fit.explains or not frame.catalogue.laws:
        return {}
    own, inflation = closest.candidate, knee_inflation(frame)
    parts = (
        each
        for line in archive.live(frame) * frame.is_open
        for each in line.results
        if each.candidate.terms <= own.terms and each.candidate.shapes <= own.shapes
    )
    found: dict[Hashable, Result] = {}
    for each in sorted(
        chain(archive.best_of_each_law(), parts), key=lambda each: each.merit(inflation)
    ):
        if each.fit.exact and follows(each.fit):
            found.setdefault((each.frame, each.candidate.equations), each)
    if found and not (frame.is_short or closest.one_solution):
        first = next(iter(found.values()))
        if fit.inflation == 1 or not missed(archive, first) < missed(archive, closest):
            return {}
    return folded({each: each.merit(inflation) for each in found.values()})


def ladder_of(archive: Archive, given: Contest, named: Container[str]) -> list[Rival]:
    """The head, the likeliest few of each size, the likeliest laws and those that the answer has
    `named`; simplest first. Each order has its turn before any has a second row. A fit that was
    left unfinished stands only for a size that has fewer than two others."""
    rivals, head = contest(archive, given.closest).rivals, given.head
    size = head.fit.size
    same = (v for r, v in rivals.items() if _kind(archive, r) == _kind(archive, head))
    # One that was chosen for want of any sound fit is not ranked beside later ones.
    own = next(same, Rival(head.frame, head.fit, 0.0, 1.0))
    others = sorted((each for each in rivals.values() if each is not own), key=_likeliest_first)
    laws = sorted((each for each in others if each.match), key=lambda x: (-x.odds, x.behind))
    turns, queue = Counter({(head.frame, size): 1}), []
    for rival in (each for each in others if not each.match):
        turn, order = turns[place := (rival.frame, rival.fit.size)], rival.frame.derivatives
        turns[place] += 1
        queue.append(((not rival.fit.converged, turn, not rival.odds, order), rival))
    by_size = defaultdict(list, {size: [own._replace(frame=head.frame, fit=head.fit)]})
    for _, rival in sorted(queue, key=lambda pair: pair[0]):
        is_near = rival.fit.size <= size + LONGER or rival.behind < CLOSE
        if is_near and len(alike := by_size[rival.fit.size]) < ROWS - (not rival.fit.converged):
            alike.append(rival)
    shown = [each for each in laws if follows(each.fit) or not each.frame.match][:_LAWS]
    shown += [x for x in laws if x.match and x.match.law.name in named and x not in shown]
    rows = chain(*by_size.values(), shown)
    return sorted(rows, key=lambda each: (each.fit.size, -each.odds, each.behind))


def _likeliest_first(rival: Rival) -> tuple[bool, float]:
    return not rival.fit.converged, rival.behind


def _on_one_scale(archive: Archive) -> tuple[dict[Result, float], dict[Result, Rival], float]:
    """The standings of those that may head the answer, and all sums as rivals. One effective sample
    size holds for all: that which the best leaves."""
    laws, sums = archive.best_of_each_law(), chosen(archive) if archive.frames else None
    if sums is None:
        inflation = laws[0].fit.inflation
        return {each: each.merit(inflation) for each in laws}, {}, inflation
    laws = [each for each in laws if each.fit.exact]
    rivals, best = against(archive, sums), min([sums.best, *laws], key=Result.merit)
    if not laws:
        return {r: own.behind for r, own in rivals.items() if own.odds}, rivals, sums.inflation
    inflation = sums.inflation if best is sums.best else best.fit.inflation
    least = sums.standings[sums.best]
    standings = {
        each: least + own.behind + (each.merit(inflation) - each.standing(sums.inflation))
        for each, own in rivals.items()
        if own.odds
    }
    kept = folded(standings | {each: each.merit(inflation) for each in laws})
    return kept, {r: own for r, own in rivals.items() if r in kept or not own.odds}, inflation


def _merged(archive: Archive, head: Result, rivals: dict[Result, Rival]) -> dict[Result, Rival]:
    """Likeliest first, with odds against the head's."""
    kinds: dict[Hashable, list[Result]] = defaultdict(list)
    for each in sorted(rivals, key=lambda r: (r is not head, -rivals[r].odds, rivals[r].behind)):
        kinds[_kind(archive, each)].append(each)
    total, found = sum(rivals[each].odds for each in kinds[_kind(archive, head)]), {}
    for first, *others in kinds.values():
        own, match = rivals[first], _match(archive, first)
        close = (_match(archive, each) for each in others if rivals[each].odds > own.odds / 5)
        titles = [each.form.title for each in close if each and match and each.form != match.form]
        odds = (own.odds + sum(rivals[each].odds for each in others)) / total
        found[first] = own._replace(odds=odds, match=match, readings=tuple(dict.fromkeys(titles)))
    return dict(sorted(found.items(), key=lambda pair: -pair[1].odds))


def _kind(archive: Archive, result: Result) -> Hashable:
    """What the user would call it."""
    if (match := _match(archive, result)) is None:
        return result.frame.match, result.candidate.equations
    return (match.law, frozenset(match.form.lines)) if match.law.reactions else match.law


def _match(archive: Archive, result: Result) -> Match | None:
    return archive.remember((match_of, result), lambda: match_of(result.frame, result.fit))
