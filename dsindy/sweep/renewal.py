"""Which stored cells a run replaces, and what it says of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsindy.core.errors import InputError
from dsindy.experiments.scores.metrics import codes_in
from dsindy.results import replacing
from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep import review
from dsindy.sweep.grid import UNASKED, Grid
from dsindy.sweep.settings.configuration import Configuration


@dataclass(frozen=True, eq=False)
class Renewal:
    """The `cells` of a grid that go through the store's draft; those among them that take the place
    of a result; and for each method the results that go with no replacement."""

    grid: Grid
    cells: np.ndarray
    replacing: np.ndarray
    unreplaced: Counter[str]
    dropped: list[str]  # metrics that have scored the old cells, and that this run does not have

    @property
    def methods(self) -> list[str]:
        return _labels(self.grid, self.cells)

    def told(self, verb: str) -> list[str]:
        """A line for each kind of cell that goes."""
        replaced = Counter(self.grid.entrants[k].label for k in self.replacing.nonzero()[1])
        fates = {
            "be replaced, once all the new ones are computed": replaced,
            "be set aside, as their settings change and this grid lacks them": self.unreplaced,
        }
        lacking = (
            f"{self.grid.name}: the new cells {verb} lack the metrics {', '.join(self.dropped)}, "
            "until metrics= names them again"
        )
        return [
            f"{self.grid.name}: {counts.total():,} finished cells "
            f"({', '.join(f'{n:,} of {label}' for label, n in counts.items())}) {verb} {fate}"
            for fate, counts in fates.items()
            if counts
        ] + [lacking] * bool(self.dropped)


def check(store: Store, grids: Sequence[Grid], configuration: Configuration) -> None:
    """Refuse a change that the user has not asked to recompute, and a store that cannot grow."""
    requests, forced = {grid.name: grid.request for grid in grids}, configuration.forced
    metrics = set[str]().union(*(review.changed_metrics(g, store, forced) for g in grids)) - forced
    changes = store.changes(requests, but=forced) + [f"the metric {m} has changed" for m in metrics]
    if changes and not configuration.recompute:
        listed = "; ".join(changes[:5]) + ("; …" if changes[5:] else "")
        is_edit = any(word in listed for word in ("code was", "has changed"))
        hint = "; after an edit that changes no result, accept=[NAME] keeps them" * is_edit
        raise InputError(
            f"{store.location.name} was computed with other settings ({listed}). Give another "
            f"output=, or recompute=true to replace just the affected cells{hint}"
        )
    for name, request in requests.items():
        store.planned(name, request)


def renewals(store: Store, grids: Sequence[Grid], configuration: Configuration) -> list[Renewal]:
    """Those of the grids that have any."""
    found = (_renewal(store, grid, configuration) for grid in grids)
    return [renewal for renewal in found if renewal is not None]


def _renewal(store: Store, grid: Grid, configuration: Configuration) -> Renewal | None:
    layout, forced = store.layout(grid.name), configuration.forced
    if not layout.labels or not (configuration.recompute or forced):
        return None
    changed = layout.changes(grid.request)
    chosen = np.array(
        [
            None in changed or e.label in changed or bool({e.label, grid.name} & forced)
            for e in grid.entrants
        ]
    )[:, None, None, None]
    whole = store.group(grid.name).whole("status")
    if grid.experiment.precision is not None and chosen.any():  # as many as are there to replace
        grid.replicates[:] = min(len(layout.labels["replicate"]), grid.experiment.max_replicates)
        there = (grid.gather(store, whole, 0, strict=False) > 0) & chosen
        last = (there * np.arange(1, there.shape[-1] + 1)).max(axis=(1, 4))[:, None]
        grid.replicates = np.maximum(last, grid.experiment.replicates)
    cells = chosen & (grid.status(store) != UNASKED)
    if configuration.recompute:
        cells |= review.outdated(grid, store)
    if not cells.any():
        return None
    held = grid.gather(store, whole, 0, strict=False) == Status.DONE
    lost = replacing.unreplaced(store, grid.name, grid.request, _labels(grid, cells))
    texts = grid.gather(store, store.group(grid.name).whole("scored_by"), "", strict=False)
    scored = {name for text in set(texts[cells & held].tolist()) for name in codes_in(text)}
    dropped = sorted(scored - {metric.name for metric in grid.experiment.metrics})
    return Renewal(grid, cells, cells & held, lost, dropped)


def _labels(grid: Grid, cells: np.ndarray) -> list[str]:
    """Of the methods that have some of these `cells`."""
    chosen = np.flatnonzero(cells.any(axis=(0, 2, 3, 4)))
    return list(dict.fromkeys(grid.entrants[k].label for k in chosen))
