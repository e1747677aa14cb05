"""The terms of a partial differential equation: each a derivative of a function of the fields."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dsindy.core.errors import InputError, check_integer
from dsindy.equations.algebra import Product, expand, identity, to_node
from dsindy.equations.calculus import ONE, derivative, over, times, total
from dsindy.equations.expressions import (
    FUNCTIONS,
    Node,
    number,
    parse,
    spellings,
    to_text,
    variable,
    variables_in,
)
from dsindy.equations.library import Library

Orders = tuple[int, ...]  # of a derivative along each axis, the time first

MOST_ORDER, MOST_DEGREE = 6, 5


class Term(NamedTuple):
    """The derivative of these `orders` of a `flux`. That is a formula of the fields, the
    coordinates and any `Vocabulary.slopes`."""

    name: str
    flux: Node
    orders: Orders


@dataclass(frozen=True)
class Vocabulary:
    """The names of the `fields` and of the `dimensions`, the time first."""

    fields: tuple[str, ...]
    dimensions: tuple[str, ...]

    @cached_property
    def letters(self) -> tuple[str, ...]:
        """Those of the dimensions in a subscript: their own if they have one each."""
        own = tuple(_bare(name) for name in self.dimensions[1:])
        is_plain = all(len(name) == 1 and name.isalpha() for name in own) and len(
            {*own, "t"}
        ) > len(own)
        return "t", *(own if is_plain else "xyz"[: len(own)])

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """Of the fields: their names without any unit."""
        own = tuple(map(_bare, self.fields))
        return own if len({*own}) == len(own) else self.fields

    @cached_property
    def slopes(self) -> tuple[tuple[int, Orders], ...]:
        """Each derivative of a field in space that a flux may hold."""
        return tuple(itertools.product(range(len(self.fields)), list(self.orders(MOST_ORDER))[1:]))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        slopes = (f"{self.symbols[k]}_{self.subscript(orders)}" for k, orders in self.slopes)
        return *self.symbols, *self.letters, *slopes

    @property
    def first_slope(self) -> int:
        return len(self.fields) + len(self.dimensions)

    def subscript(self, orders: Orders) -> str:
        return "".join(letter * count for letter, count in zip(self.letters, orders, strict=True))

    def orders(self, most: int) -> Iterator[Orders]:
        """In space, the lowest first."""
        places = range(1, len(self.dimensions))
        for count in range(most + 1):
            for axes in itertools.combinations_with_replacement(places, count):
                yield tuple(axes.count(k) for k in range(len(self.dimensions)))

    def rate(self, field: int, order: int) -> Term:
        """The left side of a field's equation."""
        return self.term(variable(field), (order, *[0] * (len(self.dimensions) - 1)))

    def term(self, flux: Node, orders: Orders) -> Term:
        """The first derivative of a field's power is named and scaled as people write it."""
        product, subscript = identity(flux), self.subscript(orders)
        flux = to_node(product)
        text = to_text(flux, self.variables)
        if not subscript or flux.op == "variable":
            return Term(text + f"_{subscript}" * bool(subscript), flux, orders)
        (base, power), *others = product
        if (
            others
            or sum(orders) > 1
            or base.op != "variable"
            or base.value >= len(self.fields)
            or power < 2
        ):
            return Term(f"({text})_{subscript}", flux, orders)
        lower = to_text(to_node(((base, power - 1),)), self.variables)
        return Term(
            f"{lower} {self.variables[int(base.value)]}_{subscript}",
            over(flux, number(power)),
            orders,
        )

    def candidates(self, degree: int, order: int) -> list[Term]:
        """The derivatives up to this `order` of the monomials up to this `degree`."""
        check_integer("degree", degree, 1, MOST_DEGREE)
        check_integer("derivatives", order, 0, MOST_ORDER)
        monomials = Library.build(self.fields, degree).formulas
        pairs = itertools.product(self.orders(order), monomials)
        return [self.term(flux, orders) for orders, flux in pairs if flux != ONE or not any(orders)]

    def read(self, text: str, constants: dict[str, float] | None = None) -> dict[Term, float]:
        """A formula as a weighted sum of terms. It may hold `u_xx`, `u_t` and `(u v)_x`."""
        if not isinstance(text, str):
            raise InputError(f"a term must be text, got {text!r}")
        inner: list[tuple[str, Orders]] = []
        for symbol in self.symbols:
            text = re.sub(
                rf"(?<!\w){re.escape(symbol)}_t\b", lambda own: f"({own[0][:-2]})_t", text
            )
        text = self._without_brackets(text, inner)
        names = (*self.variables, *(f"bracket{k}_" for k in range(len(inner))))
        found: dict[Term, float] = {}
        for product, weight in expand(parse(text, names, constants)).items():
            for term, own in self._terms_of(product, inner, constants):
                found[term] = found.get(term, 0.0) + weight * own
        return {term: weight for term, weight in found.items() if weight}

    def formula(self, text: str, parameters: Sequence[str]) -> Node:
        """In the `variables` and then the `parameters`, with each bracket differentiated."""
        inner: list[tuple[str, Orders]] = []
        text, known = self._without_brackets(text, inner), dict[str, Node]()
        for k, (own, orders) in enumerate(inner):
            known[f"bracket{k}_"] = self.differentiated(self.formula(own, parameters), orders)
        return parse(text, (*self.variables, *parameters), known)

    def one(self, text: str) -> Term:
        if len(terms := self.read(text)) != 1:
            raise InputError(f"the term {text!r} is a sum; give each of its parts by itself")
        return next(iter(terms))

    def expanded(self, term: Term) -> Node:
        """In the variables. A rate in time is taken for the field itself."""
        return self.differentiated(term.flux, (0, *term.orders[1:]))

    def differentiated(self, formula: Node, orders: Orders) -> Node:
        """In space, by the chain rule."""
        if orders[0]:
            raise InputError(
                "a derivative in time may only stand on the left, or as u_t beside u_tt"
            )
        for axis in (k for k, count in enumerate(orders) for _ in range(count)):
            parts = (
                times(derivative(formula, j), self._slope_of(j, axis))
                for j in sorted(variables_in(formula))
            )
            formula = total(parts)
        return formula

    def _slope_of(self, index: int, axis: int) -> Node:
        if len(self.fields) <= index < self.first_slope or index >= len(self.variables):
            return number(index - len(self.fields) == axis)
        none = (0,) * len(self.dimensions)
        field, orders = (
            (index, none) if index < len(self.fields) else self.slopes[index - self.first_slope]
        )
        higher = tuple(count + (k == axis) for k, count in enumerate(orders))
        if sum(higher) > MOST_ORDER:
            raise InputError(f"a derivative may have at most the order {MOST_ORDER}")
        return variable(self.first_slope + self.slopes.index((field, higher)))

    def _without_brackets(self, text: str, inner: list[tuple[str, Orders]]) -> str:
        """With a name for each derivative of a bracket, which is added to the `inner` ones."""
        while match := re.search(rf"\)_([{''.join(self.letters)}]+)\b(?!.*\)_)", text):
            depths = itertools.accumulate(
                (c == ")") - (c == "(") for c in text[match.start() :: -1]
            )
            if (length := next((k for k, depth in enumerate(depths) if not depth), None)) is None:
                raise InputError(f"cannot read {text[:60]!r}: a parenthesis is not opened")
            start = match.start() - length
            name = re.split(r"\W", text[:start])[-1]
            start -= len(name) * (name in FUNCTIONS)
            if len(match[1]) > MOST_ORDER:
                raise InputError(f"a derivative may have at most the order {MOST_ORDER}")
            inner.append(
                (text[start : match.start() + 1], tuple(map(match[1].count, self.letters)))
            )
            text = f"{text[:start]} bracket{len(inner) - 1}_ {text[match.end() :]}"
        return text

    def _terms_of(
        self, product: Product, inner: list[tuple[str, Orders]], constants: dict[str, float] | None
    ) -> Iterable[tuple[Term, float]]:
        node, count = to_node(product), len(self.variables)
        if brackets := [j - count for j in variables_in(node) if j >= count]:
            if node.op != "variable":
                raise InputError("a derivative of a bracket may only be multiplied by a number")
            text, orders = inner[brackets[0]]
            parts = self.read(text, constants).items()
            return [each for term, weight in parts for each in self._derived(term, orders, weight)]
        slopes = [
            pair for pair in product if max(variables_in(pair[0]), default=0) >= self.first_slope
        ]
        if len(slopes) == 1 and slopes[0][0].op == "variable" and slopes[0][1] == 1:
            field, orders = self.slopes[int(slopes[0][0].value) - self.first_slope]
            rest = dict(pair for pair in product if pair not in slopes)
            if not rest or (
                sum(orders) == 1 and rest.keys() == {variable(field)} and min(rest.values()) > 0
            ):
                return [
                    (self.term(to_node(((variable(field), 1 + sum(rest.values())),)), orders), 1.0)
                ]
        return [(self.term(node, (0,) * len(self.dimensions)), 1.0)]

    def _derived(self, term: Term, orders: Orders, weight: float) -> Iterator[tuple[Term, float]]:
        higher = tuple(a + b for a, b in zip(term.orders, orders, strict=True))
        for product, factor in expand(term.flux).items():
            if product:
                own = self.term(to_node(product), higher)
                yield own, weight * factor / next(iter(expand(own.flux).values()))


def _bare(name: str) -> str:
    return min(spellings([name]), key=len)
