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
from dsindy.likelihood.outcome.stable import stable_estimate
from dsindy.likelihood.population.outcome import as_a_population
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.head import Contest, contest, ladder_of, selection_of
from dsindy.likelihood.search.laws import corrections
from dsindy.likelihood.search.laws.trials import NamedLaws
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
from dsindy.likelihood.search.verdict import chosen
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
    noise.growing_noise,
    noise.running_totals,
    noise.correlated_noise,
    noise.fresh_seeds,
    _shapes,
)


def best_estimate(
    frame: Frame,
    reframe: orders.Reframe | None = None,
    seconds: float | None = None,
    stable: bool = False,
) -> Estimate | None:
    """None if nothing could be fitted. With `reframe`, higher orders are tried."""
    archive, cut = Archive(Budget(seconds), [Seed.of(frame)]), None
    moves = _moves(frame, reframe)
    is_joint = not many_states.is_too_large(archive.seeds[0])
    try:
        search(archive, moves if is_joint else [many_states.only_separately])
    except OutOfTime:
        cut = f"by its budget of {seconds:g} s; give it more with budget="
    except (KeyboardInterrupt, SystemError) as error:
        _note_or_raise(error, archive)
        cut = "by Ctrl-C; let it run on"
    if not archive.live():
        return None
    selection = selection_of(archive, given := contest(archive))
    estimate = stable_estimate(selection) if stable else as_estimate(selection, cut is not None)
    estimate = estimate if cut else as_a_population(selection, estimate, archive.budget)
    message = f"this is only the best model so far, as the search was cut short {cut}"
    remarks = (message,) if cut else ()
    estimate = replace(estimate, warnings=remarks + estimate.warnings)
    if stable:
        return estimate
    rungs = partial(_rungs, archive, given, selection, estimate, remarks, is_joint and not cut)
    return replace(estimate, ladder=Ladder(rungs))


def _moves(frame: Frame, reframe: orders.Reframe | None) -> tuple[Move, ...]:
    sums = MOVES + ((orders.HigherOrders(reframe),) if reframe else ())
    if not frame.catalogue.laws:
        return sums
    laws = NamedLaws(frame)
    if frame.catalogue.alone:
        noises = noise.growing_noise, noise.running_totals, noise.correlated_noise
        return laws, inputs.input_kinds, *noises
    both: tuple[Move, ...] = (laws, *sums) if laws.go_first else (*sums, laws)
    return *both, laws.from_the_sums, corrections.fewer_terms, corrections.further_terms


def _rungs(
    archive: Archive,
    given: Contest,
    selection: Selection,
    estimate: Estimate,
    remarks: tuple[str, ...],
    more: bool,
) -> list[Rung]:
    """Most rungs do not bear on the choice, so they are fitted only when asked for."""
    work, below = archive.budget.work, []
    if more and archive.frames:
        sums = chosen(archive)
        below.append(ladder.Rungs(sums.best, sums.inflation, work + max(work, _LADDER_WORK)))
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            search(archive, below)
        except OutOfTime:
            pass
        except (KeyboardInterrupt, SystemError) as error:
            _note_or_raise(error, archive)
        named = [rival["law"] for rival in estimate.diagnostics.get("rivals", ())]
        return as_rungs(selection, estimate, ladder_of(archive, given, named), remarks)


def _note_or_raise(error: BaseException, archive: Archive) -> None:
    """Ctrl-C ends only the search, if the caller has asked for that and there is a result."""
    if not (is_interrupt(error) and (tell := on_interrupt.get()) and archive.live()):
        raise error
    tell()
