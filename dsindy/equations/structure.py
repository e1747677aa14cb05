"""What the user knows of the equations: which terms each may or must have, signs and relations."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError, unknown
from dsindy.data.measurements import Measurements
from dsindy.equations.algebra import expand
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import parse, spellings, variables_in
from dsindy.equations.library import MAX_DEGREE, Library

Terms = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None
Signs = Mapping[str, Mapping[str, str | int]] | None

_SIGNS = {"+": 1, "-": -1, 1: 1, -1: -1}
_SCREENED = 400  # samples, from which any number of states get quadratic terms
_SAMPLES_PER_TERM = {2: 1.5, 3: 3.0}  # that a default degree needs


@dataclass(frozen=True, eq=False)
class Relation:
    """The sum of `weights` (state, term) times the coefficients is `bound`, or at most that."""

    weights: Floats
    bound: float
    is_equality: bool


@dataclass(frozen=True, eq=False)
class Structure:
    """Masks (state, term) of the terms, the sign of each (0 for any), and linear relations."""

    allowed: Mask
    required: Mask
    signs: Floats
    relations: tuple[Relation, ...] = ()

    @property
    def is_free(self) -> bool:
        return bool(self.allowed.all() and not self.required.any() and not self.signs.any())


def choose_terms(
    data: Measurements,
    degree: int | None,
    terms: Terms = (),
    *,
    require: Terms = None,
    exclude: Terms = None,
    only: Terms = None,
    signs: Signs = None,
    constraints: str | Sequence[str] | None = None,
    dynamics: Dynamics | None = None,
    free: bool = False,
) -> tuple[Library, Structure]:
    """The library and the structure that `fit`'s options describe.

    With `dynamics` they are those of its open equations, each of which goes by its state's name.
    A `free` search, of which nothing was said, gets more terms where screening can cope with them.
    """
    states = data.names if dynamics is None else _open_rows(dynamics)
    extra, required, excluded, fixed = (
        _by_state(name, value, states)
        for name, value in zip(
            ("terms", "require", "exclude", "only"), (terms, require, exclude, only), strict=True
        )
    )
    relations = [_read_relation(text, states) for text in _texts("constraints", constraints)]
    for weights, _, _ in relations:
        for k, term in weights:
            required.setdefault(k, []).append(term)
    variables = data.names if dynamics is None else dynamics.states
    if degree is None and len(fixed) < len(states):
        degree = _default_degree(data, len(variables))
        counts, quadratic = (
            np.isfinite(data.u).sum(axis=0),
            math.comb(len(variables + data.input_names) + 2, 2),
        )
        if free and degree == 1 and (counts.min() >= _SCREENED or counts.sum() >= 2 * quadratic):
            degree = 2
    named = [term for part in (extra, required, fixed) for texts in part.values() for term in texts]
    monomials = _distinct_monomials(data, variables, degree, free)
    if dynamics is not None:
        monomials = replace(monomials, inputs=dynamics.variables[len(variables) :])
    library = monomials.including(dict.fromkeys(named))
    if states and not len(library):
        raise InputError("the library has no terms")

    def mask(part: Mapping[int, list[str]]) -> Mask:
        marked = np.zeros((len(states), len(library)), dtype=bool)
        for k, texts in part.items():
            marked[k, [library.index(text) for text in texts]] = True
        return marked

    must = mask(required) | mask(fixed)
    may = must | mask(extra)
    may[:, : len(monomials)] = True
    may[list(fixed)] = mask(fixed)[list(fixed)]
    may &= ~mask(excluded)
    for k, j in np.argwhere(must & ~may):
        raise InputError(
            f"the term {library.terms[j]!r} is both required and ruled out for {states[k]!r}"
        )
    linear = []
    for weights, bound, is_equality in relations:
        matrix = np.zeros(may.shape)
        for (k, term), weight in weights.items():
            matrix[k, library.index(term)] += weight
        linear.append(Relation(matrix, bound, is_equality))
    structure = Structure(may, must, _read_signs(signs, states, library), tuple(linear))
    return library, structure if dynamics is None else _on_all_rows(structure, library, dynamics)


def _open_rows(dynamics: Dynamics) -> tuple[str, ...]:
    """The state whose equation each open row is."""
    owner = {k: dynamics.states[root] for root, chain in dynamics.chains.items() for k in chain}
    return tuple(owner[k] for k, is_open in enumerate(dynamics.open) if is_open)


def _on_all_rows(structure: Structure, library: Library, dynamics: Dynamics) -> Structure:
    """With no terms in the other rows, and none that a written part already has a parameter for."""

    def spread(values: Any) -> Any:
        whole = np.zeros((len(dynamics.states), len(library)), values.dtype)
        whole[list(dynamics.open)] = values
        return whole

    allowed, required = spread(structure.allowed), spread(structure.required)
    for (k, term), weight in dynamics.multiplied_out().items():
        if term in library.columns and variables_in(weight):
            allowed[k, library.columns[term]] = required[k, library.columns[term]] = False
    relations = tuple(replace(r, weights=spread(r.weights)) for r in structure.relations)
    return Structure(allowed, required, spread(structure.signs), relations)


def term_texts(*options: Terms) -> list[str]:
    """All the terms in these options, whichever equation they are for."""
    parts = [
        p for each in options for p in (each.values() if isinstance(each, Mapping) else [each])
    ]
    return [text for part in parts for text in _texts("terms", part)]


def _distinct_monomials(
    data: Measurements, states: Sequence[str], degree: int | None, free: bool
) -> Library:
    """Up to `degree`, without those powers of an input of few levels that say nothing new: the
    square of an on/off input is the input."""
    library, limits = Library.build(states, degree, (), data.input_names), []
    for k, x in enumerate(data.inputs.T):
        levels = len(np.unique(x))
        # Two levels of a constant, such as a frequency, may well enter squared.
        squared = free and x.all() and not any(np.ptp(r.inputs[:, k]) for r in data.records)
        limits.append(
            levels if 1 < levels <= (MAX_DEGREE if free else 2) and not squared else np.inf
        )
    if not len(library) or min(limits, default=np.inf) == np.inf:
        return library
    powers = library.exponents[:, len(states) :]
    return library.subset(np.flatnonzero((powers < limits).all(axis=1)))


def _default_degree(data: Measurements, n_states: int) -> int:
    """3 or 2 if the record has enough samples for each term, and else 1."""
    n = n_states + len(data.input_names)
    samples = min(int(np.isfinite(data.u).sum(axis=0).min()), 600)
    enough = [d for d, each in _SAMPLES_PER_TERM.items() if each * math.comb(n + d, d) <= samples]
    return max(enough, default=1)


def _texts(option: str, value: object) -> list[str]:
    if value is None:
        return []
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if isinstance(value, Mapping) or not all(isinstance(item, str) for item in items):
        raise InputError(f"{option} must be text or a list of texts, got {value!r}")
    return [str(item) for item in items]


def state_index(name: str, states: Sequence[str]) -> int:
    """Of the state with this name, which may leave out the unit."""
    known = spellings(states)
    for spelling in name, str(name).rstrip("'"):  # x'' names the equation of x
        if spelling in known:
            return known[spelling]
    raise unknown("state", name, states)


def _by_state(option: str, value: Terms, states: Sequence[str]) -> dict[int, list[str]]:
    if isinstance(value, Mapping):
        return {state_index(name, states): _texts(option, texts) for name, texts in value.items()}
    texts = _texts(option, value)
    return {k: list(texts) for k in range(len(states)) if texts}


def _read_signs(signs: Signs, states: Sequence[str], library: Library) -> Floats:
    result = np.zeros((len(states), len(library)))
    signs = {} if signs is None else signs
    if not isinstance(signs, Mapping) or not all(isinstance(s, Mapping) for s in signs.values()):
        raise InputError(f'signs must look like {{state: {{term: "+"}}}}, got {signs!r}')
    for name, by_term in signs.items():
        for term, sign in by_term.items():
            if not isinstance(sign, str | int) or sign not in _SIGNS:
                raise InputError(f'the sign of {name}[{term}] must be "+" or "-", got {sign!r}')
            result[state_index(name, states), library.index(term)] = _SIGNS[sign]
    return result


def _read_relation(
    text: str, states: Sequence[str]
) -> tuple[dict[tuple[int, str], float], float, bool]:
    """From "x[x y] + 2 y[x y] <= 1": each (state, term)'s weight, the bound, and if it is =."""
    known = spellings(states)
    names = "|".join(re.escape(name) for name in sorted(known, key=len, reverse=True))
    reference = re.compile(rf"(?<![^\W\d])({names})\[((?:[^\[\]]|\[[^\[\]]*\])+)\]")
    found: list[tuple[int, str]] = []

    def stand_in(match: re.Match) -> str:
        found.append((known[match[1]], match[2]))
        return f" c{len(found) - 1} "

    sides = re.split(r"(<=|>=|==|=|≤|≥)", reference.sub(stand_in, text))
    rule = (
        f"cannot read the constraint {text!r}: write one linear relation (=, <= or >=) between "
        f"coefficients, each as state[term], such as {states[0]}[{states[0]}] <= -0.1"
    )
    if len(sides) != 3:
        raise InputError(rule)
    greater = sides[1] in (">=", "≥")
    low, high = (sides[2], sides[0]) if greater else (sides[0], sides[2])
    try:
        products = expand(parse(f"({low}) - ({high})", [f"c{i}" for i in range(len(found))]))
    except InputError:
        raise InputError(rule) from None
    bound, weights = -products.pop((), 0.0), dict.fromkeys(found, 0.0)
    for product, weight in products.items():
        if len(product) != 1 or product[0][0].op != "variable" or product[0][1] != 1:
            raise InputError(rule)
        weights[found[int(product[0][0].value)]] += weight
    if not any(weights.values()) or not np.isfinite([bound, *weights.values()]).all():
        raise InputError(rule)
    return weights, bound, sides[1] in ("=", "==")
