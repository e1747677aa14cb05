"""A law that is any set of reactions among the columns, with one such set as its form."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

from dsindy.equations.language.reactions import with_equations
from dsindy.equations.language.statements import Statement, statements
from dsindy.equations.laws.law import Form, Law
from dsindy.equations.laws.matching import Columns, Match

MOST_COLUMNS = 8
_SPECIES = re.compile(r"[^\W\d]\w*")


def reactions_among(law: Law, count: int) -> list[str]:
    """Of the species x1, x2, …. A rate constant has their numbers: k12, and k10 for a loss."""
    found: dict[str, str] = {}
    for pattern in law.reactions if 1 < count <= MOST_COLUMNS else ():
        places = list(dict.fromkeys(_SPECIES.findall(pattern)))
        for numbers in permutations(range(1, count + 1), len(places)):
            own = dict(zip(places, numbers, strict=True))
            name = "k" + "".join(map(str, numbers)).ljust(2, "0")
            while name in found:
                name += "_"
            found[name] = _SPECIES.sub(lambda word, own=own: f"x{own[word[0]]}", pattern)  # type: ignore[misc]
    return [f"{reaction}: {name}" for name, reaction in found.items()]


def network(law: Law, columns: Columns, reactions: Sequence[str]) -> Match:
    """An input enters the first column."""
    species = tuple(f"x{k + 1}" for k in range(len(columns.names)))
    return Match(law, _form(tuple(reactions), species), species, columns)


def constant_of(reaction: str) -> str:
    return reaction.rpartition(" ")[2]


@lru_cache(maxsize=1024)
def _form(reactions: tuple[str, ...], species: tuple[str, ...]) -> Form:
    bounds = [f"{constant_of(each)} > 0" for each in reactions]
    lines = with_equations(statements([*reactions, *bounds]))
    still = [name for name in species if all(line.name != name for line in lines)]
    lines += [Statement("equation", "", name, "0", 1) for name in still]
    losses: dict[str, list[str]] = {}
    for each in reactions:
        if (source := each.partition("-")[0].strip()) in species:
            losses.setdefault(source, []).append(constant_of(each))
    gives = ((f"half-life of {{{x}}}", f"log(2)/({' + '.join(k)})") for x, k in losses.items())
    return Form("", tuple(lines), gives=tuple(sorted(gives)))
