"""What the named laws cost: python -m analysis.benchmark_laws

Each ratio is of fits that alternate on the same records, after one that loads the code.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import dsindy

from .law_cases import LAWS, record
from .paper.common import markdown

WRITTEN = {
    "exponential": "x' = r x",
    "logistic": "x' = r x (1 - x/K)",
    "relaxation": "x' = k (a - x)",
    "michaelis_menten": "x' = -V x/(K + x)",
    "absorption": "g' = -ka g; x' = ka g - ke x; x(0) = 0",
    "two_compartments": "x' = -(a + b) x + c p; p' = b x - c p; p(0) = 0",
    "sir": "S' = -b S x; x' = b S x - g x",
    "lotka_volterra": "x' = a x - b x y; y' = c x y - d y",
    "competition": "x' = r x (1 - (x + a y)/K); y' = s y (1 - (y + b x)/L)",
    "oscillator": "x'' = -k (x - a) - c x'",
    "pendulum": "x'' = -k sin(x) - c x'",
}
LONG = {
    "Lotka–Volterra": (lambda _, x: [x[0] * (1 - x[1]), x[1] * (x[0] - 1)], [2, 0.5], 30),
    "Van der Pol": (lambda _, x: [x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0]], [0, 1], 20),
    "Lorenz 63": (
        lambda _, x: [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]],
        [1, 5, 20],
        10,
    ),
}


def seconds(records: Sequence[tuple], *options: dict[str, Any]) -> list[float]:
    """The mean for each of the `options`, of the quickest of three tries."""

    def timed(data: tuple, own: dict[str, Any]) -> float:
        start = time.perf_counter()
        dsindy.fit(*data, **own)
        return time.perf_counter() - start

    tries = [[[timed(data, own) for own in options] for data in records] for _ in range(3)]
    return np.min(tries, axis=0).mean(axis=0).tolist()


def short() -> Iterator[Sequence[str]]:
    yield "30 samples of", "written fit", "free search", "ratio"
    for name, text in WRITTEN.items():
        case = next(each for each in LAWS if each.law == name)
        records = [(record(case, [seed], 30),) for seed in range(4)]
        written, free = seconds(records, {"equations": text}, {})
        yield name, f"{written:.3f} s", f"{free:.2f} s", f"{free / written:.1f}"


def long() -> Iterator[Sequence[str]]:
    yield "1000 samples of", "without laws", "with them", "ratio"
    for name, (rates, start, end) in LONG.items():
        t = np.linspace(0, end, 1000)
        x = solve_ivp(rates, (0, end), start, t_eval=t, rtol=1e-9, atol=1e-11).y.T
        noises = (np.random.default_rng(seed).normal(size=x.shape) for seed in range(6))
        plain, named = seconds(
            [(t, x + 0.05 * x.std(axis=0) * e) for e in noises], {"laws": False}, {}
        )
        yield name, f"{plain:.3f} s", f"{named:.3f} s", f"{named / plain:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", dsindy.FitWarning)
    for table in short, long:
        print(markdown(table()), flush=True)
