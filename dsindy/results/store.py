"""Creating and extending a store so that a kill at any moment loses no cell.

Readers and writers go by the consolidated metadata alone, which is one object and so changes
atomically. Whatever is written before that commit lies where the old metadata does not look.
"""

import contextlib
import dataclasses
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.results.group import Group
from dsindy.results.layout import Layout, Request
from dsindy.results.location import METADATA, Location
from dsindy.results.lock import locked
from dsindy.results.metadata import Documents, describe, read_layout
from dsindy.results.schema import FORMAT, FORMAT_VERSION, MAX_CELLS, StoreError


class Store:
    """A store as it stands. It may be changed only inside `writing`."""

    def __init__(self, output: str) -> None:
        self.location = Location(output)
        self._check_lock: Callable[[], None] | None = None
        self._load()

    @property
    def history(self) -> list[dict[str, Any]]:
        """What `record` has noted of each run."""
        return json.loads(self.documents[".zattrs"].get("history", "[]"))

    def layout(self, name: str) -> Layout:
        if name not in self._layouts:
            self._layouts[name] = read_layout(self.location, self.documents, name)
        return self._layouts[name]

    def group(self, name: str) -> Group:
        return Group(self.location, self.documents, name, self.layout(name))

    def changes(self, requests: Mapping[str, Request]) -> list[str]:
        """Each setting in which `requests` contradict the store, as a phrase."""
        found: dict[str, list[str]] = {}
        for name, request in requests.items():
            for method, lines in self.layout(name).changes(request).items():
                for line in lines:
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
            # Format 2 only adds to format 1, but an earlier writer would not grow what it adds.
            documents[".zattrs"] = self.documents[".zattrs"] | {"format_version": FORMAT_VERSION}
            self._commit(self.documents | documents, list(documents))
            self._layouts |= layouts
            for name in layouts:
                self._tidy(name)
                self.group(name).repeat()
                self.group(name).pad_truth()

    def add_figures(self, name: str, figures: Iterable[str]) -> None:
        """Give the group a variable for each of the user's `figures` that it lacks."""
        held = self.layout(name)
        if new := sorted(set(figures) - set(held.variables)):
            layout = dataclasses.replace(held, variables=(*held.variables, *new))
            documents = describe(name, layout, self.documents)
            self._commit(self.documents | documents, list(documents))
            self._layouts[name] = layout

    def record(self, run: Mapping[str, Any]) -> None:
        """Note a run that is about to compute: its configuration, versions and commit."""
        history = [*self.history, {key: run[key] for key in run if key != "configuration"}]
        attributes = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "configuration": json.dumps(run["configuration"]),
            "versions": json.dumps(run["versions"]),
            "history": json.dumps(history),
        } | ({"commit": run["commit"]} if run["commit"] else {})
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
