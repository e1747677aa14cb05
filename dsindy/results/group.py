"""Reading and writing the cells of one system's group."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from dsindy.results.chunks import scatter
from dsindy.results.layout import Entry, Layout
from dsindy.results.location import Location
from dsindy.results.metadata import open_array
from dsindy.results.schema import PREFIX, VARIABLES

_NUMBERS_AT_ONCE = 2**22
# Only a chunk is written atomically, so these go last, in turn, and vouch for the rest.
_VOUCHERS = ("scored_by", "status")


class Group:
    """The arrays of a group. A set of cells is an integer array with one position a row."""

    def __init__(
        self, location: Location, documents: Mapping[str, Any], name: str, layout: Layout
    ) -> None:
        self.location, self.documents, self.name, self.layout = location, documents, name, layout
        self.of_cells = [name for name, kind in layout.variables.items() if kind.per == "cell"]

    def array(self, name: str) -> zarr.Array:
        return open_array(self.location, self.documents, f"{self.name}/{name}")

    def whole(self, name: str) -> np.ndarray:
        """All of an array; blank for a variable of cells that the group does not have yet."""
        if name in self.layout.variables:
            return np.asarray(self.array(name)[...], self.layout.variables[name].dtype)
        shape = self.layout.shape(self.layout.outer("cell")) if self.layout.labels else 0
        kind = VARIABLES[name.removeprefix(PREFIX)]
        return np.full(shape, kind.blank, kind.dtype)

    def read(self, name: str, cells: np.ndarray) -> np.ndarray:
        array = self.array(name)
        rows, *inner = np.indices((len(cells), *array.shape[cells.shape[1] :]))
        return np.asarray(array.vindex[(*(column[rows] for column in cells.T), *inner)])

    def write(self, entries: Sequence[Entry]) -> None:
        """Store finished cells, each repeated along the axes that its method ignores."""
        additions = defaultdict(list)
        for entry in entries:
            additions[() if "status" in entry.values else tuple(entry.values)].append(entry)
        for names, alike in additions.items():
            for part in self._batches(alike):
                cells, origins = self._repeated(np.array([entry.position for entry in part]))
                columns = {name: self._column(name, part) for name in names or self.of_cells}
                self._put(cells, columns, origins)

    def write_truth(self, entries: Sequence[Entry]) -> None:
        """Store what belongs to each design, and to the system that it samples."""
        designs = np.array([entry.position for entry in entries])
        for name, kind in VARIABLES.items():
            if kind.per != "cell" and name != "true_noise_level":
                self._assign(name, designs[:, 2 * (kind.per == "system") :], entries)
        self.pad_truth()
        self._assign("true_noise_level", designs, entries)  # marks the design as written

    def pad_truth(self) -> None:
        """A term that an equation does not have, perhaps added later, has a true value of zero."""
        truth = self.whole("true_coefficients")
        absent = np.isnan(truth) & ~np.isnan(truth).all(axis=-1, keepdims=True)
        if absent.any():
            self.array("true_coefficients")[...] = np.where(absent, 0.0, truth)

    def erase(self, method: str) -> None:
        """Make every cell of `method` pending, before any of its values goes."""
        position = self.layout.position("method", method)
        for name in sorted(self.of_cells, key=lambda name: name != "status"):
            self.array(name)[position] = self.layout.variables[name].blank

    def assign(self, name: str, cells: np.ndarray, values: np.ndarray) -> None:
        """Set one variable of `cells`, and of their copies along ignored axes."""
        for part in self._batches(np.arange(len(cells))):
            copies, origins = self._repeated(cells[part])
            self._put(copies, {name: values[part]}, origins)

    def assign_truth(self, name: str, positions: np.ndarray, values: np.ndarray) -> None:
        """Set one variable of these designs or systems."""
        self._put(positions, {name: values})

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
                self._put(
                    cells[part], {name: self.read(name, sources[part]) for name in self.of_cells}
                )

    def adopt(self, old: "Group") -> None:
        """Copy the arrays that have gained an axis, each cell to the value it was run with.

        Their chunks have one more index in their names, so they overwrite nothing of `old`.
        """
        before = old.layout
        added = [name for name in self.layout.axes if name not in before.axes]
        for name, kind in before.variables.items():
            gained = [axis for axis in self.layout.outer(kind.per) if axis in added]
            if not gained:
                continue
            source, target = old.array(name), self.array(name)
            outer = before.shape(before.outer(kind.per))
            inner = [slice(size) for size in before.shape(kind.inner)]
            for slab in np.ndindex(outer[:3] if kind.per == "cell" else ()):
                options = before.methods[before.labels["method"][slab[0]]] if slab else {}
                new = self.layout.place(gained, before.system, options)
                rest = [slice(size) for size in outer[len(slab) :]]
                target[(*slab, *rest, *new, *inner)] = source[(*slab, ...)]

    def _put(self, cells: np.ndarray, columns: Mapping[str, np.ndarray], rows: Any = ...) -> None:
        rest = [name for name in columns if name not in _VOUCHERS]
        for names in rest, *([name] for name in _VOUCHERS if name in columns):
            part = {f"{self.name}/{name}": columns[name][rows] for name in names}
            scatter(self.location, self.documents, cells, part)

    def _assign(self, name: str, positions: np.ndarray, entries: Sequence[Entry]) -> None:
        self._put(positions, {name: self._column(name, entries)})

    def _column(self, name: str, entries: Sequence[Entry]) -> np.ndarray:
        """One variable of all `entries`, under the group's own states and terms."""
        kind = self.layout.variables[name]
        if not kind.inner:
            blank = kind.blank
            return np.array([entry.values.get(name, blank) for entry in entries], kind.dtype)
        column = np.full((len(entries), *self.layout.shape(kind.inner)), kind.blank)
        alike = defaultdict(list)  # by the identity of their labels, which are long to compare
        for row, entry in enumerate(entries):
            if name in entry.values:
                alike[id(entry.states), id(entry.terms)].append(row)
        for rows in alike.values():
            labels = entries[rows[0]].states, entries[rows[0]].terms
            block = np.ix_(rows, *map(self._positions, kind.inner, labels))
            values: Any = [entries[row].values[name] for row in rows]
            if isinstance(values[0], bytes):
                values = np.frombuffer(b"".join(values), "<f8").reshape([i.size for i in block])
            column[block] = values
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

    def _batches(self, rows: Any) -> list[Any]:
        states, terms = self.layout.shape(("state", "term"))
        size = max(1, _NUMBERS_AT_ONCE // (states * terms))
        return [rows[start : start + size] for start in range(0, len(rows), size)]
