"""Telling of a fit that takes long. Deep in the fit, `tick` says that work goes on."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

listener: ContextVar[Callable[[str | None], None] | None] = ContextVar("listener", default=None)
on_interrupt: ContextVar[Callable[[], object] | None] = ContextVar("on_interrupt", default=None)


def tick(stage: str | None = None) -> None:
    """With the name of a `stage` when one begins."""
    if (tell := listener.get()) is not None:
        tell(stage)


@contextlib.contextmanager
def keeping_the_best(tell: Callable[[], object]) -> Iterator[None]:
    """Meanwhile Ctrl-C ends a search that has a result, and not the whole fit; `tell` hears of
    it."""
    token = on_interrupt.set(tell)
    try:
        yield
    finally:
        on_interrupt.reset(token)


def is_interrupt(error: BaseException | None) -> bool:
    """Numba makes a `SystemError` of Ctrl-C while it hands over a result."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def notebook_display() -> Any:
    """A place in the running cell's output that can be rewritten; it needs no widgets."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)
