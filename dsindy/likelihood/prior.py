"""What is expected of equations before they are fitted. None of it depends on units.

Costs are −2 log of a probability, on the scale of χ².
"""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.core.library import Library
from dsindy.core.structure import Structure
from dsindy.solvers.subsets import ColumnPrior, column_prior

_PER_TERM, _PER_DEGREE = 1.5, 1.5
_OWN_RATE = 3.0  # the whole cost of u in u′: most states grow, decay or are damped
# The share of a state's rate of change that one of its terms is expected to make up.
_LEAST, _LEAST_OWN, _MOST, _RIDGE = 0.1, 1e-3, 2.0, 30.0


@dataclass(frozen=True, eq=False)
class Prior:
    """Arrays (state, term): the prior on the `columns` that are `allowed`, and the width of a
    far wider Gaussian one, the `ridge`, which only keeps the regressions regular."""

    columns: ColumnPrior
    ridge: Floats
    allowed: Mask


def degrees(library: Library) -> Floats:
    """Of each term. One that the user wrote out is as welcome as a linear one."""
    return np.where(library.exponents.min(axis=1) < 0, 1, library.exponents.sum(axis=1))


def build_prior(library: Library, structure: Structure, values: Floats, speeds: Floats) -> Prior:
    """From the terms' `values` (term, node) and the rms rate of change of each state."""
    size, spread = np.sqrt(np.mean(values**2, axis=1)), values.std(axis=1)
    allowed = structure.allowed & ((size > 0) | structure.required)
    typical = speeds[:, None] / np.where(size > 0, size, 1.0)
    # A term far from zero may be much larger than the rate, if a constant cancels its mean.
    varying = spread > 1e-9 * size
    offset = size / np.where(varying, spread, np.inf)
    offset[~varying] = offset.max(initial=1.0)

    # Naming a term takes the log of the number of candidates that are as simple.
    degree = degrees(library)
    rivals = np.array([(allowed & (degree <= d)).sum() for d in range(degree.max() + 1)])[degree]
    own = ((library.exponents[:, : len(speeds)] == 1) & (degree == 1)[:, None]).T
    cost = _PER_TERM + _PER_DEGREE * degree + 2 * np.log(np.maximum(rivals, 1))
    cost = np.where(own, _OWN_RATE, cost)
    least, most = np.where(own, _LEAST_OWN, _LEAST) * typical, _MOST * typical * offset
    signs = np.where(structure.required, 0.0, structure.signs)
    return Prior(column_prior(cost, least, most, signs), _RIDGE * typical * offset, allowed)
