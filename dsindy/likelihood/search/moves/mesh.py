"""A finer mesh, before any term is chosen to make up for the error of integration."""

from collections.abc import Iterator
from functools import partial

from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.inference.collocation.resolution import finer
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal

_MOST = 12  # refinements of one candidate, each of which may cut the error to a 256th


def finer_mesh(archive: Archive) -> Iterator[Proposal]:
    """Of any leader. The fits on the coarser mesh are retired, since they may have gained by it."""
    written = (archive.ranking(frame).best for frame in archive.frames if not frame.is_open)
    for leader in (*archive.climbers(), *written):
        fit = leader.fit
        if not isinstance(fit, Collocated) or not archive.is_first(finer_mesh, leader):
            continue
        if (guess := finer(fit)) and archive.is_first(
            leader.line.seed, leader.candidate, times=_MOST
        ):
            line = Line.after(leader, replaces=(leader.line,), reach=leader.line.reach)
            yield Proposal(line, guess.support.tobytes(), partial(fit.refitted, fit.setting, guess))
            return
