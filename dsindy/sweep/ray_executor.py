"""One Ray task for each fit."""

import contextlib
import os
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from dsindy.results.schema import WorkerError
from dsindy.sweep import ray_session
from dsindy.sweep.environment import version
from dsindy.sweep.scheduler import Event, Executor, Lost
from dsindy.sweep.tasks import STARTED, Task, perform

_PER_CORE = 2  # one running and one queued, which an autoscaler also sees as demand
_MOST_IN_FLIGHT = 4096
_RECOUNT_SECONDS = 3.0


class RayExecutor:
    """Tasks are generators, so that the driver learns when one leaves the queue and starts."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        import ray

        self.ray = ray
        # The scheduler does the retrying: Ray would retry a task that exhausts memory for ever.
        self.remote = ray.remote(num_cpus=1, max_retries=0)(_perform)
        self.setting = version("dsindy"), variables
        self.streams: set[Any] = set()
        self.cores, self.recount_at = 1, 0.0

    def capacity(self) -> int:
        if time.monotonic() >= self.recount_at:
            self.cores = max(1, int(self.ray.cluster_resources().get("CPU", 0)))
            self.recount_at = time.monotonic() + _RECOUNT_SECONDS
        return min(_PER_CORE * self.cores, _MOST_IN_FLIGHT)

    def submit(self, task: Task) -> Hashable:
        stream = self.remote.remote(task, *self.setting)
        self.streams.add(stream)
        return stream

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        streams = list(self.streams)
        ready = self.ray.wait(streams, timeout=seconds)[0] if streams else []
        if ready and len(streams) > 16:
            ready = self.ray.wait(streams, num_returns=len(streams), timeout=0)[0]
        events: list[tuple[Hashable, Event]] = [(each, self._next(each)) for each in ready]
        self.streams -= {stream for stream, event in events if event != STARTED}
        return events

    def kill(self, handle: Any) -> None:
        self.ray.cancel(handle, force=True)
        self.streams.discard(handle)

    def _next(self, stream: Any) -> Event:
        errors = self.ray.exceptions
        try:
            return self.ray.get(next(stream))
        except StopIteration:
            return Lost("it ended without a result")
        except (errors.RayTaskError, errors.RuntimeEnvSetupError) as error:
            # A task reports its own errors as results, so this is the node's.
            cause = str(getattr(error, "cause", error)).strip().splitlines()[-1]
            raise WorkerError(f"a worker cannot run dsindy: {cause}") from None
        except errors.OutOfMemoryError:
            return Lost("out of memory")
        except errors.RayError as error:
            return Lost(type(error).__name__)


@contextlib.contextmanager
def ray_executor(
    address: str | None, workers: int | None, paths: Sequence[str]
) -> Iterator[Executor]:
    """On the cluster at `address`, or on a private Ray with so many `workers`."""
    with ray_session.joined(address, paths) if address else ray_session.private(workers, paths):
        yield RayExecutor({} if address else {"HOME": os.environ["HOME"]})


def _perform(task: Task, expected: str | None, variables: Mapping[str, str]) -> Iterator[Event]:
    if (installed := version("dsindy")) != expected:
        raise WorkerError(f"it has version {installed}, and the driver has {expected}")
    os.environ.update(variables)
    yield from perform(task)
