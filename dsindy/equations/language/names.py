"""Which name in written equations has which role."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from dsindy.core.errors import InputError
from dsindy.equations.dynamics import TIME
from dsindy.equations.expressions import FUNCTIONS, spellings, words
from dsindy.equations.language.statements import JUMPS, MAX_ORDER, Statement, items

MAX_PARAMETERS, MAX_STATES = 100, 200
NOISE = "noise"
_GREEK = re.compile(
    "(?i)(alpha|beta|gamma|delta|eps|epsilon|zeta|eta|theta|kappa|lam|lambda|rho|sigma|tau|phi|chi"
    r"|psi|omega|\w)_?\d*|\w\w"
)
_INSTEAD = dict.fromkeys(("delay", "lag", "lagvalue"), "write a delay as in N(t - tau)")
_INSTEAD |= {"diff": "write change(C)", "mod": "write what repeats as in every 4: u = 1"}
_EARLIER = re.compile(r"\[\s*n\s*(?:-\s*(\d+)\s*)?\]")
_ARGUMENT = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)")


class Late(NamedTuple):
    """An input or a state as it was some time earlier, and the `line` that says so."""

    source: str
    lag: str
    line: Statement


class Names:
    """Gives every name its role, in the order of these methods.

    The `rates` are derivatives on a right-hand side, each with the equation that gives it.
    """

    def __init__(self, lines: Sequence[Statement], columns: Sequence[str]) -> None:
        self.columns = tuple(columns)
        self.full = {short: columns[k] for short, k in spellings(columns).items()}
        self.is_map = any(line.kind == "map" for line in lines)
        self.lines = [
            s if s.kind in ("each", "random") else replace(s, name=self.full.get(s.name, s.name))
            for s in self._in_the_columns_case(lines)
        ]
        self._find_states()
        self._find_definitions()
        self.late: dict[str, Late] = {}
        self.lines = [self._without_calls(line) for line in self.lines]
        self.rates = {s.name + "'" * s.order: s for s in self.of("equation") if not s.open}
        self._find_other_names()

    def of(self, *kinds: str) -> list[Statement]:
        return [line for line in self.lines if line.kind in kinds]

    def spelt(self, name: str) -> list[str]:
        """All the ways in which it may be written."""
        bare = name.rstrip("'")
        primes = name[len(bare) :]
        return [name, *(short + primes for short, full in self.full.items() if full == bare)]

    @property
    def outputs(self) -> list[Statement]:
        return [line for line in self.of("definition") if line.name in self.measures]

    def _in_the_columns_case(self, lines: Sequence[Statement]) -> Sequence[Statement]:
        """A column i serves for a state or a dose I, if nothing else does and nothing else needs
        it."""
        texts = " ".join(f"{s.name} {s.formula} {s.time}" for s in lines)
        mentioned = set(re.findall(r"\w+", texts))
        spare = [
            s for s, full in self.full.items() if s.isidentifier() and not {s, full} & mentioned
        ]
        own = {s.name for s in lines if s.order or s.kind == "definition"} - self.full.keys()
        states = {s.name for s in lines if s.order}
        # A definition that holds no state is a constant, whatever its name.
        own -= {
            s.name for s in lines if not s.order and not states & {*re.findall(r"\w+", s.formula)}
        } - states
        amounts = {w for s in lines if s.kind == "dose" for w in re.findall(r"\w+", s.formula)}
        own |= amounts - self.full.keys() - {s.name for s in lines}
        for name in sorted(own):
            alike = [each for each in (*spare, *own) if each.casefold() == name.casefold()]
            if len(alike) == 2 and alike[0] in spare:
                lines = [_renamed(line, name, alike[0]) for line in lines]
        return lines

    def _find_states(self) -> None:
        """The measured ones in the order of their equations, then the others as they appear."""
        chains: dict[str, list[str]] = {}
        for line in self.of("equation", "map"):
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
        spelt = "|".join(map(re.escape, self.spelt(line.name)))
        text = " ".join(each.formula for each in self.lines)
        lags = re.findall(rf"(?<![^\W\d])(?:{spelt}){_EARLIER.pattern}", text)
        if (most := max([line.order - 1, *(int(lag[:9] or 0) for lag in lags)])) >= MAX_ORDER:
            raise InputError(f"its order is above the limit of {MAX_ORDER}")
        return [line.name, *(f"{line.name}[n-{k}]" for k in range(1, most + 1))]

    def _find_definitions(self) -> None:
        """A column that is given a formula measures it; any other name abbreviates it."""
        taken = set(self.states)
        for line in self.of("definition"):
            with line.blamed():
                if line.name in self.states and line.name in dict(words(line.formula, self.states)):
                    raise InputError(
                        f"say when {line.name} jumps, as in at 6: {line.name} = {line.formula[:60]}"
                    )
                if line.name in taken:
                    raise InputError(
                        f"{line.name} is already defined; an initial value is {line.name}(0) = …"
                    )
                if line.name not in self.columns:
                    _check_name(line.name)
            taken.add(line.name)
        self.measures = [line.name for line in self.of("definition") if line.name in self.columns]

    def _without_calls(self, line: Statement) -> Statement:
        with line.blamed():
            if line.kind == "guess":
                return line
            time = self._plain(line.time, line) if line.kind in JUMPS else line.time
            return replace(line, formula=self._plain(line.formula, line), time=time)

    def _plain(self, text: str, line: Statement) -> str:
        """Take the time out of x(t), x[n] and a condition's x(0), and note each delay."""
        if self.is_map:
            text = _EARLIER.sub(
                lambda m: f"[n-{int(m[1][:9])}]" if int((m[1] or "0")[:9]) else "", text
            )
        names, time = list(dict.fromkeys([*self.states, *self.columns])), line.time
        for name, end in reversed(words(text, names)):
            if not (call := _ARGUMENT.match(text, end)):
                continue
            inside, is_stated = call[1].strip(), line.kind == "condition"
            lag = re.fullmatch(r"(?:t|time)\s*([-+].+)?", inside)
            if name not in names:
                _check_not_function(name, self.of("definition", "guess"))
                if lag and lag[1] and self._changes_with_a_state(name):
                    raise InputError(
                        f"only states and inputs can be delayed, and {name} is neither"
                    )
            elif (lag and not lag[1]) or (is_stated and _is_number(inside, time)):
                text = text[:end] + " " + text[call.end() :]
            elif lag and (name in self.measures or (name in self.states and self.is_map)):
                how = f"write {name}[n-1]" if self.is_map else "delay the states in its formula"
                raise InputError(f"{name} cannot be delayed in this way; {how}")
            elif lag:
                spelling = max(
                    (s for s in self.spelt(name) if text[:end].endswith(s)), key=len, default=name
                )
                self.late[spelling + call[0]] = Late(name, f"-({lag[1]})", line)
            elif is_stated and _is_number(inside):
                raise InputError(f"both sides must be at the same time, got {name}({inside})")
            elif name in self.states and _is_number(inside):
                raise InputError(
                    f"{name}({inside}) would multiply {name}; for its value then, write "
                    f"{name}({inside}) = {name}0 and use {name}0"
                )
        return text

    def _changes_with_a_state(self, name: str) -> bool:
        formulas = (line.formula for line in self.of("definition") if line.name == name)
        return any(w in self.states for text in formulas for w, _ in words(text, self.states))

    def _find_other_names(self) -> None:
        rates = [spelling for name in self.rates for spelling in self.spelt(name)]
        known = list(dict.fromkeys([*self.states, *self.columns, *self.late, *rates]))
        texts = [(s, s.formula) for s in self.lines if s.kind not in ("guess", "start")]
        texts += [
            (s, part.partition("=")[2]) for s in self.of("start") for part in items(s.formula)
        ]
        texts += [(line, line.time) for line in self.of(*JUMPS)]
        texts += [(late.line, late.lag) for late in self.late.values()]
        used = {name: line for line, text in texts for name, _ in words(text, known)}
        used |= {late.source: late.line for late in self.late.values()}
        defined = {*self.states, *(line.name for line in self.of("definition")), *self.late, *rates}
        self.inputs = tuple(name for name in self.columns if name in used and name not in defined)
        self.timed = bool({TIME, "time"} & used.keys() - {*known, *defined}) and TIME not in known
        declared = " ".join(line.name for line in self.of("guess", "bounds", "each", "random"))
        self.is_noisy = NOISE not in {*known, *defined, *re.findall(r"\w+", declared)} and any(
            NOISE in dict(words(line.formula, known)) for line in self.of("equation")
        )
        taken = {*defined, *known, TIME, "time", *(NOISE,) * self.is_noisy}
        self.parameters = [name for name in used if name not in taken]
        if len(self.parameters) > MAX_PARAMETERS:
            raise InputError(
                f"the equations have more parameters than the limit of {MAX_PARAMETERS}"
            )
        for name in self.parameters:
            with used[name].blamed():
                _check_name(name)
        for line, text in texts:
            match = re.search(r"(?<!\w)d(\w+) ?/ ?dt(?!\w)", text)
            if match and {"d" + match[1], "dt"} <= {*self.parameters}:
                raise InputError(
                    f"{line.place}: {match[0]} would be two parameters, as {match[1]} has no "
                    f"equation; write one such as {match[1]}' = …"
                )
        self.late = dict(sorted(self.late.items(), key=lambda item: item[1].source in self.states))
        signals = (*self.inputs, *(TIME,) * self.timed, *self.late)
        self.variables = (*self.states, *signals, *self.parameters)
        self.first_parameter = len(self.states) + len(signals)


def _renamed(line: Statement, old: str, new: str) -> Statement:
    word = re.compile(rf"(?<![^\W\d])(?<![^\W\d]\d){re.escape(old)}(?!\w)")
    name, formula, time = (word.sub(new, text) for text in (line.name, line.formula, line.time))
    return replace(line, name=name, formula=formula, time=time)


def _is_number(text: str, equal_to: str | None = None) -> bool:
    try:
        return float(text) == float(equal_to or text)
    except ValueError:
        return False


def _check_name(name: str) -> None:
    if name in (TIME, "time", "pi", *FUNCTIONS):
        raise InputError(f"{name} has a meaning of its own; choose another name")
    if re.fullmatch(r"\w+\[ ?\d+ ?\]", name):
        raise InputError(f"give {name} a name of its own, as in S' = -beta S I")
    if not name.isidentifier():
        raise InputError(f"{name[:60]!r} is no column, and no name of letters, digits and _")


def _check_not_function(name: str, declared: Sequence[Statement]) -> None:
    """A name right before a bracket multiplies it, as in r(1 - x), unless it looks like a call."""
    if not _GREEK.fullmatch(name) and name not in [line.name for line in declared]:
        close = difflib.get_close_matches(name.lower(), FUNCTIONS, n=1)
        hint = f"did you mean {close[0]!r}?" if close else "for a product, write a space after it"
        hint = _INSTEAD.get(name, hint)
        raise InputError(f"unknown name {name!r} of a function; {hint}")
