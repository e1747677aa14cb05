"""The spellings of Python, R, MATLAB and Julia, turned into those of the language."""

import re
from collections.abc import Iterator, Sequence

_WORD = r"[^\W\d]\w*"
_OPERATORS = [
    (re.compile(r"(?<![\w.])(?:np|numpy|jnp|math|Math|torch|sp|sympy)\.(?=\w)|std::"), ""),
    (re.compile(r"\.([*/^])"), r"\1"),
]
# The left-hand sides that can only be derivatives.
_DERIVATIVE = re.compile(
    rf"d/dt ?\( ?({_WORD}) ?\)|D\( ?({_WORD})(?:\(t\))? ?\)|diff\( ?({_WORD})(?:\(t\))? ?, ?t ?\)"
    rf"|d({_WORD})\(t\) ?/ ?dt|({_WORD})'\(t\)"
)
_ORDINARY = re.compile(
    r"([^=<>~:]+?) ?'+ ?=|d ?([^=<>~:/]+?) ?/ ?dt ?=|([^=]+?)\[ ?n ?\+ ?1 ?\] ?="
)
_NAMED = re.compile(rf"d_?({_WORD}?)_?dt|({_WORD}?)_?dot")  # such as dXdt and X_dot
# What surrounds the equations in a script.
_FRAMING = re.compile(
    r"(?:import \w|from \S+ import|library\(|using \w|return\b(?! ?=)|def \w+\().*|end|[\])}]+|\{"
    rf"|function\b.*\)|{_WORD} ?(?:<-|=) ?function ?\(.*|with ?\(.*\{{|list ?\(.*"
    rf"|\(?\[?{_WORD}(?: ?, ?{_WORD})+\]?\)? ?= ?{_WORD}"
)
_UNPACKING = re.compile(rf"({_WORD}) ?= ?{_WORD}(?:\[ ?\d+ ?\]|\( ?[1-9]\d* ?\))")


def lines(text: str, columns: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each with its number, without its comment, and joined with any that continue it. A % or //
    in a column's name starts no comment."""
    kept = [re.escape(name) for name in columns if "%" in name or "//" in name]
    pattern = re.compile("|".join([*sorted(kept, key=len, reverse=True), "(#|%|//)"]))
    first, before = 0, ""
    for row, line in enumerate(text.splitlines(), 1):
        comments = (match.start() for match in pattern.finditer(line) if match[1])
        line = line[: next(comments, None)].rstrip()
        first, before = first if before else row, before + line.removesuffix("\\") + " "
        if not line.endswith("\\"):
            yield first, before
            before = ""
    if before:
        yield first, before


def respelt(texts: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The statements in the language's own spelling; empty for one that only frames them."""
    texts = ["" if _FRAMING.fullmatch(text) else text for text in texts]
    for pattern, plain in _OPERATORS:
        if not any(pattern.search(name) for name in columns):
            texts = [pattern.sub(plain, text) for text in texts]
    is_r = any(re.match(rf"d{_WORD} ?<-", text) for text in texts)
    arrow = re.compile(rf"^({_WORD}) ?<-(?!-*>){'' if is_r else ' '}")
    texts = [_with_primes(arrow.sub(r"\1 = ", text)) for text in texts]
    texts = _with_named_derivatives(texts, columns)
    states = _states(texts)
    for name in states - set(columns) if "dt" in columns else states:
        leibniz = re.compile(rf"(?<!\w)d{re.escape(name)} ?/ ?dt(?![\w(])(?! ?=)")
        texts = [leibniz.sub(lambda _, name=name: f"{name}'", text) for text in texts]  # type: ignore[misc]
    unpacked = (_UNPACKING.fullmatch(text) for text in texts)
    return ["" if m and m[1] in states else text for m, text in zip(unpacked, texts, strict=True)]


def _with_primes(text: str) -> str:
    if (match := _DERIVATIVE.match(text)) and re.match(" ?[=~]", rest := text[match.end() :]):
        return f"{next(filter(None, match.groups()))}' ={rest.lstrip()[1:]}"
    return text


def _states(texts: Sequence[str]) -> set[str]:
    """Those that have an equation in the language's own spelling."""
    return {next(filter(None, m.groups())) for m in map(_ORDINARY.match, texts) if m}


def _with_named_derivatives(texts: list[str], columns: Sequence[str]) -> list[str]:
    """dXdt is X′ unless it is a column, or X has another equation. So is dX, where nothing else is
    an equation: beside one, dT = T - T0 is an abbreviation."""
    defined = [match[1] for text in texts if (match := re.match(rf"({_WORD}) ?=(?!=)", text))]
    unpacked = {match[1] for match in map(_UNPACKING.fullmatch, texts) if match}
    states, mentioned = _states(texts), {*re.findall(_WORD, " ".join(texts)), *columns}
    taken = states | set(defined) - unpacked
    named = {name: m[1] or m[2] for name in defined if (m := _NAMED.fullmatch(name))}
    # Beside the language's own equations, such a name is an abbreviation if it is used as one.
    used = set(re.findall(_WORD, " ".join(text.partition("=")[2] for text in texts)))
    named = {
        name: x for name, x in named.items() if x not in taken and not (states and name in used)
    }
    if not (states or named):
        bare = [name for name in defined if name[0] == "d" and name[1:] not in taken]
        named = {
            n: n[1:] for n in bare if n[1:] in mentioned or (n[1:2].isalpha() and n not in used)
        }
    named = {name: state for name, state in named.items() if name not in columns}
    pattern = re.compile(rf"(?<![\w.]){_WORD}")
    return [pattern.sub(lambda m: f"{named[m[0]]}'" if m[0] in named else m[0], t) for t in texts]
