"""Keeping the workers busy: a bounded number of tasks in flight, what follows each, and retries."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator

from dsindy.results.schema import Status
from dsindy.sweep.executors.messages import REPORT_SECONDS, Event, Executor, Lost, Note, Result
from dsindy.sweep.executors.tasks import Fit
from dsindy.sweep.grid import Job

ATTEMPTS = 4
_POLL_SECONDS = 0.1


class Scheduler:
    """It gives each result to `record`, and each note to `tell`."""

    def __init__(
        self,
        executor: Executor,
        record: Callable[[Job, Result], None],
        tell: Callable[[str], None] | None,
    ) -> None:
        self.executor, self.record, self.tell = executor, record, tell
        self.ready: deque[Job] = deque()
        self.running: dict[Hashable, Job] = {}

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
            for handle, event in self.executor.poll(_POLL_SECONDS):
                if not (isinstance(event, Lost) and stopped()):  # the signal may have hit it too
                    self._handle(handle, event)
        deadline = time.monotonic() + 2 * REPORT_SECONDS
        while self.running and time.monotonic() < deadline:
            for handle, event in self.executor.poll(_POLL_SECONDS):
                if isinstance(event, Result):
                    self._handle(handle, event)

    def _handle(self, handle: Hashable, event: Event) -> None:
        if isinstance(event, Result):
            self._finish(self.running.pop(handle), event)
        elif isinstance(event, Lost):
            job = self.running.pop(handle)
            if job.attempts < ATTEMPTS:
                self.ready.append(job)
            else:
                message = f"its worker died {ATTEMPTS} times: {event.reason}"
                self._finish(job, Result.failure(Status.CRASHED, message))
        elif isinstance(event, Note) and self.tell:
            self.tell(event.text)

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
