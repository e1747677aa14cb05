"""Batches as Ray tasks, on the Ray that this process is connected to."""

import os
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from dsindy.results.schema import WorkerError
from dsindy.sweep.executors.messages import REPORT_SECONDS, Batch, Lost, Report, Setting
from dsindy.sweep.executors.supervisor import Supervisor

_RECOUNT_SECONDS = 2.0
_IDLE_SECONDS = 30.0  # after which a worker process leaves a Ray that outlives the sweep
_FEW = 16  # tasks; asking Ray about more is dear enough to be done at a steady pace


class RayPool:
    """A task is a generator of reports. One thread may start batches while another polls."""

    def __init__(self, setting: Setting) -> None:
        import ray

        self._ray, self._setting = ray, ray.put(setting)
        # The executor does the retrying: Ray would retry a task that exhausts memory for ever.
        self._remote = cache(ray.remote(max_retries=0)(_supervise).options)
        self._shared: dict[str, Any] = {}
        self._streams: dict[Any, int] = {}
        self._nodes: list[dict[str, float]] = []
        self._recount_at = 0.0

    def nodes(self) -> list[dict[str, float]]:
        if time.monotonic() >= self._recount_at:
            self._nodes = [node["Resources"] for node in self._ray.nodes() if node["Alive"]]
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        return self._nodes

    def start(self, number: int, batch: Batch) -> None:
        for key in batch.shared.keys() - self._shared.keys():
            # As an array, each node holds it once, and a task gets it without a copy.
            self._shared[key] = self._ray.put(np.frombuffer(batch.shared[key], np.uint8))
        needs, shared = batch.needs, [self._shared[key] for key in batch.shared]
        remote = self._remote(
            num_cpus=batch.cores, num_gpus=needs.gpus, memory=int(needs.memory) or None
        )
        bare = replace(batch, shared=dict.fromkeys(batch.shared))
        self._streams[remote.remote(self._setting, bare, *shared)] = number

    def poll(self, seconds: float) -> list[tuple[int, Report]]:
        streams = list(self._streams)
        if 0 < len(streams) <= _FEW:
            ready = self._ray.wait(streams, timeout=seconds)[0]
        else:
            time.sleep(seconds)
            ready = streams and self._ray.wait(streams, num_returns=len(streams), timeout=0)[0]
        news = [(self._streams[stream], self._next(stream)) for stream in ready]
        for stream, (_, report) in zip(ready, news, strict=True):
            if report.ended:
                del self._streams[stream]
        return news

    def close(self) -> None:
        """End what still runs, on a Ray that goes on."""
        for stream in list(self._streams):
            self._ray.cancel(stream, force=True)

    def _next(self, stream: Any) -> Report:
        errors = self._ray.exceptions
        try:
            return self._ray.get(next(stream))
        except StopIteration:
            lost = Lost("it ended without a result")
        except (errors.RayTaskError, errors.RuntimeEnvSetupError) as error:
            # A task's own errors come as results, so this is the node's.
            cause = str(getattr(error, "cause", error)).strip().splitlines()[-1]
            said = isinstance(getattr(error, "cause", None), WorkerError)
            raise WorkerError(cause if said else f"a worker cannot run dsindy: {cause}") from None
        except errors.OutOfMemoryError:
            lost = Lost("out of memory", out_of_memory=True)
        except errors.RayError as error:
            lost = Lost(type(error).__name__)
        return Report(ended=True, lost=lost)


class _Resident:
    """The supervisor that a Ray worker keeps from one task to the next."""

    def __init__(self) -> None:
        self.supervisor: Any = None
        self._key: object = None
        self._timer: threading.Timer | None = None

    def wake(self, setting: Setting) -> Supervisor:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        if (key := (setting.run, os.environ.get("CUDA_VISIBLE_DEVICES"))) != self._key:
            if self.supervisor is not None:
                self.supervisor.close()
            self.supervisor, self._key = Supervisor(setting), key
        return self.supervisor

    def rest(self) -> None:
        self._timer = threading.Timer(_IDLE_SECONDS, self.supervisor.close)
        self._timer.daemon = True
        self._timer.start()


_resident = _Resident()


def supervised(setting: Setting, batch: Batch) -> Iterator[Report]:
    for report in _resident.wake(setting).run(batch, REPORT_SECONDS):
        if report.ended:
            _resident.rest()
        if report != Report():
            yield report


def _supervise(setting: Setting, batch: Batch, *shared: Any) -> Iterator[Report]:
    """Ray copies this function to the workers; all else is imported there."""
    yield from supervised(
        setting, replace(batch, shared=dict(zip(batch.shared, shared, strict=True)))
    )
