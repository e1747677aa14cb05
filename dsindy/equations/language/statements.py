"""Written equations, cut into statements and sorted by kind. The formulas in them stay text."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from dsindy.core.errors import InputError
from dsindy.equations.language import pasted, scripts
from dsindy.equations.language.scripts import items as items

MAX_CHARACTERS, MAX_STATEMENTS, MAX_ORDER = 20_000, 300, 6
MAX_LINE = 4000
JUMPS = "at", "every", "when", "dose"
_NAME = r"[^\W\d][^=<>~'+*/^]*?"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PLUS_MINUS = r"(?:\+-|\+/-|±)"
_ARROW = r"<-+>|<=>|⇌|↔|-+>|→"
_FORMS = {
    "each": r"each\b ?(?P<time>[^:=]*):(?P<name>.+)",
    "random": r"random\b ?(?P<time>[^:=]*):(?P<name>.+)",
    "start": r"start ?:(?P<formula>.*)",
    "jump": r"(?P<name>at|every|when) (?P<time>[^:]+):(?P<formula>.*)",
    "reaction": rf"(?P<name>[^:=]*(?:{_ARROW})[^:=]*)(?::(?P<formula>.*))?",
    "spread": r"sd ?\((?P<name>[^=]+)\) ?=(?P<formula>.*)",
    "dose": rf"(?P<formula>{_NAME}'* ?[-+*/]=.*)",
    "equation": rf"(?P<name>{_NAME})(?P<primes>'+) ?=(?P<formula>.*)",
    "leibniz": rf"d ?(?P<name>{_NAME})/ ?dt ?=(?P<formula>.*)",
    "map": rf"(?P<name>{_NAME})\[ ?n ?\+ ?1 ?\] ?=(?P<formula>.*)",
    "condition": rf"(?P<name>{_NAME}'*)\((?P<time> ?[-+]?[\d.][\d.eE+-]* ?)\) ?=(?P<formula>.*)",
    "prior": rf"(?P<name>[^=<>~]+)[=~](?P<formula> ?-?{_NUMBER} ?{_PLUS_MINUS} ?{_NUMBER})",
    "guess": r"(?P<name>[^=<>~]+)~(?P<formula>.*)",
    "bounds": r"(?P<name>[^=<>~]+(?:[<>]=?[^=<>~]+){1,2})",
    "definition": rf"(?P<name>{_NAME})=(?P<formula>.*)",
}
_ASSIGNMENT = re.compile(rf"(?P<name>{_NAME}'*) ?(?P<sign>[-+*/]?)=(?P<formula>[^=].*)")
_UNITS = "[mµμunk]g|mcg|[mµμun]mol|m[lL]|IU|h|hrs?|hours?|min|minutes?|days?|weeks?"
_WITH_A_UNIT = re.compile(rf"(?<![\w.]){_NUMBER} ?(?:{_UNITS})(?= ?(?:$|[,:]| from| to))")
_SIGNS = str.maketrans({"′": "'", "’": "'", "″": "''", "…": "...", "≤": "<=", "≥": ">=", "−": "-"})


@dataclass(frozen=True)
class Statement:
    """One of the `_FORMS` or of the `JUMPS`. An equation has an `order`, and is `open` if it ends
    in dots. A jump gives a state the value of the formula, and its `time` says when; that of
    `each` is the column, and that of `random` the law."""

    kind: str
    place: str
    name: str
    formula: str = ""
    order: int = 0
    time: str = ""
    open: bool = False

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Give an error its place."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None


def statements(text: Any, columns: Sequence[str] = ()) -> list[Statement]:
    """Those of a text or a list of lines. A `;` parts statements too, and `#` starts a comment."""
    if isinstance(text, list | tuple) and all(isinstance(line, str) for line in text):
        text = "\n".join(text)
    if not isinstance(text, str):
        raise InputError(f'equations must be text, such as "x\' = -k x", got {text!r:.60}')
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the equations are longer than the limit of {MAX_CHARACTERS:,} characters"
        )
    places, texts = [], []
    for row, line in scripts.lines(text.translate(_SIGNS).removeprefix("\ufeff"), columns):
        parts = [" ".join(part.split()) for part in line.rstrip().removesuffix(";").split(";")]
        for count, part in enumerate(parts, 1):
            if part:
                places.append(f"equations, line {row}" + f", part {count}" * (len(parts) > 1))
                texts.append(part)
            if len(part) > MAX_LINE:
                raise InputError(f"{places[-1]}: it is longer than the limit of {MAX_LINE} symbols")
    if len(texts) > MAX_STATEMENTS:
        raise InputError(f"the equations have more than the limit of {MAX_STATEMENTS} statements")
    bare = zip(scripts.unframed(texts, places), places, strict=True)
    placed = [(part, place) for own, place in bare for part in own.split("; ")]
    texts = pasted.respelt([part for part, _ in placed], columns)
    pairs = zip(texts, (place for _, place in placed), strict=True)
    found = [each for part, place in pairs if part for each in _read(part, place)]
    if not any(each.order or each.kind == "reaction" for each in found):
        raise InputError("the equations have no line such as x' = -k x or x[n+1] = r x")
    return found


def reaction_sides(text: str) -> tuple[str, str, bool]:
    """What stands before the arrow and after it, and whether it points both ways."""
    before, arrow, after = re.split(f"({_ARROW})", text, maxsplit=1)
    return before, after, arrow[0] in "<⇌↔"


def _read(text: str, place: str) -> list[Statement]:
    matches = ((kind, re.fullmatch(form, text)) for kind, form in _FORMS.items())
    kind, match = next(((kind, match) for kind, match in matches if match), ("", None))
    if kind in ("", "dose") and re.match("(at|every|when) [^=]", text):
        raise InputError(f"{place}: a colon is missing; write as in at 0, 12: gut += 100")
    if match is None:
        raise InputError(
            f"{place}: cannot read {text[:60]!r}; write an equation such as x' = -k x, a value "
            "such as k = 2 or x(0) = 1, bounds such as 0 < k < 1, k ~ 0.5, or each: k"
        )
    parts = {key: (value or "").strip() for key, value in match.groupdict().items()}
    line = Statement(
        kind, place, parts.get("name", ""), parts.get("formula", ""), time=parts.get("time", "")
    )
    with line.blamed():
        if kind == "prior":
            centre, width = re.split(_PLUS_MINUS, line.formula)
            return [Statement("guess", place, line.name, f"normal({centre}, {width})")]
        if found := re.search(rf"(?<![\w.])({_NUMBER}) ?{_PLUS_MINUS} ({_NUMBER})", line.formula):
            raise InputError(
                f"only a parameter can be uncertain; put a name such as a in the place of "
                f"{found[0]}, and add the line a = {found[1]} +- {found[2]}"
            )
        if kind in ("jump", "dose"):
            if found := _WITH_A_UNIT.search(text):
                raise InputError(f"leave out the unit in {found[0]}; numbers are in the data's own")
            return _jumps(line)
        if kind in ("equation", "leibniz", "map"):
            return [_equation(line, len(parts.get("primes", "'")))]
    return [line]


def _equation(line: Statement, order: int) -> Statement:
    if order > MAX_ORDER:
        raise InputError(f"its order is above the limit of {MAX_ORDER}")
    written = re.sub(r"(^|[+-]) ?\.\.\.$", "", line.formula).strip()
    if "..." in written:
        raise InputError("the dots of a search go last, as in x' = -k x + ...")
    if re.search(r"(?<![\w/])dW\w{0,2}\b", written) and re.search(r"(?<![\w/])dt\b", written):
        raise InputError("write dx = f dt + s dW as x' = f + s noise")
    is_open, kind = written != line.formula, "map" if line.kind == "map" else "equation"
    return Statement(kind, line.place, line.name, written or "0" * is_open, order, open=is_open)


def _jumps(line: Statement) -> list[Statement]:
    """One for each state that it changes."""
    kind, time, body = line.name, line.time, line.formula
    if line.kind == "dose":
        kind, (body, _, time) = "dose", body.partition(" after ")
    elif kind == "every":
        if not (match := re.fullmatch(r"(.+?)(?: from (.+?))?(?: (?:to|until) (.+))?", time)):
            raise InputError("write as in every 12 from 0 to 36: gut += 100")
        time = ", ".join(filter(None, (match[1], match[2] or "0", match[3])))
        if len(items(time)) != 2 + bool(match[3]):
            raise InputError("every takes one period, as in every 12 from 0 to 36: gut += 100")
    found = []
    for item in items(body):
        if (match := _ASSIGNMENT.fullmatch(item)) is None:
            raise InputError(f"cannot read the jump {item[:40]!r}; write x += 10, or x = 0")
        name, sign, formula = (match[key].strip() for key in ("name", "sign", "formula"))
        value = f"{name} {sign} ({formula})" if sign else formula
        found.append(Statement(kind, line.place, name, value, time=time or "0"))
    return found
