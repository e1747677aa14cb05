"""The terms that a search of a field is offered, from the options of `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.core.errors import InputError, unknown
from dsindy.fields.terms import Term, Vocabulary

DEGREE, DERIVATIVES = 3, 4
_MOST = 1200  # candidates in all equations


@dataclass(frozen=True, eq=False)
class Offer:
    """By equation, the `terms` that are `allowed` and those that are `required`."""

    vocabulary: Vocabulary
    terms: tuple[Term, ...]
    allowed: Mask
    required: Mask

    @staticmethod
    def of(vocabulary: Vocabulary, given: Mapping[str, Any]) -> "Offer":
        degree, order, count = given.get("degree"), given.get("derivatives"), len(vocabulary.fields)
        usual = vocabulary.candidates(
            DEGREE if degree is None else degree, DERIVATIVES if order is None else order
        )
        if degree is None and count * len(usual) > _MOST:  # as in a flow: products only carry
            usual = [x for x in usual if sum(x.orders) < 2 or x.flux.op == "variable"]
        lists = {
            key: _by_field(vocabulary, key, given.get(key))
            for key in ("terms", "require", "exclude", "only")
        }
        allowed, required = [], []
        for k in range(count):
            more, must, never, only = (own.get(k) for own in lists.values())
            required.append(dict.fromkeys([*(must or ()), *(only or ())]))
            if clash := [term.name for term in never or () if term in required[-1]]:
                raise InputError(f"the term {clash[0]} is both required and excluded")
            own = [*usual, *(more or ())] * (only is None) + [*required[-1]]
            allowed.append(dict.fromkeys(term for term in own if term not in (never or ())))
        if (total := sum(map(len, allowed))) > _MOST:
            raise InputError(
                f"{total} candidates are above the limit of {_MOST}; lower degree= or derivatives="
            )
        terms = tuple(dict.fromkeys(term for own in allowed for term in own))
        masks = (
            np.array([[term in own for term in terms] for own in each], dtype=bool).reshape(
                count, -1
            )
            for each in (allowed, required)
        )
        return Offer(vocabulary, terms, *masks)

    @property
    def has_rates(self) -> bool:
        return any(term.orders[0] for term in self.terms)

    def of_order(self, order: int) -> "Offer":
        """A second derivative in time may be damped by the first."""
        count = len(self.allowed)
        rates = [x for k in range(count) if (x := self.vocabulary.rate(k, 1)) not in self.terms]
        if order == 1 and self.has_rates:
            raise InputError("a rate such as u_t can be a term only with order=2")
        if order == 1 or not rates:
            return self
        is_open = (
            (self.allowed & ~self.required).any(axis=1, keepdims=True).repeat(len(rates), axis=1)
        )
        return Offer(
            self.vocabulary,
            (*self.terms, *rates),
            np.hstack([self.allowed, is_open]),
            np.hstack([self.required, is_open & False]),
        )


def _by_field(vocabulary: Vocabulary, key: str, given: Any) -> dict[int, list[Term]]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    names = {
        name: k for own in (vocabulary.symbols, vocabulary.fields) for k, name in enumerate(own)
    }
    found = {}
    for name, texts in (
        given if isinstance(given, Mapping) else dict.fromkeys(vocabulary.fields, given)
    ).items():
        if name not in names:
            raise unknown("field", name, vocabulary.fields)
        if not isinstance(texts, str | list | tuple):
            raise InputError(
                f"{key} must be a list of terms, or one for each field, got {texts!r:.60}"
            )
        found[names[name]] = [*map(vocabulary.one, [texts] if isinstance(texts, str) else texts)]
    return found
