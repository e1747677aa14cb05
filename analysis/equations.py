"""The studies of higher orders and written equations: python -m analysis.equations"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd

from .shooting import SLOPES, Shooting
from .studies import Bench, Lines, main, percent

FULL = {"duffing": "duffing", "oscillator": "oscillator", "pendulum": "pendulum", "jerk": "jerk",
        "lorenz_xz": "lorenz"}  # fmt: skip
# Yang, Wong and Kou (2021): the mean over data sets of each state's rms error.
MAGI = {
    "fitzhugh": {"V": 0.103, "R": 0.070},
    "hes1": {"P": 0.97, "M": 0.21, "H": 2.57},
    "transduction": {"S": 0.012, "D": 0.004, "R": 0.017, "C": 0.014, "P": 0.014},
}
SAME_OPTIMUM = 0.1  # in χ²


@cache
def _written(bench: Bench) -> pd.DataFrame:
    return bench.fits("ml_written", "metrics=analysis.measures.start")


def orders(bench: Bench) -> Lines:
    yield "system", "exact", "warned", "seconds", "over fully measured"
    fits = dict(list(bench.fits("ml_orders").groupby("system")))
    for name, full in FULL.items():
        own, seconds = fits[name], fits[name].seconds.median()
        ratio = seconds / fits[f"{full}_full"].seconds.median()
        yield name, percent(own.exact), percent(own.warned), f"{seconds:.2f}", f"{ratio:.1f}×"
    errors = fits["coarse"].parameter_error
    print(f"coarse: {percent(errors < 0.15)} within 15%, median error {errors.median():.1%}")


def magi(bench: Bench) -> Lines:
    yield "problem", "states", "rms error", "MAGI"
    for name, theirs in MAGI.items():
        own = _written(bench).query(f"system == '{name}'")
        ours = ", ".join(f"{own[f'rms_error_{state}'].mean():.2g}" for state in theirs)
        yield name, ", ".join(theirs), ours, ", ".join(map(str, theirs.values()))


def optimum(bench: Bench) -> Lines:
    yield "problem", "optimum found", "coverage", "warned"
    with ProcessPoolExecutor() as pool:
        for name in SLOPES:
            own = _written(bench).query(f"system == '{name}'")
            found = pd.Series(pool.map(_at_optimum, own.to_dict("records")))
            yield name, percent(found), percent(own.parameter_coverage), percent(own.warned)


def _at_optimum(fit: dict) -> bool:
    """Whether SciPy, started at this fit, does as well as from the true values."""
    problem = Shooting(fit["system"], fit["replicate"])
    start = [fit[f"parameter_{name}"] for name, _ in problem.system.parameters]
    start += [fit[f"start_{name}"] for name in problem.system.states]
    if not np.isfinite(start).all():
        return False
    ours, best = (problem.misfit_from(x, quick=True) for x in (np.array(start), problem.truth))
    return ours < best + SAME_OPTIMUM


if __name__ == "__main__":
    main(__doc__, orders, magi, optimum)
