"""Creating and extending a store so that a kill at any moment loses no cell.

Readers and writers go by the consolidated metadata alone, which is one object and so changes
atomically. Whatever is written before that commit lies where the old metadata does not look.
"""

import contextlib
import dataclasses
import json
import os
import re
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.results.group import Group
from dsindy.results.layout import Layout, Request
from dsindy.results.location import METADATA, Location
from dsindy.results.lock import locked
from dsindy.results.metadata import Documents, describe, read_layout, settings_of
from dsindy.results.schema import FORMAT, FORMAT_VERSION, MAX_CELLS, StoreError, Variable


class Store:
    """A store as it stands. It may be changed only inside `writing`."""

    def __init__(self, output: str | os.PathLike | Location) -> None:
        self.location = output if isinstance(output, Location) else Location(output)
        self._check_lock: Callable[[], None] | None = None
        self._load()

    @property
    def history(self) -> list[dict[str, Any]]:
        """What `record` has noted of each run."""
        return json.loads(self.documents[".zattrs"].get("history", "[]"))

    @property
    def names(self) -> list[str]:
        """Of its groups."""
        return [key.split("/")[0] for key in self.documents if key.endswith("/status/.zarray")]

    @property
    def is_writing(self) -> bool:
        return self._check_lock is not None

    def inner(self, name: str) -> "Store":
        """A store that lies within this one, where no reader of this one looks, under its lock."""
        location = self.location.inner(name)
        if self.is_writing and location.get(METADATA) is None:
            location.clear()  # of what a writer left that was killed while it deleted the store
        store = Store(location)
        store._check_lock = self._check_lock
        return store

    def layout(self, name: str) -> Layout:
        if name not in self._layouts:
            self._layouts[name] = read_layout(self.location, self.documents, name)
        return self._layouts[name]

    def group(self, name: str) -> Group:
        return Group(self.location, self.documents, name, self.layout(name))

    def changes(self, requests: Mapping[str, Request], but: Container[str] = ()) -> list[str]:
        """Each setting in which `requests` contradict the store, as a phrase; `but` for those of
        these systems and methods."""
        found: dict[str, list[str]] = {}
        for name, request in requests.items():
            for method, lines in self.layout(name).changes(request).items():
                for line in lines if name not in but and (method or name) not in but else ():
                    found.setdefault(f"{method}: {line}" if method else line, []).append(name)
        return [
            f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {line}"
            for line, names in found.items()
        ]

    def planned(self, name: str, request: Request) -> Layout:
        """The layout that `extend` would give the group."""
        held = self.layout(name)
        layout = (Layout() if None in held.changes(request) else held).extended(request)
        if layout.n_cells > MAX_CELLS:
            raise InputError(
                f"{name} would hold {layout.n_cells:,} cells and the limit is {MAX_CELLS:,}; "
                "use another output"
            )
        return layout

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Become the one writer."""
        with contextlib.ExitStack() as stack:
            with self._reporting():
                self._check_lock = stack.enter_context(locked(self.location))
            self._load()  # another writer may have finished since
            try:
                yield
            finally:
                self._check_lock = None

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Surround a write: the lock is checked, and any failure becomes a `StoreError`."""
        assert self._check_lock is not None, "the store is not open for writing"
        with self._reporting():
            self._check_lock()
            yield

    def extend(self, requests: Mapping[str, Request]) -> None:
        """Make room for `requests`, and erase the cells whose settings they contradict."""
        layouts = {name: self.planned(name, request) for name, request in requests.items()}
        with self.changing():
            if self._new:
                self.location.put({".zgroup": self.documents[".zgroup"]})  # Zarr looks here first
                self._commit(self.documents, [".zattrs"])
            documents: Documents = {}
            for name, layout in layouts.items():
                self._erase_changed(name, requests[name])
                self._tidy(name)
                documents |= self._prepare(name, layout)
            # Each format only adds to the last, but an earlier writer would not grow what it adds.
            documents[".zattrs"] = self.documents[".zattrs"] | {"format_version": FORMAT_VERSION}
            self._commit(self.documents | documents, list(documents))
            self._layouts |= layouts
            for name in layouts:
                self._tidy(name)
                self.group(name).repeat()
                self.group(name).pad_truth()

    def add_figures(self, name: str, figures: Mapping[str, Variable]) -> None:
        """Give the group a variable for each of the user's `figures`, as it is described there."""
        held = self.layout(name)
        variables = held.variables | dict(sorted(figures.items()))
        if variables != held.variables:
            layout = dataclasses.replace(held, variables=variables)
            documents = describe(name, layout, self.documents)
            self._commit(self.documents | documents, list(documents))
            self._layouts[name] = layout

    def restate(self, name: str, layout: Layout) -> None:
        """Take its settings for those that the group's cells were computed with. Unless the store
        is open for writing, that holds only for this object."""
        if self.is_writing:
            key = f"{name}/.zattrs"
            attributes = self.documents[key] | {"settings": settings_of(layout)}
            with self.changing():
                self._commit(self.documents | {key: attributes}, [key])
        self._layouts[name] = layout

    def record(self, run: Mapping[str, Any]) -> None:
        """Note a run that is about to compute: its configuration, versions and commit."""
        noted = {key: run[key] for key in run if key != "configuration"}
        self.annotate(
            configuration=json.dumps(run["configuration"]),
            versions=json.dumps(run["versions"]),
            history=json.dumps([*self.history, noted]),
            commit=run["commit"],
        )

    def annotate(self, **changes: str | None) -> None:
        """Set attributes of the root, or remove those that are None."""
        attributes = self.documents[".zattrs"] | {"format_version": FORMAT_VERSION} | changes
        attributes = {key: value for key, value in attributes.items() if value is not None}
        with self.changing():
            self._commit(self.documents | {".zattrs": attributes}, [".zattrs"])

    def _load(self) -> None:
        found = self.location.documents()
        self._new = found is None
        self._layouts: dict[str, Layout] = {}
        self.documents: Documents = found or {
            ".zgroup": {"zarr_format": 2},
            ".zattrs": {"format": FORMAT, "format_version": FORMAT_VERSION},
        }

    def _commit(self, documents: Documents, changed: list[str]) -> None:
        # Zarr overlooks the arrays of a group whose keys do not stand together.
        groups: dict[str, Documents] = {}
        for key, document in documents.items():
            groups.setdefault(key.partition("/")[0], {})[key] = document
        documents = {key: each for group in groups.values() for key, each in group.items()}
        self.location.put({METADATA: {"zarr_consolidated_format": 1, "metadata": documents}})
        self.documents, self._new = documents, False
        # Zarr also wants each document beside its array.
        self.location.put({key: documents[key] for key in changed})

    def _erase_changed(self, name: str, request: Request) -> None:
        changed = self.layout(name).changes(request)
        if None in changed:
            kept = {k: v for k, v in self.documents.items() if not k.startswith(f"{name}/")}
            self._commit(kept, [".zattrs"])
            self._layouts[name] = Layout()
            self.location.delete(self.location.keys(name))
        else:
            for method in filter(None, changed):
                self.group(name).erase(method)

    def _prepare(self, name: str, layout: Layout) -> Documents:
        """Write what the new metadata will point at, and return that metadata."""
        documents = describe(name, layout, self.documents)
        held = self.layout(name)
        if layout != held:
            group = Group(self.location, documents, name, layout)
            roles = [layout.methods[method]["role"] for method in layout.labels["method"]]
            described = {"role": roles, "algorithm": layout.labels["method"]}
            described |= {alias: layout.labels[axis] for alias, axis in layout.aliases.items()}
            for dimension, labels in (described | layout.labels).items():
                array = group.array(dimension)
                array[...] = np.array(labels, array.dtype)
            if held.labels:
                group.adopt(self.group(name))
        return documents

    def _tidy(self, name: str) -> None:
        """Delete the chunks that the metadata does not describe, left by a kill or a new axis."""

        def stray(key: str) -> bool:
            match = re.fullmatch(r"[^/]+/(\w+)/(\d+(?:\.\d+)*)", key)
            if match is None:
                return key.endswith(".partial")
            shape = self.documents.get(f"{name}/{match[1]}/.zarray", {}).get("shape", ())
            return len(shape) != match[2].count(".") + 1

        self.location.delete([key for key in self.location.keys(name) if stray(key)])

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each fsspec back end has exceptions of its own
            raise StoreError(f"cannot write to {self.location.name}: {error}") from error
