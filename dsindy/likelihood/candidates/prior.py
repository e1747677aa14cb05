"""What is expected of equations before they are fitted. None of it depends on units.

Costs are −2 log of a probability, on the scale of χ².
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.equations.evaluation import evaluate
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.solvers.subsets import ColumnPrior, column_prior

# A major term, one that makes up a fair share of its state's rate, costs about what its frequency
# in textbook models warrants; that falls with the degree only beyond the second. A minor one is
# more often chance or misfit, and costs more.
_MAJOR, _BEYOND_SECOND, _MINOR_SHAPE = 3.0, 4.5, 5.0
_PER_TERM, _PER_DEGREE = 1.0, 2.25
# Most states grow, decay or are damped. So a major u in u′ is free, and a minor one costs this.
_OWN_RATE = 3.0
# The share of a state's rate of change that one of its terms is expected to make up.
_LEAST, _LEAST_OWN, _MOST, _RIDGE = 0.1, 1e-3, 2.0, 30.0
IDLE = 100.0  # more than any one term costs
_MOST_VALUES = 2**22  # of terms, from which their sizes are taken
_FAR = 3.0  # spreads from zero


@dataclass(frozen=True, eq=False)
class Prior:
    """Arrays (state, term): the prior on the `columns` that are `allowed`, and the width of a
    far wider Gaussian one, the `ridge`, which only keeps the regressions regular. By state, the
    `speeds` are the sizes that its terms add up to, and `idle` is the cost of its having none."""

    columns: ColumnPrior
    ridge: Floats
    allowed: Mask
    speeds: Floats
    idle: Floats

    def on(self, chosen: Any, exact: bool) -> ColumnPrior:
        """Equations that need process noise are no law, and any of their terms costs what a minor
        one does."""
        own = self.columns.take(chosen)
        return own if exact else own._replace(cost=own.cost + own.minor, minor=0 * own.minor)


def degrees(library: Library) -> Integers:
    """Of each term. One that the user wrote out is as welcome as a linear one."""
    return np.where(library.exponents.min(axis=1) < 0, 1, library.exponents.sum(axis=1))


def build_prior(
    library: Library,
    structure: Structure,
    points: Floats,
    speeds: Floats,
    kin: Mask,
    tops: Floats,
    moving: Mask,
) -> Prior:
    """From the states and inputs, `points` (variable, node), and the states' rms slopes.

    `kin` (state, state) marks the derivatives of one state, all of which count as its own. A
    map's terms may be as small as its changes, and as large as its states: the `tops`. The
    equation of a state that is plainly `moving` needs a term.
    """
    points = np.ascontiguousarray(points[:, :: 1 + len(library) * points.shape[1] // _MOST_VALUES])
    values = evaluate(*library.tape, points)
    size = np.sqrt(np.mean(values**2, axis=1))
    allowed = structure.allowed & ((size > 0) | structure.required)
    typical = speeds[:, None] / np.where(size > 0, size, 1.0)
    largest = typical * _cancellation(library, points, values)
    largest *= (tops / speeds)[:, None]

    # Naming a term takes the log of the number of candidates that are as simple: in all
    # equations for a minor one, and in its own for a major one.
    degree = degrees(library)
    rivals = np.array([(allowed & (degree <= d)).sum() for d in range(degree.max() + 1)])[degree]
    own = ((library.exponents[:, : len(speeds)] == 1) & (degree == 1)[:, None]).T
    own = kin @ own
    cost = _PER_TERM + _PER_DEGREE * degree + 2 * np.log(np.maximum(rivals, 1))
    cost = np.where(own, _OWN_RATE, cost)
    least = np.where(own, _LEAST_OWN, _LEAST) * typical
    signs = np.where(structure.required, 0.0, structure.signs)
    of_equations = max(allowed.any(axis=1).sum(), 1)
    usual = _MAJOR + 2 * np.log(np.maximum(rivals / of_equations, 1))
    usual += _BEYOND_SECOND * np.maximum(degree - 2, 0)
    usual = np.minimum(np.where(own, 0.0, usual), cost)
    columns = column_prior(usual, least, _MOST * largest, signs)
    columns = columns._replace(major=np.log(_LEAST * typical), minor=cost - usual)
    return Prior(columns, _RIDGE * largest, allowed, speeds, IDLE * moving * allowed.any(axis=1))


def prior_of_further(costs: Floats, sizes: Floats, speeds: Floats) -> tuple[ColumnPrior, Floats]:
    """With its ridge, for more terms of these costs and rms sizes. Others often cancel much of
    them."""
    typical = speeds[:, None] / np.where(sizes > 0, sizes, 1.0)
    columns = column_prior(costs + 0 * typical, _LEAST * typical, 3 * _MOST * typical, 0 * typical)
    return columns._replace(minor=columns.minor + _MINOR_SHAPE), 100 * _RIDGE * typical


def _cancellation(library: Library, points: Floats, values: Floats) -> Floats:
    """How many times larger than the rate each term may be, because others cancel it.

    That is the rule far from zero: (T − 300)² has three terms, each far larger than their sum.
    """
    own, offsets = _offset(values), _offset(points)
    own[own == 1] = own.max()
    far = offsets.max() / _FAR
    return own * max(1.0, far) ** max(degrees(library).max() - 1, 0)


def _offset(values: Floats) -> Floats:
    """The size of each row over its spread; 1 for a constant."""
    size, spread = np.sqrt(np.mean(values**2, axis=1)), values.std(axis=1)
    return np.divide(size, spread, out=np.ones(len(values)), where=spread > 1e-9 * size)
