"""Parts of a saved model: written as plain data, and checked when they are read."""

import math
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.dynamics import Condition, Delay, Dynamics, Output, Parameter
from dsindy.equations.expressions import Node, parse, to_text
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution


def stand_ins(count: int) -> list[str]:
    """Stand-ins for the variables, so that no name can confuse a formula."""
    return [f"v{k + 1}" for k in range(count)]


def describe(solution: Solution) -> dict[str, Any]:
    """Formulas are in stand-ins for the states, the inputs, the time if `timed`, the delayed inputs
    and the parameters."""
    dynamics, slots = solution.dynamics, stand_ins(len(solution.dynamics.variables))

    def plain(record: Any) -> dict[str, Any]:
        return {
            k: to_text(v, slots) if isinstance(v, Node) else v for k, v in record._asdict().items()
        }

    lists = {
        key: list(map(plain, getattr(dynamics, key)))
        for key in ("delays", "parameters", "outputs", "conditions")
    }
    return lists | {key: getattr(dynamics, key) for key in ("open", "parents", "timed", "held", "step")} | {
        "sides": [to_text(side, slots) for side in dynamics.sides],
        "terms": [plain(Output(*term)) for term in zip(solution.terms.terms, solution.terms.formulas, strict=True)],
        "found": solution.found,
        "values": solution.values,
        "covariance": solution.covariance,
        "profiles": solution.profiles,
    }  # fmt: skip


def solution_of(
    entry: Any, states: tuple[str, ...], inputs: tuple[str, ...], trajectories: int
) -> Solution:
    """What `describe` wrote."""
    m, timed = len(states), bool(entry["timed"])
    slots = stand_ins(m + len(inputs) + timed + len(entry["delays"]) + len(entry["parameters"]))

    def formula(text: Any) -> Node:
        return parse(text, slots, roomy=True)

    def bound(value: Any, otherwise: float) -> float:
        return otherwise if value is None else float(value)

    parents = tuple(_index(parent, -1, m) for parent in entry["parents"])
    if not len(parents) == len(entry["sides"]) == len(entry["open"]) == m or any(
        p >= k for k, p in enumerate(parents)
    ):
        raise ValueError("its equations do not match its states")
    dynamics = Dynamics(
        states, tuple(map(formula, entry["sides"])), tuple(map(bool, entry["open"])), parents, inputs, timed,
        tuple(Delay(str(d["name"]), _index(d["source"], 0, len(inputs)), formula(d["lag"])) for d in entry["delays"]),
        tuple(
            Parameter(str(p["name"]), bound(p["low"], -math.inf), bound(p["high"], math.inf), p["guess"], bool(p["each"]))
            for p in entry["parameters"]
        ),
        tuple(Output(str(o["name"]), formula(o["formula"])) for o in entry["outputs"]),
        tuple(Condition(_index(c["state"], 0, m), float(c["time"]), formula(c["value"])) for c in entry["conditions"]),
        texts_of("held", entry["held"]), entry["step"] and float(entry["step"]),
    )  # fmt: skip
    names = texts_of("terms", [term["name"] for term in entry["terms"]])
    terms = Library(
        states, dynamics.variables[m:], names, tuple(formula(t["formula"]) for t in entry["terms"])
    )
    found, count = (
        array_of("found", entry["found"], m, len(terms), finite=True),
        len(np.unique(dynamics.slots(trajectories))),
    )
    size = count + int(np.count_nonzero(found))
    return Solution(
        dynamics, terms, found, trajectories, array_of("values", entry["values"], count, finite=True),
        array_of("covariance", entry["covariance"], size, size),
        {int(k): array_of("a profile", rows, 2, len(rows[0])) for k, rows in entry["profiles"].items()},
    )  # fmt: skip


def _index(value: Any, least: int, count: int) -> int:
    if not isinstance(value, int) or not least <= value < count:
        raise ValueError(f"{value!r} is the number of no state or input")
    return value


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
