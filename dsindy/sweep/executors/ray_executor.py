"""Which Ray a sweep runs on: a cluster that is named, the user's own, or a private one."""

import contextlib
import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping

from dsindy.core.errors import InputError
from dsindy.experiments.methods.resources import Needs
from dsindy.sweep.executors.batching import BatchExecutor
from dsindy.sweep.executors.messages import Event, Executor, Note
from dsindy.sweep.executors.ray_pool import RayPool
from dsindy.sweep.executors.relay import RelayPool
from dsindy.sweep.executors.shipping import Cargo

_PATIENCE = 3.0  # seconds


class RayExecutor(BatchExecutor):
    """Ray keeps a task that fits no node in silence, as the cluster may grow. This tells of it."""

    _look_at = 0.0

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        events = super().poll(seconds)
        if time.monotonic() > self._look_at:
            self._look_at = time.monotonic() + _PATIENCE
            for needs in self.unplaceable():
                text = f"note: no node of the cluster has {needs}; waiting for one to join"
                events.append((None, Note(text)))
        return events


@contextlib.contextmanager
def ray_executor(
    address: str | None,
    workers: int | None,
    cargo: Cargo,
    needs: Mapping[str, Needs],
    tell: Callable[[str], None],
) -> Iterator[Executor]:
    """For methods with these `needs` and this `cargo`. `workers` is the size of a private Ray."""
    own = "ray" in sys.modules and sys.modules["ray"].is_initialized() and address in (None, "auto")
    private = not own and address is None
    setting = cargo.local() if private else cargo.remote(tell)
    gpus = any(each.gpus for each in needs.values())
    pool = RayPool(setting) if own else RelayPool(setting, address, workers, gpus)
    with contextlib.closing(pool):
        nodes = pool.nodes()
        for name, each in needs.items():
            if private and not each.fits(nodes[0]):  # a cluster may still grow
                has = Needs(int(nodes[0]["CPU"]), nodes[0].get("GPU", 0), nodes[0]["memory"])
                raise InputError(f"{name} needs {each}, but Ray has only {has} on this machine")
        yield RayExecutor(pool)
