"""The process in which fits run, one after the other, under a `Supervisor`."""

import faulthandler
import os
import pickle
import select
import signal
import sys
import time
from typing import Any

from dsindy.results.schema import WorkerError
from dsindy.sweep.executors.child import NEW_TASK, Parent
from dsindy.sweep.executors.messages import (
    BATCH_SECONDS,
    COMPILING,
    FINISHED,
    PAUSED,
    RESUMED,
    STARTED,
)

_shared: dict[str, Any] = {}


def recall(key: str) -> Any:
    """A shared object, which stands in a batch as this call."""
    if isinstance(_shared[key], bytes):
        _shared[key] = pickle.loads(_shared[key])
    return _shared[key]


def main() -> None:
    parent = Parent()
    _guard(parent.inbox.fileno())
    faulthandler.enable(all_threads=False)
    messages = iter(parent)
    setting, folder = next(messages)
    sys.path[:] = dict.fromkeys([*setting.paths, *sys.path])

    from dsindy.core.compiled import announced_by, stopwatch
    from dsindy.sweep.executors.shipping import check_unchanged, unpack
    from dsindy.sweep.executors.tasks import perform

    unpack(setting, folder)
    own = os.getpid()

    def tell(waiting: bool) -> None:
        if os.getpid() == own:  # a process that a method has forked must not speak for this one
            parent.send(PAUSED if waiting else RESUMED)

    stopwatch.tell = tell
    for batch in messages:
        _shared.update(
            {key: bytes(value) for key, value in batch.shared.items() if value is not None}
        )
        spent = 0.0
        try:
            with announced_by(lambda: parent.send(COMPILING)):
                for task in pickle.loads(batch.tasks):
                    os.write(2, NEW_TASK)
                    start = time.perf_counter()
                    for event in perform(task):
                        seconds = time.perf_counter() - start
                        start += seconds * (event == STARTED)
                        check_unchanged(setting, folder)
                        parent.send(event if isinstance(event, str) else (event.packed(), seconds))
                    if (spent := spent + seconds) > 2 * BATCH_SECONDS:
                        break  # the batch was misjudged, and others can help with the rest
        except WorkerError as error:
            parent.send(error)
        parent.send(FINISHED)


def _guard(pipe: int) -> None:
    """Leave a process that ends this one, and all it has started, once nobody writes to `pipe`.

    A thread would not do: a fit that is stuck in native code may never let it run.
    """
    if hasattr(os, "fork") and not os.fork():
        os.closerange(0, pipe)
        os.closerange(pipe + 1, 256)
        hang_up = select.poll()
        hang_up.register(pipe, select.POLLHUP)
        hang_up.poll()
        os.killpg(0, signal.SIGKILL)
