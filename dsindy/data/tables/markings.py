"""What people write into a cell beside its number: that it is only a limit, or its unit."""

import re
from typing import NamedTuple

_BELOW = r"b(?:l{1,2}o?q|ql|dl|lod|ld)|(?:<|below) ?(?:l{1,2}o[qd]|m?dl|ql|limit)|l{1,2}o[qd]"
_ABOVE = r"a(?:lo?q|ql)|(?:>|above) ?(?:u?loq|limit)|uloq"
_UNSTATED = re.compile(rf"({_BELOW})|{_ABOVE}", re.IGNORECASE)
_NUMERAL = r"[-+−]?[.,]?\d(?:[\d.,]*\d)?(?:[eE][-+]?\d+)?"
_SYMBOL = (
    r"[pnuµμmcdhkMG]?(?:s|m|g|l|L|M|mol|V|A|W|N|J|K|Pa|Hz|bar|Ω|rad|IU|U)"
    r"|°[CF]?|deg|%|pp[mb]|rpm|psi|mmHg|dB|lux|cells|(?:sec|min|h|hr|d|y|yr)s?"
    r"|(?:second|minute|hour|day|week|month|year)s?"
)
_UNIT = rf"(?:{_SYMBOL})[23²³]?(?:/(?:{_SYMBOL})[23²³]?)*"
_MARKED = re.compile(rf"(?:([<≤>≥])=? ?)?({_NUMERAL})(?:\s?({_UNIT}))?")


class Marked(NamedTuple):
    """The `numeral`, empty for a limit that is not stated; the `side` of it on which the truth
    lies, −1, 0 or 1; and the `unit`."""

    numeral: str
    side: int
    unit: str


def marked(cell: object) -> Marked | None:
    """Of a cell such as <3.0, BLQ or 12 mV; None for any other, a plain number too."""
    if not isinstance(cell, str) or len(text := cell.strip()) > 60:
        return None
    if match := _UNSTATED.fullmatch(text):
        return Marked("", -1 if match[1] else 1, "")
    if (match := _MARKED.fullmatch(text)) and (match[1] or match[3]):
        side = 0 if not match[1] else -1 if match[1] in "<≤" else 1
        return Marked(match[2], side, match[3] or "")
    return None
