"""Parameters that differ between the trajectories, before any term is added for their differences.

Each trajectory gets its own value, under a prior that the values themselves give. That is close to
the evidence of a population, at the cost of an ordinary fit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.equations.laws.law import Law
from dsindy.equations.laws.matching import Match
from dsindy.likelihood.candidates.parameters import LAW_WIDTH
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.doubts.laws import out_of_character
from dsindy.likelihood.doubts.subjects import differences
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.shooting.problem import Shooting
from dsindy.likelihood.inference.shooting.shot import Shot
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.laws.frames import descendant, frame_of, suits
from dsindy.likelihood.search.lines import Proposal, Result

_LAWS, _CLOSELY = 6, 2  # of the best, since pooling hides which of them is right
_SPREADS, _ROUNDS = (0.02, 0.5), 3  # the least and the first, as shares; and fits to settle them
_MOST_VALUES = 400


def driven_by_settings(archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
    """With a gain for each input that is held at another value in each trajectory."""
    for best, match in _pooled(bests):
        frame, gains = best.frame, match.gains
        is_undriven = gains <= match.without and np.ptp(frame.data.inputs, axis=0).any()
        if is_undriven and archive.is_first(driven_by_settings, match.whole):
            own = replace(match, without=match.without - gains)
            if suits(frame, own) and not any(each.frame.match == own for each in bests):
                new = {p.name for p in own.dynamics.parameters} - {*frame.dynamics.variables}
                yield descendant(best, frame_of(frame, own, frame.cost), [(x, 0.0) for x in new])


def differing_parameters(archive: Archive, bests: list[Result]) -> Iterator[Proposal]:
    """First each law's initial amounts, then what an F test finds in the best few, and then in the
    very best any one parameter more, or one for another."""
    if not bests or len(bests[0].frame.data.records) < 2:
        return
    for best in bests:
        if (match := best.frame.match) and not match.differing:
            yield from _with(archive, best, match.starts)
    for best, match in _pooled(bests):
        if isinstance(best.fit, Shot) and archive.is_first(differences, best):
            names = (match.template.parameters[j].name for j in differences(best.fit))
            yield from _with(archive, best, match.differing.union(names))
    for best, match in _each_law(bests)[:_CLOSELY]:
        for name in (each.name for each in match.template.parameters):
            for without in [set(), *({each} for each in sorted(match.differing - match.starts))]:
                yield from _with(archive, best, (match.differing | {name}) - without)


def _with(archive: Archive, parent: Result, names: frozenset[str]) -> Iterator[Proposal]:
    frame, match, fit = parent.frame, parent.frame.match, parent.fit
    assert match is not None
    own, count = replace(match, differing=(names := names - match.gains)), len(frame.data.records)
    is_small = count * (len(names) + frame.dynamics.n_free) <= _MOST_VALUES
    is_new = names and own != match and archive.is_first(own, fit.guess.mesh.sensors.laws)
    if is_new and is_small and fit.exact and suits(frame, own):
        chosen = [j for j, each in enumerate(own.template.parameters) if each.name in names]
        refit = partial(_about_their_means, fit, chosen)
        yield descendant(parent, frame_of(frame, own, frame.cost), refit=refit)


def _pooled(bests: list[Result]) -> list[tuple[Result, Match]]:
    """The best fit of each of the best few laws, if there are several trajectories."""
    pooled = (
        x for x in bests if (m := x.frame.match) and m.columns.several and m.differing <= m.starts
    )
    return _each_law(pooled)[:_LAWS]


def _each_law(bests: Iterable[Result]) -> list[tuple[Result, Match]]:
    """But for those that fit by their shape alone."""
    found: dict[Law, tuple[Result, Match]] = {}
    for each in bests:
        match = each.frame.match
        if match and match.law not in found and not out_of_character(each.frame, each.fit):
            found[match.law] = each, match
    return [*found.values()]


def _about_their_means(fit: Fit, chosen: list[int], setting: Setting, guess: Guess) -> Fit | None:
    """By expectation and maximisation."""
    if not Shooting(setting, guess).applies:
        return None
    written, errors = setting.written, _SPREADS[1] * abs(guess.parameters)
    for _ in range(_ROUNDS):
        drawn = written
        for slots in written.slots[chosen]:
            values = guess.parameters[slots]
            centre = float(np.median(values)) or written.typical[slots[0]]
            spread = np.sqrt(values.var() + np.mean(errors[slots] ** 2)) / abs(centre)
            drawn = drawn.about(slots, centre, float(np.clip(spread, _SPREADS[0], LAW_WIDTH)))
        if (better := fit.refitted(replace(setting, written=drawn), guess)) is None:
            return None
        fit, guess, errors = better, better.guess, better.errors
    return fit
