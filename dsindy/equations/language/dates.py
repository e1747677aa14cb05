"""Dates in the place of times."""

import re
from typing import Any

from dsindy.data.measurements import Measurements

_DATE = re.compile(
    r"""["']?(?<![\w.])(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)(?![\w.])["']?"""
)


def on_the_clock(text: Any, data: Measurements) -> Any:
    """With each date as a number on the clock of the `data`."""

    def elapsed(match: re.Match[str]) -> str:
        return f"{data.time_of(match[1]):.15g}"

    if isinstance(text, list | tuple):
        return [on_the_clock(line, data) for line in text]
    if not isinstance(text, str):
        return text
    parts = (re.split("(#|%|//)", line, maxsplit=1) for line in text.splitlines())
    return "\n".join("".join([_DATE.sub(elapsed, code), *rest]) for code, *rest in parts)
