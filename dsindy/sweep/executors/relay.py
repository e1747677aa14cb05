"""A process between the sweep and Ray.

Ray reads its switches when it is imported, and keeps the first token that it sees. So it is started
or joined from a new process each time, and that of the user never meets it.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from dsindy.results.schema import WorkerError
from dsindy.sweep.executors import ray_session
from dsindy.sweep.executors.child import Child, Parent
from dsindy.sweep.executors.messages import Batch, Report, Setting
from dsindy.sweep.executors.ray_pool import RayPool

_POLL_SECONDS = 0.05
_SHUTDOWN_SECONDS = 60.0


class RelayPool:
    """The `RayPool` of a relay, on the cluster at `address` or else on a private Ray."""

    def __init__(
        self, setting: Setting, address: str | None, workers: int | None, gpus: bool
    ) -> None:
        self._child = Child(__name__, {})
        self._child.send((setting, address, workers, gpus))
        self._known: set[str] = set()
        self._nodes: list[dict[str, float]] | None = None

    def nodes(self) -> list[dict[str, float]]:
        while self._nodes is None:
            self.poll(0.1)
        return self._nodes

    def start(self, number: int, batch: Batch) -> None:
        self._child.send((number, batch.without(self._known)))

    def poll(self, seconds: float) -> list[tuple[int, Report]]:
        news: list[tuple[int, Report]] = []
        try:
            while (message := self._child.receive(0 if news else seconds)) is not None:
                if isinstance(message, WorkerError):
                    raise message
                self._nodes, seconds = message[0], 0
                news += message[1]
        except EOFError:
            fate, said = self._child.fate(), self._child.output.splitlines()[-1:]
            raise WorkerError(
                ": ".join([f"the connection to Ray has ended ({fate})", *said])
            ) from None
        return news

    def close(self) -> None:
        self._child.close(_SHUTDOWN_SECONDS)


def main() -> None:
    parent = Parent()
    messages = iter(parent)
    setting, address, workers, gpus = next(messages)
    with contextlib.suppress(BrokenPipeError):  # the sweep was killed
        try:
            with ray_session.joined(address) if address else ray_session.private(workers, gpus):
                _serve(RayPool(setting), messages, parent)
        except WorkerError as error:
            parent.send(WorkerError(str(error)))


def _serve(pool: RayPool, messages: Iterator[Any], parent: Parent) -> None:
    def start_each() -> None:
        for number, batch in messages:
            pool.start(number, batch)

    starter, nodes = threading.Thread(target=start_each, daemon=True), None
    starter.start()
    while starter.is_alive():
        news = pool.poll(_POLL_SECONDS)
        if news or nodes != pool.nodes():
            parent.send((nodes := pool.nodes(), news))
