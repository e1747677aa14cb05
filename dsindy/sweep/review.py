"""What can be told of a grid before any fit: which cells the methods will refuse, and which stored
ones no longer follow from today's code."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence

import numpy as np

from dsindy.core.errors import InputError
from dsindy.experiments.methods.method import CORRECTIONS, REBUILT
from dsindy.experiments.scores.metrics import FAILED
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.experiments.systems.known import System
from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep.grid import Grid
from dsindy.sweep.progress import printable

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
            if isinstance(source, FieldSystem):
                from dsindy.experiments.methods.fields import check

                check(entrant.method, source, n)
                continue
            if drawn != (variant, size):
                n = min(n, _LONGEST) if isinstance(source, System) else n
                sample, drawn = source.sample(min(grid.experiment.sigma), n), (variant, size)
            assert sample is not None
            entrant.method.check(sample)
        except InputError as error:
            found[f"{entrant.label} on {grid.name}: {error}"] += int(counts[variant, size, k])
    return found


def notes(others: Iterable[str], refused: Counter[str]) -> list[str]:
    """Lines for the user: these `others`, and the commonest of the `refusals`."""
    causes = (
        f"{count:,} cell{'s' * (count > 1)} will be refused; {cause}"
        for cause, count in refused.most_common(10)
    )
    return [printable(f"note: {note}") for note in (*others, *causes)]


def outdated(grid: Grid, store: Store) -> np.ndarray:
    """The cells that were computed before a correction of their method."""
    return _before(grid, store, CORRECTIONS)


def _before(grid: Grid, store: Store, revisions: Iterable[int]) -> np.ndarray:
    """The cells of an earlier revision than their method's, if that is one of these."""
    current = np.array(_revisions(grid))[:, :, None, None, None]
    done = (grid.status(store) == Status.DONE) & np.isin(current, list(revisions))
    if not done.any():
        return np.zeros_like(done)
    return done & (np.nan_to_num(grid.stored(store, "revision"), nan=1) < current)


def of_outdated(grids: Sequence[Grid], store: Store) -> list[str]:
    """Notes on those cells, and on those of a method that has been rebuilt since."""
    count, corrected, rebuilt = 0, dict[str, str](), Counter[str]()
    for grid in grids:
        earlier = _before(grid, store, [REBUILT]).sum(axis=(0, 2, 3, 4)).tolist()
        rebuilt += Counter({e.label: n for e, n in zip(grid.entrants, earlier, strict=True)})
        cells, revisions = outdated(grid, store), _revisions(grid)
        count += int(cells.sum())
        for variant, k in np.argwhere(cells.any(axis=(2, 3, 4))):
            corrected[grid.entrants[k].label] = CORRECTIONS[revisions[variant][k]]
    said = (
        f"note: {count:,} stored cells of {', '.join(corrected)} come from an older default "
        f"({'; '.join(set(corrected.values()))}); recompute=true replaces just those"
    )
    mixed = (
        f"note: {rebuilt.total():,} stored cells are from an earlier release of the search, and "
        f"are kept; recompute=[{','.join(rebuilt)}] gives today's results"
    )
    return [said] * bool(count) + [mixed] * bool(rebuilt)


def changed_metrics(grid: Grid, store: Store, but: Container[str]) -> set[str]:
    """Those that have scored cells with other code; `but` for the cells of these methods."""
    if not (metrics := grid.experiment.metrics) or grid.name in but:
        return set()
    counted = [entrant.label not in but for entrant in grid.entrants]
    texts = grid.stored(store, "scored_by")[:, counted][
        grid.status(store)[:, counted] == Status.DONE
    ]
    held = [store.layout(grid.name).codes(text) for text in set(texts.tolist())]
    return {m.name for m in metrics for c in held if c.get(m.name, FAILED) not in (m.code, FAILED)}


def _revisions(grid: Grid) -> list[list[int]]:
    return [
        [e.method.revision(len(each.states)) for e, each in zip(grid.entrants, row, strict=True)]
        for row in grid.libraries
    ]
