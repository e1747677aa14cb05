"""Running batches in a worker process, which can be killed, and whose crash is survived.

The supervisor knows at every moment which task is running. So a time limit or a crash falls on
exactly one cell, however many are in the batch, and on Ray as without it.
"""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dsindy.results.schema import Status, WorkerError
from dsindy.sweep.executors.child import Child
from dsindy.sweep.executors.environment import ONE_THREAD, version
from dsindy.sweep.executors.messages import (
    COMPILING,
    FINISHED,
    MESSAGE_LENGTH,
    PAUSED,
    RESUMED,
    SCORING,
    STARTED,
    Batch,
    Lost,
    Report,
    Result,
    Setting,
)

COMPILE_SECONDS = 600.0  # beyond which a task's compiling counts toward its time limit
_LONGEST_TICK = 2.0  # a longer pause means that the sweep was suspended, which no fit pays for


class Supervisor:
    """`echo` gets what the methods print."""

    def __init__(self, setting: Setting, echo: Callable[[str], Any] | None = None) -> None:
        if (installed := version("dsindy")) != setting.version:
            raise WorkerError(
                f"a worker has dsindy {installed}, and the driver has {setting.version}"
            )
        self.setting, self._echo = setting, echo
        self._child: Child | None = None
        self._known: set[str] = set()
        self._folder: Any = None

    def run(self, batch: Batch, interval: float) -> Iterator[Report]:
        """A report, maybe empty, at every `interval`; the last one has `ended`."""
        child, kills = self._child or self._start(), _memory_kills()
        child.send(batch.without(self._known))
        report, due = Report(), time.monotonic() + interval
        running: float | None = None  # for so many seconds; importing and compiling do not count
        paused, compiling, during, limit = False, 0.0, "", batch.needs.timeout or float("inf")
        while not report.ended:
            before = time.monotonic()
            try:
                message = child.receive(min(due - before, 0.1))
            except EOFError:
                fate, starved = child.fate(), _memory_kills() > kills
                starved &= fate == "Killed"
                lost = Lost(("out of memory" if starved else fate) + _last_words(child), starved)
                report.outcomes.append((lost, running or 0.0))
                report.ended, self._child = True, None
                break
            tick = min(time.monotonic() - before, _LONGEST_TICK)
            if running is not None and paused and compiling < COMPILE_SECONDS:
                compiling += tick
            elif running is not None:
                running += tick
            if isinstance(message, tuple):
                report.outcomes.append(message)
                running = None
            elif message in (STARTED, SCORING):
                running, compiling, during = 0.0, 0.0, " while it was scored" * (message == SCORING)
            elif message in (PAUSED, RESUMED):
                paused = message == PAUSED
            elif isinstance(message, WorkerError):
                yield report  # what had finished before
                raise message
            elif message is not None:
                report.compiling |= message == COMPILING
                report.ended = message == FINISHED
            if running is not None and running > limit:
                self.close()
                during += f", beside {compiling:.0f} s of compiling" * (compiling > limit)
                text = f"killed at the time limit of {limit:g} s{during}{_last_words(child)}"
                report.outcomes.append((Result.failure(Status.TIMED_OUT, text), running))
                report.ended = True
            if time.monotonic() >= due and not report.ended:
                yield report
                report, due = Report(), time.monotonic() + interval
        yield report

    def close(self) -> None:
        """End the worker; the next batch starts another."""
        if self._child is not None:
            self._child.close()
        if self._folder is not None:
            self._folder.cleanup()
        self._child = self._folder = None

    def _start(self) -> Child:
        self.close()
        home = {"HOME": self.setting.home} if self.setting.home else {}
        self._child, self._known = (
            Child("dsindy.sweep.executors.worker", ONE_THREAD | home, self._echo),
            set(),
        )
        if self.setting.archive:
            self._folder = tempfile.TemporaryDirectory(prefix="dsindy_runtime_resources_")
        self._child.send((self.setting, self._folder and self._folder.name))
        return self._child


def _last_words(child: Child) -> str:
    """The end of what the task printed, and after a crash the innermost lines of Python."""
    printed, _, trace = child.output.partition("Fatal Python error")
    places = re.findall(r'File "(.*)", line (\d+)', trace)[:2]
    where = "".join(f" ({os.path.basename(file)}, line {line})" for file, line in places)
    words = " ".join(printed.split())[-(MESSAGE_LENGTH - 300) :]
    return where + f"; its last output: {words}" * bool(words)


def _memory_kills() -> int:
    """How many processes Linux has killed for want of memory."""
    try:
        found = re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.MULTILINE)
    except OSError:
        return 0
    return int(found[1]) if found else 0
