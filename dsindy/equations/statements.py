"""Written equations, cut into statements and sorted by kind. The formulas in them stay text."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dsindy.core.errors import InputError

MAX_CHARACTERS, MAX_STATEMENTS, MAX_ORDER = 20_000, 300, 6
_NAME = r"[^\W\d][^=<>~'+*/^]*?"
_FORMS = {
    "each": r"each\s*:(?P<name>.+)",
    "equation": rf"(?P<name>{_NAME})\s*(?P<primes>'+)\s*=(?P<formula>.*)",
    "leibniz": rf"d\s*(?P<name>{_NAME})\s*/\s*dt\s*=(?P<formula>.*)",
    "map": rf"(?P<name>{_NAME})\s*\[\s*n\s*\+\s*1\s*\]\s*=(?P<formula>.*)",
    "condition": rf"(?P<name>{_NAME}'*)\((?P<time>\s*[-+]?[\d.][\d.eE+-]*\s*)\)\s*=(?P<formula>.*)",
    "guess": r"(?P<name>[^=<>~]+)~(?P<formula>.*)",
    "bounds": r"(?P<name>[^=<>~]+(?:[<>]=?[^=<>~]+){1,2})",
    "definition": rf"(?P<name>{_NAME})\s*=(?P<formula>.*)",
}
_SIGNS = str.maketrans({"′": "'", "’": "'", "″": "''", "…": "...", "≤": "<", "≥": ">", "−": "-"})


@dataclass(frozen=True)
class Statement:
    """One of the `_FORMS`. An equation has an `order`, and is `open` if it ends in dots."""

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


def statements(text: Any) -> list[Statement]:
    """Those of a text or a list of lines. A `;` parts statements too, and `#` starts a comment."""
    if isinstance(text, list | tuple) and all(isinstance(line, str) for line in text):
        text = "\n".join(text)
    if not isinstance(text, str):
        raise InputError(f'equations must be text, such as "x\' = -k x", got {text!r:.60}')
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the equations are longer than the limit of {MAX_CHARACTERS:,} characters"
        )
    found = []
    for row, line in enumerate(text.translate(_SIGNS).removeprefix("\ufeff").splitlines(), 1):
        parts = [" ".join(part.split()) for part in line.partition("#")[0].split(";")]
        for count, part in enumerate(parts, 1):
            if part:
                found.append(
                    _read(part, f"equations, line {row}" + f", part {count}" * (len(parts) > 1))
                )
    if len(found) > MAX_STATEMENTS:
        raise InputError(f"the equations have more than the limit of {MAX_STATEMENTS} statements")
    if not any(each.order for each in found):
        raise InputError("the equations have no line such as x' = -k x or x[n+1] = r x")
    return found


def _read(text: str, place: str) -> Statement:
    matches = ((kind, re.fullmatch(form, text)) for kind, form in _FORMS.items())
    kind, match = next(((kind, match) for kind, match in matches if match), ("", None))
    if match is None:
        raise InputError(
            f"{place}: cannot read {text[:60]!r}; write an equation such as x' = -k x, a value "
            "such as k = 2 or x(0) = 1, bounds such as 0 < k < 1, k ~ 0.5, or each: k"
        )
    parts = match.groupdict()
    name, formula = parts["name"].strip(), parts.get("formula", "").strip()
    if kind not in ("equation", "leibniz", "map"):
        return Statement(kind, place, name, formula, time=parts.get("time", ""))
    if (order := len(parts.get("primes", "'"))) > MAX_ORDER:
        raise InputError(f"{place}: its order is above the limit of {MAX_ORDER}")
    written = re.sub(r"(^|[+-])\s*\.\.\.$", "", formula).strip()
    if "..." in written:
        raise InputError(f"{place}: the dots of a search go last, as in x' = -k x + ...")
    is_open = written != formula
    kind = "map" if kind == "map" else "equation"
    return Statement(kind, place, name, written or "0" * is_open, order, open=is_open)
