"""A run from start to end: compare with the store, extend it, compute what is missing, report."""

import contextlib
import dataclasses
import itertools
import shlex
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dsindy.core.compiled import announced_by
from dsindy.core.errors import COMPILING, InputError
from dsindy.experiments.code import plugins
from dsindy.results.schema import Status, without_password
from dsindy.results.store import Store
from dsindy.sweep import review, summary
from dsindy.sweep.executors import ray_session
from dsindy.sweep.executors.environment import provenance
from dsindy.sweep.executors.messages import Executor, Result
from dsindy.sweep.executors.ray_executor import ray_executor
from dsindy.sweep.executors.serial import serial_executor
from dsindy.sweep.executors.tasks import Limits
from dsindy.sweep.grid import Grid, Job
from dsindy.sweep.progress import printable, progress_bar
from dsindy.sweep.recorder import Recorder
from dsindy.sweep.scheduler import Scheduler
from dsindy.sweep.settings.configuration import Configuration


def run(configuration: Configuration, grids: Sequence[Grid], words: Sequence[str]) -> int:
    """Return the exit status."""
    ray_session.check_lasting(configuration.output)
    address = ray_session.cluster_address(configuration.address)
    configuration = dataclasses.replace(configuration, address=address)
    store = Store(configuration.output)
    _check(store, grids, configuration.recompute)
    if configuration.dry_run:
        _dry_run(configuration, store, grids)
        return 0

    with store.writing():
        _check(store, grids, configuration.recompute)  # against the last writer's store
        store.extend({grid.name: grid.request for grid in grids})
        _renew_outdated(store, grids, configuration.recompute)
        interrupted = _compute(configuration, store, grids, words)
        statuses = [grid.status(store) for grid in grids]
        if not interrupted:
            summary.print_comparison(store, grids)
        print(f"\nCells: {summary.counts(statuses)}")
        summary.print_failures(store, grids)
    summary.print_location(store, grids)
    if interrupted:
        print("Stopped; the same command resumes.")
        return 128 + interrupted
    return int(any((status > Status.DONE).any() for status in statuses))


def _check(store: Store, grids: Sequence[Grid], recompute: bool) -> None:
    requests = {grid.name: grid.request for grid in grids}
    changed = {name for grid in grids for name in review.unscored(grid, store)[1]}
    changes = store.changes(requests) + [f"the metric {name} has changed" for name in changed]
    if changes and not recompute:
        listed = "; ".join(changes[:5]) + ("; …" if changes[5:] else "")
        raise InputError(
            f"{store.location.name} was computed with other settings ({listed}). Give another "
            "output=, or recompute=true to replace just the affected cells"
        )
    for name, request in requests.items():
        store.planned(name, request)


def _dry_run(configuration: Configuration, store: Store, grids: Sequence[Grid]) -> None:
    statuses = [grid.status(store) for grid in grids]
    wanted = [_missing(status, configuration) for status in statuses]
    refused = sum(map(review.refusals, grids, wanted), Counter[str]())
    if refused.total() == sum(status.size for status in statuses):
        raise InputError(f"every fit would be refused; {next(iter(refused))}")
    for grid, status in zip(grids, statuses, strict=True):
        print(f"{grid.name}: {summary.counts([status])}")
    if len(grids) > 1:
        print(f"in all: {summary.counts(statuses)}")
    for line in _notes(configuration, refused):
        print(line)
    _renew_outdated(store, grids, recompute=False)


def _notes(configuration: Configuration, refused: Counter[str]) -> list[str]:
    refusals = (
        f"{count:,} cell{'s' * (count > 1)} will be refused; {cause}"
        for cause, count in refused.most_common(10)
    )
    return [printable(f"note: {note}") for note in (*configuration.notes, *refusals)]


def _missing(status: np.ndarray, configuration: Configuration) -> np.ndarray:
    return status != Status.DONE if configuration.retry_failed else status == Status.PENDING


def _renew_outdated(store: Store, grids: Sequence[Grid], recompute: bool) -> None:
    """Reopen the cells from before a correction of their method, or else tell of them."""
    count, corrected = 0, dict[str, str]()
    for grid in grids:
        if not (cells := review.outdated(grid, store)).any():
            continue
        if recompute:
            with store.changing():
                store.group(grid.name).reopen(grid.positions(store, cells))
        else:
            count += int(cells.sum())
            corrected |= dict(review.corrections(grid, cells))
    if count:
        print(
            f"note: {count:,} stored cells of {', '.join(corrected)} come from an older default "
            f"({'; '.join(set(corrected.values()))}); recompute=true replaces just those",
            file=sys.stderr,
        )


def _compute(
    configuration: Configuration, store: Store, grids: Sequence[Grid], words: Sequence[str]
) -> int:
    """Return the signal that stopped the work, or 0."""
    missing = [_missing(grid.status(store), configuration) for grid in grids]
    unscored = [review.unscored(grid, store)[0] for grid in grids]
    blocks = [
        block
        for grid, new, again in zip(grids, missing, unscored, strict=True)
        for block in grid.blocks(store, new | again)
    ]
    if not blocks:
        return 0
    blocks.sort(key=lambda block: -block[0])  # the long ones first
    repeated = sum(int(cells.sum()) for cells in unscored)

    with contextlib.ExitStack() as stack:
        progress = stack.enter_context(progress_bar(repeated + sum(int(m.sum()) for m in missing)))
        with announced_by(partial(progress.tell, COMPILING)):
            refused = sum(map(review.refusals, grids, missing), Counter[str]())
        for line in _notes(configuration, refused):
            progress.tell(line)
        if repeated:
            progress.tell(f"note: fitting {repeated:,} stored cells again, for their metrics")
        executor = stack.enter_context(_executor(configuration))
        _note_run(store, configuration, words)
        received = stack.enter_context(_deferred_signals())
        recorder = stack.enter_context(Recorder(store))

        def record(job: Job, result: Result) -> None:
            failed = result.status is not Status.DONE
            for line in result.values.get("trouble", ()):
                progress.tell(f"warning: {line}")
            if not isinstance(job.task, Limits):
                progress.count(failed)
            elif failed:
                progress.tell(f"{job.group} has no bounds: {result.values['message']}")
            recorder.add(job, result)

        def stopped() -> bool:
            progress.tick()
            return bool(received or recorder.error)

        jobs = itertools.chain.from_iterable(jobs for _, jobs in blocks)
        Scheduler(executor, record, progress.tell).run(jobs, stopped)
    return received[0] if received else 0


def _executor(configuration: Configuration) -> contextlib.AbstractContextManager[Executor]:
    if configuration.executor == "serial":
        return serial_executor()
    experiments = configuration.experiments
    functions = {path for each in experiments for path in each.functions}
    modules = {name: file for path in functions for name, file in plugins.modules(path).items()}
    needs = {f"{k} on {each.name}": v for each in experiments for k, v in each.needs.items()}
    return ray_executor(configuration.address, configuration.workers, modules, needs)


def _note_run(store: Store, configuration: Configuration, words: Sequence[str]) -> None:
    run = provenance()
    run["command"] = without_password(shlex.join(words))
    current = run["versions"].get("dsindy")
    if others := {each["versions"].get("dsindy") for each in store.history} - {current, None}:
        print(
            f"note: {store.location.name} holds results of dsindy {', '.join(sorted(others))}, and "
            f"this is {current}; give another output= to keep them apart",
            file=sys.stderr,
        )
    store.record(run | {"configuration": configuration.described()})


@contextlib.contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note the signals that ask the sweep to end, so that it can first store what it has."""
    received: list[int] = []
    numbers = [getattr(signal, name, signal.SIGTERM) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in numbers if in_main}
    for number in before:
        if number == signal.SIGINT or before[number] != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
