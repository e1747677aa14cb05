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
_COUNTER_NAME = re.compile(
    r"|#|index|idx|id|no\.?|nr\.?|unnamed: \d+|row[ _.]?names?|\.\.\.1|counter"
    r"|(?:row|sample|frame|record|rec|obs|observation|scan|seq|line|point|entry)"
    r"(?:[ _.]?(?:#|id|no\.?|nr\.?|num|number|index))?"
)
_LONG_AGO = r"(?:ka|kyr|ky|ma|myr)"
_AGE = re.compile(
    rf"(?=.*\b(?:age|cal|years?|yrs?|time|{_LONG_AGO})\b).*\b(?:bp|b2k|before present|ago|bce?)\b.*"
    rf"|(?:\w+ )?age {_LONG_AGO}|kya|mya"
)
_REPLICATE = r"rep|replicate|repeat|repetition"
_GROUP_NAME = re.compile(
    rf"(?:{_REPLICATE}|run|trial|experiment|exp|trajectory|subject|patient|animal|id|batch|group"
    r"|treatment|condition|simulation ?condition|strain|well|site|plot|culture"
    r"|subj|individual|participant|volunteer|tree|plant|seed|chick|mouse|rat|flask|tank)"
    r"(?: ?(?:id|no|nr|number))?"
)
_SURELY_VARIABLE = r"variable|var|observable(?: ?id)?|observed|analyte|quantity|measure|metric"
_VARIABLE = r"name|key|species|compound|substance|parameter|channel|signal|sensor|tag|state"
_SPREAD = r"sd|s d|std|stdev|std dev|stddev|se|sem|stderr|std err|err|error|unc|uncertainty"
_MEAN = r"mean|avg|average|value"


def names_time(label: object) -> bool:
    """Whether `label` is a usual name for time itself."""
    return bool(_TIME_NAME.fullmatch(stem(label)))


def suggests_time(label: object) -> bool:
    """Whether `label` is a usual name for time or for one of its units."""
    return names_time(label) or bool(_UNIT_NAME.fullmatch(stem(label))) or names_age(label)


def words(label: object) -> str:
    """A name in lower case, with single spaces for all that is no letter or digit."""
    return " ".join(re.findall(r"[^\W_]+", tidy(label).casefold()))


def names_age(label: object) -> bool:
    """Whether `label` names a time that is counted backwards, such as "Age (ka BP)"."""
    return bool(_AGE.fullmatch(words(label)))


def names_growing_age(label: object) -> bool:
    """Whether `label` names the age of what was measured, which may be its time."""
    return bool(re.fullmatch(rf"age(?: (?:in )?{_UNIT})?", words(stem(label))))


def names_group(label: object) -> bool:
    return bool(_GROUP_NAME.fullmatch(words(label)))


def names_replicate(label: object) -> bool:
    return bool(re.fullmatch(rf"(?:{_REPLICATE})(?: ?(?:id|no|nr|number))?", words(label)))


def names_variable(label: object, surely: bool = False) -> bool:
    """Whether `label` heads the names in a long table; `surely`, if it could head nothing else."""
    pattern = _SURELY_VARIABLE + f"|{_VARIABLE}" * (not surely)
    return bool(re.fullmatch(rf"(?:{pattern})(?: ?name)?", words(label)))


def names_value(label: object) -> bool:
    """Whether `label` heads the numbers in a long table."""
    return words(stem(label)) in (
        "value",
        "values",
        "val",
        "measurement",
        "reading",
        "result",
        "dv",
    )


def spread_of(label: object) -> str | None:
    """Whose standard deviation `label` names, in `words`: "prey" for prey_sd, and "" for SD."""
    for text in words(stem(label)), words(label):
        if re.fullmatch(rf"{_SPREAD}|noiseparameters", text) or tidy(label) in ("±", "+/-"):
            return ""
        mark = rf"(?:{_SPREAD}|sigma|σ)"
        if match := re.fullmatch(rf"(.+?) {mark}|{mark} (?:of )?(.+)", text):
            return match[1] or match[2]
    match = re.fullmatch(r"(.*[a-z\d])(?:SD|SEM?|Err|Error|Std)", tidy(label))
    return words(match[1]) if match else None


def measured_name(label: object) -> str:
    """The `words` by which a column of standard deviations would refer to this one."""
    return re.sub(rf"^(?:{_MEAN}) | (?:{_MEAN})$", "", words(stem(label)))


def names_counter(label: object) -> bool:
    """Whether `label` is a usual name for the numbers of the rows."""
    return isinstance(label, str) and bool(_COUNTER_NAME.fullmatch(label.casefold()))


def unit_word(label: object) -> str:
    """The word that may be a time column's unit: that of "Time (min)", "t_min" or "minutes"."""
    if names_age(label):
        found = re.search(rf"\b{_LONG_AGO}a?\b", words(label))
        return found[0] if found else "years"
    if bracket := re.search(r"[(\[] ?(?:in )?(.*?) ?[)\]]$", tidy(label)):
        return bracket[1]
    if named := _TIME_NAME.fullmatch(stem(label)):
        return named[1] or ""
    return stem(label) * suggests_time(label)
