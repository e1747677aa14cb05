"""Other terms: choose them on the linearised problem, and decide by full fits."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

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


def better_terms(archive: Archive) -> list[Proposal]:
    """For a line that is new, or else for the best leader that has any."""
    for line in archive.lines:
        if line.start and not line.results and (proposals := _next(line, None)):
            return proposals
    for leader in archive.leaders():
        if proposals := _next(leader.line, leader):
            return proposals
    return []


def runners_up(archive: Archive) -> list[Proposal]:
    """Around the best of each frame, at the effective sample size."""
    for frame in archive.frames if archive.seeds[0].frame.is_open else ():
        ranking = archive.ranking(frame)
        least = ranking.standings[ranking.best]
        for result, standing in islice(
            ranking.standings.items(), _ORIGINS if frame.is_short else 1
        ):
            if standing - least < CLOSE / 2 and (
                proposals := _next(result.line, result, ranking.inflation)
            ):
                return proposals
    return []


def _next(line: Line, origin: Result | None, inflation: float | None = None) -> list[Proposal]:
    """A clear gain is taken alone, since all the other promises are stale once it is made."""
    if origin is not None and inflation is None and origin.fit.exact and origin.fit.inflation == 1:
        inflation = 1.0
    is_thorough = inflation is not None or (origin is None and not line.process_noise)
    source = None if inflation == 1 and origin and _confirms(line, origin) else origin
    if (key := (source, inflation or 1.0, is_thorough)) not in line.short_lists:
        if len(line.short_lists) >= _MOST_STEPS * (1 + is_thorough):
            return []
        tick("choosing the terms")
        line.short_lists[key] = list(_short_list(line, *key))
    setting = _start(line, source)[0]
    fresh = [each for each in line.short_lists[key] if each[1].support.tobytes() not in line.tried]
    hopeless = origin.fit.deviance + HOPELESS * (inflation or 1.0) if origin else np.inf
    fit = partial(
        refine, setting, exact=not line.process_noise, hopeless=min(hopeless, line.ceiling)
    )
    count = len(fresh) if is_thorough and fresh and fresh[0][0] > -CLEAR else 1
    return [Proposal(line, g.support.tobytes(), partial(fit, g)) for _, g in fresh[:count]]


def _short_list(
    line: Line, origin: Result | None, inflation: float, is_thorough: bool
) -> Iterator[tuple[float, Guess]]:
    """Starts, with the change of score that they promise. A hasty list has only those that would
    gain more than one independent sample is worth."""
    setting, guess = _start(line, origin)
    choices = Choices(setting, guess, inflation)
    if origin is not None:
        line.tried.setdefault(guess.support.tobytes(), origin)
    if is_thorough:
        bar, width = (
            (choices.ranked[0][0] + CLOSE if choices.ranked else 0.0),
            _RUNNERS_UP * (1 + line.seed.frame.is_short),
        )
    else:
        bar, width = (1 - origin.fit.inflation if origin else np.inf), _HOPEFUL
    close = [
        each for each in choices.ranked if each[0] < bar and each[1].tobytes() not in line.tried
    ]
    close, seen = close[:width], set()
    if line.seed.frame.is_short:
        close += [(0.0, support) for support in choices.bold()]
    if origin is None and (is_thorough or not choices.ranked):
        close.append((0.0, guess.support))
    for promise, support in close:
        if support.tobytes() not in seen:
            seen.add(support.tobytes())
            yield promise, choices.start(support)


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
