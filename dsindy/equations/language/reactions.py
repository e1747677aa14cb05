"""Reactions, as the equations that the law of mass action gives them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from dsindy.core.errors import InputError
from dsindy.equations.language.statements import Statement, items, reaction_sides

_MOST = 20  # molecules of one species in a reaction
_SPECIES = re.compile(r"(\d{1,9})? ?\*? ?([^\W\d][^<>+*/^]*)")


def with_equations(lines: Sequence[Statement]) -> list[Statement]:
    """In the place of the reactions. A species that none of them changes gets no equation."""
    terms, places = defaultdict(list), dict[str, str]()
    for line in (each for each in lines if each.kind == "reaction"):
        with line.blamed():
            for used, made, constant in _directions(line):
                _check_constant(constant, used)
                rate = " ".join(
                    [f"({constant})", *(s + f"^{n}" * (n > 1) for s, n in used.items())]
                )
                for name in {**used, **made}:
                    if gain := made[name] - used[name]:
                        factor = f"{abs(gain)} " * (abs(gain) > 1)
                        terms[name].append(f"{'-+'[gain > 0]} {factor}{rate}")
                        places.setdefault(name, line.place)
    others = [each for each in lines if each.kind != "reaction"]
    for line in others:
        if line.order and line.name in terms:
            raise InputError(
                f"{line.place}: the reactions already give {line.name} an equation; write what "
                f"else changes it as a reaction too, such as -> {line.name}: k"
            )
    made_up = [Statement("equation", places[x], x, " ".join(own), 1) for x, own in terms.items()]
    if not made_up and not any(line.order for line in others):
        raise InputError("the reactions change no species")
    return made_up + others


def _directions(line: Statement) -> Iterator[tuple[Counter[str], Counter[str], str]]:
    before, after, is_reversible = reaction_sides(line.name)
    left, right, constants = _species(before), _species(after), items(line.formula)
    if len(constants) != 1 + is_reversible or not all(constants):
        rates = "two rate constants" if is_reversible else "one rate constant"
        example = "k1, k2" if is_reversible else "k"
        raise InputError(f"this reaction needs {rates}; write {line.name[:60]}: {example}")
    yield left, right, constants[0]
    if is_reversible:
        yield right, left, constants[1]


def _species(text: str) -> Counter[str]:
    found = Counter[str]()
    for part in [] if text.strip() in ("", "0", "∅") else text.split("+"):
        if (match := _SPECIES.fullmatch(part.strip())) is None:
            raise InputError(f"cannot read the species {part.strip()[:40]!r}; write as in 2 A + B")
        found[name := match[2].strip()] += int(match[1] or 1)
        if not 0 < found[name] <= _MOST:
            raise InputError(f"a reaction may have 1 to {_MOST} molecules of {name}")
    return found


def _check_constant(constant: str, used: Counter[str]) -> None:
    factors = constant
    while factors != (shorter := re.sub(r"\([^()]*\)|/ ?\w+", " ", factors)):
        factors = shorter
    for name in used.keys() & re.findall(r"\w+", factors) if not re.search("[-+]", factors) else ():
        raise InputError(
            f"the rate is what follows the colon times the reactants, so leave {name} out of that, "
            "as in A -> B: k, or S -> P: V/(K + S)"
        )
