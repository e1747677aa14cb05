"""A bar for a fit that lasts, on a terminal or in a notebook. A log gets nothing."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from dsindy.core.progress import is_interrupt, listener, notebook_display

_PATIENCE, _DRAW_SECONDS = 3.0, 0.5


class _Bar:
    """How much is left is never known, so it shows the stage and the time."""

    def __init__(self) -> None:
        self._start, self._stage = time.monotonic(), "starting"
        self._due = self._start + _PATIENCE
        self._cell: Any = None
        self._live: Any = None

    def __call__(self, stage: str | None) -> None:
        self._stage = stage or self._stage
        if (now := time.monotonic()) < self._due:
            return
        self._due, line = now + _DRAW_SECONDS, f"fitting: {self._stage}, {now - self._start:.0f} s"
        self._cell = self._cell or notebook_display()
        if self._cell is not None:
            html = f"<progress></progress> {line}"
            self._cell.update({"text/html": html, "text/plain": line}, raw=True)
        elif self._live is not None:
            self._live.update(0, description=line)
        elif sys.stderr is not None and sys.stderr.isatty():
            from rich import console, progress

            columns = progress.BarColumn(), progress.TextColumn("{task.description}")
            screen = console.Console(stderr=True, force_jupyter=False)
            self._live = progress.Progress(
                *columns, console=screen, transient=True, refresh_per_second=4
            )
            self._live.add_task(line, total=None)
            self._live.start()

    def close(self) -> None:
        if self._cell is not None:
            self._cell.update({"text/plain": ""}, raw=True)
        if self._live is not None:
            self._live.stop()


@contextlib.contextmanager
def shown_if_long() -> Iterator[None]:
    """Unless someone listens already."""
    if listener.get() is not None:
        yield
        return
    token = listener.set(bar := _Bar())
    try:
        yield
    except SystemError as error:
        raise KeyboardInterrupt if is_interrupt(error) else error from None
    finally:
        listener.reset(token)
        bar.close()
