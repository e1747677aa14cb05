"""Reading and writing the cells of one system's group."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import zarr

from dsindy.results.layout import Entry, Layout
from dsindy.results.location import Location
from dsindy.results.metadata import open_array
from dsindy.results.schema import VARIABLES

_OF_CELLS = [name for name, variable in VARIABLES.items() if variable.per == "cell"]
_NUMBERS_AT_ONCE = 2**19


class Group:
    """The arrays of a group. A set of cells is an integer array with one position a row."""

    def __init__(
        self, location: Location, documents: Mapping[str, Any], name: str, layout: Layout
    ) -> None:
        self.layout = layout
        self.arrays = {
            variable: open_array(location, documents, f"{name}/{variable}")
            for variable in (*VARIABLES, *layout.labels, "role")
        }

    def whole(self, variable: str) -> np.ndarray:
        return np.asarray(self.arrays[variable][...])

    def read(self, variable: str, cells: np.ndarray) -> np.ndarray:
        array = self.arrays[variable]
        parts = [array.vindex[_points(array, part)] for part in self._batches(cells)]
        return np.concatenate(parts) if parts else np.empty((0, *array.shape[cells.shape[1] :]))

    def write(self, entries: Sequence[Entry]) -> None:
        """Store finished cells, each repeated along the axes that its method ignores."""
        cells = np.array([entry.position for entry in entries])
        cells, origins = self._repeated(cells)
        columns = {name: self._column(name, entries) for name in _OF_CELLS}
        for part in self._batches(np.arange(len(cells))):
            self._put(cells[part], {name: data[origins[part]] for name, data in columns.items()})

    def write_truth(self, entries: Sequence[Entry]) -> None:
        """Store what belongs to each design, and to the system that it samples."""
        designs = np.array([entry.position for entry in entries])
        for name, variable in VARIABLES.items():
            if variable.per != "cell" and name != "true_noise_level":
                self._assign(name, designs[:, 2 * (variable.per == "system") :], entries)
        self.pad_truth()
        self._assign("true_noise_level", designs, entries)  # marks the design as written

    def pad_truth(self) -> None:
        """A term that an equation does not have, perhaps added later, has a true value of zero."""
        truth = self.whole("true_coefficients")
        absent = np.isnan(truth) & ~np.isnan(truth).all(axis=-1, keepdims=True)
        if absent.any():
            self.arrays["true_coefficients"][...] = np.where(absent, 0.0, truth)

    def erase(self, method: str) -> None:
        """Make every cell of `method` pending, before any of its values goes."""
        position = self.layout.position("method", method)
        for name in sorted(_OF_CELLS, key=lambda name: name != "status"):
            self.arrays[name][position] = VARIABLES[name].blank

    def repeat(self) -> None:
        """Copy results to the labels that were added to axes which their method ignores."""
        if not any(self.layout.ignored_axes(method) for method in self.layout.methods):
            return
        status = self.whole("status")
        finished = np.argwhere(status)
        dimensions = self.layout.outer("cell")
        for position, method in enumerate(self.layout.labels["method"]):
            ignored = [dimensions.index(name) for name in self.layout.ignored_axes(method)]
            first = finished[(finished[:, 0] == position) & ~finished[:, ignored].any(axis=1)]
            cells, origins = self._repeated(first)
            sources = first[origins]
            behind = np.flatnonzero(status[tuple(cells.T)] != status[tuple(sources.T)])
            for part in self._batches(behind):
                self._put(cells[part], {name: self.read(name, sources[part]) for name in _OF_CELLS})

    def adopt(self, old: "Group") -> None:
        """Copy the arrays that have gained an axis, each cell to the value it was run with.

        Their chunks have one more index in their names, so they overwrite nothing of `old`.
        """
        before = old.layout
        added = [name for name in self.layout.axes if name not in before.axes]
        for name, variable in VARIABLES.items():
            source, target = old.arrays[name], self.arrays[name]
            gained = [axis for axis in self.layout.outer(variable.per) if axis in added]
            if not gained:
                continue
            outer = before.shape(before.outer(variable.per))
            inner = [slice(size) for size in before.shape(variable.inner)]
            for slab in np.ndindex(outer[:3] if variable.per == "cell" else ()):
                options = before.methods[before.labels["method"][slab[0]]] if slab else {}
                owners = {"system": before.system, "method": options}
                new = [
                    self.layout.position(axis, owners[owner][key]) if key in owners[owner] else 0
                    for axis in gained
                    for owner, key in [self.layout.axes[axis]]
                ]
                rest = [slice(size) for size in outer[len(slab) :]]
                target[(*slab, *rest, *new, *inner)] = source[(*slab, ...)]

    def _put(self, cells: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
        """Only a chunk is written atomically, so `status` goes last and vouches for the rest."""

        def put(name: str) -> None:
            self.arrays[name].vindex[_points(self.arrays[name], cells)] = columns[name]

        with ThreadPoolExecutor(len(columns)) as pool:  # hides an object store's latency
            list(pool.map(put, [name for name in columns if name != "status"]))
        put("status")

    def _assign(self, name: str, positions: np.ndarray, entries: Sequence[Entry]) -> None:
        self.arrays[name].vindex[_points(self.arrays[name], positions)] = self._column(
            name, entries
        )

    def _column(self, name: str, entries: Sequence[Entry]) -> np.ndarray:
        """One variable of all `entries`, under the group's own states and terms."""
        variable = VARIABLES[name]
        shape = (len(entries), *self.layout.shape(variable.inner))
        column = np.full(shape, variable.blank, dtype=self.arrays[name].dtype)
        blocks: dict[tuple, tuple] = {}
        for row, entry in enumerate(entries):
            if name not in entry.values:
                continue
            labels = (entry.states, entry.terms)[: len(variable.inner)]
            if labels not in blocks:
                blocks[labels] = np.ix_(*map(self._positions, variable.inner, labels))
            column[(row, *blocks[labels])] = entry.values[name]
        return column

    def _positions(self, dimension: str, labels: Iterable[str]) -> list[int]:
        return [self.layout.position(dimension, label) for label in labels]

    def _repeated(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`cells` with their copies along ignored axes, and the row that each comes from."""
        origins = np.arange(len(cells))
        methods = self.layout.labels["method"]
        for column, axis in enumerate(self.layout.outer("cell")):
            ignoring = np.array([axis in self.layout.ignored_axes(method) for method in methods])
            counts = np.where(ignoring[cells[:, 0]], len(self.layout.labels[axis]), 1)
            cells, origins = np.repeat(cells, counts, axis=0), np.repeat(origins, counts)
            cells[:, column] += np.arange(len(cells)) - np.repeat(counts.cumsum() - counts, counts)
        return cells, origins

    def _batches(self, rows: np.ndarray) -> list[np.ndarray]:
        states, terms = self.layout.shape(("state", "term"))
        size = max(1, _NUMBERS_AT_ONCE // (states * terms))
        return [rows[start : start + size] for start in range(0, len(rows), size)]


def _points(array: zarr.Array, positions: np.ndarray) -> tuple[np.ndarray, ...]:
    """The coordinates of every element of `array` at `positions`, shaped (position, *inner)."""
    rows, *inner = np.indices((len(positions), *array.shape[positions.shape[1] :]))
    return (*(column[rows] for column in positions.T), *inner)
