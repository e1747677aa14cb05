"""A law set to a record: which column is which state, and the dynamics that follow."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements
from dsindy.equations.calculus import tidied
from dsindy.equations.dynamics import Dynamics, Parameter
from dsindy.equations.expressions import Node, number, parse, spellings, variables_in
from dsindy.equations.language.statements import Statement
from dsindy.equations.language.written import read_dynamics
from dsindy.equations.laws.law import Form, Law, Seen

INPUT = "input"  # in a law: the sum of the inputs, each times a gain
FEATURES = "turns", "swing"  # of a solution, which a law's conditions may name
_MOST_ORDERS = 24  # in which the columns are matched with the states
_SOON = 0.5  # of a record's length
_BRACED = re.compile(r"\{(\w+)\}")  # a state, in the name of what a law gives


class Columns(NamedTuple):
    """What a law needs to know of a record. Its time zero is the record's `origin`, which is NaN if
    the trajectories, of which there may be `several`, have none in common. It is `driven` if
    an input changes within a trajectory."""

    names: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    origin: float = 0.0
    several: bool = False
    driven: bool = False

    @staticmethod
    def of(data: Measurements) -> "Columns":
        """A record that begins soon after time zero is taken to count from a dose or a sowing."""
        starts = [float(record.t[0]) for record in data.records]
        first, end = min(starts), min(float(record.t[-1]) for record in data.records)
        length = max(float(record.t[-1]) for record in data.records) - first
        origin = 0.0 if 0 <= first <= _SOON * length else first
        origin = origin if max(starts) <= end else math.nan
        driven = any(np.ptp(record.inputs, axis=0).any() for record in data.records)
        return Columns(data.names, data.input_names, origin, len(starts) > 1, driven)


@dataclass(frozen=True)
class Match:
    """The `columns` are these states of the `form`, the `seen` ones. It is `without` some of its
    optional parameters, and others are `differing` between the trajectories."""

    law: Law
    form: Form
    seen: tuple[str, ...]
    columns: Columns
    without: frozenset[str] = frozenset()
    differing: frozenset[str] = frozenset()

    @cached_property
    def dynamics(self) -> Dynamics:
        """The measured states come first, in the order of their columns."""
        own, names = self.template, self._names
        parameters = tuple(
            p._replace(name=names[p.name], each=p.each or p.name in self.differing)
            for p in own.parameters
        )
        memories = (d._replace(name=_renamed(d.name, names)) for d in own.memories)
        return replace(
            own,
            states=tuple(names[state] for state in own.states),
            inputs=self.columns.inputs,
            parameters=parameters,
            memories=tuple(memories),
            delays=tuple(d._replace(name=_renamed(d.name, names)) for d in own.delays),
            outputs=tuple(each._replace(name=names[each.name]) for each in own.outputs),
            spreads=tuple(each._replace(name=names[each.name]) for each in own.spreads),
            conditions=tuple(
                c._replace(time=c.time or self.columns.origin) for c in own.conditions
            ),
        )

    @property
    def template(self) -> Dynamics:
        """In the law's own names."""
        return _template(self.form, self.seen, self._inputs, self.without)

    @property
    def whole(self) -> "Match":
        return replace(self, without=frozenset(), differing=frozenset())

    @property
    def first_state(self) -> int:
        """Its place among the states."""
        return self.template.states.index(self.form.states[0])

    @property
    def starts(self) -> frozenset[str]:
        """The parameters that only say how a trajectory starts."""
        own = self.template
        numbers = {*own.used(())} - {*replace(own, conditions=()).used(())}
        return frozenset(own.parameters[j].name for j in numbers)

    @property
    def gains(self) -> frozenset[str]:
        return frozenset(_gains(self._inputs).values())

    @property
    def optional(self) -> list[str]:
        """Those that it still has, by the law's own names."""
        names = [*self.form.optional, *self.gains]
        return [each.name for each in self.template.parameters if each.name in names]

    @property
    def gives(self) -> dict[str, Node]:
        """Formulas of the parameters and the initial states, but for any that has come to zero."""
        found = {}
        for name, text in self.form.gives:
            if (formula := self._formula(text)) != number(0):
                found[_BRACED.sub(lambda own: self._names.get(own[1], own[1]), name)] = formula
        return found

    @property
    def usual(self) -> dict[str, Node]:
        return self._conditions(self.form.usual)

    @property
    def needs(self) -> dict[str, Node]:
        return self._conditions([each for each in self.form.needs if each != INPUT])

    def _conditions(self, texts: Sequence[str]) -> dict[str, Node]:
        """On the same as it `gives`, and on the solution's `FEATURES`. An input can make that do
        anything, so with one only those on the parameters alone hold."""
        found = {text: self._formula(text, *FEATURES) for text in texts}
        own = {*range(self.template.first_parameter, len(self.template.variables))}
        return {x: f for x, f in found.items() if not self.is_driven or variables_in(f) <= own}

    @property
    def is_driven(self) -> bool:
        is_named = len(self.gains) < len(self._inputs)
        return self.columns.driven and (is_named or not self.gains <= self.without)

    def _formula(self, text: str, *more: str) -> Node:
        return _formula(self.form, self.seen, self._inputs, self.without, text, *more)

    @cached_property
    def _inputs(self) -> tuple[str, ...]:
        """As the law calls them: by their own names if it uses those, and not `INPUT`."""
        texts = " ".join(line.formula for line in self.form.lines)
        named = {k: name for name, k in spellings(self.columns.inputs).items() if name != INPUT}
        used = {*re.findall(r"\w+", texts)} - {line.name for line in self.form.lines}
        return tuple(
            named[k] if named.get(k) in used and INPUT not in used else f"{INPUT}_{k}"
            for k in range(len(self.columns.inputs))
        )

    @cached_property
    def _names(self) -> dict[str, str]:
        """The law's, each with what it is called in this record."""
        own, columns = self.template, self.columns
        names = dict(zip(map(_as_column, self.seen), columns.names, strict=True))
        names |= dict(zip(own.inputs, columns.inputs, strict=True))
        taken = {*spellings(columns.names + columns.inputs)}
        gains = _gains(self._inputs)
        wanted = {gain: _gain_of(names[name]) for name, gain in gains.items() if len(gains) > 1}
        for name in (*own.states, *(each.name for each in own.parameters)):
            if name.endswith("'"):
                names[name] = names[name[:-1]] + "'"
            elif name not in names:
                names[name] = wanted.get(name, name)
                while names[name] in taken:
                    names[name] += "_"
                taken.add(names[name])
        return names


def matches(law: Law, columns: Columns) -> Iterator[Match]:
    """Each form that suits the number of columns, with those in every sensible order."""
    for form in (each for each in law.forms if columns.driven or INPUT not in each.needs):
        for seen in _orders(form, columns.names):
            match = Match(law, form, seen, columns)
            if math.isfinite(columns.origin) or not match.template.conditions:
                yield match


def check_law(law: Law) -> None:
    """Raise any error that its text holds, before there is a record."""
    for form in law.forms:
        for seen in form.seen or [Seen(form.states[:1])]:
            match = Match(law, form, seen.states, Columns(seen.states))
            for name in {*form.optional} - {*match.optional}:
                raise InputError(f"optional: {name} is no parameter")
            for key in "gives", "usual", "needs":
                try:
                    getattr(match, key)
                except InputError as error:
                    raise InputError(f"{key}: {error}") from None


def _orders(form: Form, columns: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """A law that does not say how it is seen may use the columns' own names."""
    if not form.seen:
        named = {line.name for line in form.lines if line.order or line.kind == "definition"}
        own = {k: name for name, k in spellings(columns).items() if name in named}
        if len(own) == len(columns):
            yield tuple(own[k] for k in range(len(columns)))
        else:
            yield from islice(permutations(form.states, len(columns)), _MOST_ORDERS)
    for states, alike in (each for each in form.seen if len(each.states) == len(columns)):
        yield from islice(permutations(states), 1 if alike else _MOST_ORDERS)


@lru_cache(maxsize=4096)
def _template(
    form: Form, seen: tuple[str, ...], inputs: tuple[str, ...], without: frozenset[str]
) -> Dynamics:
    lines = _lines(form, seen, inputs, without)
    dynamics = read_dynamics(lines, [*map(_as_column, seen), *inputs], inputs).rewritten(tidied)
    return replace(dynamics, parameters=tuple(map(_unlabelled, dynamics.parameters)))


@lru_cache(maxsize=4096)
def _formula(
    form: Form,
    seen: tuple[str, ...],
    inputs: tuple[str, ...],
    without: frozenset[str],
    text: str,
    *more: str,
) -> Node:
    """In the variables and so many `more`. It may use the law's abbreviations."""
    variables, meanings = _template(form, seen, inputs, without).variables, dict[str, Node]()
    for line in _lines(form, seen, inputs, without):
        if line.kind == "definition" and line.name not in variables:
            with contextlib.suppress(InputError):  # it holds a delay or a derivative
                meanings[line.name] = parse(line.formula, variables, meanings)
    for name in (each for each in seen if each.endswith("'")):
        text = _with_a_name(text, name)
    return tidied(parse(text, (*variables, *more), meanings))


def _unlabelled(parameter: Parameter) -> Parameter:
    if parameter.by:
        raise InputError("a law cannot name a column in each:")
    return parameter


def _lines(
    form: Form, seen: tuple[str, ...], inputs: tuple[str, ...], without: frozenset[str]
) -> list[Statement]:
    lines = _driven(form.lines, inputs)
    for name in (each[:-1] for each in seen if each.endswith("'")):
        lines = _with_rate(lines, name)
    said = ("bounds", "guess", "each")
    lines = [
        s for s in lines if s.kind not in said or without.isdisjoint(re.findall(r"\w+", s.name))
    ]
    places = {_as_column(name): k for k, name in enumerate(seen)}
    lines.sort(key=lambda s: places.get(s.name, len(seen)) if s.order else len(seen))
    return [Statement("definition", "", name, "0") for name in sorted(without)] + lines


def _driven(lines: Sequence[Statement], inputs: Sequence[str]) -> list[Statement]:
    """The inputs enter where the law says, or else its first equation."""
    terms = (f"{gain} {name}" for name, gain in _gains(inputs).items())
    own = [Statement("definition", "", INPUT, " + ".join(terms) or "0"), *lines]
    if not any(re.search(rf"\b{INPUT}\b", line.formula) for line in lines):
        k = next(k for k, line in enumerate(own) if line.order)
        own[k] = replace(own[k], formula=f"{own[k].formula} + {INPUT}")
    return own


def _with_rate(lines: Sequence[Statement], name: str) -> list[Statement]:
    """With the derivative of this state as a state of its own."""
    rate, found = _as_column(name + "'"), []
    for line in lines:
        line = replace(line, formula=_with_a_name(line.formula, name + "'"))
        if line.order and line.name == name:
            found.append(replace(line, formula=rate, order=1))
            line = replace(line, name=rate, order=line.order - 1)
        found.append(line)
    return found


def _with_a_name(text: str, rate: str) -> str:
    return re.sub(rf"\b{re.escape(rate)}", _as_column(rate), text)


def _as_column(state: str) -> str:
    return state.replace("'", "_rate")


def _gains(inputs: Sequence[str]) -> dict[str, str]:
    """Of the inputs that the law does not name."""
    own = [name for name in inputs if name.startswith(f"{INPUT}_")]
    return {name: name.replace(INPUT, "gain") if own[1:] else "gain" for name in own}


def _gain_of(column: str) -> str:
    return "gain_" + "_".join(re.findall(r"\w+", column)[:1])


def _renamed(late: str, names: dict[str, str]) -> str:
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), late)
