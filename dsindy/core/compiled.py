"""How inner loops are compiled."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from dsindy.core.errors import COMPILING

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# A kernel is inlined into those that call it. Otherwise a process holds several copies of it,
# which round differently, and which one runs depends on what was compiled and what was loaded.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "nogil": True}


class _Herald(event.Listener):
    """Tells of the first kernel that is compiled, and not of one that is loaded from the cache."""

    def __init__(self) -> None:
        self.tell: Callable[[], object] | None = lambda: print(COMPILING, file=sys.stderr)

    def on_start(self, compilation: event.Event) -> None:
        if self.tell and compilation.data["dispatcher"].__module__.startswith("dsindy."):
            tell, self.tell = self.tell, None
            tell()

    def on_end(self, compilation: event.Event) -> None:
        """The work that waited for it speaks next."""


_herald = _Herald()
event.register("numba:compile", _herald)


@contextlib.contextmanager
def announced_by(tell: Callable[[], object]) -> Iterator[None]:
    """If compiling starts meanwhile, call `tell` in place of writing to standard error."""
    before, _herald.tell = _herald.tell, tell
    try:
        yield
    finally:
        _herald.tell = before


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the machine code on disk for other processes.

    Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
    Numba notices a change only in a kernel's own file: after editing a kernel that others
    call, delete the `__pycache__` folders.
    """
    return _compile(function, fastmath={"contract", "reassoc"})


def compiled_strictly(function: Kernel) -> Kernel:
    """As `compiled`, but with the arithmetic as written, for loops that amplify rounding."""
    return _compile(function)


def _compile(function: Kernel, **options: Any) -> Kernel:
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Kernel, numba.njit(**_OPTIONS, **options)(function))
