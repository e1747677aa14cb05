"""Replacing finished cells so that none is lost.

The replacements are computed into a *draft*, a store within the store, while the old cells stay as
they are. Once all are there the draft is marked as ready, and takes their place. A writer that
finds it so marked completes that step. Old cells that get no result in their place are set aside,
in another store within.
"""

import itertools
import json
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from dsindy.results.copying import copy, counterparts, finished, request_of
from dsindy.results.layout import Layout, Request
from dsindy.results.location import METADATA
from dsindy.results.schema import Status
from dsindy.results.store import Store

DRAFT, ASIDE = ".draft", ".replaced"


def superseded(store: Store, name: str, request: Request) -> list[str]:
    """The methods all of whose stored cells contradict `request`."""
    layout = store.layout(name)
    changed = layout.changes(request)
    return [method for method in layout.methods if method in changed or None in changed]


def unreplaced(store: Store, name: str, request: Request, methods: Collection[str]) -> Counter[str]:
    """How many cells that are done would go without being asked for again, for each method."""
    group, draft = store.group(name), Layout().extended(request)
    cells = finished(group, superseded(store, name, request))
    cells = cells[group.read("status", cells) == Status.DONE] if len(cells) else cells
    if not len(cells):
        return Counter()
    labels = [group.layout.labels["method"][k] for k in cells[:, 0].tolist()]
    lacking = counterparts(group.layout, cells, draft)[:, 0] < 0
    return Counter(m for m, lacks in zip(labels, lacking, strict=True) if lacks or m not in methods)


def promote(store: Store, draft: Store, methods: Mapping[str, list[str]]) -> list[str]:
    """Put the draft's cells of these `methods`, by group, into the store; as for `complete`."""
    places = (f"{ASIDE}/{number}" for number in itertools.count(1))
    aside = next(place for place in places if store.location.inner(place).get(METADATA) is None)
    draft.annotate(ready=json.dumps({"methods": methods, "aside": aside}))
    return complete(store)


def is_ready(store: Store) -> bool:
    """Whether a writer was stopped while the draft took its place."""
    draft = store.location.inner(DRAFT)
    return draft.get(METADATA) is not None and "ready" in Store(draft).documents[".zattrs"]


def drafted(store: Store) -> int:
    """How many cells are done in a draft that is not ready."""
    if store.location.inner(DRAFT).get(METADATA) is None or is_ready(store):
        return 0
    draft = Store(store.location.inner(DRAFT))
    return sum(
        int((draft.group(name).whole("status") == Status.DONE).sum()) for name in draft.names
    )


def complete(store: Store) -> list[str]:
    """Let a draft that is ready take its place, and return what the user should be told."""
    if not is_ready(store):
        return []
    draft = store.inner(DRAFT)
    ready = json.loads(draft.documents[".zattrs"]["ready"])
    aside, count = store.inner(ready["aside"]), 0
    for name, methods in ready["methods"].items():
        new = draft.group(name)
        request, cells = request_of(new.layout, methods), finished(new, methods)
        count += _set_aside(store, name, request, draft, aside)
        store.extend({name: request})
        copy(new, cells, store)
    draft.annotate(ready=None)
    discard(draft, ready["methods"])
    said = f"note: {count:,} old results have no new one in their place, and are kept in "
    return [f"{said}{store.location.name}/{ready['aside']}"] * bool(count)


def discard(draft: Store, methods: Mapping[str, list[str]]) -> None:
    """Erase these methods' cells, by group; and the draft itself once it has none."""
    with draft.changing():
        for name, labels in methods.items():
            for method in labels:
                draft.group(name).erase(method)
        if not any(draft.group(name).whole("status").any() for name in draft.names):
            draft.location.clear()


def _set_aside(store: Store, name: str, request: Request, draft: Store, aside: Store) -> int:
    old, new, going = store.group(name), draft.group(name), superseded(store, name, request)
    methods = [
        method for method in old.layout.methods if method in going or method in request.methods
    ]
    if not methods or not len(cells := finished(old, methods)):
        return 0
    places, later = counterparts(old.layout, cells, new.layout), np.zeros(len(cells), np.int8)
    labels = np.array(old.layout.labels["method"])[cells[:, 0]]
    has_place = (places[:, 0] >= 0) & np.isin(labels, list(request.methods))
    later[has_place] = new.whole("status")[tuple(places[has_place].T)]
    goes = np.isin(labels, going) | (later != Status.PENDING)
    lost = cells[goes & (later != Status.DONE) & (old.read("status", cells) == Status.DONE)]
    if len(lost):
        aside.extend({name: request_of(old.layout, methods)})
        copy(old, lost, aside)
    return len(lost)
