"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# A kernel is inlined into those that call it. Otherwise a process holds several copies of it,
# which round differently, and which one runs depends on what was compiled and what was loaded.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "nogil": True}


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
