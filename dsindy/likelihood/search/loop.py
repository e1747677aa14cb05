"""The search: take up what the moves suggest, until none has anything new."""

from collections.abc import Callable, Iterable, Sequence

from dsindy.core.threads import in_threads
from dsindy.likelihood.inference.collocation.regression import KEPT
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.solvers.blocks import MANY_STATES

Idea = Seed | Line | Proposal
Move = Callable[[Archive], Iterable[Idea]]

# Numbers in a fit's transitions. A smaller fit is mostly Python, which threads only slow down.
_THREADED = 20_000


def search(archive: Archive, moves: Sequence[Move]) -> None:
    """The first move that has ideas gets its turn, so those that finish a line stand before those
    that begin one.

    The fits of one turn do not depend on one another, and the moves see nothing but the archive. So
    the same data take the same course on any number of cores.
    """
    budget = archive.budget
    with budget.spending():
        while True:
            before = budget.work
            if not (ideas := next(filter(None, (list(move(archive)) for move in moves)), None)):
                return
            archive.seeds += [each for each in ideas if isinstance(each, Seed)]
            archive.lines += [each for each in ideas if isinstance(each, Line)]
            if proposals := [each for each in ideas if isinstance(each, Proposal)]:
                _evaluate(archive, proposals)
                archive.work[proposals[0].line.seed.frame] += budget.work - before


def _evaluate(archive: Archive, proposals: list[Proposal]) -> None:
    m, nodes = proposals[0].line.seed.paths.shape
    # With many states, one fit keeps the cores busy by itself.
    is_shared = len(proposals) > 1 and m < MANY_STATES and _THREADED < nodes * m * m < KEPT
    fits = (in_threads if is_shared else map)(lambda each: each.evaluate(), proposals)
    for (line, key, _), fit in zip(proposals, fits, strict=True):
        if line not in archive.lines:
            archive.lines.append(line)
        line.add(key, fit)
        archive.budget.binds |= bool(line.results) and not line.scouts
