"""The package's error and warning, and the checks that raise them."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]
COMPILING = (
    "note: compiling dsindy's inner loops; this takes some seconds, and is kept for later runs"
)


class InputError(ValueError):
    """The data or an option cannot be used; the message names the cause."""


class FitWarning(UserWarning):
    """A result that should not be trusted as it stands; the message gives the remedy."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    if close:
        return InputError(f"unknown {kind} {name!r}; did you mean {close[0]!r}?")
    listed = ", ".join(choices[:20]) + (", …" if len(choices) > 20 else "")
    return InputError(f"unknown {kind} {name!r}; choose from: {listed or 'none'}")


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return value


def check_integer(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` if it is a whole number from `least` to `most`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= least and (most is None or whole <= most):
            return whole
    rule = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {rule}, got {value!r}")


def check_number(
    name: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` if it is finite and in [low, high], or in (low, high] with `above`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        real = float(value)
        if math.isfinite(real) and low <= real <= high and not (above and real == low):
            return real
    rule = f"above {low:g}" if above else f"of at least {low:g}"
    rule += f" and at most {high:g}" if math.isfinite(high) else ""
    raise InputError(f"{name} must be a number {rule}, got {value!r}")
