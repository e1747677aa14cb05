"""From written equations and the names of the columns to `Dynamics`: which name has which role."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from dsindy.core.errors import InputError, unknown
from dsindy.equations.dynamics import TIME, Condition, Delay, Dynamics, Output, Parameter
from dsindy.equations.expressions import (
    FUNCTIONS,
    Node,
    parse,
    spellings,
    variable,
    variables_in,
    words,
)
from dsindy.equations.statements import MAX_ORDER, Statement

MAX_PARAMETERS, MAX_STATES, MAX_SIZE = 100, 200, 2000
_GREEK = re.compile(
    "(?i)(alpha|beta|gamma|delta|eps|epsilon|zeta|eta|theta|kappa|lam|lambda|rho|sigma|tau|phi|chi"
    r"|psi|omega|\w)_?\d*|\w\w"
)
_EARLIER = re.compile(r"\[\s*n\s*(?:-\s*(\d+)\s*)?\]")


def read_dynamics(
    lines: Sequence[Statement], columns: Sequence[str], terms: Sequence[str] = ()
) -> Dynamics:
    """The candidate `terms` may name further inputs and parameters. A map's `step` is left at 1."""
    return _Reader(lines, columns, terms).dynamics()


class _Reader:
    """Gives every name its role, in the order of these methods, and then parses the formulas."""

    def __init__(
        self, lines: Sequence[Statement], columns: Sequence[str], terms: Sequence[str]
    ) -> None:
        self.columns = tuple(columns)
        self.full = {short: columns[k] for short, k in spellings(columns).items()}
        self.is_map = any(line.kind == "map" for line in lines)
        self.lines = [*lines, *(Statement("term", "terms", "", text) for text in terms)]
        self.lines = [replace(s, name=self.full.get(s.name, s.name)) for s in self.lines]
        self._find_states()
        self._find_definitions()
        self.delays: dict[str, tuple[str, str, Statement]] = {}
        self.lines = [self._without_calls(line) for line in self.lines]
        self._find_other_names()

    def dynamics(self) -> Dynamics:
        m, meanings = len(self.states), self._meanings()

        def formula(line: Statement, text: str | None = None) -> Node:
            with line.blamed():
                return _bounded(
                    parse(line.formula if text is None else text, self.variables, meanings)
                )

        sides, is_open = [variable(0)] * m, [False] * m
        for k, parent in enumerate(self.parents):
            if parent >= 0:
                row, value = (k, parent) if self.is_map else (parent, k)
                sides[row] = variable(value)
        for line in self._of("equation", "map"):
            row = self.states.index(line.name + "'" * (line.order - 1))
            sides[row], is_open[row] = formula(line), line.open
        delays = []
        for name, (source, lag, line) in self.delays.items():
            delays.append(Delay(name, self.inputs.index(source), formula(line, lag)))
            if min(variables_in(delays[-1].lag), default=math.inf) < self.first_parameter:
                raise InputError(
                    f"{line.place}: the delay in {name} may hold only parameters and numbers"
                )
        return Dynamics(
            self.states, tuple(sides), tuple(is_open), self.parents, self.inputs, self.timed,
            tuple(delays), self._parameters(meanings),
            tuple(Output(line.name, formula(line)) for line in self.outputs),
            tuple(self._condition(line, formula(line)) for line in self._of("condition")),
            step=1.0 if self.is_map else None,
        )  # fmt: skip

    def _of(self, *kinds: str) -> list[Statement]:
        return [line for line in self.lines if line.kind in kinds]

    def _find_states(self) -> None:
        """The measured ones in the order of their equations, then the others as they appear."""
        chains: dict[str, list[str]] = {}
        for line in self._of("equation", "map"):
            with line.blamed():
                if (line.kind == "map") != self.is_map:
                    raise InputError("a map and a differential equation cannot be mixed")
                if line.name in chains:
                    raise InputError(f"{line.name} already has an equation")
                if line.name not in self.columns:
                    _check_name(line.name)
                chains[line.name] = self._chain(line)
        measured = [name for name in chains if name in self.columns]
        hidden = [name for chain in chains.values() for name in chain if name not in measured]
        self.states = (*measured, *hidden)
        if len(self.states) > MAX_STATES:
            raise InputError(f"the equations have more states than the limit of {MAX_STATES}")
        above = {child: parent for c in chains.values() for parent, child in pairwise(c)}
        self.parents = tuple(self.states.index(above[s]) if s in above else -1 for s in self.states)

    def _chain(self, line: Statement) -> list[str]:
        if not self.is_map:
            return [line.name + "'" * k for k in range(line.order)]
        spelt = "|".join(
            re.escape(s) for s in {line.name, *(s for s, f in self.full.items() if f == line.name)}
        )
        text = " ".join(each.formula for each in self.lines)
        lags = re.findall(rf"(?<![^\W\d])(?:{spelt}){_EARLIER.pattern}", text)
        if (most := max([line.order - 1, *(int(lag or 0) for lag in lags)])) >= MAX_ORDER:
            raise InputError(f"its order is above the limit of {MAX_ORDER}")
        return [line.name, *(f"{line.name}[n-{k}]" for k in range(1, most + 1))]

    def _find_definitions(self) -> None:
        """A column that is given a formula measures it; any other name abbreviates it."""
        taken = set(self.states)
        for line in self._of("definition"):
            with line.blamed():
                if line.name in taken:
                    raise InputError(
                        f"{line.name} is already defined; an initial value is {line.name}(0) = …"
                    )
                if line.name not in self.columns:
                    _check_name(line.name)
            taken.add(line.name)
        self.measures = [line.name for line in self._of("definition") if line.name in self.columns]

    @property
    def outputs(self) -> list[Statement]:
        return [line for line in self._of("definition") if line.name in self.measures]

    def _without_calls(self, line: Statement) -> Statement:
        """Take the time out of x(t), x[n] and a condition's x(0), and note each delayed input."""
        text = line.formula
        if self.is_map:
            text = _EARLIER.sub(lambda lag: f"[n-{int(lag[1])}]" if int(lag[1] or 0) else "", text)
        names = list(dict.fromkeys([*self.states, *self.columns]))
        for name, end in reversed(words(text, names)):
            if not (call := re.match(r"\(((?:[^()]|\([^()]*\))*)\)", text[end:])):
                continue
            with line.blamed():
                inside = call[1].strip()
                lag = re.fullmatch(r"(?:t|time)\s*([-+].+)?", inside)
                if name not in names:
                    _check_not_function(name, self._of("definition", "guess"))
                elif (lag and not lag[1]) or (line.time and _is_number(inside, line.time)):
                    text = text[:end] + " " + text[end + call.end() :]
                elif lag and (name in self.states or name in self.measures):
                    raise InputError(f"{name} is no input, and only inputs can be delayed")
                elif lag:
                    self.delays[f"{self._spelling(text, end, name)}{call[0]}"] = (
                        name,
                        f"-({lag[1]})",
                        line,
                    )
                elif line.time and _is_number(inside):
                    raise InputError(f"both sides must be at the same time, got {name}({inside})")
        return replace(line, formula=text)

    def _spelling(self, text: str, end: int, name: str) -> str:
        return max(
            (s for s, full in self.full.items() if full == name and text[:end].endswith(s)), key=len
        )

    def _find_other_names(self) -> None:
        known = list(dict.fromkeys([*self.states, *self.columns, *self.delays]))
        texts = [(line, line.formula) for line in self.lines if line.kind != "guess"]
        texts += [(line, lag) for _, lag, line in self.delays.values()]
        used = {name: line for line, text in texts for name, _ in words(text, known)}
        used |= {source: line for source, _, line in self.delays.values()}
        defined = {*self.states, *(line.name for line in self._of("definition")), *self.delays}
        self.inputs = tuple(name for name in self.columns if name in used and name not in defined)
        self.timed = bool({TIME, "time"} & used.keys() - {*known, *defined}) and TIME not in known
        self.names = [name for name in used if name not in {*defined, *known, TIME, "time"}]
        if len(self.names) > MAX_PARAMETERS:
            raise InputError(
                f"the equations have more parameters than the limit of {MAX_PARAMETERS}"
            )
        for name in self.names:
            with used[name].blamed():
                _check_name(name)
        signals = (*self.inputs, *(TIME,) * self.timed, *self.delays)
        self.variables = (*self.states, *signals, *self.names)
        self.first_parameter = len(self.states) + len(signals)

    def _meanings(self) -> dict[str, Node]:
        """Of each defined name. A definition may use those below it, but not itself."""
        meanings = {"time": variable(self.variables.index(TIME))} if self.timed else {}
        waiting = self._of("definition")
        while waiting:
            names = [line.name for line in waiting]
            needs = [
                {w for w, _ in words(s.formula, [*self.variables, *names])} & {*names}
                for s in waiting
            ]
            if all(needs):
                raise InputError(f"{waiting[0].place}: {names[0]} is defined in a circle")
            line = waiting.pop(needs.index(set()))
            with line.blamed():
                meaning = _bounded(parse(line.formula, self.variables, meanings))
                if line.name in self.measures and min(
                    variables_in(meaning), default=math.inf
                ) >= len(self.states):
                    raise InputError(f"{line.name} is a column, so its formula must hold a state")
            meanings |= dict.fromkeys(
                (line.name, *(s for s, f in self.full.items() if f == line.name)), meaning
            )
        return meanings

    def _condition(self, line: Statement, value: Node) -> Condition:
        with line.blamed():
            if line.name not in (known := spellings(self.states)):
                raise unknown("state", line.name, self.states)
            return Condition(known[line.name], _constant(line.time, {}), value)

    def _parameters(self, meanings: Mapping[str, Node]) -> tuple[Parameter, ...]:
        found = {name: Parameter(name) for name in self.names}
        for line in self._of("bounds", "guess", "each"):
            with line.blamed():
                if line.kind == "bounds":
                    names, changes = _bounds(line.name, meanings, self.names)
                else:
                    value = (
                        {"each": True}
                        if line.kind == "each"
                        else {"guess": _constant(line.formula, meanings)}
                    )
                    names, changes = line.name, value
                for name in re.split(r"[\s,]+", names.strip()):
                    if name not in found:
                        raise unknown("parameter", name, found)
                    each = found[name] = found[name]._replace(**changes)
                    if not each.low < each.high:
                        raise InputError(f"the bounds of {name} leave it no room")
                    if each.guess is not None and not each.low <= each.guess <= each.high:
                        raise InputError(f"the guess for {name} is outside its bounds")
        return tuple(found.values())


def _bounds(text: str, meanings: Mapping[str, Node], names: Sequence[str]) -> tuple[str, dict]:
    """From "0 < a, b < 1" or "k > 0": the names, and their `low` and `high`."""
    if "<" in text and ">" in text:
        raise InputError("bounds must point one way, as in 0 < k < 1")
    parts = re.split(r"[<>]=?", text)[:: 1 if "<" in text else -1]
    first = parts[0].replace(",", " ").split()[:1]
    is_name = first and (
        first[0] in names or (first[0].isidentifier() and first[0] not in {*meanings, "pi"})
    )
    middle = 0 if len(parts) == 2 and is_name else 1
    ends = {"low": parts[:middle], "high": parts[middle + 1 :]}
    return parts[middle], {key: _constant(end[0], meanings) for key, end in ends.items() if end}


def _constant(text: str, meanings: Mapping[str, Node]) -> float:
    if (node := parse(text.strip(), (), meanings)).op != "number":
        raise InputError(f"{text.strip()} must be a number")
    return node.value


def _is_number(text: str, equal_to: str | None = None) -> bool:
    try:
        return float(text) == float(equal_to or text)
    except ValueError:
        return False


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


def _check_name(name: str) -> None:
    if name in (TIME, "time", "pi", *FUNCTIONS):
        raise InputError(f"{name} has a meaning of its own; choose another name")
    if not name.isidentifier():
        raise InputError(f"{name!r} is no column, and no name of letters, digits and _")


def _check_not_function(name: str, declared: Sequence[Statement]) -> None:
    """A name right before a bracket multiplies it, as in r(1 - x), unless it looks like a call."""
    if not _GREEK.fullmatch(name) and name not in [line.name for line in declared]:
        close = difflib.get_close_matches(name.lower(), FUNCTIONS, n=1)
        hint = f"did you mean {close[0]!r}?" if close else "for a product, write a space after it"
        raise InputError(f"unknown name {name!r} of a function; {hint}")
