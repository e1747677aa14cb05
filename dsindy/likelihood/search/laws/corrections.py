"""Where nothing explains the data: the best law with further terms, and the best sum with fewer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsindy.likelihood.inference.collocation.refinement import Collocated
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.head import contest, knee_inflation, knee_standings
from dsindy.likelihood.search.laws.frames import carried, frame_of
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.moves.terms import at_inflation
from dsindy.likelihood.search.verdict import chosen


def further_terms(archive: Archive) -> Iterator[Line]:
    """In the equations of its measured states. The usual moves go on from there."""
    if not (archive.frames and archive.best_of_each_law()):
        return
    head = contest(archive).head
    frame, dynamics = head.frame, head.frame.dynamics
    is_plain = not (dynamics.needs_shooting or any(each.each for each in dynamics.parameters))
    if frame.is_law and is_plain and not head.fit.explains and archive.is_first(further_terms):
        assert frame.match is not None
        rows = {dynamics.chains[k][-1] for k in range(len(frame.data.names))}
        opened = replace(dynamics, open=tuple(k in rows for k in range(len(dynamics.states))))
        seed, setting, start = carried(head, frame_of(frame, frame.match, frame.cost, opened))
        if seed.frame.is_open:
            yield Line(seed, False, (setting, start), parent=head)


def fewer_terms(archive: Archive) -> Iterator[Proposal]:
    """From the knee so far, as its own solution."""
    if not archive.frames or (best := chosen(archive).best).fit.explains:
        return
    if not best.frame.catalogue.laws or not isinstance(best.fit, Collocated):
        return
    if not best.fit.exact and archive.is_first(fewer_terms, best) and (whole := best.one_solution):
        line = Line.after(best, process_noise=False, reach=-np.inf)
        yield Proposal(line, whole.guess.support.tobytes(), lambda: whole)
        return
    standings = knee_standings(archive, best)
    if own := [each for each in standings if each.frame is best.frame]:
        yield from at_inflation(min(own, key=standings.__getitem__), knee_inflation(best.frame))
