"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "nogil": True,
}


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the machine code on disk for other processes.

    Numba notices a change only in a kernel's own file: after editing a kernel that others
    call, delete the `__pycache__` folders.
    """
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
