"""Keeping the workers busy: a bounded number of tasks in flight, time limits and retries."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Protocol

from dsindy.results.schema import Status
from dsindy.sweep.grid import Job
from dsindy.sweep.tasks import Fit, Limits, Result, Task

ATTEMPTS = 4
_POLL_SECONDS = 0.1
_LONGEST_TICK = 2.0  # a longer pause means that the sweep was suspended, which no fit pays for
_LIMITS_SECONDS = 600.0


@dataclass(frozen=True)
class Lost:
    """The worker died, through the task's fault or not."""

    reason: str


Event = str | Result | Lost


class Executor(Protocol):
    def capacity(self) -> int:
        """How many tasks may be in flight."""

    def submit(self, task: Task) -> Hashable:
        """Start `task` soon, and return a handle of it."""

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        """What has happened, waiting up to `seconds`. A `Result` or `Lost` ends a task."""

    def kill(self, handle: Hashable) -> None:
        """End a task by force; nothing more is heard of it."""


class Scheduler:
    def __init__(
        self, executor: Executor, record: Callable[[Job, Result], None], timeout: float | None
    ) -> None:
        self.executor, self.record, self.timeout = executor, record, timeout
        self.ready: deque[Job] = deque()
        self.running: dict[Hashable, Job] = {}
        self.deadlines: dict[Hashable, float] = {}
        self.clock = 0.0

    def run(self, jobs: Iterator[Job], stopped: Callable[[], bool]) -> None:
        """Do all `jobs`; once `stopped`, only collect what has finished."""
        while not stopped():
            while len(self.running) < self.executor.capacity():
                job = self.ready.popleft() if self.ready else next(jobs, None)
                if job is None:
                    break
                job.attempts += 1
                self.running[self.executor.submit(job.task)] = job
            if not self.running:
                return
            before = time.monotonic()
            events = self.executor.poll(_POLL_SECONDS)
            self.clock += min(time.monotonic() - before, _LONGEST_TICK)
            for handle, event in events:
                if not (isinstance(event, Lost) and stopped()):  # the signal may have hit it too
                    self._handle(handle, event)
            self._kill_overdue()
        while events := self.executor.poll(_POLL_SECONDS):
            for handle, event in events:
                if isinstance(event, Result):
                    self._handle(handle, event)

    def _handle(self, handle: Hashable, event: Event) -> None:
        if isinstance(event, str):
            if self.timeout is not None:
                least = _LIMITS_SECONDS if isinstance(self.running[handle].task, Limits) else 0.0
                self.deadlines[handle] = self.clock + max(self.timeout, least)
            return
        job = self.running.pop(handle)
        self.deadlines.pop(handle, None)
        if isinstance(event, Result):
            self._finish(job, event)
        elif job.attempts < ATTEMPTS:
            self.ready.append(job)
        else:
            message = f"its worker died {ATTEMPTS} times: {event.reason}"
            self._finish(job, Result.failure(Status.CRASHED, message))

    def _finish(self, job: Job, result: Result) -> None:
        if job.entries:
            self.record(job, result)
        for follower in job.followers:
            if result.status is Status.DONE:
                assert isinstance(follower.task, Fit)
                follower.task = dataclasses.replace(follower.task, upstream=result.values)
                self.ready.append(follower)
            else:
                self.record(follower, result)

    def _kill_overdue(self) -> None:
        for handle in [each for each, deadline in self.deadlines.items() if deadline < self.clock]:
            self.executor.kill(handle)
            message = f"killed at the time limit of {self.timeout:g} s"
            self._handle(handle, Result.failure(Status.TIMED_OUT, message))
