"""The values of formulas of the fields, at every cell of a grid."""

from collections.abc import Sequence

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.equations.evaluation import evaluate
from dsindy.equations.expressions import Node, substitute, variable, variables_in
from dsindy.equations.tape import record
from dsindy.fields import spectrum
from dsindy.fields.differences import differentiated
from dsindy.fields.terms import Orders, Vocabulary


class Values:
    """The `formulas` are in the vocabulary's variables, and then in some `more`."""

    def __init__(
        self, vocabulary: Vocabulary, formulas: Sequence[Node], more: Sequence[str] = ()
    ) -> None:
        first, count = vocabulary.first_slope, len(vocabulary.variables)
        used = set[int]().union(*map(variables_in, formulas))
        self.wanted: list[tuple[int, Orders]] = [
            vocabulary.slopes[j - first] for j in sorted(used) if first <= j < count
        ]
        fields = len(vocabulary.fields)
        self._axes = [j - fields for j in sorted(used) if fields <= j < first]
        order = sorted({*range(fields), *used, *range(count, count + len(more))})
        places = {j: variable(k) for k, j in enumerate(order)}
        self._tape = record(tuple(substitute(each, places) for each in formulas), len(order))

    def __call__(
        self, axes: Sequence[Floats], u: Floats, others: Sequence[np.ndarray] = ()
    ) -> Floats:
        """(formula, time, place, …). The `others` are the `wanted` slopes, and then the rest."""
        coordinates = np.meshgrid(*axes, indexing="ij", sparse=True)
        points = np.array(
            np.broadcast_arrays(*u, *(coordinates[k] for k in self._axes), *others), float
        )
        return evaluate(*self._tape, points.reshape(len(points), -1)).reshape(-1, *u.shape[1:])

    def slopes(self, axes: Sequence[Floats], u: Floats, sigma: Floats) -> list[Floats]:
        """The `wanted` ones, of the smoothed fields."""
        smooth = {k: spectrum.smoothed(u[k], sigma[k]) for k in {k for k, _ in self.wanted}}
        return [differentiated(smooth[k], axes, orders) for k, orders in self.wanted]
