"""Cells of one store in another, where their labels stand in other places."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from dsindy.experiments.scores.metrics import scored_by
from dsindy.results.group import Group
from dsindy.results.layout import Layout, Request, Settings, Swept
from dsindy.results.schema import CELL, PREFIX, Status
from dsindy.results.store import Store

_VOUCHERS = ("scored_by", "status", "true_noise_level")  # each is written after what it vouches for


def request_of(layout: Layout, methods: Collection[str]) -> Request:
    """What makes room for all that a group holds of these methods."""

    def swept(method: str | None, settings: Settings) -> Settings:
        return settings | {key: Swept(layout.values(n)) for n, key in layout.swept(method).items()}

    options = {name: swept(name, layout.methods[name]) for name in methods}
    labels = {name: layout.labels[name] for name in (*CELL[1:], "state", "term")}
    figures = tuple(name for name, kind in layout.variables.items() if kind.own)
    return Request(swept(None, layout.system), options, labels, figures)


def finished(group: Group, methods: Collection[str]) -> np.ndarray:
    """The cells of these methods that are not pending, without their copies along ignored axes."""
    layout, status = group.layout, group.whole("status")
    chosen = np.zeros(status.shape, bool)
    for name in methods:
        ignored = layout.ignored_axes(name)
        rest = (0 if axis in ignored else slice(None) for axis in layout.outer("cell")[1:])
        chosen[(layout.position("method", name), *rest)] = True
    return np.argwhere(chosen & (status != Status.PENDING))


def counterparts(source: Layout, cells: np.ndarray, target: Layout) -> np.ndarray:
    """Where `target` keeps the cells of the same labels; rows of −1 for those that it lacks."""
    found = np.full((len(cells), len(target.outer("cell"))), -1)
    for k, name in enumerate(CELL[1:], 1):
        found[:, k] = target.find(name, source.labels[name])[cells[:, k]]
    kinds, members = np.unique(np.delete(cells, [1, 2, 3], axis=1), axis=0, return_inverse=True)
    places = np.full((len(kinds), found.shape[1] - 3), -1)
    values = {name: source.values(name) for name in source.axes}
    for row, (position, *others) in enumerate(kinds.tolist()):
        method = source.labels["method"][position]
        given = {name: values[name][at] for name, at in zip(source.axes, others, strict=True)}
        system, options = (
            {key: given[name] for name, key in source.swept(owner).items()}
            for owner in (None, method)
        )
        at = target.locate(method, source.system | system, source.methods[method] | options, False)
        if at and _has(target, None, system) and _has(target, method, options):
            places[row] = at
    found[:, [0, *range(len(CELL), found.shape[1])]] = places[members.ravel()]
    found[(found < 0).any(axis=1)] = -1
    return found


def _has(layout: Layout, method: str | None, chosen: Settings) -> bool:
    """Whether it has these values, where it keeps just one of a setting."""
    held, swept = layout.system if method is None else layout.methods[method], layout.swept(method)
    return all(key in swept.values() or held.get(key) == value for key, value in chosen.items())


def columns(source: Group, cells: np.ndarray, target: Layout) -> Iterator[tuple[str, np.ndarray]]:
    """Each variable of cells under its name in `target`, with the values of these under its
    labels. The `status` comes last."""
    for name in sorted(source.of_cells, key=_rank):
        values = source.whole(name)[tuple(cells.T)]
        if name == "scored_by" and source.layout.same_code:
            values = np.array([scored_by(source.layout.codes(text)) for text in values], object)
        yield name_in(target, source.layout, name), _relabelled(source.layout, name, values, target)


def name_in(target: Layout, source: Layout, name: str) -> str:
    if source.variables[name].own:
        return target.figure_name(name)
    return target.name_of(name.removeprefix(PREFIX))


def copy(source: Group, cells: np.ndarray, store: Store) -> None:
    """Put these `cells`, in the place of any others, into a store that has room for them."""
    name, layout = source.name, source.layout
    own = {k: kind for k, kind in layout.variables.items() if kind.own}
    with store.changing():
        store.add_figures(name, {name_in(store.layout(name), layout, k): own[k] for k in own})
        group = store.group(name)
        _copy_truth(source, group)
        if not len(cells):
            return
        places = counterparts(layout, cells, group.layout)
        group.assign("status", places, np.zeros(len(cells), np.int8))
        given = {name_in(group.layout, layout, k) for k in source.of_cells}
        for other in set(group.of_cells) - given:
            kind = group.layout.variables[other]
            shape = len(cells), *group.layout.shape(kind.inner)
            group.assign(other, places, np.full(shape, kind.blank, kind.dtype))
        for variable, values in columns(source, cells, group.layout):
            group.assign(variable, places, values)


def _copy_truth(source: Group, target: Group) -> None:
    old, new = source.layout, target.layout
    swept, values = old.swept(None), {name: old.values(name) for name in old.swept(None)}
    for name in sorted(old.variables.keys() - set(source.of_cells), key=_rank):
        kind, array = old.variables[name], source.whole(name)
        dimensions, places = old.outer(kind.per), []
        known = np.argwhere(~np.isnan(array).all(axis=tuple(range(len(dimensions), array.ndim))))
        for position in known.tolist():
            at: dict[str, Any] = dict(zip(dimensions, position, strict=True))
            system = old.system | {key: values[axis][at[axis]] for axis, key in swept.items()}
            design = [new.position(d, old.labels[d][at[d]]) for d in dimensions if d in CELL]
            places.append(design + new.place(new.outer("system"), system, {}))
        if places:
            rows = np.array([array[tuple(position)] for position in known])
            target.assign_truth(name, np.array(places, int), _relabelled(old, name, rows, new))
        target.pad_truth()


def _relabelled(source: Layout, name: str, values: np.ndarray, target: Layout) -> np.ndarray:
    if not (inner := source.variables[name].inner):
        return values
    wide = np.full((len(values), *target.shape(inner)), np.nan)
    places = (target.find(d, source.labels[d]) for d in inner)
    wide[np.ix_(np.arange(len(values)), *places)] = values
    return wide


def _rank(name: str) -> int:
    return _VOUCHERS.index(name) if name in _VOUCHERS else -1
