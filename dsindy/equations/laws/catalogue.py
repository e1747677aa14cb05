"""The package's laws, and those that the option `laws` asks for."""

import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dsindy.core.errors import InputError, unknown
from dsindy.equations.language.statements import MAX_CHARACTERS
from dsindy.equations.laws.law import Law, read_law
from dsindy.equations.laws.matching import check_law

ALL = "all"
FAMILIES = "growth", "decay", "compartments", "epidemic", "ecology", "regulation", "mechanics"


class Catalogue(NamedTuple):
    """The `laws` that a search may try: beside its sums of terms, or `alone`. If it `keeps_states`,
    they may have no others than it has."""

    laws: tuple[Law, ...] = ()
    alone: bool = False
    keeps_states: bool = False


@cache
def built_in() -> tuple[Law, ...]:
    """Family by family."""
    paths = sorted(Path(__file__).with_name("texts").glob("*.txt"))
    laws = (read_law(path.read_text(encoding="utf-8"), path.stem) for path in paths)
    return tuple(sorted(laws, key=lambda law: FAMILIES.index(law.family)))


def listed_laws(asked: Any) -> tuple[Law, ...]:
    """From names, families and paths of files. A file takes the place of a law with its name."""
    items = [asked] if isinstance(asked, str | os.PathLike) else asked
    is_list = isinstance(items, Iterable) and (items := list(items))
    if not is_list or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            f"laws must be true, false, or a list of names, families and files, got {asked!r:.60}"
        )
    found: dict[str, Law] = {}
    own: dict[str, Law] = {}
    for item in items:
        if named := [law for law in built_in() if item in (law.name, law.family, ALL)]:
            found |= {law.name: law for law in named}
        elif own.setdefault((law := _from_file(item)).name, law).text != law.text:
            raise InputError(f"two files give a law the name {law.name}; change one's name: line")
    return tuple((found | own).values())


def law_files(asked: Any) -> list[str]:
    """Those of the items that are files."""
    words = {ALL, *FAMILIES, *(law.name for law in built_in())} if asked else set()
    items = asked if isinstance(asked, list | tuple) else [asked]
    texts = (item for item in items if isinstance(item, str) and item not in words)
    return [text for text in texts if os.path.isfile(os.path.expanduser(text))]


def _from_file(item: str | os.PathLike[str]) -> Law:
    from charset_normalizer import from_bytes

    path = Path(os.path.expanduser(item))
    if not os.path.isfile(path):
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"there is no file {str(item)[:200]} with a law")
        raise unknown("law", str(item), [*(law.name for law in built_in()), *FAMILIES])
    try:
        with path.open("rb") as file:
            raw = file.read(4 * MAX_CHARACTERS + 4)
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = str(from_bytes(raw).best() or "")
        law = read_law(text, "_".join(path.stem.split()))
        check_law(law)
    except (InputError, OSError) as error:
        raise InputError(f"the law in {item}: {str(error).removeprefix('equations, ')}") from None
    return law
