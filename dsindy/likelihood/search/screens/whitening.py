"""What a further function in one equation does to a fit's errors of prediction."""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.likelihood.budget import spend
from dsindy.likelihood.inference.collocation.refinement import Collocated


@dataclass(frozen=True, eq=False)
class Whitening:
    """By the fit's own filter, on its first `nodes`. Its first parameters are `written` ones."""

    fit: Collocated
    equation: int
    nodes: int
    written: int

    def whitened(self, values: Floats) -> Floats:
        """The errors of prediction (row, function) that these functions in the equation cause."""
        last, mesh, n = self.fit.last, self.fit.guess.mesh, self.nodes
        spend(300 + n * len(values) * (2 + last.misfit.shape[1]) / 150)
        block = np.zeros((n, last.misfit.shape[1], len(values)))
        steps = (
            values.T[:-1]
            if mesh.is_map
            else (values.T[1:] + values.T[:-1]) * (mesh.steps[1:n, None] / 2)
        )
        direct = last.recurrence.direct[:, self.equation, 1:n].T
        np.multiply(direct[:, :, None], steps[:, None], out=block[1:, : direct.shape[1]])
        if not len(values):
            return block.reshape(n * block.shape[1], 0)
        carried = np.zeros((last.kalman.size, len(values)))
        return last.kalman.whitened(block, np.zeros(block.shape[:2]), carried, 0).reshape(
            -1, len(values)
        )

    def errors_and_nuisance(self) -> tuple[Floats, Floats]:
        """The fit's errors of prediction, and the columns of all that is fitted in other
        equations."""
        last, guess, blocks = self.fit.last, self.fit.guess, []
        for block in last.blocks():
            blocks.append(block)
            if sum(map(len, blocks)) >= (rows := self.nodes * last.misfit.shape[1]):
                break
        whole = np.concatenate(blocks)[:rows]
        shift = (guess.parameters - last.guess.parameters) / last.units
        change = (guess.coefficients - last.guess.coefficients)[last.columns]
        written = np.arange(len(shift)) < self.written
        others = np.concatenate([written, np.nonzero(last.columns)[0] != self.equation, [False]])
        return whole @ np.concatenate([shift, change, [1]]), whole[:, others]
