"""Written equations beside SciPy from 20 random starts: python -m analysis.benchmark_written"""

import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import dsindy

from .equations import SAME_OPTIMUM
from .paper.common import markdown
from .shooting import SLOPES, Shooting, experiments
from .studies import Lines

STARTS, DATA_SETS = 20, 1


def rows() -> Lines:
    yield "problem", "seconds", "SciPy's", "faster", "SciPy's starts that find the optimum"
    generator = np.random.default_rng(0)
    for name in SLOPES:
        problems = [Shooting(name, replicate) for replicate in range(DATA_SETS)]
        _our_seconds(problems[0])  # compiles
        ours, theirs, found = 0.0, 0.0, []
        for problem in problems:
            ours += _our_seconds(problem)
            best, began = problem.misfit_from(problem.truth, quick=True), time.perf_counter()
            misfits = [problem.misfit_from(problem.random_start(generator)) for _ in range(STARTS)]
            theirs += time.perf_counter() - began
            found += [misfit < best + SAME_OPTIMUM for misfit in misfits]
        seconds = (f"{each / DATA_SETS:.2f}" for each in (ours, theirs))
        yield name, *seconds, f"{theirs / ours:.1f}×", f"{np.mean(found):.0%}"


def _our_seconds(problem: Shooting) -> float:
    """With the profiles and the review of the noise, which SciPy's side does without."""
    settings = experiments()[problem.name].methods["dsindy_ml"]
    options = {key: settings[key] for key in ("equations", "noise_law") if settings.get(key)}
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        dsindy.fit(problem.sample.data, **options)
    return time.perf_counter() - began


if __name__ == "__main__":
    with threadpool_limits(1):
        print(markdown(rows()))
