"""One search, from a frame to the user's estimate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.progress import is_interrupt, on_interrupt
from dsindy.core.threads import one_blas_thread
from dsindy.likelihood.budget import Budget, OutOfTime
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.outcome.estimates import as_estimate
from dsindy.likelihood.outcome.rungs import as_rungs
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Proposal
from dsindy.likelihood.search.loop import Move, search
from dsindy.likelihood.search.moves import (
    inputs,
    ladder,
    many_states,
    mesh,
    noise,
    orders,
    process_noise,
    restarts,
    scouts,
    shapes,
    starts,
    terms,
)  # fmt: skip
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.search.verdict import chosen, ladder_of, selection_of
from dsindy.likelihood.selection import Selection
from dsindy.model.estimate import Estimate, Ladder, Rung

_LADDER_WORK = 2e6  # or as much as the search has taken


def _shapes(archive: Archive) -> Iterator[Proposal]:
    """Of the higher orders, only the best is worth them."""
    frames = dict.fromkeys(
        [archive.frames[0], chosen(archive).best.frame] if archive.frames else ()
    )
    return shapes.other_shapes(archive, list(frames))


MOVES: tuple[Move, ...] = (
    orders.giving_up,
    restarts.restarts,
    scouts.scouting,
    many_states.equation_by_equation,
    starts.first_starts,
    mesh.finer_mesh,
    terms.better_terms,
    process_noise.exact_or_not,
    starts.further_starts,
    shapes.without_unused_shapes,
    terms.runners_up,
    process_noise.rivals_without_it,
    inputs.input_kinds,
    noise.laws_and_outliers,
    noise.running_totals,
    noise.correlated_noise,
    noise.fresh_seeds,
    _shapes,
)


def best_estimate(
    frame: Frame, reframe: orders.Reframe | None = None, seconds: float | None = None
) -> Estimate | None:
    """None if nothing could be fitted. With `reframe`, higher orders are tried."""
    archive, cut = Archive(Budget(seconds), [Seed.of(frame)]), None
    moves = MOVES + ((orders.HigherOrders(reframe),) if reframe else ())
    is_joint = not many_states.is_too_large(archive.seeds[0])
    try:
        search(archive, moves if is_joint else [many_states.only_separately])
    except OutOfTime:
        cut = f"by its budget of {seconds:g} s; give it more with budget="
    except (KeyboardInterrupt, SystemError) as error:
        _note_or_raise(error, archive)
        cut = "by Ctrl-C; let it run on"
    if not archive.frames:
        return None
    estimate = as_estimate(selection := selection_of(archive), is_hurried=cut is not None)
    message = f"this is only the best model so far, as the search was cut short {cut}"
    remarks = (message,) if cut else ()
    estimate = replace(estimate, warnings=remarks + estimate.warnings)
    rungs = partial(_rungs, archive, selection, estimate, remarks, is_joint and not cut)
    return replace(estimate, ladder=Ladder(rungs))


def _rungs(
    archive: Archive, selection: Selection, estimate: Estimate, remarks: tuple[str, ...], more: bool
) -> list[Rung]:
    """Most rungs do not bear on the choice, so they are fitted only when asked for."""
    best, work = chosen(archive).best, archive.budget.work
    below = ladder.Rungs(best, selection.inflation, work + max(work, _LADDER_WORK))
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            search(archive, [below] if more else [])
        except OutOfTime:
            pass
        except (KeyboardInterrupt, SystemError) as error:
            _note_or_raise(error, archive)
        return as_rungs(selection, estimate, ladder_of(archive, best), remarks)


def _note_or_raise(error: BaseException, archive: Archive) -> None:
    """Ctrl-C ends only the search, if the caller has asked for that and there is a result."""
    if not (is_interrupt(error) and (tell := on_interrupt.get()) and archive.frames):
        raise error
    tell()
