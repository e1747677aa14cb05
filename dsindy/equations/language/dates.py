"""Dates in the place of times."""

import re
from typing import Any

from dsindy.core.errors import InputError
from dsindy.data.measurements import Measurements

_DATE = re.compile(
    r"""["']?(?<![\w.])(\d{4}([-/])\d\d?\2\d\d?(?:[T ]\d\d:\d\d(?::\d\d)?)?)(?![\w.])["']?"""
)
_YEAR_LAST = re.compile(r"(?<![\w.])\d\d?([-/.])\d\d?\1(?:19|20)\d\d(?![\w.])")


def on_the_clock(text: Any, data: Measurements) -> Any:
    """With each date as a number on the clock of the `data`."""

    def elapsed(match: re.Match[str]) -> str:
        if data.time_origin is None and not re.match(r"\d{4}-\d\d-\d\d", match[1]):
            return match[0]  # such as 1000/2/3
        return f"{data.time_of(match[1]):.15g}"

    if isinstance(text, list | tuple):
        return [on_the_clock(line, data) for line in text]
    if not isinstance(text, str):
        return text
    if data.time_origin and (found := _YEAR_LAST.search(re.sub("(#|%|//).*", "", text))):
        raise InputError(f"write the date {found[0]} with its year first, as in 2021-03-31")
    parts = (re.split("(#|%|//)", line, maxsplit=1) for line in text.splitlines())
    return "\n".join("".join([_DATE.sub(elapsed, code), *rest]) for code, *rest in parts)
