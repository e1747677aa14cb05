"""One worker process, so that without Ray too a fit can be killed and a crash survived."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Hashable, Iterator
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from dsindy.sweep.environment import ONE_THREAD, environment
from dsindy.sweep.scheduler import Event, Executor, Lost
from dsindy.sweep.tasks import Task, perform


class SerialExecutor:
    def __init__(self) -> None:
        self.process: BaseProcess | None = None

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Hashable:
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(theirs,))
            # Ctrl-C is for the driver; a signal that is ignored here stays so in the child.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            with theirs, environment(ONE_THREAD):
                self.process.start()
            signal.signal(signal.SIGINT, handler)
        with contextlib.suppress(OSError):  # a dead worker shows in the next poll
            self.connection.send(task)
        return 0

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        if self.process is None:
            return []
        try:
            return [(0, self.connection.recv())] if self.connection.poll(seconds) else []
        except (EOFError, OSError):
            self.process.join(5)
            code = self.process.exitcode or 0
            self.kill(0)
            return [(0, Lost(signal.strsignal(-code) or "" if code < 0 else f"exit status {code}"))]

    def kill(self, handle: Hashable) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.connection.close()
            self.process = None


@contextlib.contextmanager
def serial_executor() -> Iterator[Executor]:
    executor = SerialExecutor()
    try:
        yield executor
    finally:
        executor.kill(0)


def _serve(connection: Connection) -> None:
    threading.Thread(target=_die_with_driver, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            for event in perform(connection.recv()):
                print(end="", flush=True)  # whatever the method printed
                connection.send(event)


def _die_with_driver() -> None:
    if driver := multiprocessing.parent_process():
        driver.join()
        os._exit(1)
