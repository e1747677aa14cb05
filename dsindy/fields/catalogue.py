"""The named laws of one field in one dimension."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dsindy.core.errors import InputError, unknown
from dsindy.equations.language.statements import MAX_CHARACTERS
from dsindy.fields.terms import Vocabulary
from dsindy.fields.written import Written, read_written

FAMILY = "fields"
_HEADING = re.compile(r"^ *(name|about) *:(.*)$", re.MULTILINE | re.IGNORECASE)


class Law(NamedTuple):
    """Its `text` calls the field u and the place x, unless it uses their own names."""

    name: str
    about: str
    text: str
    family: str = FAMILY

    @staticmethod
    def of(text: str, name: str) -> "Law":
        said = {key.lower(): value.strip() for key, value in _HEADING.findall(text)}
        return Law(said.get("name", name), said.get("about", ""), text)

    def written(self, vocabulary: Vocabulary) -> Written:
        text, (field, *others), letter = (
            _HEADING.sub("", self.text),
            vocabulary.symbols,
            vocabulary.letters[1],
        )
        if not others and re.search(r"\bu_t", text):
            for name in {field, letter} - {"u", "x"}:  # a parameter makes way for it
                text = re.sub(rf"\b{re.escape(name)}\b", f"{name}0", text)
            text = re.sub(r"(?<=[u)])_x+\b", lambda own: own[0].replace("x", letter), text)
            text = re.sub(r"\bu(?=\b|_)", lambda _: field, text)
        try:
            return read_written(text, vocabulary)
        except InputError as error:
            raise InputError(f"the law {self.name}: {error}") from None


@cache
def built_in() -> tuple[Law, ...]:
    """The shortest first."""
    paths = sorted(Path(__file__).with_name("laws").glob("*.txt"))
    laws = (Law.of(path.read_text(encoding="utf-8"), path.stem) for path in paths)
    return tuple(sorted(laws, key=lambda law: len(law.text.partition("u_t")[2])))


def listed_laws(asked: Any) -> tuple[Law, ...]:
    """From names and paths of files."""
    items = [asked] if isinstance(asked, str | os.PathLike) else asked
    if not (
        isinstance(items, list | tuple)
        and items
        and all(isinstance(x, str | os.PathLike) for x in items)
    ):
        raise InputError(
            f"laws must be true, false, or a list of names and files, got {asked!r:.60}"
        )
    found: dict[str, Law] = {}
    for item in items:
        own = [law for law in built_in() if item in (law.name, FAMILY, "all")] or [_from_file(item)]
        found |= {law.name: law for law in own}
    return tuple(found.values())


def _from_file(item: str | os.PathLike[str]) -> Law:
    if not os.path.isfile(path := os.path.expanduser(item)):
        raise unknown("law of a field", str(item), [law.name for law in built_in()])
    try:
        with open(path, "rb") as file:
            raw = file.read(4 * MAX_CHARACTERS)
    except OSError as error:
        raise InputError(f"cannot read {item}: {str(error.strerror).lower()}") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return Law.of(raw.decode(encoding, "replace").replace("\r", ""), Path(path).stem)
