"""The library of candidate terms: monomials, and further terms given as text."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError, check_integer, unknown
from dsindy.equations.algebra import Product, identity, to_node
from dsindy.equations.expressions import Node, parse, to_text, variable
from dsindy.equations.tape import Tape, record

MAX_DEGREE = 12
MAX_TERMS = 50_000
MAX_PUBLISHED_TERMS = 2000  # for the methods that fit all terms at once


@dataclass(frozen=True)
class Library:
    """Candidate terms θ_j of the states and the inputs; the paper's Θ once evaluated."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    terms: tuple[str, ...]
    formulas: tuple[Node, ...]

    @staticmethod
    def build(
        states: Sequence[str],
        degree: int | None = None,
        terms: Iterable[str] = (),
        inputs: Sequence[str] = (),
    ) -> "Library":
        """All monomials up to `degree` (none for None) in graded order, then the new `terms`."""
        if degree is not None:
            degree = check_integer("degree", degree, 0, MAX_DEGREE)
        return _monomials(tuple(states), tuple(inputs), degree).including(terms)

    def __post_init__(self) -> None:
        for kind, names in ("name", self.variables), ("term", self.terms):
            for name, count in Counter(names).items():
                if count > 1:
                    raise InputError(f"the {kind} {name!r} stands for two things; rename one")

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, u: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """Θ: the value of each term (columns, contiguous) at each row of `u`."""
        from dsindy.equations.evaluation import evaluate

        return evaluate(*self.tape, self.points(u, inputs)).T

    def points(self, u: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """States and inputs as the (variable, sample) array that the compiled loops take."""
        columns = np.asarray(u, dtype=float)
        if inputs is not None and self.inputs:
            columns = np.column_stack([columns, np.asarray(inputs, dtype=float)])
        if columns.ndim != 2 or columns.shape[1] != len(self.variables):
            raise InputError(
                f"expected one column for each of {', '.join(self.variables)}, "
                f"got shape {columns.shape}"
                + "; give the inputs after the states"
                * bool(self.inputs and inputs is None)
            )
        return np.array(columns.T, order="C")

    def including(self, terms: Iterable[str]) -> "Library":
        """With those of the `terms`, given as text, that are new."""
        terms = [terms] if isinstance(terms, str) else list(terms)
        _check_size(len(self) + len(terms))
        return self.extended((text, parse(text, self.variables)) for text in terms)

    def extended(self, terms: Iterable[tuple[str | None, Node]]) -> "Library":
        """With those (name, formula) pairs that are new. A monomial takes its standard name."""
        added: dict[Product, tuple[str, Node]] = {}
        for name, formula in terms:
            key = identity(formula)
            if key not in self.columns and key not in added:
                if name is None or _is_monomial(key):
                    formula = to_node(key)
                    name = to_text(formula, self.variables)
                added[key] = name.strip(), formula
        if not added:
            return self
        names, formulas = zip(*added.values(), strict=True)
        return Library(self.states, self.inputs, self.terms + names, self.formulas + formulas)

    def subset(self, columns: Iterable[int]) -> "Library":
        key = tuple(map(int, columns))
        if key not in self._subsets:
            if len(self._subsets) > 1000:
                self._subsets.clear()
            terms = tuple(self.terms[j] for j in key)
            formulas = tuple(self.formulas[j] for j in key)
            self._subsets[key] = Library(self.states, self.inputs, terms, formulas)
        return self._subsets[key]

    def index(self, term: str) -> int:
        """The column of `term`, however it is spelt."""
        if term in self.terms:
            return self.terms.index(term)
        column = self.columns.get(identity(parse(term, self.variables)))
        if column is None:
            raise unknown("term", term, self.terms)
        return column

    @property
    def variables(self) -> tuple[str, ...]:
        return self.states + self.inputs

    @cached_property
    def columns(self) -> dict[Product, int]:
        """The column of each term, by its algebraic identity."""
        return {identity(formula): j for j, formula in enumerate(self.formulas)}

    @cached_property
    def _subsets(self) -> dict[tuple[int, ...], Any]:
        """Kept so that each is recorded on a tape only once."""
        return {}

    @cached_property
    def tape(self) -> Tape:
        return record(self.formulas, len(self.variables))

    @cached_property
    def exponents(self) -> Integers:
        """The multi-index α of each term, (term, variable); all −1 if it is no monomial."""
        exponents = np.zeros((len(self), len(self.variables)), dtype=np.int64)
        for key, j in self.columns.items():
            if _is_monomial(key):
                for factor, power in key:
                    exponents[j, int(factor.value)] = power
            else:
                exponents[j] = -1
        return exponents

    @cached_property
    def is_complete(self) -> bool:
        """Whether it holds just the monomials up to some degree, a span that no shift changes."""
        if not len(self) or self.exponents.min() < 0:
            return False
        degree = int(self.exponents.sum(axis=1).max())
        return len(self) == math.comb(len(self.variables) + degree, degree)

    def unbiased(self, u: Floats, noise_level: Floats, inputs: Floats | None = None) -> Floats:
        """Θ̂, whose mean under Gaussian noise of size σ is the library of the noise-free states.

        The paper's recursion over noise moments factors into one scaled Hermite polynomial per
        state: H₀ = 1, H₁ = u, H_(a+1) = u H_a − a σ² H_(a−1).
        """
        if self.exponents.min() < 0:
            raise InputError("the unbiased library exists for monomials only; drop the other terms")
        points = self.points(u, inputs)
        variances = np.zeros(len(points))
        variances[: len(self.states)] = np.square(noise_level)
        values = np.ones((len(self), points.shape[1]))
        for x, variance, powers in zip(points, variances, self.exponents.T, strict=True):
            hermite = [np.ones_like(x), x]
            for a in range(1, powers.max()):
                hermite.append(x * hermite[a] - a * variance * hermite[a - 1])
            values *= np.array(hermite)[powers]
        return values.T


def _is_monomial(product: Product) -> bool:
    return all(factor.op == "variable" and power > 0 for factor, power in product)


def _check_size(size: int) -> None:
    if size > MAX_TERMS:
        raise InputError(
            f"the library would have {size} terms, above the limit of {MAX_TERMS}; "
            "lower the degree or use fewer states"
        )


@lru_cache(maxsize=16)
def _monomials(states: tuple[str, ...], inputs: tuple[str, ...], degree: int | None) -> Library:
    empty = Library(states, inputs, (), ())
    if degree is None:
        return empty
    n = len(empty.variables)
    _check_size(math.comb(n + degree, degree))
    leaves = [variable(k) for k in range(n)]
    products = [
        tuple((factor, len([*equal])) for factor, equal in itertools.groupby(factors))
        for total in range(degree + 1)
        for factors in itertools.combinations_with_replacement(leaves, total)
    ]
    formulas = tuple(map(to_node, products))
    library = Library(
        states, inputs, tuple(to_text(f, empty.variables) for f in formulas), formulas
    )
    vars(library)["columns"] = {product: j for j, product in enumerate(products)}
    return library
