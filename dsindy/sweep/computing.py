"""Having cells computed and stored, by workers that are started when they are first needed."""

import contextlib
import gc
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
from dsindy.core.errors import COMPILING
from dsindy.results.schema import Status, without_password
from dsindy.results.store import Store
from dsindy.sweep import review
from dsindy.sweep.executors.environment import provenance
from dsindy.sweep.executors.messages import Executor, Result
from dsindy.sweep.executors.ray_executor import ray_executor
from dsindy.sweep.executors.serial import serial_executor
from dsindy.sweep.executors.shipping import Cargo
from dsindy.sweep.executors.tasks import Fit, Limits, Rescore
from dsindy.sweep.grid import Grid, Job
from dsindy.sweep.progress import Progress, progress_bar
from dsindy.sweep.recorder import Recorder
from dsindy.sweep.scheduler import Scheduler
from dsindy.sweep.settings.configuration import Configuration


class Workers(contextlib.ExitStack):
    """Those of a run, which `store` will know by its `words`. Use it as a context.

    Once they have started, a signal that asks the sweep to end is only noted, in `signals`, so that
    what has finished can first be stored.
    """

    def __init__(self, configuration: Configuration, store: Store, words: Sequence[str]) -> None:
        super().__init__()
        self.configuration, self.store, self.words = configuration, store, words
        self.signals: list[int] = []
        self._running: tuple[Progress, Executor] | None = None

    def compute(self, store: Store, work: Sequence[tuple[Grid, np.ndarray]]) -> None:
        """The cells of each grid that are marked. Those that are done get the metrics they lack."""
        blocks = [block for grid, cells in work for block in grid.blocks(store, cells)]
        if not blocks or self.signals:
            return
        blocks.sort(key=lambda block: -block[0])  # the long ones first
        progress, executor = self._ready(store, work)

        def record(job: Job, result: Result) -> None:
            failed = result.status is not Status.DONE
            for line in result.values.get("trouble", ()):
                progress.tell(f"warning: {line}")
            if failed and not isinstance(job.task, Fit):
                lacking = "bounds" if isinstance(job.task, Limits) else "new metrics in a cell"
                progress.tell(f"{job.group} has no {lacking}: {result.values['message']}")
            if isinstance(job.task, Fit | Rescore):
                progress.count(failed)
            recorder.add(job, result)

        def stopped() -> bool:
            progress.tick()
            return bool(self.signals or recorder.error)

        with _seldom_collecting(), Recorder(store) as recorder:
            jobs = itertools.chain.from_iterable(jobs for _, jobs in blocks)
            Scheduler(executor, record, progress.tell).run(jobs, stopped)

    def _ready(
        self, store: Store, work: Sequence[tuple[Grid, np.ndarray]]
    ) -> tuple[Progress, Executor]:
        progress = self._running[0] if self._running else self.enter_context(progress_bar())
        progress.expect(sum(int(cells.sum()) for _, cells in work))
        done = [cells & (grid.status(store) == Status.DONE) for grid, cells in work]
        if again := sum(int(cells.sum()) for cells in done):
            progress.tell(f"note: scoring {again:,} stored cells, for their metrics")
        if self._running is None:
            with announced_by(partial(progress.tell, COMPILING)):
                new = ((grid, cells & ~old) for (grid, cells), old in zip(work, done, strict=True))
                refused = sum(itertools.starmap(review.refusals, new), Counter[str]())
            for line in review.notes(self.configuration.notes, refused):
                progress.tell(line)
            self._running = progress, self.enter_context(self._executor(progress))
            self._note_run()
            self.enter_context(_deferred(self.signals))
        return self._running

    def _executor(self, progress: Progress) -> contextlib.AbstractContextManager[Executor]:
        chosen, experiments = self.configuration, self.configuration.experiments
        functions = {path for each in experiments for path in each.functions}
        cargo = Cargo.of(functions, (pair for each in experiments for pair in each.depends))
        if chosen.executor == "serial":
            return serial_executor(cargo)
        needs = {f"{k} on {each.name}": v for each in experiments for k, v in each.needs.items()}
        return ray_executor(chosen.address, chosen.workers, cargo, needs, progress.tell)

    def _note_run(self) -> None:
        run, store = provenance(), self.store
        run["command"] = without_password(shlex.join(self.words))
        current = run["versions"].get("dsindy")
        if others := {each["versions"].get("dsindy") for each in store.history} - {current, None}:
            print(
                f"note: {store.location.name} holds results of dsindy {', '.join(sorted(others))}, "
                f"and this is {current}; give another output= to keep them apart",
                file=sys.stderr,
            )
        store.record(run | {"configuration": self.configuration.described()})


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The cells in flight are a great many objects without cycles, which Python's collector would
    go through again and again."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextlib.contextmanager
def _deferred(received: list[int]) -> Iterator[None]:
    numbers = [getattr(signal, name, signal.SIGTERM) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in numbers if in_main}
    for number in before:
        if number == signal.SIGINT or before[number] != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
