"""Benchmarks of the sweep: `python -m analysis.benchmark_sweep [scoring workers start_up]`.

Each function returns rows that hold the seconds of some work beside those of its baseline.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from dsindy.experiments.methods.method import Method, default_settings
from dsindy.experiments.scores.scoring import score
from dsindy.methods import warm_up
from dsindy.sweep import load_system
from dsindy.sweep.executors.environment import ONE_THREAD, environment

SWEEP = ("-m", "dsindy.sweep")
# The paper's systems, each with its N and degree.
SYSTEMS = {
    "duffing_ps1": (1000, 4),
    "duffing_ps2": (1000, 4),
    "van_der_pol": (1000, 4),
    "rossler": (1000, 2),
    "lorenz96": (2000, 3),
}


class Row(NamedTuple):
    work: str
    baseline: str
    seconds: float
    baseline_seconds: float


def scoring(replicates: int = 3) -> list[Row]:
    """The mean time to score a `dsindy` fit, over σ = 0.01, 0.1 and 1, and to make it.

    The true solutions, which a worker computes once for all its fits, are not counted.
    """
    warm_up()
    rows = []
    for name, (n_samples, degree) in SYSTEMS.items():
        system = load_system(name)
        method = Method.from_settings(default_settings("dsindy") | {"degree": degree, "terms": []})
        samples = [
            system.sample(s, n_samples, r) for s in (0.01, 0.1, 1) for r in range(replicates)
        ]
        fitting = simulating = failed = 0.0
        with threadpool_limits(1):
            for sample in samples:
                start = time.perf_counter()
                outcome = method(system, sample)
                fitting += time.perf_counter() - start
                failed += score(system, n_samples, outcome)["simulation_failed"]
                simulating += _fastest(partial(score, system, n_samples, outcome), 1)
        count = len(samples)
        work = f"scoring a fit, {name} ({failed:.0f} of {count} simulations fail)"
        rows.append(Row(work, "the dsindy fit being scored", simulating / count, fitting / count))
    return rows


def workers(replicates: int = 6) -> list[Row]:
    """The main job with more replicates, as a whole command: Ray's start is counted."""
    warm_up()  # neither side is to pay for compiling
    words = *SWEEP, "+system=lorenz96", f"replicates={replicates}"
    parallel, serial = (_run(*words, how) for how in ("ray.workers=2", "executor=serial"))
    return [Row(f"{36 * replicates} Lorenz 96 fits on two Ray workers", "serial", parallel, serial)]


def start_up(repeats: int = 5) -> list[Row]:
    """Each in a new process, the fastest of `repeats`."""

    def seconds(*words: str, status: int = 0) -> float:
        return _fastest(partial(_run, *words, status=status), repeats)

    baseline = "import numpy, scipy.linalg, xarray"
    floor, bad = seconds("-c", baseline), ("+system=lorenz96", "n_samples=50")
    times = {
        "import dsindy": seconds("-c", "import dsindy"),
        "dsindy --help": seconds("-m", "dsindy", "--help"),
        "the sweep's --help": seconds(*SWEEP, "--help"),
        "a bad option of the sweep": seconds(*SWEEP, *bad, status=2),
    }
    return [Row(work, baseline, each, floor) for work, each in times.items()]


def _fastest(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _run(*words: str, status: int = 0) -> float:
    """The seconds of Python with `words`, in a new folder."""
    with tempfile.TemporaryDirectory() as folder, environment(ONE_THREAD):
        start = time.perf_counter()
        done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
        if done.returncode != status:
            raise subprocess.SubprocessError(done.stderr)
        return time.perf_counter() - start


if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (scoring, workers, start_up)}
    for name in sys.argv[1:] or benchmarks:
        for row in benchmarks[name]():
            ratio = row.seconds / row.baseline_seconds
            print(f"{row.work}: {row.seconds:.3g} s, {ratio:.2f} times {row.baseline}", flush=True)
