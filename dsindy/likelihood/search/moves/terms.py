"""Other terms: choose them on the linearised problem, and decide by full fits."""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.core.progress import tick
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.margins import CLEAR, CLOSE, HOPELESS
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal, Result
from dsindy.likelihood.search.screens.terms import Choices

_MOST_STEPS = 10  # of a line, and again for its runners-up: a wrong model may promise for ever
_ORIGINS = 4  # on a short record the probable models lie further apart
_HOPEFUL, _RUNNERS_UP = 3, 6  # the most choices that are fitted at a step, or twice as many


class _Step(NamedTuple):
    """From a result, or for None from the line's start. With a `margin`, the choices within that of
    the most promising are fitted; without, only those that would gain more than a sample is
    worth."""

    origin: Result | None
    inflation: float = 1.0
    margin: float = 0.0


def better_terms(archive: Archive) -> list[Proposal]:
    """For a line that is new, or else for the best leader that has any. Exact fits are judged
    closely, unless their errors repeat: then small gains are not to be trusted."""
    new = (
        (line, None)
        for line in archive.lines
        if line.start and not (line.results or line.is_retired)
    )
    for line, leader in chain(new, ((each.line, each) for each in archive.climbers())):
        is_close = not line.process_noise and (leader is None or leader.fit.inflation == 1)
        if proposals := _proposals(line, _Step(leader, margin=CLOSE * is_close)):
            return proposals
    return []


def runners_up(archive: Archive) -> list[Proposal]:
    """At the effective sample size: around the best of each frame, and of each line near it."""
    for frame in archive.frames if archive.seeds[0].frame.is_open else ():
        ranking = archive.ranking(frame)
        least, met = ranking.standings[ranking.best], set[Line]()
        for place, (result, standing) in enumerate(ranking.standings.items()):
            if standing > least + CLEAR or (place and not archive.can_explore(frame)):
                break
            is_probable = frame.is_short and place < _ORIGINS and standing < least + CLOSE / 2
            step, is_wanted = (
                _Step(result, ranking.inflation, CLOSE),
                is_probable or result.line not in met,
            )
            if is_wanted and (proposals := _proposals(result.line, step)):
                return proposals
            met.add(result.line)
    return []


def at_inflation(origin: Result, inflation: float) -> list[Proposal]:
    """The choices around it that would do better if so many samples counted as one."""
    return _proposals(origin.line, _Step(origin, inflation, CLOSE))


def _proposals(line: Line, step: _Step) -> list[Proposal]:
    """A clear gain is taken alone, since all the other promises are stale once it is made."""
    hopeless = line.ceiling
    if step.origin is not None:
        hopeless = min(hopeless, step.origin.fit.deviance + HOPELESS * step.inflation)
        if step.inflation == 1 and _confirms(line, step.origin):
            step = step._replace(origin=None)
    setting, guess = _start(line, step.origin)
    if step not in line.short_lists and len(line.short_lists) < _MOST_STEPS * (
        1 + bool(step.margin)
    ):
        tick("choosing the terms")
        line.short_lists[step] = _short_list(line, step, setting, guess)
    fresh = [each for each in line.short_lists.get(step, ()) if each[0] not in line.tried]
    is_batch = fresh and step.margin and (fresh[0][1] > -CLEAR or step.inflation > 1)
    return [
        Proposal(line, key, partial(refine, setting, start, not line.process_noise, hopeless))
        for key, _, start in (fresh if is_batch else fresh[:1])
    ]


def _short_list(
    line: Line, step: _Step, setting: Setting, guess: Guess
) -> list[tuple[bytes, float, Guess]]:
    """Choices of terms, each with the change of score that it promises and with its start."""
    choices, is_short = (
        Choices(setting, guess, not line.process_noise, step.inflation),
        line.seed.frame.is_short,
    )
    if step.origin is not None:
        line.tried.setdefault(guess.support.tobytes(), step.origin)
    bar, width = 1 - step.origin.fit.inflation if step.origin else np.inf, _HOPEFUL
    if step.margin and choices.ranked:
        bar, width = choices.ranked[0][0] + step.margin, _RUNNERS_UP * (1 + is_short)
    close = [
        (s, each) for s, each in choices.ranked if s < bar and each.tobytes() not in line.tried
    ]
    more = (choices.pruned() if step.inflation > 1 else []) + (choices.bold() if is_short else [])
    if step.origin is None and (step.margin or not choices.ranked):
        more.append(guess.support)
    found: dict[bytes, tuple[float, Mask]] = {}
    for promise, support in close[:width] + [(0.0, each) for each in more]:
        found.setdefault(support.tobytes(), (promise, support))
    return [(key, promise, choices.start(support)) for key, (promise, support) in found.items()]


def _start(line: Line, origin: Result | None) -> tuple[Setting, Guess]:
    if origin is not None:
        return origin.fit.setting, origin.fit.guess
    assert line.start is not None
    return line.start


def _confirms(line: Line, result: Result) -> bool:
    """Whether it has kept the terms and about the noise of an exact start, so that the same would
    be promised from it."""
    if line.start is None or line.process_noise:
        return False
    own, first = result.fit.guess, line.start[1]
    same_noise = np.abs(np.log(own.noise / first.noise)).max() < 0.2
    return bool(same_noise) and np.array_equal(own.support, first.support)
