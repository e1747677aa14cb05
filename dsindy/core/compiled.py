"""How inner loops are compiled."""

import contextlib
import hashlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from dsindy.core.errors import COMPILING

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# A kernel is inlined into those that call it. Otherwise a process holds several copies of it,
# which round differently, and which one runs depends on what was compiled and what was loaded.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "nogil": True}
_IN_PLACE: dict[str, Any] = {"_nrt": False, "forceinline": False, "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^(?:from|import) (dsindy[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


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


class Stopwatch(event.Listener):
    """Counts the `seconds` in which Numba compiles, or loads compiled code, for anybody.

    It calls `tell` with whether such a wait begins or ends.
    """

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0
        self.tell: Callable[[bool], object] = lambda waiting: None

    def on_start(self, wait: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since = time.perf_counter()
            self.tell(True)

    def on_end(self, wait: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since
            self.tell(False)

    def now(self) -> float:
        """The time on a clock that stands still during those waits."""
        return time.perf_counter() - self.seconds


stopwatch = Stopwatch()
event.register("numba:compiler_lock", stopwatch)


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the machine code on disk for other processes.

    Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
    """
    return _compile(function, fastmath={"contract", "reassoc"})


def compiled_strictly(function: Kernel) -> Kernel:
    """As `compiled`, but with the arithmetic as written, for loops that amplify rounding."""
    return _compile(function)


def compiled_in_place(function: Kernel) -> Kernel:
    """As `compiled_strictly`, for a loop that makes no array. It counts no references, so that
    passing it many arrays is cheap; and as all its copies round alike, it need not be inlined."""
    return _compile(function, **_IN_PLACE)


def inner(function: Kernel) -> Kernel:
    """A part of such a loop, which Python never calls. That saves most of its compiling."""
    options: Any = _OPTIONS | _IN_PLACE | {"no_cpython_wrapper": True}
    return cast(Kernel, numba.njit(**options)(function))


def _compile(function: Kernel, **options: Any) -> Kernel:
    # Numba names its files after the function, and notices a change only in that one's own file.
    function.__qualname__ += f"_{_built_from(function.__module__)}"
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS | options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Kernel, numba.njit(**_OPTIONS | options)(function))


@cache
def _built_from(module: str) -> str:
    """A digest of all that the kernels of `module` can hold: the sources that it imports, at any
    remove, with their kernels and constants and with this file's options."""
    names, digest = [module], hashlib.sha256(np.__version__.encode())
    for name in names:
        digest.update(source := _source(name))
        for package, members in _IMPORT.findall(source):
            inner = (package + b"." + each for each in re.findall(rb"\w+", members))
            names += [n for n in map(bytes.decode, (package, *inner)) if n not in names]
    return digest.hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is no module."""
    path = _ROOT.joinpath(*module.split("."))
    files = filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))
    return b"".join(map(Path.read_bytes, files))
