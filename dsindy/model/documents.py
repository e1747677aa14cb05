"""Parts of a saved model: written as plain data, and checked when they are read."""

import math
from collections.abc import Callable, Container
from functools import partial
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import check_choice
from dsindy.equations.dynamics import (
    EFFECTS,
    Belief,
    Condition,
    Delay,
    Dynamics,
    Jump,
    Output,
    Parameter,
    Rest,
)
from dsindy.equations.expressions import IF, Node, parse, parts_of, to_text
from dsindy.equations.library import Library
from dsindy.equations.solution import Origins, Population, Solution

_ALWAYS = (
    "delays",
    "parameters",
    "outputs",
    "conditions",
    "open",
    "parents",
    "timed",
    "step",
    "sides",
)
_IF_ANY = "memories", "jumps", "zeros", "rest", "spreads", "noises"
_OPTIONAL = "prior", "by", "labels", "effect", "block"
_TIMINGS = {"at": range(1, 10**4), "every": (2, 3), "dose": (2,), "when": (1,)}  # formulas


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
    and states, and the parameters. What only format 3 has is left out where it says nothing."""
    numbers = {key: getattr(solution, key) for key in ("found", "values", "covariance", "profiles")}
    document = _described(solution.dynamics) | {"terms": listed_terms(solution.terms)} | numbers
    if solution.origins is not None:
        document["origins"] = solution.origins._asdict()
    if solution.population is not None:
        document["population"] = solution.population._asdict()
    if solution.variants:
        shared = _described(solution.dynamics)
        document["variants"] = [
            {key: own.get(key) for key in {**shared, **own} if own.get(key) != shared.get(key)}
            for own in map(_described, solution.variants)
        ]
    return document


def needs_format_3(solution: Solution) -> bool:
    dynamics = solution.dynamics
    is_new = any(each.by for each in dynamics.parameters) or bool(solution.variants)
    formulas = dynamics.formulas + solution.terms.formulas
    return is_new or dynamics.needs_shooting or any(any(parts_of(f, IF)) for f in formulas)


def _described(dynamics: Dynamics) -> dict[str, Any]:
    slots = stand_ins(len(dynamics.variables))

    def plain(value: Any) -> Any:
        if isinstance(value, Node):
            return to_text(value, slots)
        if hasattr(value, "_asdict"):
            usual = {k: v for k, v in value._field_defaults.items() if k in _OPTIONAL}
            items = value._asdict().items()
            return {k: plain(v) for k, v in items if k not in usual or v != usual[k]}
        return [*map(plain, value)] if isinstance(value, tuple) else value

    return {key: plain(getattr(dynamics, key)) for key in _ALWAYS} | {
        key: plain(own) for key in _IF_ANY if (own := getattr(dynamics, key))
    }


def solution_of(
    entry: Any, states: tuple[str, ...], inputs: tuple[str, ...], trajectories: int
) -> Solution:
    """What `describe` wrote."""
    m, others = len(states), len(entry["delays"]) + len(entry["parameters"]) + bool(entry["timed"])
    slots = stand_ins(m + len(inputs) + others + len(entry.get("memories", ())))
    formula = partial(parse, variables=slots, roomy=True, changes=True)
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
    variants = tuple(
        _dynamics(entry | own, states, inputs, formula) for own in entry.get("variants", ())
    )
    origins = None
    if (own := entry.get("origins")) is not None and len(own["times"]) == trajectories:
        shapes = (), (m,), (m,), (m, len(dynamics.parameters) + m)
        pairs = zip(Origins._fields, shapes, strict=True)
        origins = Origins(*(array_of(key, own[key], trajectories, *shape) for key, shape in pairs))
    counts = {len(each) for each in (variants, *(p.labels for p in dynamics.parameters))}
    if counts - {0, trajectories}:
        raise ValueError("its groups do not match its trajectories")
    population = (
        _population(entry["population"], dynamics, trajectories) if dynamics.random else None
    )
    return Solution(
        dynamics, terms, found, trajectories, values, covariance, profiles, origins, variants,
        population,
    )  # fmt: skip


def _population(entry: Any, dynamics: Dynamics, count: int) -> Population:
    q = len(dynamics.random)
    shapes = (q, q), (q,), (q,), (count, q), (count, q, len(dynamics.parameters) + q)
    pairs = zip(Population._fields, shapes, strict=True)
    return Population(*(array_of(key, entry[key], *shape, finite=True) for key, shape in pairs))


def _dynamics(
    entry: Any, states: tuple[str, ...], inputs: tuple[str, ...], formula: Callable[[str], Node]
) -> Dynamics:
    m = len(states)
    parents = tuple(_index(parent, -1, m) for parent in entry["parents"])
    complete = len(parents) == len(entry["sides"]) == len(entry["open"]) == m
    if not complete or any(parent >= k for k, parent in enumerate(parents)):
        raise ValueError("its equations do not match its states")

    def formulas(texts: Any, counts: Container[int]) -> tuple[Node, ...]:
        if len(texts) not in counts:
            raise ValueError("its equations do not match its states")
        return tuple(map(formula, texts))

    def delays(key: str, count: int) -> tuple[Delay, ...]:
        own = entry.get(key) or ()
        return tuple(
            Delay(str(d["name"]), _index(d["source"], 0, count), formula(d["lag"])) for d in own
        )

    def columns(key: str) -> tuple[Output, ...]:
        return tuple(Output(str(o["name"]), formula(o["formula"])) for o in entry.get(key) or ())

    def jump(own: Any) -> Jump:
        changed, timing = own["states"], formulas(own["timing"], _TIMINGS[own["kind"]])
        if own["kind"] == "dose":
            _index(timing[0].value - m if timing[0].op == "variable" else -1, 0, len(inputs))
        targets, values = (
            tuple(_index(k, 0, m) for k in changed),
            formulas(own["values"], [len(changed)]),
        )
        return Jump(own["kind"], timing, targets, values, bool(own["is_armed"]))

    rest = entry.get("rest")
    return Dynamics(
        states,
        sides=tuple(map(formula, entry["sides"])),
        open=tuple(map(bool, entry["open"])),
        parents=parents,
        inputs=inputs,
        timed=bool(entry["timed"]),
        delays=delays("delays", len(inputs)),
        parameters=tuple(map(_parameter, entry["parameters"])),
        outputs=columns("outputs"),
        conditions=tuple(
            Condition(_index(c["state"], 0, m), float(c["time"]), formula(c["value"]))
            for c in entry["conditions"]
        ),
        step=entry["step"] and float(entry["step"]),
        memories=delays("memories", m),
        jumps=tuple(map(jump, entry.get("jumps") or ())),
        zeros=tuple(_index(k, 0, m) for k in entry.get("zeros") or ()),
        rest=rest and Rest(formulas(rest["sides"], [m]), str(rest["text"])),
        spreads=columns("spreads"),
        noises=formulas(entry.get("noises") or (), (0, m)),
    )


def _parameter(entry: Any) -> Parameter:
    """JSON has null for an infinite bound."""
    bounds = {end: float(entry[end]) for end in ("low", "high") if entry[end] is not None}
    return Parameter(
        str(entry["name"]), **bounds, guess=entry["guess"], each=bool(entry["each"]),
        prior=entry.get("prior") and Belief(**entry["prior"]), by=str(entry.get("by", "")),
        labels=texts_of("labels", entry.get("labels", [])),
        effect=check_choice("effect", entry.get("effect", ""), ("", *EFFECTS)),
        block=int(entry.get("block", 0)),
    )  # fmt: skip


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
