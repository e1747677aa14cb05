"""Partial differential equations with numbers for their coefficients, and their ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.calculus import times, total
from dsindy.equations.expressions import Node, number
from dsindy.fields.terms import Term, Vocabulary
from dsindy.fields.values import Values
from dsindy.model.formulas import number_text, signed_sum

FOLLOWING, FIXED, CLOSED = "following", "fixed", "closed"


class End(NamedTuple):
    """Of a field: it is `FOLLOWING` the outermost measurements, `FIXED` at the `value`, or `CLOSED`
    to any flux."""

    kind: str = FOLLOWING
    value: float = 0.0


@dataclass(frozen=True, eq=False)
class Equations:
    """Each field's derivative of this `order` in time is a sum of the `terms`, by the
    `coefficients` (field, term). By dimension of space, the `periods`, None where it has ends. In
    one dimension each field may have its own left and right `ends`."""

    vocabulary: Vocabulary
    terms: tuple[Term, ...]
    coefficients: Floats
    order: int = 1
    periods: tuple[float | None, ...] = ()
    ends: tuple[tuple[End, End], ...] = ()

    @staticmethod
    def of(vocabulary: Vocabulary, sides: list[dict[Term, float]], order: int = 1) -> "Equations":
        terms = tuple(dict.fromkeys(term for side in sides for term in side))
        table = np.array([[side.get(term, 0.0) for term in terms] for side in sides], dtype=float)
        return Equations(vocabulary, terms, table, order)

    @cached_property
    def heads(self) -> list[str]:
        return [self.vocabulary.rate(k, self.order).name for k in range(len(self.coefficients))]

    @cached_property
    def used(self) -> list[int]:
        return np.flatnonzero(self.coefficients.any(axis=0)).tolist()

    @property
    def has_open_ends(self) -> bool:
        """Whether a solution depends on ends of which the equations say nothing."""
        kinds = {end.kind for pair in self.ends for end in pair} or {FOLLOWING}
        is_local = not Values(self.vocabulary, self.formulas()).wanted
        return FOLLOWING in kinds and not (self.periods and all(self.periods)) and not is_local

    def sides(self, digits: int = 4) -> list[str]:
        """As text that `Vocabulary.read` reads back."""

        def product(size: float, j: int) -> str:
            name = self.terms[j].name
            return number_text(size, digits) + (
                name[1:] if name == "1" or name[:2] == "1/" else f" {name}"
            )

        return [signed_sum(row, product) for row in self.coefficients]

    def lines(self, digits: int = 4) -> list[str]:
        return [
            f"{head} = {side}" for head, side in zip(self.heads, self.sides(digits), strict=True)
        ]

    def formulas(self) -> list[Node]:
        """In the vocabulary's variables, without any rate in time."""
        kept = [j for j in self.used if not self.terms[j].orders[0]]
        terms = {j: self.vocabulary.expanded(self.terms[j]) for j in kept}
        return [total(times(number(row[j]), terms[j]) for j in kept) for row in self.coefficients]

    def on(self, terms: tuple[Term, ...]) -> Floats:
        """The coefficients of these terms."""
        own = dict(zip(self.terms, self.coefficients.T, strict=True))
        none = np.zeros(len(self.coefficients))
        return np.reshape([own.get(term, none) for term in terms], (len(terms), len(none))).T
