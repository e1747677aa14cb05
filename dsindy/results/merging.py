"""One store from several."""

import datetime
import json
import os
import tempfile
from collections.abc import Sequence

import numpy as np

from dsindy.core.errors import InputError
from dsindy.experiments.methods.keeping import alike
from dsindy.experiments.scores.metrics import FAILED, codes_in, scored_by
from dsindy.results.copying import columns, copy, counterparts, finished, request_of
from dsindy.results.group import Group
from dsindy.results.layout import Layout
from dsindy.results.location import LOCK, METADATA, Location
from dsindy.results.schema import Status
from dsindy.results.store import Store

Path = str | os.PathLike
# What a method found. The scores follow from it, and some amplify its rounding.
_COMPARED = ("coefficients", "denoising_error", "field_error", "noise_level")
_KEYS_AT_ONCE = 64


def merge(stores: Sequence[Path], output: Path) -> None:
    """Write the cells of all `stores` into the new store `output`, which a sweep can resume.

    Settings that disagree raise `InputError`, and so does a cell that two stores hold with
    different results. Then nothing is written. The `stores` are left as they are.
    """
    if isinstance(stores, str | os.PathLike) or not stores:
        raise InputError(f"stores must be a list of the stores to merge, got {stores!r}")
    sources = [Store(each) for each in stores]
    for source in sources:
        if source.location.documents() is None:
            raise InputError(f"there is no store at {source.location.name}")
    target = Store(output)
    _check_vacant(target)
    with tempfile.TemporaryDirectory() as folder, (merged := Store(folder)).writing():
        for k, source in enumerate(sources):
            try:
                _add(source, merged)
            except InputError as error:
                others = " and ".join(each.location.name for each in sources[:k])
                raise InputError(
                    f"{source.location.name} disagrees with {others}: {error}"
                ) from None
        _note(merged, sources)
        with target.writing(), target.changing():
            _check_vacant(target)
            _move(merged.location, target.location)


def _check_vacant(store: Store) -> None:
    if store.location.documents() is not None:
        raise InputError(f"{store.location.name} is a store already; merge into a new one")


def _add(source: Store, merged: Store) -> None:
    layouts = {name: source.layout(name) for name in source.names}
    requests = {name: request_of(layout, layout.methods) for name, layout in layouts.items()}
    if changes := merged.changes(requests):
        raise InputError("; ".join(changes[:5]) + "; …" * len(changes[5:6]))
    merged.extend(requests)
    for name in layouts:
        new, held = source.group(name), merged.group(name)
        _check_metrics(new, held)
        cells = finished(new, new.layout.methods)
        places = counterparts(new.layout, cells, held.layout)
        ours, theirs = held.whole("status")[tuple(places.T)], new.whole("status")[tuple(cells.T)]
        both = (ours == Status.DONE) & (theirs == Status.DONE)
        # A time limit or a crash depends on the machine; an exception is the method's own answer.
        raised = ours + theirs == Status.DONE + Status.ERROR
        raised &= (ours != Status.PENDING) & (theirs != Status.PENDING)
        for cell in cells[raised][:1]:
            raise InputError(f"{_named(new, cell)} is done in one and has failed in the other")
        copy(new, cells[(ours == Status.PENDING) | ((theirs == Status.DONE) & ~both)], merged)
        if both.any():
            _unite(new, cells[both], merged.group(name), places[both])


def _unite(new: Group, cells: np.ndarray, held: Group, places: np.ndarray) -> None:
    """Check cells that both hold, and add what only the `new` ones have, such as a metric."""
    for name, theirs in columns(new, cells, held.layout):
        ours = held.whole(name)[tuple(places.T)]
        if name == "scored_by":
            united = np.array(list(map(_scored_by_either, ours, theirs)), object)
        elif ours.dtype == object:
            united = np.where(ours == "", theirs, ours)
        else:
            united = np.where(np.isnan(ours), theirs, ours)
            if name in _COMPARED:
                theirs = np.where(np.isnan(theirs), united, theirs)
                for cell, *pair in zip(cells, united, theirs, strict=True):
                    if not alike(*pair):
                        raise InputError(f"{_named(new, cell)} has other {name.replace('_', ' ')}")
        if not np.array_equal(united, ours, equal_nan=ours.dtype.kind == "f"):
            held.assign(name, places, united)


def _scored_by_either(first: str, second: str) -> str:
    sound = {name: code for name, code in codes_in(first).items() if code != FAILED}
    return scored_by(codes_in(first) | codes_in(second) | sound)


def _check_metrics(*groups: Group) -> None:
    codes: list[dict[str, set[str]]] = [{}, {}]
    for found, group in zip(codes, groups, strict=True):
        for text in set(group.whole("scored_by")[group.whole("status") == Status.DONE].tolist()):
            for name, code in group.layout.codes(text).items():
                found.setdefault(name, set()).update({code} - {FAILED})
    for name in codes[0].keys() & codes[1].keys():
        if codes[0][name] and codes[1][name] and codes[0][name] != codes[1][name]:
            raise InputError(f"{groups[0].name}: the metric {name} has other code")


def _named(group: Group, cell: np.ndarray) -> str:
    layout: Layout = group.layout
    labels = (f"{d}={layout.labels[d][k]}" for d, k in zip(layout.outer("cell"), cell, strict=True))
    return f"the cell {', '.join(labels)} of {group.name}"


def _note(merged: Store, sources: Sequence[Store]) -> None:
    """The runs of them all, and the configuration of the latest."""
    runs = {json.dumps(run): run for source in sources for run in source.history}
    history = sorted(runs.values(), key=lambda run: run["time"])
    latest = max(sources, key=lambda source: [run["time"] for run in source.history[-1:]])
    said = latest.documents[".zattrs"]
    merging = {
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": json.loads(said.get("versions", "{}")),
        "commit": said.get("commit"),
        "command": " ".join(["merge", *(source.location.name for source in sources)]),
    }
    kept = {key: said.get(key) for key in ("configuration", "versions", "commit")}
    merged.annotate(**kept, history=json.dumps([*history, merging]))


def _move(source: Location, target: Location) -> None:
    """The metadata goes last, so that there is no store until it is whole."""
    keys = [key for key in source.keys() if key not in (LOCK, METADATA)]  # noqa: SIM118
    for part in (
        *(keys[k : k + _KEYS_AT_ONCE] for k in range(0, len(keys), _KEYS_AT_ONCE)),
        [METADATA],
    ):
        target.write({key: content or b"" for key, content in source.fetch(part).items()})
