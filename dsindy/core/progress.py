"""Telling of a fit that takes long. Deep in the fit, `tick` says that work goes on."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

listener: ContextVar[Callable[[str | None], None] | None] = ContextVar("listener", default=None)


def tick(stage: str | None = None) -> None:
    """With the name of a `stage` when one begins."""
    if (tell := listener.get()) is not None:
        tell(stage)


def notebook_display() -> Any:
    """A place in the running cell's output that can be rewritten; it needs no widgets."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)
