"""The layout of Python, R, MATLAB and Julia: comments, continued lines, and the vectors in which a
script hands its states in and out."""

import re
from collections.abc import Iterator, Sequence

from dsindy.core.errors import InputError

WORD = r"[^\W\d]\w*"
_DOCSTRING = re.compile(r'(?ms)^[ \t]*("""|\'\'\').*?\1')
# Where % or // would be taken for a comment, but is a percentage, a remainder or a division.
_ARITHMETIC = re.compile(r"\d%|(?:%|//) ?[\d.]+ ?(?:$|[-+*/<>=);])|\b(?:t|time) ?%[ %]*\w")
_FRAMING = re.compile(
    r"(?:import \w|from \S+ import|library\(|using \w|return\b(?! ?=)|def \w+\().*|end|[\])}]+|\{"
    rf"|function\b.*\)|{WORD} ?(?:<-|=) ?function ?\(.*|with ?\(.*\{{|list ?\(.*"
    rf"|\(?\[?{WORD}(?: ?, ?{WORD})+\]?\)? ?= ?{WORD}|{WORD} ?= ?(?:(?:np\.)?zeros\w*\(.*|\[.*)"
)
_BRANCH = re.compile(r"(?:if|elif|elseif|else|for|while)\b(?! ?[='])")
_ALL_AT_ONCE = re.compile(rf"\(?\[?({WORD}(?: ?, ?{WORD})+)\]?\)? ?= ?{WORD}")
_ONE_BY_ONE = re.compile(rf"({WORD}) ?(?:=|<-) ?{WORD}(?:\[ ?(\d+) ?\]|\( ?([1-9]\d*) ?\))")
_OF_PARAMETERS = re.compile(r"(?i)(?:=|<-) ?(?:p|k|par\w*|theta|args)\b")
_ELEMENT = re.compile(rf"d\w+(?:\[ ?(\d+) ?\]|\( ?([1-9]\d*) ?\)) ?(?:=|<-) ?(?:d{WORD} ?= ?)?(.+)")
_RETURNED = re.compile(r"return ?(?:np\.array ?\()?[\[(](.+?)[\])]\)?")


def lines(text: str, columns: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each with its number, without its comment, and joined with any that continue it. A % or //
    in a column's name starts no comment."""
    kept = [re.escape(name) for name in columns if "%" in name or "//" in name]
    pattern = re.compile("|".join([*sorted(kept, key=len, reverse=True), "(#|%|//)"]))
    rows = _DOCSTRING.sub(lambda match: "\n" * match[0].count("\n"), text).splitlines()
    for k, line in enumerate(rows):
        end = next((match.start() for match in pattern.finditer(line) if match[1]), len(line))
        if line[:end].strip() and any(
            m.start() <= end < m.end() for m in _ARITHMETIC.finditer(line)
        ):
            raise InputError(
                f"equations, line {k + 1}: % and // start comments; write 80% as 0.8, what repeats "
                "as in every 4: u = 1, and a comment after #"
            )
        rows[k] = line[:end].rstrip()
    first, before = 0, ""
    for row, (line, following) in enumerate(zip(rows, [*rows[1:], ""], strict=False), 1):
        first, goes_on = first if before else row, _goes_on(before + line, following)
        before += re.sub(r"(\\|\.\.\.)$", "", line) + " " if goes_on else line
        if not goes_on:
            yield first, re.sub(r"(?<=\w);(?=[\w ;]*\])", ",", before)  # MATLAB's column
            before = ""
    if before:
        yield first, before


def _goes_on(line: str, following: str) -> bool:
    """A line that is not whole, before one that is no statement of its own."""
    if line.endswith("\\") or re.match(rf" *{WORD} ?= ?\[[^\]]*$", line):
        return True
    is_open = sum(map(line.count, "([")) > sum(map(line.count, ")]")) and not line.endswith("{")
    is_statement = re.search(r"(?<![<>=!])=(?!=)|<-|->|[~:]", following) or (
        line.endswith("...") and re.search("[<>]", following)
    )
    is_unfinished = is_open or line.endswith(("+", "-", "*", "/", "^", "..."))
    return is_unfinished and bool(following.strip()) and not is_statement


def unframed(texts: Sequence[str], places: Sequence[str]) -> list[str]:
    """Empty for a statement that only frames the others. What a script puts into its vector of
    derivatives is the equation of the state that it took from that place."""
    for text, place in zip(texts, places, strict=True):
        if _BRANCH.match(text):
            raise InputError(
                f"{place}: blocks are not read; write a choice as in u = if(t < 2, a, 0)"
            )
    of_states = [text for text in texts if not _OF_PARAMETERS.search(text)]
    together = next(filter(None, map(_ALL_AT_ONCE.fullmatch, of_states)), None)
    singly = [match for match in map(_ONE_BY_ONE.fullmatch, of_states) if match]
    elements = [*map(_ELEMENT.fullmatch, texts)]
    first = min((int(match[1] or match[2]) for match in elements if match), default=0)
    states = dict(enumerate(re.findall(WORD, together[1]), first)) if together else {}
    for match in singly:
        states.setdefault(int(match[2] or match[3]), match[1])

    def own(text: str, element: re.Match[str] | None) -> str:
        if element and (place := int(element[1] or element[2])) in states:
            return f"{states[place]}' = {element[3]}"
        if (match := _RETURNED.fullmatch(text)) and not all(map(str.isidentifier, items(match[1]))):
            pairs = zip(sorted(states.items()), items(match[1]), strict=False)
            return "; ".join(f"{name}' = {side}" for (_, name), side in pairs)
        if match := re.fullmatch(rf"{WORD} ?= ?\[(.*~.*)\]", text):
            return "; ".join(items(match[1]))
        if text not in of_states and re.fullmatch(rf"{WORD} ?(?:=|<-) ?\w+\[ ?\d+ ?\]", text):
            return ""
        return "" if _FRAMING.fullmatch(text) else text

    return [*map(own, texts, elements)]


def unpacked(text: str) -> str | None:
    """The name in a statement such as S = y[0]."""
    return match[1] if (match := _ONE_BY_ONE.fullmatch(text)) else None


def items(text: str) -> list[str]:
    """Split at the commas that are not within brackets."""
    found, depth, start = [], 0, 0
    for index, sign in enumerate(text):
        depth += (sign in "([") - (sign in ")]")
        if sign == "," and depth <= 0:
            found.append(text[start:index].strip())
            start = index + 1
    return [*found, text[start:].strip()]
