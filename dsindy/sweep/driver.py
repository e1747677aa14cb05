"""A run from start to end: compare with the store, extend it, compute what is missing, report."""

import contextlib
import dataclasses
import itertools
import shlex
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dsindy.core.errors import InputError
from dsindy.results.layout import Request
from dsindy.results.schema import Status, without_password
from dsindy.results.store import Store
from dsindy.sweep import ray_session, summary
from dsindy.sweep.configuration import Configuration
from dsindy.sweep.environment import provenance
from dsindy.sweep.grid import Grid, Job
from dsindy.sweep.progress import progress_bar
from dsindy.sweep.ray_executor import ray_executor
from dsindy.sweep.recorder import Recorder
from dsindy.sweep.scheduler import Executor, Scheduler
from dsindy.sweep.serial import serial_executor
from dsindy.sweep.tasks import Limits, Result


def run(configuration: Configuration, grids: Sequence[Grid], words: Sequence[str]) -> int:
    """Return the exit status."""
    ray_session.check_lasting(configuration.output)
    address = ray_session.cluster_address(configuration.address)
    configuration = dataclasses.replace(configuration, address=address)
    store, requests = Store(configuration.output), {grid.name: grid.request for grid in grids}
    _check(store, requests, configuration.recompute)
    if configuration.dry_run:
        for grid in grids:
            print(f"{grid.name}: {summary.counts([grid.status(store)])}")
        if len(grids) > 1:
            print(f"in all: {summary.counts([grid.status(store) for grid in grids])}")
        return 0

    with store.writing():
        _check(store, requests, configuration.recompute)  # against the last writer's store
        store.extend(requests)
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


def _check(store: Store, requests: Mapping[str, Request], recompute: bool) -> None:
    if not recompute and (changes := store.changes(requests)):
        listed = "; ".join(changes[:5]) + ("; …" if changes[5:] else "")
        raise InputError(
            f"{store.location.name} was computed with other settings ({listed}). Give another "
            "output=, or recompute=true to replace just the affected cells"
        )
    for name, request in requests.items():
        store.planned(name, request)


def _compute(
    configuration: Configuration, store: Store, grids: Sequence[Grid], words: Sequence[str]
) -> int:
    """Return the signal that stopped the work, or 0."""
    blocks: list[tuple[int, Iterator[Job]]] = []
    total = 0
    for grid in grids:
        status = grid.status(store)
        wanted = status != Status.DONE if configuration.retry_failed else status == Status.PENDING
        blocks += grid.blocks(store, wanted)
        total += int(np.count_nonzero(wanted))
    if not blocks:
        return 0
    blocks.sort(key=lambda block: -block[0])  # the long ones first
    _note_run(store, configuration, words)

    with contextlib.ExitStack() as stack:
        count = stack.enter_context(progress_bar(total))
        executor: Executor = stack.enter_context(
            serial_executor()
            if configuration.executor == "serial"
            else ray_executor(configuration.address, configuration.workers, configuration.paths)
        )
        received = stack.enter_context(_deferred_signals())  # after Ray has set its own handler
        recorder = stack.enter_context(Recorder(store))

        def record(job: Job, result: Result) -> None:
            recorder.add(job, result)
            if not isinstance(job.task, Limits):
                count(result.status is not Status.DONE)
            elif result.status is not Status.DONE:
                print(f"{job.group} has no bounds: {result.values['message']}", file=sys.stderr)

        jobs = itertools.chain.from_iterable(jobs for _, jobs in blocks)
        scheduler = Scheduler(executor, record, configuration.timeout)
        scheduler.run(jobs, lambda: bool(received or recorder.error))
    return received[0] if received else 0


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
    before = {number: signal.getsignal(number) for number in numbers}
    for number in before:
        if number == signal.SIGINT or before[number] != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
