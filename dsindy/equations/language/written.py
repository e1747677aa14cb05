"""From statements and the names of the columns to `Dynamics`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from dsindy.core.errors import InputError, unknown
from dsindy.equations.calculus import ZERO, derivative, tidied
from dsindy.equations.doses import MAX_JUMPS
from dsindy.equations.dynamics import TIME, Condition, Delay, Dynamics, Jump, Output, Rest
from dsindy.equations.expressions import (
    CHANGE,
    Node,
    number,
    parse,
    parts_of,
    rewritten,
    spellings,
    substitute,
    to_text,
    variable,
    variables_in,
    words,
)
from dsindy.equations.language.names import NOISE, Names
from dsindy.equations.language.parameters import constant, read_parameters
from dsindy.equations.language.reactions import with_equations
from dsindy.equations.language.statements import JUMPS, Statement, items

MAX_SIZE, MAX_DELAYS, MAX_NOISY_STATES = 2000, 20, 8
_NEEDS_SHOOTING = "jumps, delayed states, change, noise, sd, random and steady starts"


def read_dynamics(
    lines: Sequence[Statement], columns: Sequence[str], terms: Sequence[str] = ()
) -> Dynamics:
    """The candidate `terms` may name further inputs and parameters. A map's `step` is left at 1."""
    lines = [*with_equations(lines), *(Statement("term", "terms", "", text) for text in terms)]
    dynamics = _Reader(Names(lines, columns)).dynamics()
    if dynamics.needs_shooting and dynamics.step:
        raise InputError(f"{_NEEDS_SHOOTING} belong to differential equations, not to maps")
    if dynamics.needs_shooting and any(dynamics.open):
        raise InputError(
            f"a search with + ... cannot go with {_NEEDS_SHOOTING}; write out the terms in "
            "question, and compare the rivals"
        )
    return dynamics


class _Reader:
    """Parses the formulas. Names that are `overruled` stand for those formulas instead."""

    def __init__(self, names: Names, overruled: Mapping[str, Node] | None = None) -> None:
        self.names, self.overruled = names, dict(overruled or {})
        self.noise = len(names.variables)  # a variable, until it is taken out of the equations
        self.meanings = {"time": variable(names.variables.index(TIME))} if names.timed else {}
        self.meanings |= {NOISE: variable(self.noise)} if names.is_noisy else {}
        self._define()

    def dynamics(self) -> Dynamics:
        names, late, m = self.names, self._delays(), len(self.names.states)
        sides, noises = zip(*map(self._split, self._sides(), range(m)), strict=True)
        opened = [names.states.index(s.name + "'" * (s.order - 1)) for s in names.lines if s.open]
        jumps, conditions = self._jumps(), tuple(map(self._condition, names.of("condition")))
        parameters, rest = read_parameters(names, self.meanings), self._rest()
        count = sum(each.source not in names.states for each in names.late.values())
        spreads, lengths = self._spreads(), [delay.lag for delay in late[count:]]
        lengths += [
            jump.timing[jump.kind == "dose"] for jump in jumps if jump.kind in ("dose", "every")
        ]
        elsewhere = [
            *sides,
            *map(self.meanings.get, names.measures),
            *(c.value for c in conditions),
        ]
        elsewhere += [value for jump in jumps for value in jump.values]
        sizes = set[int]().union(*map(_factors, [*noises, *(each.formula for each in spreads)]))
        sizes = sizes.difference(*map(variables_in, filter(None, elsewhere)))
        for name in {
            names.variables[k] for k in sizes.union(*map(_factors, lengths))
        } & parameters.keys():
            if (own := parameters[name]).low == -math.inf and own.high > 0:
                parameters[name] = own._replace(low=0.0)
        if any(size != ZERO for size in noises) and (m > MAX_NOISY_STATES or late[count:]):
            raise InputError(
                f"noise can be written for at most {MAX_NOISY_STATES} states, none of them delayed"
            )
        stated = {condition.state for condition in conditions}
        outputs = tuple(map(self._output, names.outputs))
        empty = {*self._empty(jumps, bool(rest)), *self._tallies(sides, outputs, jumps)}
        return Dynamics(
            names.states, tuple(map(tidied, sides)) if rest else sides,
            tuple(k in opened for k in range(m)), names.parents, names.inputs,
            names.timed, late[:count], tuple(parameters.values()),
            outputs, conditions,
            step=1.0 if names.is_map else None,
            memories=late[count:],
            jumps=jumps,
            zeros=tuple(sorted(empty - stated)),
            rest=rest,
            spreads=spreads,
            noises=noises if any(size != ZERO for size in noises) else (),
        )  # fmt: skip

    def _formula(self, line: Statement, text: str | None = None) -> Node:
        """Only a column's formulas may hold changes, and only equations noise."""
        with line.blamed():
            text = line.formula if text is None else text
            node = _bounded(parse(text, self.names.variables, self.meanings, changes=True))
            changes = list(parts_of(node, CHANGE))
            if changes and line.kind not in ("definition", "spread"):
                raise InputError("change(…) belongs in a column's formula, as in cases = change(C)")
            if any(any(parts_of(each.args[0], CHANGE)) for each in changes):
                raise InputError("change(…) cannot hold another change")
            is_hidden = line.kind == "definition" and line.name not in self.names.measures
            if self.noise in variables_in(node) and line.kind != "equation" and not is_hidden:
                raise InputError(
                    "noise belongs in an equation; that of a column is written as in sd(y) = a"
                )
            return node

    def _define(self) -> None:
        """Each defined name and each derivative. One may use those below it, but not itself."""
        names = self.names
        waiting = {line.name: line for line in names.of("definition")} | names.rates
        owners = {spelling: name for name in waiting for spelling in names.spelt(name)}
        known = [*names.variables, *owners]
        needs = {
            name: {owners[word] for word, _ in words(line.formula, known) if word in owners}
            for name, line in waiting.items()
        }
        while waiting:
            ready = [name for name in waiting if not needs[name] & waiting.keys()]
            if not ready:
                name, line = next(iter(waiting.items()))
                raise InputError(f"{line.place}: {name} is defined in a circle")
            for name in ready:
                meaning = self._formula(waiting.pop(name))
                self.meanings |= dict.fromkeys(names.spelt(name), self.overruled.get(name, meaning))

    def _sides(self) -> list[Node]:
        names = self.names
        sides = [variable(0)] * len(names.states)
        for k, parent in enumerate(names.parents):
            if parent >= 0:
                row, value = (k, parent) if names.is_map else (parent, k)
                sides[row] = variable(value)
        for line in names.of("equation", "map"):
            side = self.overruled.get(line.name + "'" * line.order) or self._formula(line)
            sides[names.states.index(line.name + "'" * (line.order - 1))] = side
        return sides

    def _split(self, side: Node, row: int) -> tuple[Node, Node]:
        """A right-hand side without its noise, and the size of that."""
        if self.noise not in variables_in(side):
            return side, ZERO
        size, name = derivative(side, self.noise), self.names.states[row]
        if size == ZERO or not self._is_constant(size) or self.noise in variables_in(size):
            raise InputError(
                f"the noise of {name} must have a constant size, as in {name}' = … + s noise; for "
                "noise in proportion, write the equation of the logarithm"
            )
        return tidied(substitute(side, {self.noise: ZERO})), size

    def _is_constant(self, node: Node) -> bool:
        return min(variables_in(node), default=math.inf) >= self.names.first_parameter

    def _delays(self) -> tuple[Delay, ...]:
        names, found = self.names, []
        if len(names.late) > MAX_DELAYS:
            raise InputError(f"the equations have more delays than the limit of {MAX_DELAYS}")
        for name, (source, text, line) in names.late.items():
            lag, is_state = self._formula(replace(line, kind="lag"), text), source in names.states
            lag = lag.args[1].args[1] if _is_negative(lag) and _is_negative(lag.args[1]) else lag
            if not self._is_constant(lag):
                raise InputError(
                    f"{line.place}: the delay in {name} may hold only parameters and numbers"
                )
            if is_state and lag.op == "number" and lag.value < 0:
                raise InputError(f"{line.place}: {name} lies in the future; a delay has a minus")
            found.append(
                Delay(name, (names.states if is_state else names.inputs).index(source), lag)
            )
        return tuple(found)

    def _output(self, line: Statement) -> Output:
        formula, names = self.meanings[line.name], self.names
        late = [names.variables.index(k) for k, v in names.late.items() if v.source in names.states]
        if not variables_in(formula) & {*range(len(names.states)), *late}:
            raise InputError(
                f"{line.place}: {line.name} is a column, so its formula must hold a state"
            )
        return Output(line.name, formula)

    def _spreads(self) -> tuple[Output, ...]:
        names, found = self.names, dict[str, Node]()
        measured = [*names.states, *names.measures]
        for line in names.of("spread"):
            for name in [line.name] if line.name in measured else items(line.name):
                with line.blamed():
                    if (name := names.full.get(name, name)) not in measured:
                        raise unknown("measured column", name, measured)
                    if name in found:
                        raise InputError(f"{name} already has its sd")
                found[name] = size = self._formula(line)
                if size.op == "number" and not size.value > 0:
                    raise InputError(f"{line.place}: an sd must be positive")
        return tuple(Output(*item) for item in found.items())

    def _state(self, line: Statement) -> int:
        with line.blamed():
            if line.name not in (known := spellings(self.names.states)):
                raise unknown("state", line.name, self.names.states)
            return known[line.name]

    def _condition(self, line: Statement) -> Condition:
        state, value = self._state(line), self._formula(line)
        with line.blamed():
            time = constant(line.time, {})
            if state in variables_in(value):
                is_sum = value.op == "+" and value.args[0] == variable(state)
                text = to_text(value.args[1] if is_sum else value, self.names.variables, digits=8)
                raise InputError(
                    f"a state cannot equal itself changed; for a jump, write at {time:.10g}: "
                    f"{line.name} {'+' * is_sum}= {text}"
                )
        return Condition(state, time, value)

    def _jumps(self) -> tuple[Jump, ...]:
        found = []
        for _, group in groupby(self.names.of(*JUMPS), lambda line: line.place):
            lines = list(group)
            states, values = tuple(map(self._state, lines)), tuple(map(self._formula, lines))
            if len(set(states)) < len(states):
                raise InputError(f"{lines[0].place}: it changes one state twice")
            found.append(Jump(lines[0].kind, self._timing(lines[0], values), states, values))
        return tuple(found)

    def _timing(self, line: Statement, values: Sequence[Node]) -> tuple[Node, ...]:
        names, m = self.names, len(self.names.states)
        timing = tuple(self._formula(line, text) for text in items(line.time))
        with line.blamed():
            if line.kind == "when":
                if len(timing) > 1 or not re.search("[<>]", line.time) or timing[0].op == "number":
                    raise InputError("when needs a comparison that changes, such as h < 0")
                return timing
            columns = range(m, m + len(names.inputs))
            if any(
                k < names.first_parameter and k not in columns
                for f in timing
                for k in variables_in(f)
            ):
                raise InputError(
                    "a time may hold only numbers, parameters and columns; for a state, write as "
                    "in when x > 1: x = 0"
                )
            if line.kind == "every":
                _check_period(timing)
            if line.kind != "dose":
                return timing
            named = [k for value in values for k in sorted(variables_in(value)) if k in columns]
            if not named or len(timing) > 1:
                raise InputError(
                    f"say when {line.name} jumps, as in at 6: {line.name} += 10, or name a column "
                    "that holds the amounts; one line changes several states with commas between"
                )
            return variable(named[0]), timing[0]

    def _empty(self, jumps: Sequence[Jump], is_at_rest: bool) -> list[int]:
        """The states that start at zero unless a line says otherwise: all where a column holds the
        doses, and else those unmeasured ones that get a dose at time zero."""
        states = self.names.states
        if not is_at_rest and any(jump.kind == "dose" for jump in jumps):
            return list(range(len(states)))
        first = {"at": slice(None), "every": slice(1, 2)}
        fed = {
            k
            for jump in jumps
            if jump.kind in first and ZERO in jump.timing[first[jump.kind]]
            for k, value in zip(jump.states, jump.values, strict=True)
            if value.op == "+" and value.args[0] == variable(k)
        }
        return [] if is_at_rest else sorted(k for k in fed if states[k] not in self.names.columns)

    def _tallies(
        self, sides: Sequence[Node], outputs: Sequence[Output], jumps: Sequence[Jump]
    ) -> set[int]:
        """The states of which only the changes matter, so that they may as well start at zero."""
        counted = set[int]()

        def without(node: Node) -> Node:
            if node.op == CHANGE and node.args[0].op == "variable":
                counted.add(int(node.args[0].value))
                return ZERO
            return node

        others = [*sides, *(rewritten(each.formula, without) for each in outputs)]
        others += [formula for jump in jumps for formula in jump.timing + jump.values]
        felt, names = set[int]().union(*map(variables_in, others)), self.names
        delayed = {each.source for each in names.late.values()}
        hidden = {k for k, x in enumerate(names.states) if x not in {*names.columns, *delayed}}
        return counted & hidden - felt

    def _rest(self) -> Rest | None:
        names, overruled = self.names, dict[str, Node]()
        if not (lines := names.of("start")):
            return None
        match = re.fullmatch(r"steady(?: state)?(?: with (.+))?", (line := lines[-1]).formula)
        if match is None or len(lines) > 1:
            raise InputError(f"{line.place}: write once start: steady, or start: steady with u = 0")
        defined = [each.name for each in names.of("definition")]
        known = [*names.inputs, *names.parameters, *defined, *names.rates]
        for name, _, text in (
            item.partition("=") for item in (items(match[1]) if match[1] else ())
        ):
            if (name := names.full.get(name.strip(), name.strip())) not in known:
                raise InputError(f"{line.place}: {unknown('input or parameter', name, known)}")
            overruled[name] = self._formula(line, text.strip())
        values = {names.variables.index(k): v for k, v in overruled.items() if k in names.variables}
        for name, late in names.late.items():  # at rest, the past is like the present
            source = names.variables.index(late.source)
            values[names.variables.index(name)] = values.get(source, variable(source))
        with line.blamed():
            own, text = [*map(tidied, _Reader(names, overruled)._sides())], match[1] or ""
            if overruled.keys() & defined:  # their names are gone from the equations
                pairs = zip(names.states, own, self._sides(), strict=True)
                changed = {f"{x}'": side for x, side, usual in pairs if side != tidied(usual)}
                changed |= {k: value for k, value in overruled.items() if k in names.variables}
                spelt = partial(to_text, variables=(*names.variables, NOISE), digits=8)
                text = ", ".join(f"{name} = {spelt(value)}" for name, value in changed.items())
            sides = [tidied(substitute(side, values | {self.noise: ZERO})) for side in own]
        # A state stays as it is if it only adds up what others do, or if its value is stated. Where
        # all are stated, the way to rest begins there.
        felt = set[int]().union(*map(variables_in, sides))
        stated = {*map(self._state, names.of("condition"))}
        felt = felt if felt & {*range(len(sides))} <= stated else felt - stated
        return Rest(tuple(side if k in felt else ZERO for k, side in enumerate(sides)), text)


def _factors(node: Node) -> set[int]:
    """The variables that keep a formula positive by being so."""
    if node.op == "variable":
        return {int(node.value)}
    args = node.args if node.op in ("+", "*", "/", "sqrt") else node.args[: node.op == "^"]
    return set() if _is_negative(node) else set[int]().union(*map(_factors, args))


def _is_negative(node: Node) -> bool:
    return node.op == "*" and node.args[0] == number(-1)


def _check_period(timing: Sequence[Node]) -> None:
    period, *ends = (each.value if each.op == "number" else math.nan for each in timing)
    if period <= 0 or ends[-1] < ends[0]:
        raise InputError("every needs a positive period, and an end that is not before its start")
    if (ends[-1] - ends[0]) / period > MAX_JUMPS:
        raise InputError(f"these are more jumps than the limit of {MAX_JUMPS:,}")


def _bounded(node: Node) -> Node:
    """Definitions that use each other could make a formula of any size."""
    waiting = [(node, 0)]
    for count, (each, depth) in enumerate(waiting):
        if count > MAX_SIZE or depth > 220:
            raise InputError(
                f"written out, the formula is larger than the limit of {MAX_SIZE} symbols"
            )
        waiting += [(part, depth + 1) for part in each.args]
    return node
