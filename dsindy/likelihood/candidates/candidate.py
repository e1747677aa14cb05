"""A model as a value, apart from its unknowns and from how they are inferred."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from dsindy.equations.shapes import Shape
from dsindy.likelihood.candidates.setting import Guess, Setting


class Candidate(NamedTuple):
    """The `states` tell the order. Each of the `terms` and `shapes` has the row of its equation.
    With `process_noise`, white noise of a fitted size enters the equations."""

    states: tuple[str, ...]
    terms: frozenset[tuple[int, str]]
    shapes: frozenset[tuple[int, Hashable]]
    process_noise: bool

    @staticmethod
    def of(setting: Setting, guess: Guess, process_noise: bool) -> "Candidate":
        library, chosen = setting.library, np.argwhere(guess.support).tolist()
        first = len(library) - len(setting.shapes)
        terms = frozenset((k, library.terms[j]) for k, j in chosen if j < first)
        shapes = frozenset((k, form_of(setting.shapes[j - first])) for k, j in chosen if j >= first)
        return Candidate(library.states, terms, shapes, process_noise)

    @property
    def equations(self) -> Hashable:
        """What the user would call the model, whatever its noise."""
        return self[:3]


def form_of(shape: Shape) -> Hashable:
    """What it is, whatever its fitted values."""
    pairs = zip(shape.values, shape.free, strict=True)
    return *shape.kind, tuple(None if free else value for value, free in pairs)
