"""One worker process, without Ray."""

import contextlib
import sys
from collections import deque
from collections.abc import Iterator

from dsindy.sweep.executors.batching import BatchExecutor
from dsindy.sweep.executors.messages import Batch, Executor, Report, Setting
from dsindy.sweep.executors.shipping import Cargo
from dsindy.sweep.executors.supervisor import Supervisor


class SerialPool:
    """A node with one core, which runs whatever it is given and shows what that prints."""

    def __init__(self, setting: Setting) -> None:
        self.supervisor = Supervisor(setting, sys.stdout.write)
        self._queue: deque[tuple[int, Iterator[Report]]] = deque()

    def nodes(self) -> list[dict[str, float]]:
        return [{"CPU": 1}]

    def start(self, number: int, batch: Batch) -> None:
        self._queue.append((number, self.supervisor.run(batch, 0.1)))

    def poll(self, seconds: float) -> list[tuple[int, Report]]:
        if not self._queue:
            return []
        number, reports = self._queue[0]
        if (report := next(reports)).ended:
            self._queue.popleft()
        return [(number, report)]


class SerialExecutor(BatchExecutor):
    pool: SerialPool

    def __init__(self, setting: Setting) -> None:
        super().__init__(SerialPool(setting))


@contextlib.contextmanager
def serial_executor(cargo: Cargo) -> Iterator[Executor]:
    with contextlib.closing((executor := SerialExecutor(cargo.local())).pool.supervisor):
        yield executor
