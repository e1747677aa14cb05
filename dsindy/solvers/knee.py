"""The knee of a sequence: where a broken line through three of its points fits it best."""

import numpy as np

from dsindy.core.arrays import Floats


def knee(f: Floats) -> int:
    """The inner index c that minimises Σ((g − f)/f)², where g joins f at 0, c and the end."""
    with np.errstate(all="ignore"):
        errors = _chord_errors(f) + _chord_errors(f[::-1])[::-1]
    return 1 + int(np.argmin(np.nan_to_num(errors[1:-1], nan=np.inf)))


def _chord_errors(f: Floats) -> Floats:
    """For each c, the squared relative error of the chord from 0 to c, by running sums."""
    index = np.arange(len(f))
    rise, run = (f - f[0]) / f, index / f
    slope = (f - f[0]) / index
    return slope * (slope * np.cumsum(run**2) - 2 * np.cumsum(run * rise)) + np.cumsum(rise**2)
