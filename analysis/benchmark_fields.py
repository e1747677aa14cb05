"""What a field costs: python -m analysis.benchmark_fields

Each time is the least of three, on one thread. The largest grids run once, in their own process.
"""

import resource
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dsindy
from dsindy.experiments.systems import instruments
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.methods.pysindy_fields import weak
from dsindy.sweep.settings.catalog import Catalog

from .paper.common import markdown


def system_of(name: str, **changes: Any) -> FieldSystem:
    own = Catalog().read("system", name)
    own |= {f"parameters.{key}": value for key, value in own.pop("parameters", {}).items()}
    return FieldSystem.from_settings(
        name, instruments.DEFAULTS | {"points": None, "seed": 0} | own | changes
    )


def least(work: Callable[[], object], tries: int = 3) -> float:
    def timed() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(timed() for _ in range(tries))


def beside_others() -> Iterator[Sequence[str]]:
    yield "256 × 256 cells at 20% noise", "seconds", "over `wsindy`", "over one PySINDy fit"
    for name in "burgers", "kdv", "kuramoto_sivashinsky", "allen_cahn", "fisher":
        grid = (system := system_of(name)).sample(0.2, 256).data
        arrays = grid.t, np.moveaxis(grid.u, 0, -1), system.library("auto", []), grid.names
        ours, theirs = (least(partial(dsindy.fit, grid, method=x)) for x in ("dsindy_ml", "wsindy"))
        other = least(partial(weak, *arrays, {"x": grid.axes[1]}, threshold=0.05))
        yield name, f"{ours:.3f}", f"{ours / theirs:.1f}×", f"{ours / other:.2f}×"


def alone(name: str, points: int, frames: int) -> tuple[int, float, float]:
    """The cells, the seconds and the process's peak in GB."""
    warnings.simplefilter("ignore", dsindy.FitWarning)
    dsindy.fit(system_of("fisher").sample(0.2, 64).data)
    grid = system_of(name, points=points).sample(0.2, frames).data
    with threadpool_limits(1):
        seconds = least(partial(dsindy.fit, grid), 3 if len(grid.space) == 1 else 1)
    return grid.u[0].size, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def growth() -> Iterator[Sequence[str]]:
    yield "system", "cells", "seconds", "GB, with the simulation"
    sizes = [("burgers", 256, 256), ("burgers", 256, 2560), ("burgers", 810, 810)]
    for size in (*sizes, ("reaction_diffusion", 128, 80), ("reaction_diffusion", 256, 200)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cells, seconds, peak = pool.submit(alone, *size).result()
        yield f"{size[0]}, {size[2]} times", f"{cells:,}", f"{seconds:.3g}", f"{peak:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", dsindy.FitWarning)
    with threadpool_limits(1):
        print(markdown(beside_others()), flush=True)
    print(markdown(growth()))
