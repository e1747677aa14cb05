"""A Python process of ours, spoken to in pickles, whose end also ends whatever it has started."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

NEW_TASK = b"\0"  # in a child's output, it marks where the next task's begins
_KEPT_OUTPUT = 8000
_START = "import sys; sys.path[:] = sys.argv[1:]; from {} import main; main()"


class Child:
    """Runs `module.main`, which talks through `Parent`. `echo` gets what it prints."""

    def __init__(
        self, module: str, variables: Mapping[str, str], echo: Callable[[str], Any] | None = None
    ) -> None:
        # A session of its own keeps Ctrl-C for the driver, which first stores what has finished.
        self._process: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _START.format(module), *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            env={**os.environ, **variables}, start_new_session=True,
        )  # fmt: skip
        # Python 3.11's SimpleQueue waits for ever if a timeout runs out as the wait begins.
        self._inbox: queue.Queue = queue.Queue()
        self._output, self._echo = b"", echo
        self._threads = [
            threading.Thread(target=t, daemon=True) for t in (self._read, self._listen)
        ]
        for thread in self._threads:
            thread.start()

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # a dead child shows in `receive`
            _write(self._process.stdin, message)

    def receive(self, seconds: float) -> Any:
        """The next message, or None if none comes in time; `EOFError` once the child has ended."""
        try:
            message = self._inbox.get(timeout=max(seconds, 0))
        except queue.Empty:
            if self._process.poll() is not None:  # something it started still holds the pipe
                self.kill()
            return None
        if message is EOFError:
            self._inbox.put(message)
            raise EOFError
        return message

    def close(self, patience: float = 0.0) -> None:
        """Give it so many seconds to end by itself."""
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
        finally:
            self.kill()

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(
                self._process.pid, signal.SIGKILL
            ) if os.name == "posix" else self._process.kill()
        self._process.wait()
        for thread in self._threads:
            thread.join(1)

    def fate(self) -> str:
        """How a child that has stopped talking has ended."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        status = self._process.returncode
        return (
            signal.strsignal(-status) or f"signal {-status}"
            if status < 0
            else f"exit status {status}"
        )

    @property
    def output(self) -> str:
        """The end of what it has printed during its latest task."""
        return self._output.decode(errors="replace").strip()

    def _read(self) -> None:
        with self._process.stdout as stream:
            try:
                for message in _messages(stream):
                    self._inbox.put(message)
            finally:
                self._inbox.put(EOFError)

    def _listen(self) -> None:
        with self._process.stderr as stream:
            while piece := stream.read1():
                self._output = (self._output + piece).rpartition(NEW_TASK)[2][-_KEPT_OUTPUT:]
                if self._echo and (text := piece.replace(NEW_TASK, b"").decode(errors="replace")):
                    with contextlib.suppress(OSError, ValueError):
                        self._echo(text)


class Parent:
    """The child's side. It takes over the standard streams, and all printing goes to the third."""

    def __init__(self) -> None:
        self.inbox, self._outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        self._turn = threading.Lock()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)

    def __iter__(self) -> Iterator[Any]:
        return _messages(self.inbox)

    def send(self, message: object) -> None:
        with self._turn:
            _write(self._outbox, message)


def _write(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _messages(stream: IO[bytes]) -> Iterator[Any]:
    with contextlib.suppress(
        EOFError, pickle.UnpicklingError
    ):  # the writer died, maybe mid-message
        while True:
            yield pickle.load(stream)
