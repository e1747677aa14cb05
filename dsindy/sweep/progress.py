"""A progress bar on a terminal or in a notebook, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from dsindy.core.progress import notebook_display

_DRAW_SECONDS, _LOG_SECONDS = 0.25, 30.0


class Progress:
    """Counts cells, and says each note once."""

    def __init__(self) -> None:
        self.total, self.finished, self.failures = 0, 0, 0
        self._start = self._drawn = self._logged = time.monotonic()
        self._said: set[str] = set()
        self._console = Console(stderr=True, force_jupyter=False)
        self._cell = notebook_display()
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn("cells{task.description}"),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            refresh_per_second=2,
            speed_estimate_period=120,
            disable=self._cell is not None,
        )
        self._task = self._bar.add_task("", total=None)

    def start(self) -> None:
        self._bar.start()
        self._draw()

    def stop(self) -> None:
        self._draw()
        if self._cell is None:
            self._bar.stop()

    def expect(self, more: int) -> None:
        self.total += more
        self._bar.update(self._task, total=self.total)

    def count(self, failed: bool) -> None:
        self.finished += 1
        self.failures += failed
        self.tick()

    def tick(self) -> None:
        if time.monotonic() > self._drawn + _DRAW_SECONDS:
            self._draw()

    def tell(self, note: str) -> None:
        if note not in self._said and len(self._said) < 20:
            self._said.add(note)
            print(printable(note), file=sys.stderr, flush=True)

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        note = f", {self.failures} failed" if self.failures else ""
        line = f"{self.finished}/{self.total} cells{note}"
        self._bar.update(self._task, completed=self.finished, description=note)
        if self._cell is not None:
            bar = f'<progress value="{self.finished}" max="{self.total}"></progress>'
            html = f"{bar} {line}, {self._drawn - self._start:.0f} s"
            self._cell.update({"text/html": html, "text/plain": line}, raw=True)
        elif not self._console.is_terminal and self._drawn > self._logged + _LOG_SECONDS:
            self._console.print(line, highlight=False)
            self._logged = self._drawn


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    (shown := Progress()).start()
    try:
        yield shown
    finally:
        shown.stop()


def printable(text: str) -> str:
    """`text` with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
