"""Tasks packed into batches of a few seconds, so that the driver's cost for each is small."""

import io
import itertools
import pickle
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from dsindy.core.errors import COMPILING
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.scores.metrics import Metric
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.recordings import Recording
from dsindy.experiments.systems.searches import Searches
from dsindy.sweep.executors.messages import (
    BATCH_SECONDS,
    Batch,
    Event,
    Lost,
    Note,
    Pool,
    Report,
    Result,
)
from dsindy.sweep.executors.tasks import Task
from dsindy.sweep.executors.worker import recall

_PER_CORE = 2  # batches: one running and one queued, which an autoscaler also sees as demand
_MOST_BATCHES, _MOST_TASKS = 4096, 1000


@dataclass
class _Pending:
    """Tasks that wait to be sent or reported, and a guess of the seconds they take."""

    needs: Needs
    cores: int
    tasks: deque[Task] = field(default_factory=deque)
    seconds: float = 0.0


class BatchExecutor:
    """An executor on a pool. A task is its own handle, and goes alone until its like are timed."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._numbers = itertools.count()
        self._open: dict[tuple[Needs, int], _Pending] = {}
        self._sent: dict[int, _Pending] = {}
        self._count = 0
        self._seconds: dict[Hashable, float] = {}  # by kind of task
        self._cores: dict[Hashable, int] = {}  # of the kinds that have run out of memory
        self._suspects: set[Task] = set()
        self._shared: dict[int, tuple[object, bytes]] = {}
        self._nodes: list[dict[str, float]] | None = None
        self._room = 0

    def capacity(self) -> int:
        if self._nodes is None:
            self._survey()
        return self._count + (len(self._sent) < self._room)

    def submit(self, task: Task) -> Hashable:
        self._count += 1
        self._add(task)
        return task

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        if self._open and (len(self._sent) < self._room or not self._sent):  # no more are coming
            while self._open:
                self._send(self._open.popitem()[1])
        events: list[tuple[Hashable, Event]] = []
        for number, report in self.pool.poll(seconds):
            events += self._read(number, report)
        self._survey()
        return events

    def unplaceable(self) -> set[Needs]:
        """The needs of tasks that have been sent, and that no node can meet."""
        waiting = {pending.needs for pending in self._sent.values()}
        return {needs for needs in waiting if not any(map(needs.fits, self._nodes or ()))}

    def _add(self, task: Task) -> None:
        needs, kind = task.needs, task.kind
        key = needs, self._cores.get(kind, needs.cpus)
        seconds = (
            BATCH_SECONDS if task in self._suspects else self._seconds.get(kind, BATCH_SECONDS)
        )
        if seconds >= BATCH_SECONDS:
            self._send(_Pending(*key, deque([task])))
            return
        pending = self._open.get(key) or self._open.setdefault(key, _Pending(*key))
        pending.tasks.append(task)
        pending.seconds += seconds
        if pending.seconds >= BATCH_SECONDS or len(pending.tasks) >= _MOST_TASKS:
            self._send(self._open.pop(key))

    def _send(self, pending: _Pending) -> None:
        shared = {}

        def share(value: object) -> tuple[Any, tuple[str]]:
            if id(value) not in self._shared:
                self._shared[id(value)] = value, pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            shared[str(id(value))] = self._shared[id(value)][1]
            return recall, (str(id(value)),)

        pickler = pickle.Pickler(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = dict.fromkeys(
            (System, FieldSystem, Recording, Searches, Method, Metric), share
        )
        pickler.dump(list(pending.tasks))
        self._sent[number := next(self._numbers)] = pending
        self.pool.start(number, Batch(packed.getvalue(), shared, pending.needs, pending.cores))

    def _read(self, number: int, report: Report) -> list[tuple[Hashable, Event]]:
        pending = self._sent[number]
        events: list[tuple[Hashable, Event]] = [(None, Note(COMPILING))] * report.compiling
        for outcome, seconds in report.outcomes:
            task = pending.tasks.popleft()
            if isinstance(outcome, Lost):
                events += self._lose(task, outcome, pending.cores)
                continue
            kind = task.kind
            self._seconds[kind] = 0.7 * self._seconds.get(kind, seconds) + 0.3 * seconds
            self._count -= 1
            self._suspects.discard(task)
            events.append(
                (task, Result.unpacked(outcome) if isinstance(outcome, bytes) else outcome)
            )
        if report.lost and len(pending.tasks) == 1:
            events += self._lose(pending.tasks.pop(), report.lost, pending.cores)
        elif report.lost:  # any of them may be to blame, and none is until it dies alone
            self._suspects.update(pending.tasks)
        if report.ended:
            del self._sent[number]
            for task in pending.tasks:
                self._add(task)
        return events

    def _lose(self, task: Task, lost: Lost, cores: int) -> list[tuple[Hashable, Event]]:
        """Running out of memory counts against a task only once it has a whole node to itself."""
        self._suspects.add(task)
        most = max((int(n["CPU"]) for n in self._nodes or () if task.needs.fits(n)), default=0)
        if not lost.out_of_memory or cores >= most:
            self._count -= 1
            return [(task, lost)]
        self._cores[task.kind] = max(self._cores.get(task.kind, 0), min(2 * cores, most))
        self._add(task)
        return [
            (None, Note("note: a node ran out of memory; trying again with fewer fits at once"))
        ]

    def _survey(self) -> None:
        self._nodes = self.pool.nodes()
        cores = max(1, int(sum(node.get("CPU", 0) for node in self._nodes)))
        self._room = min(_PER_CORE * cores, _MOST_BATCHES)
