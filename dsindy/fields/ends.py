"""Whether an axis of space closes on itself."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsindy.core.arrays import Floats
from dsindy.data.fields.grid import Grid
from dsindy.fields import spectrum

_NEAR = 8  # places on either side of the seam
_QUIET = 0.1  # of the spread: a seam beside which so little happens shows nothing
_ROUGHER = 3.0  # than the places near it, in the mean square, that a seam may be


def periods(grid: Grid) -> tuple[float | None, ...]:
    return tuple(_period(grid, axis) for axis in range(1, len(grid.shape)))


def full_period(x: Floats) -> float:
    """If its last place does not repeat the first."""
    return float(x[-1] - x[0]) * len(x) / (len(x) - 1)


def _period(grid: Grid, axis: int) -> float | None:
    """It does if the fields are as smooth across the seam as beside it. The last place may repeat
    the first."""
    x = grid.axes[axis]
    if len(x) < 2 * _NEAR + 2 or not grid.is_even(axis):
        return None
    edges = np.moveaxis(grid.u.take(np.arange(-_NEAR - 1, _NEAR), axis + 1), axis + 1, -1)
    if np.isnan(edges).mean() > 0.5:
        return None
    edges = np.array([*map(spectrum.filled, edges)])
    edges = uniform_filter1d(edges, max(len(grid.t) // 16, 1), axis=1)
    for side in np.split(edges[..., _NEAR - 1 : _NEAR + 3], 2, axis=-1):
        cells = tuple(range(1, side.ndim))
        if (
            side.var(axis=cells) - np.diff(side).var(axis=cells) / 2 < (_QUIET * grid.spreads) ** 2
        ).all():
            return None
    seams = {full_period(x): edges, float(x[-1] - x[0]): np.delete(edges, _NEAR, axis=-1)}
    roughness = {period: _roughness(own, _NEAR + (own is edges)) for period, own in seams.items()}
    best = min(roughness, key=lambda period: roughness[period] * (1 + (period < full_period(x))))
    return best if roughness[best] < _ROUGHER else None


def _roughness(edges: Floats, seam: int) -> float:
    bends = np.diff(edges, 2) ** 2
    squares = bends.reshape(len(edges), -1, bends.shape[-1]).mean(axis=1)
    beside = np.delete(squares, [seam - 2, seam - 1], axis=1).mean(axis=1)
    floor = 1e-12 * np.mean(edges**2) + 1e-300
    return float(np.max(squares[:, seam - 2 : seam].mean(axis=1) / (beside + floor)))
