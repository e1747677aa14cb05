"""The search: evaluate what the moves propose, until none has anything new."""

from collections.abc import Callable, Iterable, Sequence

from dsindy.likelihood.inference.evaluation import Result
from dsindy.likelihood.search.archive import Archive, Proposal

Move = Callable[[Archive], Iterable[Proposal]]


def search(moves: Sequence[Move], evaluate: Callable[[Proposal], Result | None]) -> Archive:
    """The first move that has new proposals gets its turn, so the cheap ones stand first.

    Moves see nothing but the archive and count their work in proposals, so the same data always
    take the same course.
    """
    archive = Archive()

    def new(move: Move) -> list[Proposal]:
        return [each for each in move(archive) if (each.move, each.key) not in archive.tried]

    while proposals := next(filter(None, map(new, moves)), None):
        for proposal in proposals:
            archive.add(proposal, evaluate(proposal))
    return archive
