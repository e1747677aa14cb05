"""Large systems: each equation is chosen by itself, and the joint likelihood has only to finish."""

from collections.abc import Iterator
from functools import partial

from dsindy.core.progress import tick
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.separate import Separate, joined
from dsindy.likelihood.inference.variances import without_process_noise
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.screens.equations import by_equation
from dsindy.likelihood.search.screens.short_lists import FEW_TERMS
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.solvers.blocks import MANY_STATES

_FEWEST_NODES = 400  # from which the windows far outnumber the terms on a list
# Beyond so many states, and nodes times their cube, a joint fit takes minutes and gigabytes.
_MOST_STATES, _DEAREST = 48, 6e8
_RUNNERS_UP = 10


def is_large(seed: Seed) -> bool:
    """Whether its equations can be taken one by one, and have many terms to choose from."""
    structure, (m, nodes) = seed.frame.structure, seed.paths.shape
    is_many = m >= MANY_STATES and nodes >= _FEWEST_NODES and structure.allowed.sum() > FEW_TERMS
    is_tied = structure.relations or (structure.signs * structure.required).any()
    return bool(
        is_many and seed.frame.is_plain and structure.allowed.any(axis=1).all() and not is_tied
    )


def is_too_large(seed: Seed) -> bool:
    """For the joint likelihood."""
    m, nodes = seed.paths.shape
    return m > _MOST_STATES and nodes * m**3 > _DEAREST and is_large(seed)


def equation_by_equation(archive: Archive) -> Iterator[Proposal]:
    for seed in archive.seeds:
        if archive.is_first(equation_by_equation, seed) and is_large(seed):
            tick("choosing each equation's terms")
            yield Proposal(Line(seed, False), "separate", partial(_jointly, *seed.start))


def only_separately(archive: Archive) -> Iterator[Proposal]:
    """The only move for a system that is too large. Each runner-up differs in one equation."""
    if not archive.lines:
        tick("choosing each equation's terms")
        line, start = Line(archive.seeds[0], False), archive.seeds[0].start
        choices = by_equation(*start)
        best = [each[0] for each in choices]
        yield Proposal(line, "separate", partial(Separate.of, *start, best))
        others = sorted(
            ((k, o) for k, each in enumerate(choices) for o in each[1:]),
            key=lambda pair: pair[1].score - best[pair[0]].score,
        )
        for place, (k, other) in enumerate(others[:_RUNNERS_UP]):
            yield Proposal(
                line, place, partial(Separate.of, *start, [*best[:k], other, *best[k + 1 :]])
            )


def _jointly(setting: Setting, start: Guess) -> Fit | None:
    guess = joined(setting, start, [each[0] for each in by_equation(setting, start)])
    return refine(setting, without_process_noise(setting, guess), True, iterations=12)
