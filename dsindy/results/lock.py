"""One writer at a time, without a dead writer ever standing in the way."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import filelock
import psutil

from dsindy.core.errors import InputError
from dsindy.results.location import LOCK, Location
from dsindy.results.schema import StoreError

HEARTBEAT_SECONDS = 3.0
_MISSED_BEATS = 5


@contextlib.contextmanager
def locked(location: Location) -> Iterator[Callable[[], None]]:
    """Hold the store for writing. Yields a check that raises if it is no longer held."""
    if location.folder is None:
        with _Lease(location) as lease:
            yield lease.check
        return
    # The operating system releases this lock when its holder dies.
    location.folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(location.folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy(location, "") from None
    try:
        yield lambda: None
    finally:
        lock.release()


def _busy(location: Location, holder: str) -> InputError:
    return InputError(
        f"another sweep{holder} is writing to {location.name}; wait for it or use another output"
    )


class _Lease:
    """An object store has no locks, so the writer keeps rewriting a small object there.

    The lease is free once its holder's process is gone or the object has stopped changing.
    No clocks are compared between machines.
    """

    def __init__(self, location: Location) -> None:
        self.location = location
        self.holder = {"host": socket.gethostname(), "pid": os.getpid(), "id": uuid.uuid4().hex}
        self.released = threading.Event()
        self.heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "_Lease":
        other = self._read()
        if other is not None and self._alive(other):
            raise self._taken_by(other)
        self._write()
        time.sleep(HEARTBEAT_SECONDS / 6)  # of two that started together, the later write wins
        other = self._read()
        if other is not None and other["id"] != self.holder["id"]:
            raise self._taken_by(other)
        self.heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.released.set()
        self.heart.join()
        with contextlib.suppress(Exception):  # a lease that is left behind runs out
            self.check()
            self.location.delete([LOCK])

    def check(self) -> None:
        current = self._read()
        if current is None or current["id"] != self.holder["id"]:
            raise StoreError("another sweep has taken it over")

    def _taken_by(self, other: dict[str, Any]) -> InputError:
        return _busy(self.location, f" (process {other['pid']} on {other['host']})")

    def _alive(self, other: dict[str, Any]) -> bool:
        if other["host"] == self.holder["host"] and not psutil.pid_exists(other["pid"]):
            return False
        for _ in range(4 * _MISSED_BEATS):
            time.sleep(HEARTBEAT_SECONDS / 4)
            if (current := self._read()) != other:
                return current is not None
        return False

    def _beat(self) -> None:
        while not self.released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(Exception):  # the writer's own check reports the trouble
                self.check()
                self._write()

    def _read(self) -> dict[str, Any] | None:
        return json.loads(self.location.get(LOCK) or b"null")

    def _write(self) -> None:
        self.location.put({LOCK: self.holder | {"beat": time.time()}})
