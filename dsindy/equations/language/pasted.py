"""The spellings of Python, R, MATLAB and Julia, turned into those of the language."""

import re
from collections.abc import Sequence

from dsindy.equations.language.scripts import WORD, unpacked

_OPERATORS = [
    (re.compile(r"(?<![\w.])(?:np|numpy|jnp|math|Math|torch|sp|sympy)\.(?=\w)|std::"), ""),
    (re.compile(r"\.([*/^])"), r"\1"),
    (re.compile(rf"""(?<!\w){WORD}(?:\[+["']({WORD})["']\]+|\$({WORD}))"""), r"\1\2"),  # p["a"]
    (re.compile(r"(?<=[^\W\d])\.(?=[^\W\d])"), "_"),  # R's death.rate
]
# The left-hand sides that can only be derivatives.
_DERIVATIVE = re.compile(
    rf"d/dt ?\( ?({WORD}) ?\)|D\( ?({WORD})(?:\(t\))? ?\)|diff\( ?({WORD})(?:\(t\))? ?, ?t ?\)"
    rf"|d({WORD})\(t\) ?/ ?dt|({WORD})'\(t\)"
)
_ORDINARY = re.compile(
    r"([^=<>~:]+?) ?'+ ?=|d ?([^=<>~:/]+?) ?/ ?dt ?=|([^=]+?)\[ ?n ?\+ ?1 ?\] ?="
)
_NAMED = re.compile(rf"d_?({WORD}?)_?dt|({WORD}?)_?dot")  # such as dXdt and X_dot


def respelt(texts: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The statements in the language's own spelling; empty for one that only unpacks a state."""
    for pattern, plain in _OPERATORS:
        if not any(pattern.search(name) for name in columns):
            texts = [pattern.sub(plain, text) for text in texts]
    is_r = any(re.match(rf"d{WORD} ?<-", text) for text in texts)
    arrow = re.compile(rf"^({WORD}) ?<-(?!-*>){'' if is_r else ' '}")
    texts = [_with_primes(arrow.sub(r"\1 = ", text)) for text in texts]
    texts = _with_named_derivatives(texts, columns)
    states = _states(texts)
    for name in states - set(columns) if "dt" in columns else states:
        leibniz = re.compile(rf"(?<!\w)d{re.escape(name)} ?/ ?dt(?![\w(])(?! ?=)")
        texts = [leibniz.sub(lambda _, name=name: f"{name}'", text) for text in texts]  # type: ignore[misc]
    return ["" if unpacked(text) in states else text for text in texts]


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
    defined = [match[1] for text in texts if (match := re.match(rf"({WORD}) ?=(?!=)", text))]
    states, mentioned = _states(texts), {*re.findall(WORD, " ".join(texts)), *columns}
    taken = states | set(defined) - {*map(unpacked, texts)}
    named = {name: m[1] or m[2] for name in defined if (m := _NAMED.fullmatch(name))}
    # Beside the language's own equations, such a name is an abbreviation if it is used as one.
    used = set(re.findall(WORD, " ".join(text.partition("=")[2] for text in texts)))
    named = {
        name: x for name, x in named.items() if x not in taken and not (states and name in used)
    }
    if not (states or named):
        bare = [name for name in defined if name[0] == "d" and name[1:] not in taken]
        named = {
            n: n[1:] for n in bare if n[1:] in mentioned or (n[1:2].isalpha() and n not in used)
        }
    named = {name: state for name, state in named.items() if name not in columns}
    pattern = re.compile(rf"(?<![\w.]){WORD}")
    return [pattern.sub(lambda m: f"{named[m[0]]}'" if m[0] in named else m[0], t) for t in texts]
