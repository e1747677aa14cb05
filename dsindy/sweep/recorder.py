"""Finished cells on their way to the store, written in batches beside the scheduling."""

import dataclasses
import threading
from collections import defaultdict

from dsindy.results.layout import Entry
from dsindy.results.schema import Status
from dsindy.results.store import Store
from dsindy.sweep.grid import Job
from dsindy.sweep.tasks import Limits, Result

FLUSH_SECONDS = 2.0
_MOST_WAITING = 5000


class Recorder:
    """Use it as a context, whose end writes the rest or raises what went wrong."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.error: Exception | None = None
        self._waiting: list[tuple[tuple[str, bool], Entry]] = []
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
        if not isinstance(job.task, Limits):
            values = [result.values | {"status": result.status}]
        elif result.status is Status.DONE:
            values = [
                {name: entry.values["sigma"] * unit for name, unit in result.values.items()}
                | dict(entry.values)
                for entry in job.entries
            ]
        else:
            return
        entries = [
            dataclasses.replace(e, values=v) for e, v in zip(job.entries, values, strict=True)
        ]
        key = job.group, isinstance(job.task, Limits)
        with self._changed:
            self._changed.wait_for(lambda: len(self._waiting) < _MOST_WAITING or self.error)
            self._waiting += [(key, entry) for entry in entries]

    def _keep_writing(self) -> None:
        last = False
        while not last:
            with self._changed:
                last = self._changed.wait_for(lambda: self._closed, FLUSH_SECONDS)
                batch, self._waiting = self._waiting, []
                self._changed.notify_all()
            try:
                self._write(batch)
            except Exception as error:  # raised again in the main thread
                with self._changed:
                    self.error = error
                    self._changed.notify_all()
                return

    def _write(self, batch: list[tuple[tuple[str, bool], Entry]]) -> None:
        parts = defaultdict(list)
        for key, entry in batch:
            parts[key].append(entry)
        for (name, is_truth), entries in parts.items():
            with self.store.changing():
                group = self.store.group(name)
                (group.write_truth if is_truth else group.write)(entries)
