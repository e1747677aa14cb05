"""Checking the settings of a system."""

import math
import re
from collections.abc import Mapping
from typing import Any

from dsindy.core.errors import InputError, check_choice, check_integer, check_number

MAX_STATES = 200
_ON_RING = re.compile(r"(\w+)\[\s*i\s*(?:([+-])\s*(\d+))?\s*\]")


def read_state_names(given: Any, starts: Any) -> list[str]:
    """Of a function's states: as given, or else u1, u2, … for the first initial state."""
    if given is None:
        first = starts[0] if isinstance(starts, list) and starts else starts
        row = first if isinstance(first, list) else starts
        return [f"u{k + 1}" for k in range(len(row) if isinstance(row, list) else 1)]
    if not isinstance(given, list) or len(set(map(str, given))) != len(given):
        raise InputError(f"states must be a list of distinct names, got {given!r}")
    return [str(name) for name in given]


def read_finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def read_equations(given: Any, size: Any) -> dict[str, str]:
    """Each state's right-hand side, with `u[i]` written out around a ring of `size`."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"equations must give each state's right-hand side, got {given!r}")
    if size is None and not any(_ON_RING.fullmatch(state) for state in given):
        return {state: str(text) for state, text in given.items()}
    size = check_integer("size", size, 1, MAX_STATES)

    def at(i: int, text: str) -> str:
        def neighbour(match: re.Match) -> str:
            shift = int(match[2] + match[3]) if match[2] else 0
            return f"{match[1]}{(i + shift) % size + 1}"

        return _ON_RING.sub(neighbour, text)

    return {at(i, state): at(i, str(text)) for state, text in given.items() for i in range(size)}


def read_starts(given: Any, states: list[str], ring: bool) -> tuple[tuple[float, ...], ...]:
    rows = given if isinstance(given, list) else [given]
    starts = []
    for row in rows if rows and all(isinstance(row, list) for row in rows) else [rows]:
        start = row + row[-1:] * (len(states) - len(row)) if ring else row
        if len(start) != len(states):
            raise InputError(
                f"initial_states needs one number for each of {', '.join(states)}, got {row}"
            )
        starts.append(tuple(read_finite("an initial state", value) for value in start))
    return tuple(starts)


def read_schedule(given: Any, columns: list[str]) -> tuple[tuple[str, tuple[float, ...]], ...]:
    by_column = {} if given is None else given if isinstance(given, Mapping) else {"": given}
    for name, times in by_column.items():
        if name:
            check_choice("column in times", name, columns)
        if not isinstance(times, list) or len(times) < 2:
            raise InputError(
                f"times must be a list of at least two, or one for each column, got {times!r}"
            )
    return tuple(
        (name, tuple(sorted(check_number("a time", t, 0) for t in times)))
        for name, times in by_column.items()
    )
