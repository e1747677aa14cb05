"""A law's file: written equations, with a few lines that say what they are. See docs/laws.md."""

import contextlib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from dsindy.core.errors import InputError
from dsindy.equations.language.statements import Statement, statements

OWN = "own"  # the family of a file that names none
_HEADINGS = "name", "family", "about"
_KEYED = re.compile(
    rf"\s*({'|'.join(_HEADINGS)}|weight|form|seen|optional|gives|usual|needs|any of)\s*:(.*)",
    re.IGNORECASE,
)
_NAME = re.compile(r"[\w.-]+")


class Seen(NamedTuple):
    """The states that the columns are. If they are `alike`, their order does not matter."""

    states: tuple[str, ...]
    alike: bool = False


@dataclass(frozen=True)
class Form:
    """One way to write a law. Its `optional` parameters may be zero, and it `gives` some formulas
    of them, by name. Most of its records meet the `usual` conditions, and nearly all those that it
    `needs`. If it does not say how it is `seen`, any of its states may be."""

    title: str
    lines: tuple[Statement, ...]
    seen: tuple[Seen, ...] = ()
    optional: tuple[str, ...] = ()
    gives: tuple[tuple[str, str], ...] = ()
    usual: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(line.name for line in self.lines if line.order)


@dataclass(frozen=True, eq=False)
class Law:
    """Its `weight` is how much commoner it is than most. One that is a network has no `forms`, but
    `reactions`: any of them, among any columns."""

    name: str
    family: str
    about: str
    text: str
    weight: float = 1.0
    forms: tuple[Form, ...] = ()
    reactions: tuple[str, ...] = ()


_Line = tuple[str, str]  # its key, which is empty for the equations' own lines, and the rest


def read_law(text: str, name: str) -> Law:
    """It has this `name` unless it states another. Lines above the first `form:` hold in all."""
    lines = [
        (match[1].lower(), match[2].partition("#")[0].strip()) if match else ("", line)
        for line in text.removeprefix("\ufeff").splitlines()
        for match in [_KEYED.match(line)]
    ]
    said = {"name": name, "family": OWN, "about": _first_comment(lines)}
    said |= {key: value for key, value in lines if key in _HEADINGS and value}
    for key in "name", "family":
        if not _NAME.fullmatch(said[key]):
            raise InputError(f"the {key} must be one word, got {said[key]!r:.40}")
    law = Law(said["name"], said["family"], said["about"], text, _weight(lines))
    if reactions := tuple(value for key, value in lines if key == "any of"):
        for each in reactions:
            statements(f"{each}: k")
        return replace(law, reactions=reactions)
    starts = [row for row, (key, _) in enumerate(lines) if key == "form"]
    if not starts:
        return replace(law, forms=(_form(lines),))
    blocks = zip(starts, [*starts[1:], len(lines)], strict=True)
    # Blank lines stand for the other forms, so that an error names the line of the file.
    own = (lines[: starts[0]] + [("", "")] * (a - starts[0]) + lines[a:b] for a, b in blocks)
    return replace(law, forms=tuple(map(_form, own)))


def _form(lines: list[_Line]) -> Form:
    from dsindy.equations.language.reactions import with_equations

    def values(wanted: str) -> list[str]:
        return [value for key, value in lines if key == wanted]

    written = with_equations(statements("\n".join("" if key else own for key, own in lines)))
    if any(line.open or line.kind in ("map", "random") for line in written):
        raise InputError("a law is a differential equation written in full, with no random: line")
    form = Form(
        " ".join(values("form")),
        tuple(written),
        tuple(_seen(part) for value in values("seen") for part in value.split("|")),
        tuple(name for value in values("optional") for name in _words(value)),
        tuple(map(_given, values("gives"))),
        tuple(values("usual")),
        tuple(values("needs")),
    )
    known = [line.name + "'" * k for line in written for k in range(min(line.order, 2))]
    for name in {name for each in form.seen for name in each.states} - {*known}:
        raise InputError(f"seen: {name} is no state; give it an equation, as in {name}' = …")
    return form


def _weight(lines: list[_Line]) -> float:
    text = dict(lines).get("weight", "1")
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"the weight must be a positive number, got {text!r:.40}")


def _seen(text: str) -> Seen:
    *names, last = _words(text) or [""]
    return Seen(tuple(names), True) if last == "alike" else Seen((*names, last))


def _given(text: str) -> tuple[str, str]:
    name, _, formula = map(str.strip, text.partition("="))
    if not (name and formula):
        raise InputError(f"cannot read gives: {text[:40]}; write as in gives: half-life = log(2)/k")
    return name, formula


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _first_comment(lines: Iterable[_Line]) -> str:
    texts = (text.strip() for key, text in lines if not key)
    return next((text.lstrip("# ") for text in texts if text.startswith("#")), "")
