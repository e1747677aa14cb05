"""`replicates=auto`: more replicates for each design, until every method's median error is known.

Each step follows from the replicates before it alone, so a sweep that is stopped and resumed ends
as one that was not.
"""

import numpy as np

from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep.grid import Grid

_GROWTH = 1.5
_LEVEL = 0.95


def grow(grid: Grid, store: Store) -> bool:
    """Ask for more where that is needed and allowed, and return whether there is such a design.
    One with pending cells must wait for those."""
    most = grid.experiment.max_replicates
    if grid.experiment.precision is None or not store.layout(grid.name).labels:
        return False
    is_whole = (grid.status(store) != Status.PENDING).all(axis=(1, 4))[:, None]
    wanting = imprecise(grid, store) & (grid.replicates < most) & is_whole
    more = np.minimum(np.ceil(_GROWTH * grid.replicates).astype(int), most)
    grid.replicates = np.where(wanting, more, grid.replicates)
    return bool(wanting.any())


def imprecise(grid: Grid, store: Store) -> np.ndarray:
    """The designs in which some method's median error is not yet known to the `precision`."""
    found, precision = np.zeros(grid.replicates.shape, bool), grid.experiment.precision
    if precision is None:
        return found
    names, status = grid.errors(store), grid.status(store)
    stored = {name: grid.stored(store, name) for name in set(names)}
    errors = np.stack([stored[name][:, k] for k, name in enumerate(names)], axis=1)
    errors = np.where(
        status == Status.DONE, np.nan_to_num(errors, nan=np.inf, posinf=np.inf), np.inf
    )
    for variant, _, sigma, size in np.ndindex(found.shape):
        own = errors[variant, :, sigma, size, : grid.replicates[variant, 0, sigma, size]]
        low, middle, high = median_interval(own)
        with np.errstate(invalid="ignore"):  # a method that mostly fails is known to do so
            is_known = (low == high) | (np.isfinite(high) & (high - low <= 2 * precision * middle))
        found[variant, 0, sigma, size] = not is_known.all()
    return found


def median_interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median of each row between two of its values, which hold the true median 95% of the time
    whatever the distribution. With fewer than six values they are the extremes, and do not."""
    from scipy.special import bdtr

    ordered, n = np.sort(values, axis=-1), values.shape[-1]
    k = max(int((bdtr(np.arange(n), n, 0.5) <= (1 - _LEVEL) / 2).sum()) - 1, 0)
    return ordered[..., k], np.median(ordered, axis=-1), ordered[..., n - 1 - k]
