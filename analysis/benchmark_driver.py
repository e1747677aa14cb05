"""What a cell costs the sweep's driver: `python -m analysis.benchmark_driver [real simulated]`.

The cost is processor time, of all threads, in the driver and in the relay between it and Ray.
"""

import asyncio
import contextlib
import io
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from types import SimpleNamespace
from typing import Any
from unittest import mock

import psutil

from dsindy.sweep import computing, run
from dsindy.sweep.executors import ray_pool
from dsindy.sweep.executors.messages import REPORT_SECONDS, Batch, Report
from dsindy.sweep.executors.ray_executor import RayExecutor
from dsindy.sweep.executors.ray_session import isolated
from dsindy.sweep.executors.tasks import perform
from dsindy.sweep.scheduler import Scheduler

FIT_SECONDS = 0.035
SIGMAS = [0.01, 0.02, 0.05, 0.1, 0.2]
GRID = {"systems": "duffing_ps2", "sigma": SIGMAS, "n_samples": 100}


def nothing(t: Any, u: Any, library: Any) -> Any:
    return [[0.0] * len(library)] * 2


def real() -> Iterator[str]:
    """Two Ray workers, with fits that do nothing but are drawn, scored and stored as any other."""
    yield _row("2 Ray workers, empty fits", *_measured(40_000, methods=nothing, ray={"workers": 2}))


def simulated() -> Iterator[str]:
    """Ray carries every batch and report, but one actor plays all the workers: it waits for as
    long as the fits would take, and returns a real `dsindy_ml` result for each."""
    with isolated() as folder:
        import ray

        ray.init(
            address="local", num_gpus=0, include_dashboard=False, _temp_dir=folder, logging_level=50
        )
        try:
            for cores in 64, 256, 512:
                with mock.patch.object(computing, "ray_executor", _played(ray, cores)):
                    cells, seconds, cost = _measured(cores * 500, methods="dsindy_ml")
                busy = cells * FIT_SECONDS / seconds / cores
                yield _row(f"{cores} simulated workers, {busy:.0%} busy", cells, seconds, cost)
        finally:
            ray.shutdown()


class _Workers:
    def __init__(self, cores: int) -> None:
        self.free = asyncio.Semaphore(cores)

    async def work(self, count: int, result: bytes, batch: Batch) -> AsyncIterator[Report]:
        async with self.free:
            while count:
                some = min(count, round(REPORT_SECONDS / FIT_SECONDS))
                await asyncio.sleep(some * FIT_SECONDS)
                count -= some
                outcomes: Any = [(bytes(bytearray(result)), FIT_SECONDS) for _ in range(some)]
                yield Report(outcomes, ended=not count)


def _played(ray: Any, cores: int) -> Any:
    actor = ray.remote(num_cpus=0, max_concurrency=4096)(_Workers).remote(cores)
    results: dict[type, bytes] = {}

    class Played(RayExecutor):
        def _send(self, pending: Any) -> None:
            if (kind := type(pending.tasks[0])) not in results:
                results[kind] = list(perform(pending.tasks[0]))[-1].packed()
            work = SimpleNamespace(
                remote=lambda _, batch, *__: actor.work.remote(
                    len(pending.tasks), results[kind], batch
                )
            )
            self.pool._remote = lambda **_: work
            super()._send(pending)

    def executor(*_: object) -> contextlib.AbstractContextManager:
        pool = ray_pool.RayPool(None)
        pool.nodes = lambda: [{"CPU": cores}]
        return contextlib.nullcontext(Played(pool))

    return executor


def _measured(cells: int, **keys: Any) -> tuple[int, float, float]:
    """The cells, seconds and processor seconds from the thousandth result to the last."""
    marks, count, handle = [], 0, Scheduler._finish

    def mark() -> None:
        relays = [
            p for p in psutil.Process().children() if "executors.relay" in " ".join(p.cmdline())
        ]
        used = time.process_time() + sum(sum(p.cpu_times()[:2]) for p in relays)
        marks.append((time.perf_counter(), used))

    def counting(*arguments: Any) -> None:
        nonlocal count
        handle(*arguments)
        if (count := count + 1) in (1000, cells):
            mark()

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Scheduler, "_finish", counting),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        run(**GRID, **keys, replicates=cells // len(SIGMAS), output=f"{folder}/x.zarr")
    return cells - 1000, marks[1][0] - marks[0][0], marks[1][1] - marks[0][1]


def _row(title: str, cells: int, seconds: float, cost: float) -> str:
    return f"| {title} | {cells / seconds:,.0f} | {1000 * cost / cells:.3f} |"


if __name__ == "__main__":
    print("| run | cells a second | driver's ms for each |\n|---|--:|--:|")
    for name in sys.argv[1:] or ("real", "simulated"):
        for row in {"real": real, "simulated": simulated}[name]():
            print(row, flush=True)
