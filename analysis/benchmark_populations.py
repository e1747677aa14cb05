"""What random effects cost, on an idle machine: python -m analysis.benchmark_populations FILE

FILE is the dosing table of phenobarbital in 59 infants, by Grasela and Donn.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import dsindy

from .paper.common import markdown
from .studies import Lines

POOLED = (
    "A' = -CL/V A; DV = A/V; A += AMT; CL = cl WGT; V = v WGT if(APGR < 5, 1 + p, 1); sd(DV) = s DV"
)
ORAL = "gut' = -ka gut; A' = ka gut - CL/V A; DV = A/V; gut += AMT; random: ka, CL, V"


def oral(count: int) -> pd.DataFrame:
    """Each subject has a dose and six samples."""
    random, t = np.random.default_rng(0), np.array([0, 0.5, 1, 2, 4, 8, 24])
    ka, clearance, volume = np.exp(random.normal(np.log([1.2, 3, 20]), 0.3, (count, 3))).T[
        ..., None
    ]
    ke = clearance / volume
    c = 100 / volume * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))
    values = c * (1 + 0.1 * random.standard_normal(c.shape))
    rows = {"TIME": np.tile(t, count), "AMT": np.tile(100 * (t == 0), count), "DV": values.ravel()}
    return pd.DataFrame({"ID": np.repeat(np.arange(count), len(t))} | rows)


def seconds(work: Callable[[], object]) -> float:
    """The least of three."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    """The most that it has allocated at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def costs(file: str) -> Lines:
    yield "what", "", "beside", "", "ratio"
    data = dsindy.read(file)
    texts = POOLED + "; random: cl, v", POOLED
    own, pooled = (seconds(partial(dsindy.fit, data, equations=text)) for text in texts)
    yield (
        "phenobarbital",
        f"{own:.2g} s",
        "its pooled fit",
        f"{pooled:.2g} s",
        f"{own / pooled:.2g}",
    )
    fits = [partial(dsindy.fit, oral(count), equations=ORAL) for count in (1000, 100)]
    for measure, unit in (seconds, "s"), (megabytes, "MB"):
        many, few = map(measure, fits)
        yield "1000 subjects", f"{many:.2g} {unit}", "100", f"{few:.2g} {unit}", f"{many / few:.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m analysis.benchmark_populations", description=__doc__
    )
    parser.add_argument("file")
    with warnings.catch_warnings(action="ignore"):
        print(markdown(costs(parser.parse_args().file)))


if __name__ == "__main__":
    main()
