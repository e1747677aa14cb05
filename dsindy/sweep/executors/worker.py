"""The process in which fits run, one after the other, under a `Supervisor`."""

import faulthandler
import io
import os
import pickle
import select
import signal
import sys
import time
import zipfile
from typing import Any

from dsindy.sweep.executors.child import NEW_TASK, Parent
from dsindy.sweep.executors.messages import BATCH_SECONDS, COMPILING, FINISHED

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
    if setting.modules:
        zipfile.ZipFile(io.BytesIO(setting.modules)).extractall(folder)
    own = [folder] * bool(setting.modules) + list(setting.paths)
    sys.path[:] = dict.fromkeys(own + sys.path)

    from dsindy.core.compiled import announced_by
    from dsindy.sweep.executors.tasks import perform

    for batch in messages:
        _shared.update(
            {key: bytes(value) for key, value in batch.shared.items() if value is not None}
        )
        spent = 0.0
        with announced_by(lambda: parent.send(COMPILING)):
            for task in pickle.loads(batch.tasks):
                os.write(2, NEW_TASK)
                start = time.perf_counter()
                for event in perform(task):
                    seconds, start = time.perf_counter() - start, time.perf_counter()
                    parent.send(event if isinstance(event, str) else (event.packed(), seconds))
                if (spent := spent + seconds) > 2 * BATCH_SECONDS:
                    break  # the batch was misjudged, and others can help with the rest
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
