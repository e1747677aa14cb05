"""Parts of a saved model: written as plain data, and checked when they are read."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Condition, Delay, Dynamics, Output, Parameter
from dsindy.equations.expressions import Node, parse, to_text
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution

_LISTS = ("delays", "parameters", "outputs", "conditions")


def stand_ins(count: int) -> list[str]:
    """Stand-ins for the variables, so that no name can confuse a formula."""
    return [f"v{k + 1}" for k in range(count)]


def listed_terms(library: Library, first: int = 0) -> list[dict[str, str]]:
    """The name and the formula of each, from the `first` on."""
    slots = stand_ins(len(library.variables))
    pairs = zip(library.terms[first:], library.formulas[first:], strict=True)
    return [{"name": name, "formula": to_text(formula, slots)} for name, formula in pairs]


def describe(solution: Solution) -> dict[str, Any]:
    """Formulas are in stand-ins for the states, the inputs, the time if `timed`, the delayed inputs
    and the parameters."""
    dynamics, slots = solution.dynamics, stand_ins(len(solution.dynamics.variables))

    def plain(record: Any) -> dict[str, Any]:
        return {
            k: to_text(v, slots) if isinstance(v, Node) else v for k, v in record._asdict().items()
        }

    lists = {key: list(map(plain, getattr(dynamics, key))) for key in _LISTS}
    flags = {key: getattr(dynamics, key) for key in ("open", "parents", "timed", "step")}
    formulas = {
        "sides": [to_text(side, slots) for side in dynamics.sides],
        "terms": listed_terms(solution.terms),
    }
    numbers = {key: getattr(solution, key) for key in ("found", "values", "covariance", "profiles")}
    return lists | flags | formulas | numbers


def solution_of(
    entry: Any, states: tuple[str, ...], inputs: tuple[str, ...], trajectories: int
) -> Solution:
    """What `describe` wrote."""
    m, others = len(states), len(entry["delays"]) + len(entry["parameters"]) + bool(entry["timed"])
    formula = partial(parse, variables=stand_ins(m + len(inputs) + others), roomy=True)
    dynamics = _dynamics(entry, states, inputs, formula)
    names = texts_of("terms", [term["name"] for term in entry["terms"]])
    formulas = tuple(formula(term["formula"]) for term in entry["terms"])
    terms = Library(states, dynamics.variables[m:], names, formulas)
    found = array_of("found", entry["found"], m, len(terms), finite=True)
    count = len(np.unique(dynamics.slots(trajectories)))
    size = count + int(np.count_nonzero(found))
    values = array_of("values", entry["values"], count, finite=True)
    covariance = array_of("covariance", entry["covariance"], size, size)
    profiles = {
        int(slot): array_of("a profile", rows, 2, len(rows[0]))
        for slot, rows in entry["profiles"].items()
    }
    return Solution(dynamics, terms, found, trajectories, values, covariance, profiles)


def _dynamics(
    entry: Any, states: tuple[str, ...], inputs: tuple[str, ...], formula: Callable[[str], Node]
) -> Dynamics:
    m = len(states)
    parents = tuple(_index(parent, -1, m) for parent in entry["parents"])
    complete = len(parents) == len(entry["sides"]) == len(entry["open"]) == m
    if not complete or any(parent >= k for k, parent in enumerate(parents)):
        raise ValueError("its equations do not match its states")
    return Dynamics(
        states,
        sides=tuple(map(formula, entry["sides"])),
        open=tuple(map(bool, entry["open"])),
        parents=parents,
        inputs=inputs,
        timed=bool(entry["timed"]),
        delays=tuple(
            Delay(str(d["name"]), _index(d["source"], 0, len(inputs)), formula(d["lag"]))
            for d in entry["delays"]
        ),
        parameters=tuple(map(_parameter, entry["parameters"])),
        outputs=tuple(Output(str(o["name"]), formula(o["formula"])) for o in entry["outputs"]),
        conditions=tuple(
            Condition(_index(c["state"], 0, m), float(c["time"]), formula(c["value"]))
            for c in entry["conditions"]
        ),
        step=entry["step"] and float(entry["step"]),
    )


def _parameter(entry: Any) -> Parameter:
    """JSON has null for an infinite bound."""
    bounds = {end: float(entry[end]) for end in ("low", "high") if entry[end] is not None}
    return Parameter(str(entry["name"]), **bounds, guess=entry["guess"], each=bool(entry["each"]))


def _index(value: Any, least: int, count: int) -> int:
    if value not in range(least, count):
        raise ValueError(f"{value!r} is the number of no state or input")
    return int(value)


def array_of(what: str, values: Any, *shape: int, finite: bool = False) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape and (array.size or math.prod(shape)):
        raise ValueError(f"{what} has shape {array.shape} in place of {shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{what} holds something other than finite numbers")
    return array.reshape(shape)


def texts_of(what: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(item, str) and item for item in values):
        raise TypeError(f"{what} is not a list of text")
    return tuple(values)
