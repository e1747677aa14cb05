"""With process noise, which forgives a wrong start; and without, which sees weak terms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dsindy.core.arrays import Floats
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.margins import CLEAR, HOPELESS
from dsindy.likelihood.penalties import PROCESS_NOISE
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal, Result


def exact_or_not(archive: Archive) -> Iterator[Line | Proposal]:
    """Each leader that is not hopeless is tried the other way, unless it explains the data."""
    for leader in archive.leaders():
        fit, mesh = leader.fit, leader.fit.guess.mesh
        if fit.explains or mesh.sensors.memory.any() or not archive.is_first(exact_or_not, leader):
            continue
        if not archive.is_within(HOPELESS, leader) or _has_just_turned(leader):
            continue
        if fit.exact:
            guess = replace(fit.guess, process_noise=latest_process_noise(leader))
            line = Line.after(leader, process_noise=True, reach=CLEAR)
            yield Proposal(
                line, guess.support.tobytes(), partial(refine, fit.setting, guess, False)
            )
        else:
            start = fit.setting, without_process_noise(fit.setting, fit.guess)
            yield Line.after(
                leader, process_noise=False, start=start, ceiling=fit.deviance + HOPELESS
            )
        return


def rivals_without_it(archive: Archive) -> Iterator[Proposal]:
    """Terms that fit more closely than an exact best may be behind it only for their process
    noise."""
    for ranking in (archive.ranking(frame) for frame in archive.frames if frame.is_open):
        best, reach = ranking.best.fit, ranking.standings[ranking.best] + PROCESS_NOISE + CLEAR
        near = (each for each, standing in ranking.standings.items() if standing < reach)
        for result in near if best.explains else ():
            fit = result.fit
            is_closer = not fit.exact and fit.deviance < best.deviance and fit.size <= best.size
            if is_closer and archive.is_first(rivals_without_it, result.candidate):
                start = without_process_noise(fit.setting, fit.guess)
                evaluate = partial(refine, fit.setting, start, True)
                line = Line.after(result, process_noise=False, reach=0.0)
                yield Proposal(line, start.support.tobytes(), evaluate)


def latest_process_noise(result: Result) -> Floats:
    """That of its nearest forebear which had any."""
    while result.fit.exact and result.line.parent is not None:
        result = result.line.parent
    return result.fit.guess.process_noise


def _has_just_turned(result: Result) -> bool:
    """Whether it comes of the same equations, with the same sensors, fitted the other way."""
    own, parent = result.fit, result.line.parent
    while parent and parent.candidate.equations == result.candidate.equations:
        if parent.fit.exact != own.exact:
            return parent.fit.guess.mesh.sensors is own.guess.mesh.sensors
        parent = parent.line.parent
    return False
