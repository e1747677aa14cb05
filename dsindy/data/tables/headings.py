"""What the name of a column says about it."""

import re

from dsindy.data.tables.table import stem, tidy

_UNIT = r"(?:s|ms|us|[µμ]s|ns|sec|min|h|hr|d|yr|second|minute|hour|day|week|month|year)s?"
_TIME = (
    r"t|times?|timestamp|date|datetime|zeit|datum|temps|tiempo|fecha|tempo|tijd|tid|время|时间|時間"
)
_TIME_NAME = re.compile(
    rf"(?:elapsed[ _]?)?(?:{_TIME}|elapsed|date[ _/]time)(?:[ _/,.-]+(?:in )?({_UNIT}))?"
)
_UNIT_NAME = re.compile(r"(?:second|sec|minute|hour|day|week|month|year|jahr|année|año|tag|jour)s?")
_COUNTER_NAME = re.compile(r"|#|index|idx|id|row|no\.?|nr\.?|sample|frame|record|unnamed: \d+")


def names_time(label: object) -> bool:
    """Whether `label` is a usual name for time itself."""
    return bool(_TIME_NAME.fullmatch(stem(label)))


def suggests_time(label: object) -> bool:
    """Whether `label` is a usual name for time or for one of its units."""
    return names_time(label) or bool(_UNIT_NAME.fullmatch(stem(label)))


def names_counter(label: object) -> bool:
    """Whether `label` is a usual name for the numbers of the rows."""
    return isinstance(label, str) and bool(_COUNTER_NAME.fullmatch(label.casefold()))


def unit_word(label: object) -> str:
    """The word that may be a time column's unit: that of "Time (min)", "t_min" or "minutes"."""
    if bracket := re.search(r"[(\[] ?(?:in )?(.*?) ?[)\]]$", tidy(label)):
        return bracket[1]
    if named := _TIME_NAME.fullmatch(stem(label)):
        return named[1] or ""
    return stem(label) * suggests_time(label)
