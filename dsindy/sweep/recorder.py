"""Finished cells on their way to the store, written in batches beside the scheduling."""

import dataclasses
import math
import threading
from collections import defaultdict
from typing import Any

from dsindy.experiments.scores.metrics import codes_in, scored_by
from dsindy.results.layout import Entry, Layout
from dsindy.results.schema import YIELDING, Status, Variable, figure
from dsindy.results.store import Store
from dsindy.sweep.executors.messages import Result
from dsindy.sweep.executors.tasks import Limits
from dsindy.sweep.grid import Job

FLUSH_SECONDS = 2.0
_MOST_WAITING = 10_000

Waiting = defaultdict[tuple[str, bool], list[Entry]]  # by group, and whether they are its truth


class Recorder:
    """Use it as a context, whose end writes the rest or raises what went wrong."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.error: Exception | None = None
        self._waiting: Waiting = defaultdict(list)
        self._count = 0
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)

    def __enter__(self) -> "Recorder":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join()
        if self.error is not None:
            raise self.error

    def add(self, job: Job, result: Result) -> None:
        """Queue a job's result; wait if the store has fallen far behind."""
        if isinstance(job.task, Limits):
            entries = [
                dataclasses.replace(
                    e, values={k: v[i] for k, v in result.values.items()} | {**e.values}
                )
                for i, e in enumerate(job.entries if result.status is Status.DONE else ())
            ]
        else:
            entries = job.entries if _fill(job.entries[0], result) else []
        with self._changed:
            while self._count >= _MOST_WAITING and not self.error:
                self._changed.notify_all()
                self._changed.wait()
            self._waiting[job.group, isinstance(job.task, Limits)] += entries
            self._count += len(entries)

    def _keep_writing(self) -> None:
        last = False
        while not last:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._closed or self._count >= _MOST_WAITING, FLUSH_SECONDS
                )
                last, batch = self._closed, self._waiting
                self._waiting, self._count = defaultdict(list), 0
                self._changed.notify_all()
            try:
                self._write(batch)
            except Exception as error:  # raised again in the main thread
                with self._changed:
                    self.error = error
                    self._changed.notify_all()
                return

    def _write(self, batch: Waiting) -> None:
        for (name, is_truth), entries in batch.items():
            if entries:
                with self.store.changing():
                    if is_truth:
                        self.store.group(name).write_truth(entries)
                    else:
                        layout = self.store.layout(name)
                        _make_way(layout, entries)
                        _clear_rescored(layout, entries)
                        self.store.add_figures(name, _unpack_figures(layout, entries))
                        self.store.group(name).write(entries)


def _make_way(layout: Layout, entries: list[Entry]) -> None:
    """Rename those of our variables whose names an older store has given to the user's figures."""
    for ours in YIELDING:
        if (there := layout.name_of(ours)) != ours:
            for values in _values(entries, having=ours):
                values[there] = values.pop(ours)


def _clear_rescored(layout: Layout, entries: list[Entry]) -> None:
    """What a metric has given before no longer holds, once it has scored a cell again."""
    for values in _values(entries, having="codes"):
        if "status" not in values:
            codes = values.pop("codes")
            values |= {k: math.nan for k, kind in layout.variables.items() if kind.metric in codes}


def _unpack_figures(layout: Layout, entries: list[Entry]) -> dict[str, Variable]:
    """Make each figure of the user's a value like any other, and return their variables."""
    names, kinds = {}, {}
    for values in _values(entries, having="figures"):
        for key, value in values.pop("figures").items():
            if key not in names:
                names[key] = layout.figure_name(key[0])
                kinds[names[key]] = figure(names[key], *key[1:])
            values[names[key]] = value
    return kinds


def _values(entries: list[Entry], having: str) -> list[Any]:
    return [entry.values for entry in entries if having in entry.values]


def _fill(entry: Entry, result: Result) -> bool:
    """Give it what there is to store, if anything. A cell that is done only gains figures."""
    values, held = result.values, entry.values.get("scored_by")
    codes = values.get("codes")
    if held is None:
        # A failed denoising is the result of several cells.
        entry.values = values if result.status is Status.DONE else dict(values)
        entry.values["status"] = result.status
        entry.values["scored_by"] = scored_by(codes) if codes else ""
        entry.states = values.get("states", entry.states)
        entry.terms = values.get("terms", entry.terms)
    elif codes:
        entry.values = {"figures": values.get("figures", {}), "codes": codes}
        entry.values["scored_by"] = scored_by(codes_in(held) | codes)
    return held is None or bool(codes)
