"""What can be told of a grid before any fit: which cells the methods will refuse, and which stored
ones no longer follow from today's code."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from dsindy.core.errors import InputError
from dsindy.experiments.methods.method import CORRECTIONS
from dsindy.experiments.scores.metrics import codes_in
from dsindy.experiments.systems.known import System
from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep.grid import Grid

_MOST_TRIED = 2000  # combinations of a system, a method and a size
_LONGEST = 5000  # samples; a method that takes so many takes more


def refusals(grid: Grid, wanted: np.ndarray) -> Counter[str]:
    """How many of the `wanted` cells will be refused and why, by one data set of each size."""
    found: Counter[str] = Counter()
    counts, sample, drawn = wanted.sum(axis=(2, 4)).transpose(0, 2, 1), None, None
    for variant, size, k in np.argwhere(counts)[:_MOST_TRIED].tolist():
        source, entrant, n = (
            grid.sources[variant],
            grid.entrants[k],
            grid.experiment.n_samples[size],
        )
        try:
            if drawn != (variant, size):
                n = min(n, _LONGEST) if isinstance(source, System) else n
                sample, drawn = source.sample(min(grid.experiment.sigma), n), (variant, size)
            assert sample is not None
            entrant.method.check(sample)
        except InputError as error:
            found[f"{entrant.label} on {grid.name}: {error}"] += int(counts[variant, size, k])
    return found


def outdated(grid: Grid, store: Store) -> np.ndarray:
    """The cells that were computed before a correction of their method."""
    current = np.array(_revisions(grid))[:, :, None, None, None]
    done = grid.status(store) == Status.DONE
    if current.max() == 1 or not done.any():
        return np.zeros_like(done)
    return done & (np.nan_to_num(grid.stored(store, "revision"), nan=1) < current)


def corrections(grid: Grid, cells: np.ndarray) -> Iterator[tuple[str, str]]:
    """The method and what was corrected in it, for those with outdated `cells`."""
    revisions = _revisions(grid)
    for variant, k in np.argwhere(cells.any(axis=(2, 3, 4))):
        yield grid.entrants[k].label, CORRECTIONS[revisions[variant][k]]


def unscored(grid: Grid, store: Store) -> tuple[np.ndarray, set[str]]:
    """The cells that are done but lack a metric as it is now, and the metrics that have changed."""
    done, metrics = grid.status(store) == Status.DONE, grid.experiment.metrics
    if not metrics or not done.any():
        return np.zeros_like(done), set()
    texts = grid.stored(store, "scored_by")
    lacking, changed = np.zeros_like(done), set()
    for text in set(texts[done].tolist()):
        codes = codes_in(text)
        changed |= {each.name for each in metrics if codes.get(each.name, each.code) != each.code}
        if any(codes.get(each.name) != each.code for each in metrics):
            lacking |= done & (texts == text)
    return lacking, changed


def _revisions(grid: Grid) -> list[list[int]]:
    return [
        [e.method.revision(len(each.states)) for e, each in zip(grid.entrants, row, strict=True)]
        for row in grid.libraries
    ]
