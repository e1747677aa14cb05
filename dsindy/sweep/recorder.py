"""Finished cells on their way to the store, written in batches beside the scheduling."""

import dataclasses
import threading
from collections import defaultdict
from typing import Any

from dsindy.experiments.scores.metrics import codes_in, scored_by
from dsindy.results.layout import Entry
from dsindy.results.schema import Status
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
        elif (values := _values(job.entries[0].values.get("scored_by"), result)) is None:
            entries = []
        else:
            entries = [Entry((e := job.entries[0]).position, values, e.states, e.terms)]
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
                    self._unpack_figures(name, entries)
                    group = self.store.group(name)
                    (group.write_truth if is_truth else group.write)(entries)

    def _unpack_figures(self, name: str, entries: list[Entry]) -> None:
        """Make each figure of the user's a value like any other, with a variable of its own."""
        layout, names = self.store.layout(name), {}
        for entry in entries:
            values: Any = entry.values
            for figure, value in values.pop("figures", {}).items():
                if figure not in names:
                    names[figure] = layout.figure_name(figure)
                values[names[figure]] = value
        self.store.add_figures(name, names.values())


def _values(scored: str | None, result: Result) -> dict[str, Any] | None:
    """What to store of a cell. One that is done, and has been `scored`, only gains figures."""
    codes = result.values.get("codes")
    if scored is None:
        return result.values | {
            "status": result.status,
            "scored_by": scored_by(codes) if codes else "",
        }
    if not codes:
        return None
    return {"figures": result.values["figures"], "scored_by": scored_by(codes_in(scored) | codes)}
