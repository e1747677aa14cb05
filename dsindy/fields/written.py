"""Partial differential equations as the user writes them, with parameters and ends."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, unknown
from dsindy.equations.dynamics import Parameter
from dsindy.equations.expressions import Node, parse, variables_in, words
from dsindy.equations.language.statements import MAX_CHARACTERS, Statement, statements
from dsindy.equations.language.written import read_dynamics
from dsindy.fields.equations import CLOSED, FIXED, FOLLOWING, End, Equations
from dsindy.fields.terms import Vocabulary

SIDES = "left", "right"
_EQUATION = re.compile(r"(\w+?)_(tt?) ?=(.*)")
_END = re.compile(rf"(\w+) ?\( ?({'|'.join(SIDES)}) ?\) ?=(.*)")
_DEFINITION = re.compile(r"(\w+) ?=(?!.*(?:\+/?-|±))(.*)")
_PERIODIC = re.compile(r"periodic(?: ?:(.*))?")
_DEEPEST = 20  # definitions within definitions


@dataclass(frozen=True, eq=False)
class Written:
    """The right `sides`, as text, of each field's derivative of this `order` in time. The `ends`
    are by field and side: their kind, and a formula of parameters. Some dimensions are `periodic`.
    What else is `known` of the parameters is in the language of ordinary equations. The `shown`
    lines are the user's own."""

    vocabulary: Vocabulary
    sides: tuple[str, ...]
    order: int
    ends: Mapping[tuple[int, int], tuple[str, str]]
    periodic: tuple[int, ...]
    known: tuple[str, ...]
    shown: tuple[str, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the parameters."""
        vocabulary, texts = self.vocabulary, (*self.sides, *(own for _, own in self.ends.values()))
        taken = {*vocabulary.variables, *(f"{name}_t" for name in vocabulary.symbols)}
        found = (
            word
            for text in texts
            for word, _ in words(re.sub(r"\)_[a-z]+", ")", text), vocabulary.variables)
        )
        names = tuple(dict.fromkeys(word for word in found if word not in taken))
        for name in (x for x in names if x.rpartition("_")[0] in vocabulary.symbols):
            raise InputError(
                f"{name} is no derivative; its letters may be {', '.join(vocabulary.letters[1:])}"
            )
        for name in names:
            for own in (
                x for x in vocabulary.variables[vocabulary.first_slope :] if "xx" in x or "yy" in x
            ):
                if name == own.replace("_", ""):
                    raise InputError(f"{name} would be a parameter; did you mean {own}?")
        return names

    @cached_property
    def statements(self) -> list[Statement]:
        """What is `known`."""
        found = statements(["stand_in' = 0", *self.known])[1:]
        for line in (each for each in found if each.kind not in ("bounds", "guess", "prior")):
            raise InputError(f"a field's equations take no such line: {self._quoted(line)}")
        return [replace(line, place="equations") for line in found]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        line = Statement("equation", "equations", "stand_in", " + ".join([*self.names, "0"]), 1)
        found = {
            p.name: p for p in read_dynamics([line, *self.statements], ["stand_in"]).parameters
        }
        return tuple(found[name] for name in self.names)

    @cached_property
    def formulas(self) -> list[Node]:
        """In the vocabulary's variables, and then the parameters."""
        return [self.vocabulary.formula(side, self.names) for side in self.sides]

    def end(self, field: int, side: int) -> tuple[str, str]:
        return self.ends.get((field, side), (FOLLOWING, "0"))

    def with_values(self, values: Sequence[float] | Floats) -> Equations:
        known = dict(zip(self.names, map(float, values), strict=True))
        found = Equations.of(
            self.vocabulary, [self.vocabulary.read(x, known) for x in self.sides], self.order
        )
        for term in (each for each in found.terms if each.orders[0]):
            if term.flux.op != "variable" or sum(term.orders) > 1 or self.order == 1:
                raise InputError(
                    f"{term.name} cannot stand on the right; only u_t can, beside u_tt"
                )

        def end(field: int, side: int) -> End:
            kind, text = self.end(field, side)
            return End(kind, parse(text, (), known).value)

        ends = tuple((end(k, 0), end(k, 1)) for k in range(len(self.sides))) * bool(self.ends)
        return replace(found, ends=ends)

    @cached_property
    def sample(self) -> Equations:
        """With values at which no term vanishes."""
        return self.with_values(1 + np.sqrt(2 + np.arange(len(self.names))) % 1)

    @cached_property
    def has_fixed_terms(self) -> bool:
        """Whether the parameters are all in the coefficients."""
        other = self.with_values(2 + np.sqrt(3 + np.arange(len(self.names))) % 1)
        return {*other.terms} == {*self.sample.terms} and other.ends == self.sample.ends

    def _quoted(self, line: Statement) -> str:
        return repr(
            self.known[min(int(re.findall(r"\d+", line.place)[0]) - 2, len(self.known) - 1)]
        )


def read_written(
    text: Any, vocabulary: Vocabulary, constants: Mapping[str, float] | None = None
) -> Written:
    """Lines are parted by `;` too, and `#` starts a comment."""
    if isinstance(text, list | tuple) and all(isinstance(line, str) for line in text):
        text = "\n".join(text)
    if not isinstance(text, str) or len(text) > MAX_CHARACTERS:
        raise InputError(
            f'equations must be a short text, such as "u_t = D u_xx", got {text!r:.60}'
        )
    parts = (
        part
        for line in text.removeprefix("\ufeff").splitlines()
        for part in line.partition("#")[0].split(";")
    )
    lines = [line for part in parts if (line := " ".join(part.replace("−", "-").split()))]
    sides, ends = dict[int, tuple[int, str]](), dict[tuple[int, int], tuple[str, str]]()
    periodic, known, shown = list[int](), [], []
    meanings = {name: repr(float(value)) for name, value in (constants or {}).items()}
    for line in lines:
        if match := _EQUATION.fullmatch(line):
            if (
                sides.setdefault(_field(match[1], vocabulary), (len(match[2]), match[3]))[1]
                != match[3]
            ):
                raise InputError(f"{match[1]} has two equations")
        elif match := _END.fullmatch(line):
            ends.update([_end(match[1], match[2], match[3], vocabulary)])
        elif match := _PERIODIC.fullmatch(line):
            periodic += _dimensions(match[1], vocabulary)
        elif (match := _DEFINITION.fullmatch(line)) and match[1] not in vocabulary.variables:
            meanings[match[1]] = match[2]
        elif re.match(r"\w+ ?\([^()]*\) ?=", line):
            raise InputError(
                f"cannot read {line[:60]!r}; write an end as in u(left) = 1. The start is the "
                "first profile"
            )
        elif "'" in line or re.match(r"[d∂]\w+ ?/ ?[d∂]t", line) or match:
            raise InputError(
                f"cannot read {line[:60]!r}; write a field's equation as in u_t = D u_xx"
            )
        else:
            known.append(line)
            continue
        shown.append(line)
    for k in (k for k in range(len(vocabulary.fields)) if k not in sides):
        name = vocabulary.symbols[k]
        raise InputError(
            f"the field {name} needs an equation, {name}_t = …; or choose the fields with states="
        )
    if len(orders := {order for order, _ in sides.values()}) > 1:
        raise InputError("the equations must all be of one order in time")
    if ends and periodic:
        raise InputError("a periodic axis has no ends")
    texts = tuple(_spelt_out(sides[k][1], meanings) for k in sorted(sides))
    ends = {key: (kind, _spelt_out(own, meanings)) for key, (kind, own) in ends.items()}
    written = Written(
        vocabulary, texts, orders.pop(), ends, tuple(periodic), tuple(known), tuple(shown)
    )
    for _, own in ends.values():
        if min(
            variables_in(parse(own, (*vocabulary.variables, *written.names))), default=np.inf
        ) < len(vocabulary.variables):
            raise InputError(f"an end's value must be a number or a parameter, got {own.strip()!r}")
    _ = written.parameters, written.sample
    return written


def _field(name: str, vocabulary: Vocabulary) -> int:
    if name not in vocabulary.symbols:
        fields = ", ".join(vocabulary.symbols)
        raise InputError(f"{name} is no measured field; those are {fields}, which names= renames")
    return vocabulary.symbols.index(name)


def _end(
    name: str, side: str, value: str, vocabulary: Vocabulary
) -> tuple[tuple[int, int], tuple[str, str]]:
    if len(vocabulary.dimensions) > 2:
        raise InputError("ends can be written only in one dimension of space")
    field = name.removesuffix(f"_{vocabulary.letters[1]}")
    if field != name and not re.fullmatch(r" ?0\.?0*", value):
        raise InputError(
            f"an end may be without flux, {name}({side}) = 0, or fixed, {field}({side}) = …"
        )
    return (_field(field, vocabulary), SIDES.index(side)), (
        FIXED if field == name else CLOSED,
        value,
    )


def _dimensions(text: str | None, vocabulary: Vocabulary) -> list[int]:
    letters = vocabulary.letters[1:]
    names = (text or "").replace(",", " ").split() or letters
    for name in (each for each in names if each not in letters):
        raise unknown("dimension", name, letters)
    return [letters.index(name) for name in names]


def _spelt_out(text: str, meanings: Mapping[str, str]) -> str:
    """A defined name may be differentiated too, as J_x."""

    def meaning(match: re.Match[str]) -> str:
        name, mark, letters = match[0].rpartition("_")
        if match[0] in meanings:
            return f" ({meanings[match[0]]}) "
        is_derivative = name in meanings and re.fullmatch("[xyz]+", letters)
        return f" ({meanings[name]}){mark}{letters} " if is_derivative else match[0]

    for _ in range(_DEEPEST):
        text, before = re.sub(r"(?<![\w.])[^\W\d]\w*", meaning, text), text
        if text == before:
            return text
        if len(text) > MAX_CHARACTERS:
            break
    raise InputError("the definitions go round in a circle, or grow too long")
