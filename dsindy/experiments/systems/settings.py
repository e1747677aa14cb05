"""Checking the settings of a system."""

import math
import re
from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, check_choice, check_integer, check_number
from dsindy.experiments.systems.instruments import Instrument
from dsindy.experiments.systems.sampling import NOISE_UNITS
from dsindy.experiments.systems.signals import signals_of
from dsindy.experiments.systems.written import known_solution, stated_start

PARAMETER = "parameters."
MAX_STATES = 200
MAX_SUBJECTS = 10_000
_ON_RING = re.compile(r"(\w+)\[\s*i\s*(?:([+-])\s*(\d+))?\s*\]")


def read_system(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `System`, but for its name."""
    function, ring = settings.get("function"), settings.get("size") is not None
    parameters = {
        key.removeprefix(PARAMETER): read_finite(key.removeprefix(PARAMETER), value)
        for key, value in settings.items()
        if key.startswith(PARAMETER)
    }
    signals, given, text, outputs = signals_of(settings), settings["initial_states"], None, []
    if function is not None:
        equations = dict.fromkeys(read_state_names(settings["states"], given), "")
    elif isinstance(settings["equations"], str):
        text, observed = settings["equations"], settings.get("observed") or []
        columns = (
            tuple(signal.name for signal in signals),
            tuple(np.atleast_1d(observed).tolist()),
        )
        solution = known_solution(text, tuple(parameters.items()), *columns, None)
        equations, outputs = (
            dict.fromkeys(solution.dynamics.states, ""),
            [o.name for o in solution.dynamics.outputs],
        )
        given = stated_start(solution) if given is None else given
    else:
        equations = read_equations(settings["equations"], settings["size"])
    starts = read_starts(given, list(equations), ring)
    count = len(starts) if settings["trajectories"] is None else settings["trajectories"]
    starts, unseen = (
        starts[: check_integer("trajectories", count, 1, len(starts))],
        starts[count:],
    )
    if (subjects := settings.get("subjects")) is not None:
        starts = tuple(islice(cycle(starts), check_integer("subjects", subjects, 1, MAX_SUBJECTS)))
    few = settings.get("subject_samples")
    if settings.get("unseen_states") is not None:
        unseen = read_starts(settings["unseen_states"], list(equations), ring)
    for kind, names in ("a state", equations), ("an input", [each.name for each in signals]):
        if both := sorted(parameters.keys() & names):
            raise InputError(f"{both[0]!r} is both {kind} and a parameter; rename one")
    t_end, dt = settings["t_end"], settings["dt"]
    if schedule := read_schedule(settings.get("times"), [*equations, *outputs]):
        t_end, dt = max(times[-1] for _, times in schedule), None
    if (t_end is None) == (dt is None):
        raise InputError("give either t_end or dt")
    return {
        "equations": tuple(equations.items()),
        "parameters": tuple(parameters.items()),
        "initial_states": starts,
        "t_end": None if t_end is None else check_number("t_end", t_end, 0, above=True),
        "dt": None if dt is None else check_number("dt", dt, 0, above=True),
        "noise": check_choice("noise", settings["noise"], NOISE_UNITS),
        "seed": check_integer("seed", settings["seed"], 0),
        "instrument": Instrument.from_settings(settings, [*equations, *outputs]),
        "signals": signals,
        "unseen_states": unseen,
        "function": function,
        "terms": tuple(settings.get("true_terms") or ()),
        "text": text,
        "schedule": schedule,
        "subject_samples": few if few is None else check_integer("subject_samples", few, 1),
    }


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
