"""A model as SBML of level 3, version 2."""

import os
import re
from collections.abc import Sequence
from itertools import count
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from dsindy.core.errors import InputError, warn
from dsindy.core.files import write_whole
from dsindy.equations.calculus import ONE, ZERO, minus, plus, times, total
from dsindy.equations.doses import doses_in, routes
from dsindy.equations.dynamics import Jump
from dsindy.equations.expressions import (
    CHANGE,
    IF,
    Node,
    applied,
    compared,
    comparison_in,
    number,
    substitute,
    variable,
)
from dsindy.model.bands import solved
from dsindy.model.running import Run, Scenario
from dsindy.model.tracing import Trace, origins_of

_SYMBOLS = "http://www.sbml.org/sbml/symbols/"
_NAMES = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "log": "ln"}
_NAMES |= {"sqrt": "root", "atan": "arctan", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}
_LISTS = "Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Events"
_TIME, _DELAY = Node("time"), "delay"


def to_sbml(run: Run, path: str | os.PathLike[str] | None) -> str:
    if run.dynamics.step:
        raise InputError("SBML holds differential equations, and this model is a map")
    if run.dynamics.noises:
        warn("SBML has no process noise, so that is left out")
    if np.ptp(
        run.record.inputs[:, ~np.isin(run.dynamics.inputs, run.dynamics.doses)], axis=0
    ).any():
        warn("in SBML each input is a parameter that keeps its first value; set it there")
    indent(root := _Writer(run).root)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
    if path is not None:
        if not str(path).lower().endswith((".xml", ".sbml")):
            raise InputError(f"end the name of an SBML file in .xml, got {path}")
        write_whole(path, text.encode())
    return text


class _Writer:
    """Its time is zero at the trajectory's start."""

    def __init__(self, run: Run) -> None:
        self.run, dynamics = run, run.dynamics
        self.origin, self.ids = float(origins_of(run).times[run.index]), list[str]()
        self.root = Element(
            "sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2"
        )
        model = SubElement(self.root, "model", id="dsindy")
        self.lists = {name: SubElement(model, f"listOf{name}") for name in _LISTS}
        for name in dynamics.variables:
            self._new(name)
        self.now = plus(_TIME, number(self.origin))
        self.meanings = {dynamics.clock: self.now} if dynamics.timed else {}
        late = [
            *(len(dynamics.states) + d.source for d in dynamics.delays),
            *(d.source for d in dynamics.memories),
        ]
        for k, source, delay in zip(
            count(dynamics.first_parameter - len(late)), late, dynamics.delays + dynamics.memories
        ):
            self.meanings[k] = Node(_DELAY, (variable(source), delay.lag))
        self._states()
        self._constants()
        for jump in dynamics.jumps:
            self._events(jump)
        for name, formula in [*dynamics.outputs, *((f"sd({x})", f) for x, f in dynamics.spreads)]:
            self._rule("assignmentRule", self._parameter(self._new(name), name, None), formula)
        for own in [each for each in self.lists.values() if not len(each)]:
            model.remove(own)

    def _new(self, name: str) -> int:
        """One more variable, with an id that SBML allows."""
        word = re.sub(r"^(?=\d|$)", "_", re.sub(r"[^A-Za-z0-9_]+", "_", name.replace("'", "_rate")))
        self.ids.append(
            next(w for k in count() if (w := word + "_" * k) not in (*self.ids, "dsindy"))
        )
        return len(self.ids) - 1

    def _states(self) -> None:
        run, dynamics = self.run, self.run.dynamics
        volume, solution = self.ids[self._new("volume")], run.model.estimate.solution
        SubElement(self.lists["Compartments"], "compartment", id=volume, size="1", constant="true")
        terms, found = (
            (solution.terms, solution.found)
            if solution
            else (run.field.library, run.field.coefficients)
        )
        scenario = Scenario.as_recorded(
            run, np.array([self.origin - 1e-6 * run.record.step, run.record.t[-1]])
        )
        start = (
            Trace.of(run, scenario).solve()
            if solution and solution.origins
            else solved(run, scenario)
        ).states[0]
        for k, (name, side, row) in enumerate(
            zip(dynamics.states, dynamics.sides, found, strict=True)
        ):
            SubElement(
                self.lists["Species"], "species", id=self.ids[k], name=_plain(name),
                compartment=volume, initialConcentration=repr(float(start[k])),
                hasOnlySubstanceUnits="false", boundaryCondition="false", constant="false",
            )  # fmt: skip
            more = total(times(number(row[j]), terms.formulas[j]) for j in np.flatnonzero(row))
            self._rule("rateRule", k, plus(side, more))
        for state, time, value in () if dynamics.rest else dynamics.conditions:
            if time == self.origin and value.op != "number":
                own = SubElement(
                    self.lists["InitialAssignments"], "initialAssignment", symbol=self.ids[state]
                )
                self._math(own, value)

    def _constants(self) -> None:
        run, dynamics = self.run, self.run.dynamics
        for k, name in enumerate(dynamics.inputs):
            if name not in dynamics.doses:
                self._parameter(len(dynamics.states) + k, name, run.record.inputs[0, k])
        for k, value in enumerate(run.values, dynamics.first_parameter):
            self._parameter(k, dynamics.variables[k], value)

    def _events(self, jump: Jump) -> None:
        run, values = self.run, dict(zip(jump.states, jump.values, strict=True))
        if jump.kind == "when":
            self._event(jump.timing[0], values, jump.is_armed)
        elif jump.kind == "every":
            period, first, *last = jump.timing
            passed = self._parameter(self._new("repeats"), "repeats", 0.0, is_constant=False)
            time = plus(first, times(variable(passed), period))
            is_due = compared(">=", self.now, time)
            for end in last:
                is_due = applied(
                    "*", is_due, compared("<=", time, plus(end, times(number(1e-9), period)))
                )
            self._event(is_due, values | {passed: plus(variable(passed), ONE)}, True)
        elif jump.kind == "at":
            for time in jump.timing:
                self._event(compared(">=", self.now, time), values, True)
        else:
            column, lag = int(jump.timing[0].value), jump.timing[1]
            route, record = next(r for r in routes(run.dynamics) if r.jump is jump), run.record
            events = doses_in(run.dynamics, record.t, record.inputs, record.regimen)[route.column]
            if any(events[key].any() for key in ("rate", "steady", "reset")):
                raise InputError(
                    "infusions, resets and steady states are not written as SBML; choose a "
                    "trajectory= without them"
                )
            for time, amount in route.given(events).boluses.T:
                own = {
                    k: substitute(value, {column: number(amount)}) for k, value in values.items()
                }
                self._event(compared(">=", self.now, plus(number(time), lag)), own, True)

    def _event(self, condition: Node, values: dict[int, Node], is_armed: bool) -> None:
        event = SubElement(self.lists["Events"], "event", useValuesFromTriggerTime="false")
        trigger = SubElement(
            event, "trigger", initialValue=str(not is_armed).lower(), persistent="true"
        )
        self._condition(_mathml(trigger), condition)
        changes = SubElement(event, "listOfEventAssignments")
        for k, value in values.items():
            self._math(SubElement(changes, "eventAssignment", variable=self.ids[k]), value)

    def _parameter(self, k: int, name: str, value: float | None, is_constant: bool = True) -> int:
        own = (
            {"constant": "false"}
            if value is None
            else {"value": repr(float(value)), "constant": str(is_constant).lower()}
        )
        SubElement(
            self.lists["Parameters"], "parameter", {"id": self.ids[k], "name": _plain(name)} | own
        )
        return k

    def _rule(self, kind: str, k: int, formula: Node) -> None:
        self._math(SubElement(self.lists["Rules"], kind, variable=self.ids[k]), formula)

    def _math(self, owner: Element, formula: Node) -> None:
        self._write(_mathml(owner), formula)

    def _write(self, parent: Element, node: Node) -> None:
        if node.op == "variable" and node.value in self.meanings:
            self._write(parent, self.meanings[int(node.value)])
        elif node.op == "variable":
            SubElement(parent, "ci").text = self.ids[int(node.value)]
        elif node.op == "number":
            digits, _, power = repr(node.value).partition("e")
            (own := SubElement(parent, "cn", {"type": "e-notation"} if power else {})).text = digits
            if power:
                SubElement(own, "sep").tail = str(int(power))
        elif node == _TIME:
            _symbol(parent, "time")
        elif node.op == CHANGE:
            earlier = Node(
                _DELAY, (*node.args, number(float(np.median(np.diff(self.run.record.t)))))
            )
            self._write(parent, minus(node.args[0], earlier))
        elif node.op == "sign":
            self._write(
                parent,
                minus(compared(">=", node.args[0], ZERO), compared("<=", node.args[0], ZERO)),
            )
        elif node.op in (IF, "step"):
            condition, value, otherwise = node.args if node.op == IF else (node, ONE, ZERO)
            self._write(
                piece := SubElement(both := SubElement(parent, "piecewise"), "piece"), value
            )
            self._condition(piece, condition)
            self._write(SubElement(both, "otherwise"), otherwise)
        else:
            self._apply(parent, node.op, node.args)

    def _apply(self, parent: Element, op: str, args: Sequence[Node]) -> None:
        own = SubElement(parent, "apply")
        _symbol(own, op) if op == _DELAY else SubElement(own, _NAMES.get(op, op))
        for arg in args:
            self._write(own, arg)

    def _condition(self, parent: Element, node: Node) -> None:
        if (found := comparison_in(node)) is not None:
            self._apply(parent, found[0], found[1:])
        elif node.op in ("*", "max") and all(map(comparison_in, node.args)):
            SubElement(own := SubElement(parent, "apply"), "and" if node.op == "*" else "or")
            for arg in node.args:
                self._condition(own, arg)
        else:
            self._apply(parent, "neq", (node, ZERO))


def _mathml(owner: Element) -> Element:
    return SubElement(owner, "math", xmlns="http://www.w3.org/1998/Math/MathML")


def _symbol(parent: Element, name: str) -> None:
    SubElement(parent, "csymbol", encoding="text", definitionURL=_SYMBOLS + name).text = name


def _plain(name: str) -> str:
    """XML cannot hold control characters."""
    return re.sub(r"[\x00-\x1f]", " ", name)
