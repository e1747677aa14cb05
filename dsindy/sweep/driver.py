"""A run from start to end: compare with the store, replace what has changed, compute what is
missing, and report."""

import dataclasses
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from dsindy.core.errors import InputError
from dsindy.results import replacing
from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep import agreeing, renewal, replicates, review, summary
from dsindy.sweep.computing import Workers
from dsindy.sweep.executors import ray_session
from dsindy.sweep.grid import Grid
from dsindy.sweep.progress import printable
from dsindy.sweep.settings.configuration import Configuration


def run(configuration: Configuration, grids: Sequence[Grid], words: Sequence[str]) -> int:
    """Return the exit status."""
    ray_session.check_lasting(configuration.output)
    address = ray_session.cluster_address(configuration.address)
    configuration = dataclasses.replace(configuration, address=address)
    store = Store(configuration.output)
    grids, notes = _agreed(configuration, store, grids)
    if configuration.dry_run:
        _dry_run(configuration, store, grids, notes)
        return 0

    with store.writing():
        _say(replacing.complete(store))
        grids, _ = _agreed(configuration, store, grids)  # with the last writer's store
        _say(f"note: {note}" for note in notes)
        with Workers(configuration, store, words) as workers:
            is_replaced = _replace(configuration, store, grids, workers)
            if is_replaced:
                _fill(configuration, store, grids, workers)
        statuses = [grid.status(store) for grid in grids]
        if is_replaced and not workers.signals:
            _say(review.of_outdated(grids, store))
            summary.print_comparison(store, grids)
        if is_replaced:
            print(f"\nCells: {summary.counts(statuses)}")
            summary.print_problems(store, grids)
    summary.print_location(store, grids)
    if workers.signals:
        print("Stopped; the same command resumes.")
        return 128 + workers.signals[0]
    return int(not is_replaced or any((status > Status.DONE).any() for status in statuses))


def _agreed(
    configuration: Configuration, store: Store, grids: Sequence[Grid]
) -> tuple[list[Grid], list[str]]:
    """The grids as this store takes them, and notes on that; or the refusal."""
    pairs = [agreeing.as_stored(store, grid, configuration.forced) for grid in grids]
    grids, notes = [grid for grid, _ in pairs], [note for _, own in pairs for note in own]
    notes += agreeing.reconcile(store, grids, configuration.accepted)
    if store.is_writing or not replacing.is_ready(store):  # else it is about to change
        renewal.check(store, grids, configuration)
    if (
        not configuration.recompute
        and not configuration.forced
        and (count := replacing.drafted(store))
    ):
        notes.append(
            f"{count:,} cells of a stopped recomputation wait in {store.location.name}/"
            f"{replacing.DRAFT}; its command resumes it, and deleting that folder drops it"
        )
    return grids, list(dict.fromkeys(notes))


def _replace(
    configuration: Configuration, store: Store, grids: Sequence[Grid], workers: Workers
) -> bool:
    """Compute the replacements beside the old cells, and swap them in; return whether it did."""
    renewals, draft = renewal.renewals(store, grids, configuration), store.inner(replacing.DRAFT)
    if not renewals:
        return True
    _say(f"note: {line}" for each in renewals for line in each.told("will"))
    draft.extend({each.grid.name: each.grid.request for each in renewals})
    work = [(r.grid, r.cells & _missing(r.grid.status(draft), configuration)) for r in renewals]
    workers.compute(draft, work)
    new = np.concatenate([each.grid.status(draft)[each.cells] for each in renewals])
    if waiting := int((new == Status.PENDING).sum()):
        print(f"\nThe old cells are as they were; {waiting:,} of their replacements are pending.")
        return False
    methods = {each.grid.name: each.methods for each in renewals}
    if (new > Status.DONE).all() and any(each.replacing.any() for each in renewals):
        print("\nThe old cells are as they were, since every one of their replacements has failed.")
        summary.print_failures(draft, [each.grid for each in renewals])
        replacing.discard(draft, methods)
        return False
    _say(replacing.promote(store, draft, methods))
    return True


def _fill(
    configuration: Configuration, store: Store, grids: Sequence[Grid], workers: Workers
) -> None:
    """Compute what is missing, in as many rounds as the replicates take."""
    for grid in grids:
        grid.replicates[:] = grid.experiment.replicates
    tried = dict.fromkeys((grid.name for grid in grids), np.zeros((1, 1, 1, 1), int))
    while grids and not workers.signals:
        store.extend({grid.name: grid.request for grid in grids})
        work = []
        for grid in grids:
            status = grid.status(store)
            cells = _missing(status, configuration) | grid.unscored(store)
            work.append(
                (grid, cells & (np.arange(status.shape[-1]) >= tried[grid.name][..., None]))
            )
            tried[grid.name] = grid.replicates
        workers.compute(store, work)
        grids = [grid for grid in grids if replicates.grow(grid, store)]


def _dry_run(
    configuration: Configuration, store: Store, grids: Sequence[Grid], notes: list[str]
) -> None:
    renewals = renewal.renewals(store, grids, configuration)
    renewed, statuses = {each.grid.name: each.cells for each in renewals}, []
    for grid in grids:
        while grid.name not in renewed and replicates.grow(grid, store):
            pass
        statuses.append(grid.status(store))
        if (cells := renewed.get(grid.name)) is not None:
            statuses[-1][cells] = grid.status(store.inner(replacing.DRAFT))[cells]
    wanted = [_missing(status, configuration) for status in statuses]
    refused = sum(map(review.refusals, grids, wanted), Counter[str]())
    if refused.total() == sum(int((status >= 0).sum()) for status in statuses):
        raise InputError(f"every fit would be refused; {next(iter(refused))}")
    for grid, status in zip(grids, statuses, strict=True):
        print(f"{grid.name}: {summary.counts([status])}")
    if len(grids) > 1:
        print(f"in all: {summary.counts(statuses)}")
    for line in (line for each in renewals for line in each.told("would")):
        print(line)
    for grid in grids:
        for name in review.changed_metrics(grid, store, ()) | grid.experiment.forced:
            print(f"{grid.name}: the figures of the metric {name} would be replaced")
    if (most := max(grid.experiment.max_replicates for grid in grids)) and any(map(np.any, wanted)):
        notes = [*notes, f"more replicates may follow these, up to {most} of a design"]
    for line in review.notes([*configuration.notes, *notes], refused):
        print(line)
    if not configuration.recompute:
        _say(review.of_outdated(grids, store))


def _missing(status: np.ndarray, configuration: Configuration) -> np.ndarray:
    return (status == Status.PENDING) | ((status > Status.DONE) & configuration.retry_failed)


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
