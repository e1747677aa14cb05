"""Benchmarks of single fits. A baseline is the same code with the part under test swapped out."""

import multiprocessing
import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import dsindy
from dsindy.methods import METHODS, prepare, warm_up
from dsindy.solvers.general import GeneralSolver
from dsindy.solvers.reduced import ReducedSolver
from dsindy.sweep import load_system

from . import baselines
from .benchmark_sweep import SYSTEMS, Row

Work = Callable[[], Any]
SIGMAS = (0.01, 0.1, 1)
PYSINDY = "one PySINDy weak-form fit"
# The paper's settings for Lorenz 96.
_OPTIONS: dict[tuple[str, str], dict[str, float]] = {
    ("lorenz96", "wsindy"): {"fit_weight": 0.4, "overlap": 0.1},
}


def cone() -> Iterator[Row]:
    fit = _from_denoised("duffing_ps2")
    seconds = _race([(fit, partial(fit, solver="clarabel"))], rounds=(9, 1))
    yield Row("Pareto IRW-SOCP, duffing_ps2", "sparse CVXPY + Clarabel", *seconds)

    fit, solve = _from_denoised("lorenz96"), ReducedSolver.solve
    with mock.patch.object(ReducedSolver, "solve", autospec=True, side_effect=solve) as spy:
        fit()
    solver, *problem = spy.call_args_list[spy.call_count // 2].args
    ours, one = _race([(fit, partial(GeneralSolver(solver.program).solve, *problem))], (5, 1))
    baseline = f"the same, extrapolated from one of its {spy.call_count} solves"
    yield Row("Pareto IRW-SOCP, lorenz96", baseline, ours, one * spy.call_count)


def denoising() -> Iterator[Row]:
    for n in 2000, 8000:
        sample = load_system("lorenz96").sample(0.1, n)
        denoise = partial(dsindy.denoise, sample.t, sample.u, degree=3)
        seconds = _race([(denoise, baselines.with_new_qr(denoise))], rounds=(3, 2))
        yield Row(f"IterPSDN, lorenz96, N = {n}", "a new LAPACK QR in each iteration", *seconds)


def whole_fits() -> Iterator[Row]:
    for name in "duffing_ps2", "rossler":
        yield Row(f"`dsindy`, {name}", PYSINDY, *_against_pysindy("dsindy", name))
    for name in SYSTEMS:
        yield Row(f"`wsindy`, {name}", PYSINDY, *_against_pysindy("wsindy", name))


def l1_sindy() -> Iterator[Row]:
    for name in "duffing_ps2", "rossler":
        fit = _fit("l1_sindy", name)
        seconds = _race([(fit, baselines.with_dense_l1(fit))], rounds=(9, 1))
        yield Row(f"`l1_sindy`, {name}", "dense Tikhonov and scikit-learn's Lasso", *seconds)


def likelihood() -> Iterator[Row]:
    for name in SYSTEMS:
        pairs = [(_fit("dsindy_ml", name, s), _fit("dsindy", name, s)) for s in (0.001, *SIGMAS)]
        yield Row(f"`dsindy_ml`, {name}", "`dsindy`", *_race(pairs, rounds=(3, 3)))


def scaling() -> Iterator[Row]:
    for method in METHODS:
        fits = (_fit(method, "duffing_ps2", n=n) for n in (80_000, 8000))
        yield _growth(f"`{method}`, duffing_ps2, N = 80,000", "N = 8000", *fits)
    samples = (load_system("lorenz63", dt=0.01).sample(2.5, n) for n in (10_000, 1000))
    fits = (partial(dsindy.fit, sample.t, sample.u, degree=2) for sample in samples)
    yield _growth("`dsindy_ml`, lorenz63, σ = 2.5, N = 10,000", "N = 1000", *fits)


def scaling_lorenz96() -> Iterator[Row]:
    for method in "dsindy", "wsindy", "dsindy_ml":
        fits = (_fit(method, "lorenz96", n=n) for n in (80_000, 8000))
        yield _growth(f"`{method}`, lorenz96, N = 80,000", "N = 8000", *fits, rounds=(1, 2))


def threads() -> Iterator[Row]:
    for name in "duffing_ps2", "lorenz96":
        fit, free, held = _fit("dsindy", name), [], []
        for _ in range(5):
            free.append(_seconds(fit))
            held.append(_race([(fit,)], rounds=(1,))[0])
        yield Row(f"`dsindy`, {name}, default BLAS threads", "one thread", min(free), min(held))


def _fit(method: str, name: str, sigma: float = 0.1, n: int | None = None) -> partial:
    usual, degree = SYSTEMS[name]
    sample, options = load_system(name).sample(sigma, n or usual), _OPTIONS.get((name, method), {})
    return partial(dsindy.fit, sample.t, sample.u, method, degree=degree, **options)


def _from_denoised(name: str) -> partial:
    fit = _fit("dsindy", name)
    return partial(fit, denoised=prepare(*fit.args[:2], **fit.keywords))


def _against_pysindy(method: str, name: str) -> list[float]:
    fits = [_fit(method, name, sigma) for sigma in SIGMAS]
    theirs = [partial(baselines.pysindy_weak, *fit.args[:2], SYSTEMS[name][1]) for fit in fits]
    return _race(list(zip(fits, theirs, strict=True)), rounds=(5, 5))


def _growth(
    work: str, baseline: str, large: Work, small: Work, rounds: tuple[int, int] = (3, 5)
) -> Row:
    # A forked server's children do not inherit this process's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        ratio, peak = pool.submit(_memory, large, small).result()
    work += f" ({ratio:.1f}× the memory; {peak / 1e6:.0f} MB in all)"
    return Row(work, baseline, *_race([(large, small)], rounds))


def _memory(large: Work, small: Work) -> tuple[float, int]:
    """The ratio of what each allocates at its peak, and the most bytes the process has held."""
    warm_up()
    peaks = []
    for work in large, small:
        tracemalloc.start()
        _seconds(work)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    unit = 1 if sys.platform == "darwin" else 1024
    return peaks[0] / peaks[1], unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _race(heats: list[tuple[Work, ...]], rounds: tuple[int, ...]) -> list[float]:
    """Each side's fastest of its `rounds`, taken in turn on one thread; the mean over `heats`."""
    best = np.full((len(heats), len(rounds)), np.inf)
    with threadpool_limits(1):
        for turn in range(max(rounds)):
            for heat, side in np.ndindex(best.shape):
                if turn < rounds[side]:
                    best[heat, side] = min(best[heat, side], _seconds(heats[heat][side]))
    return best.mean(axis=0).tolist()


def _seconds(work: Work) -> float:
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start
