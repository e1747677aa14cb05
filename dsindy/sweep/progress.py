"""A progress bar on a terminal, and a line now and then in a log."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

_LOG_SECONDS = 30.0


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[bool], None]]:
    """Yield a function that counts one cell, told whether it failed."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("cells{task.description}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
        speed_estimate_period=120,
    )
    task = bar.add_task("", total=total)
    finished = failures = 0
    logged = time.monotonic()

    def count(failed: bool) -> None:
        nonlocal finished, failures, logged
        finished, failures = finished + 1, failures + failed
        note = f", {failures} failed" if failures else ""
        bar.update(task, completed=finished, description=note)
        if not console.is_terminal and time.monotonic() > logged + _LOG_SECONDS:
            console.print(f"{finished}/{total} cells{note}", highlight=False)
            logged = time.monotonic()

    with bar:
        yield count
