"""A PEtab problem, as equations for each experiment and a formula for each measurement."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsindy.core.errors import InputError, unknown
from dsindy.equations.calculus import ZERO
from dsindy.equations.dynamics import Condition, Dynamics, Jump, Output, Parameter, Rest
from dsindy.equations.expressions import Node, number, variable
from dsindy.exchange.formulas import parsed
from dsindy.exchange.priors import is_estimated, or_uniform, unknown_of
from dsindy.exchange.sbml import TIME, Resolver, read_network
from dsindy.exchange.tables import Row, Tables, read_tables
from dsindy.likelihood.objective.problem import Experiment, Reading, StatedProblem

_MOST_STATES, _MOST_UNKNOWNS = 500, 1000
_NOISES = {
    f"{scale}-{law}".removeprefix("lin-"): (scale, law)
    for scale in ("lin", "log", "log10")
    for law in ("normal", "laplace")
}


class Period(NamedTuple):
    """From its `time`, which is −∞ for coming to rest, with these symbols given new values."""

    time: float
    values: Mapping[str, Node]


def read_problem(path: str | os.PathLike[str]) -> StatedProblem:
    file = Path(path).expanduser()
    try:
        return _Reader(read_tables(file)).problem()
    except RecursionError:
        raise InputError(f"{file}: its formulas nest too deeply") from None


class _Reader:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.network = tables, read_network(tables.model)
        self.aliases = {
            r.needed("petabEntityId"): r["modelEntityId"] for r in tables.rows["mapping"]
        }
        parameters = tables.by_id("parameter")
        self.unknowns = [
            unknown_of(r, tables.version) for r in parameters.values() if is_estimated(r)
        ]
        if tables.version > 1 and any(each.prior != ZERO for each in self.unknowns):
            self.unknowns = [*map(or_uniform, self.unknowns)]
        self.fixed = {
            self._name(name): number(row.number("nominalValue"))
            for name, row in parameters.items()
            if not is_estimated(row)
        }
        self.observables, self.known = tables.by_id("observable"), {*self.network.names}
        self.felt = {*self.known}  # what the model or some formula holds
        self.known |= {*map(self._name, parameters)}
        if tables.version == 1:
            self.known |= {name for row in tables.rows["condition"] for name in row.cells}
        else:
            self.known |= {row["targetId"] for row in tables.rows["condition"]}
        self.conditions = self._conditions()
        self.rows = defaultdict[str, list[Row]](list)
        self.periods = self._experiments()
        self.states = self._states()
        if len(self.states) > _MOST_STATES or len(self.unknowns) > _MOST_UNKNOWNS:
            raise InputError(
                f"the problem is above the limit of {_MOST_STATES} states and {_MOST_UNKNOWNS} "
                "estimated parameters"
            )

    def problem(self) -> StatedProblem:
        columns: dict[tuple[str, str], Node] = {}
        for row in self.tables.rows["measurement"]:
            if (key := (row["observableId"], row["observableParameters"])) not in columns:
                columns[key] = self._observable(row, "observable")
        counts = [name for name, _ in columns]
        names = [f"{name} [{own}]" if counts.count(name) > 1 else name for name, own in columns]
        names = [name + " (measured)" * (name in self.states) for name in names]
        experiments: list[Experiment] = []
        readings: list[Reading] = []
        for label, rows in self.rows.items():
            try:
                dynamics, origin, resolve = self._dynamics(self.periods[label])
            except InputError as error:
                raise InputError(
                    f"{self.tables.model}{f', in {label}' * bool(label)}: {error}"
                ) from None
            own = [
                self._reading(row, len(experiments), origin, [*columns], resolve) for row in rows
            ]
            formulas = {each.column: each.formula for each in own}
            outputs = (
                Output(x, formulas.get(k) or _or_zero(resolve, f))
                for k, (x, f) in enumerate(zip(names, columns.values(), strict=True))
            )
            experiments.append(Experiment(label, origin, replace(dynamics, outputs=tuple(outputs))))
            readings += own
        self._check_felt()
        return StatedProblem.of(tuple(self.unknowns), tuple(experiments), tuple(readings))

    def _check_felt(self) -> None:
        """What is set or estimated, but stands nowhere, is a misspelling."""
        rows = self.tables.rows
        named = [(row, row["parameterId"]) for row in rows["parameter"] if is_estimated(row)]
        named += [(row, name) for row in rows["condition"] for name in self._targets(row)]
        used = {
            w
            for kind in ("observable", "measurement")
            for row in rows[kind]
            for text in row.cells.values()
            for w in re.findall(r"\w+", text)
        }
        for row, name in named:
            if self._name(name) not in self.felt and name not in used:
                fault = unknown("name", name, sorted(self.felt - {TIME}))
                raise row.fault(f"neither the model nor a formula has it: {fault}")

    def _targets(self, row: Row) -> dict[str, str]:
        """Of a condition's row, each with its formula."""
        if self.tables.version > 1:
            return {row.needed("targetId"): row.needed("targetValue")}
        return {x: row[x] for x in row.cells if x not in ("", "conditionId", "conditionName")}

    def _name(self, name: str) -> str:
        return self.aliases.get(name) or name

    def _formula(self, row: Row, text: str, local: Mapping[str, Node] | None = None) -> Node:
        def meaning(name: str) -> Node:
            if local and name in local:
                return local[name]
            if (own := self._name(name)) in self.known:
                self.felt.add(own)
                return self.network.symbol(own)
            if name in ("time", "t"):
                return self.network.symbol(TIME)
            raise unknown("name", name, sorted(self.known - {TIME}))

        try:
            return parsed(text, meaning)
        except InputError as error:
            raise row.fault(error) from None

    def _conditions(self) -> dict[str, dict[str, Node]]:
        found = defaultdict[str, dict[str, Node]](dict)
        for row in self.tables.rows["condition"]:
            own = found[row.needed("conditionId")]
            cells = self._targets(row)
            for target, text in ((self._name(x), text) for x, text in cells.items() if text):
                if target in own or target in self.network.rules:
                    raise row.fault(f"{target} is set twice, or has a rule in the model")
                own[target] = self._formula(row, text)
        return found

    def _experiments(self) -> dict[str, list[Period]]:
        """Each that was measured, with its periods in order."""
        steps = defaultdict[str, list[tuple[float, str, Row]]](list)
        for row in self.tables.rows["experiment"]:
            steps[row.needed("experimentId")].append((row.number("time"), row["conditionId"], row))
        for row in self.tables.rows["measurement"]:
            label = row["experimentId"]
            if self.tables.version == 1:
                before, during = (
                    row["preequilibrationConditionId"],
                    row.needed("simulationConditionId"),
                )
                label = f"{during} after {before}" if before else during
                steps.setdefault(
                    label, [(-math.inf, before, row)] * bool(before) + [(0.0, during, row)]
                )
            elif label and label not in steps:
                raise row.fault(unknown("experiment", label, steps))
            self.rows[label].append(row)
        return {label: self._periods(steps[label]) for label in self.rows}

    def _periods(self, steps: list[tuple[float, str, Row]]) -> list[Period]:
        found = defaultdict[float, dict[str, Node]](dict)
        for time, name, row in steps:
            if name and name not in self.conditions:
                raise row.fault(unknown("condition", name, self.conditions))
            values = self.conditions[name] if name else {}
            if time == math.inf or found[time].keys() & values.keys():
                raise row.fault("a condition needs a finite time, and targets of its own at that")
            found[time] |= values
        if max(found, default=-math.inf) == -math.inf:
            found[0.0] = {}
        return [Period(*item) for item in sorted(found.items())]

    def _states(self) -> list[str]:
        """What moves or jumps, in any experiment. What is only set for the whole of a rest or of a
        simulation is put into the formulas, which is quicker to solve."""
        network, found = self.network, dict.fromkeys(self.network.rates)
        felt = set[str]()
        for event in network.events:
            found |= dict.fromkeys(event.values)
            felt = felt.union(*map(network.symbols_in, [event.condition, *event.values.values()]))
        for name in (waiting := [*felt]):
            waiting += network.symbols_in(network.rules.get(name, ZERO)) - set(waiting)
        for periods in self.periods.values():
            rests = periods[0].time == -math.inf
            for k, (_, values) in enumerate(periods[1:], 1):
                for name, value in values.items():
                    is_plain = network.symbols_in(value) <= self._constants
                    if k > rests or name in waiting or not is_plain:
                        found[name] = None
        return list(found) or ["_"]

    @property
    def _constants(self) -> set[str]:
        return {*self.fixed, *(self._name(each.name) for each in self.unknowns)}

    def _dynamics(self, periods: list[Period]) -> tuple[Dynamics, float, Callable[[Node], Node]]:
        """With the time of its start, and what writes a formula out for its simulation."""
        network, states, m = self.network, self.states, len(self.states)
        rests = periods[0].time == -math.inf
        origin = periods[rests].time
        unknowns = {
            self._name(each.name): variable(m + 1 + j) for j, each in enumerate(self.unknowns)
        }
        stated = {"_": ZERO} | network.initial | network.rules | self.fixed
        # The first conditions take the place of the model's initial values, or build on them.
        plain = Resolver(network, {TIME: number(origin), **unknowns}, stated)
        own = {
            x: plain(v) if x in network.symbols_in(v) else v for x, v in periods[0].values.items()
        }
        given = {x: own.pop(x) for x, v in periods[0].values.items() if own[x] is not v}
        seeds = {x: unknowns[x] for x in unknowns if x not in own}
        first = Resolver(network, {TIME: number(origin), **seeds, **given}, stated | own)

        def resolver(changed: Mapping[str, Node]) -> Resolver:
            meanings = {TIME: variable(m), **{x: variable(k) for k, x in enumerate(states)}}
            meanings |= {x: first(value) for x, value in changed.items() if x not in meanings}
            return Resolver(network, meanings, network.rules, first)

        before, during = resolver({}), resolver(periods[1].values if rests else {})
        jumps = [
            Jump("at", (number(time),), *_assigned(values, states, during))
            for time, values in periods[1:]
            if values.keys() & set(states)
        ]
        jumps += [
            Jump("when", (during(e.condition),), *_assigned(e.values, states, during), e.is_armed)
            for e in network.events
        ]
        rates = [network.rates.get(name, ZERO) for name in states]
        initial = [first(network.symbol(name)) for name in states]
        dynamics = Dynamics(
            tuple(states), tuple(map(during, rates)), (False,) * m, (-1,) * m, timed=True,
            parameters=tuple(Parameter(each.name, each.low, each.high) for each in self.unknowns),
            conditions=tuple(Condition(k, origin, value) for k, value in enumerate(initial)),
            jumps=tuple(jumps), rest=Rest(tuple(map(before, rates))) if rests else None,
        )  # fmt: skip
        return dynamics, origin, cache(during)

    def _observable(self, row: Row, kind: str) -> Node:
        """The formula of a measurement's "observable" or of its "noise", with its placeholders
        filled."""
        if (name := row.needed("observableId")) not in self.observables:
            raise row.fault(unknown("observable", name, self.observables))
        own, local = self.observables[name], dict[str, Node]()
        for each in dict.fromkeys(["observable", kind]):
            values = [self._formula(row, item) for item in row.items(f"{each}Parameters")]
            places = own.items(f"{each}Placeholders")
            if self.tables.version == 1:
                places = [f"{each}Parameter{k + 1}_{name}" for k in range(len(values))]
            elif len(places) != len(values):
                raise row.fault(f"{name} needs {len(places)} {each}Parameters, got {len(values)}")
            local |= dict(zip(places, values, strict=True))
        if kind == "noise" and name not in self.known:
            local[name] = self._observable(row, "observable")
        return self._formula(own, own.needed(f"{kind}Formula"), local)

    def _reading(
        self,
        row: Row,
        experiment: int,
        origin: float,
        columns: list,
        resolve: Callable[[Node], Node],
    ) -> Reading:
        observable, time, value = (
            self.observables[row["observableId"]],
            row.number("time"),
            row.number("measurement"),
        )
        law, scale = (
            observable["noiseDistribution"] or "normal",
            observable["observableTransformation"] or "lin",
        )
        if (kind := f"{scale}-{law}".removeprefix("lin-")) not in _NOISES:
            raise observable.fault(f"the noise {kind[:40]!r} is not supported")
        scale, law = _NOISES[kind]
        if time < origin:
            raise row.fault(f"its time is before the start of its experiment, {origin:g}")
        if not np.isfinite(value) or (scale != "lin" and value <= 0):
            raise row.fault(f"the measurement {value:g} cannot be used on the scale {scale}")
        formulas = [self._observable(row, kind) for kind in ("observable", "noise")]
        try:
            formula, spread = map(resolve, formulas)
        except InputError as error:
            raise row.fault(error) from None
        column = columns.index((row["observableId"], row["observableParameters"]))
        return Reading(experiment, column, time, value, formula, spread, scale, law == "laplace")


def _assigned(
    values: Mapping[str, Node], states: list[str], resolve: Resolver
) -> tuple[tuple[int, ...], tuple[Node, ...]]:
    own = [name for name in values if name in states]
    return tuple(map(states.index, own)), tuple(resolve(values[name]) for name in own)


def _or_zero(resolve: Callable[[Node], Node], formula: Node) -> Node:
    """A column that an experiment does not measure need not be defined in it."""
    try:
        return resolve(formula)
    except InputError:
        return ZERO
