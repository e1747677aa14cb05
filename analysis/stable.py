"""Whether fits of truncated systems stay bounded: python -m analysis.stable [draws]

Each system conserves energy in its quadratic terms, but some of its states are not measured, so no
equations of the others are exact.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import dsindy

from .paper.common import markdown

STARTS, WIDER, LONGER, BOUND = 100, 3, 5, 100  # than the data, in size and in time


def ring(x: Any) -> Any:
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def wake(x: Any) -> Any:
    u, v, z, a, b = x
    return [
        (0.1 - z) * u - v - u * a - v * b,
        (0.1 - z) * v + u + v * a - u * b,
        u * u + v * v - z,
        u * u - v * v - a - 2 * b,
        2 * u * v - b + 2 * a,
    ]


def convection(x: Any) -> Any:
    u, v, z, a, b = x
    return [
        10 * (v - u),
        u * (50 - z) - v,
        u * v - u * a - 8 / 3 * z,
        u * z - 2 * u * b - 6.3 * a,
        2 * u * a - 10.7 * b,
    ]


SYSTEMS: dict[str, tuple[Callable[[Any], Any], int, int, float]] = {
    "Lorenz 96, 4 of 6 states": (ring, 6, 4, 10),
    "a wake, 3 of 5 modes": (wake, 5, 3, 80),
    "convection, 3 of 5 modes": (convection, 5, 3, 6),
}


def escapes(model: dsindy.Model, random: np.random.Generator) -> int:
    """Of the random initial states."""
    u, t = model.data.u, np.linspace(0, LONGER * model.data.t[-1], 200)
    starts = u.mean(axis=0) + WIDER * u.std(axis=0) * random.normal(size=(STARTS, u.shape[1]))
    return sum(not abs(model.simulate(x, t).values).max() < BOUND * abs(u).max() for x in starts)


def table(draws: int) -> Iterator[Sequence[str]]:
    yield (
        "system",
        "plain fits that escape",
        "stable fits that escape",
        "forecasts' R², plain",
        "stable",
    )
    for name, (rates, states, seen, end) in SYSTEMS.items():
        rows = []
        for random in map(np.random.default_rng, range(draws)):
            t, start = np.linspace(0, end, 300), 0.1 * random.normal(size=states)
            x = (
                solve_ivp(lambda _, x, f=rates: f(x), (0, end), start, t_eval=t, rtol=1e-8)
                .y[:seen]
                .T
            )
            u = x + 0.1 * x.std(axis=0) * random.normal(size=x.shape)
            models = dsindy.fit(t, u, degree=2), dsindy.fit(t, u, stable=True)
            rows.append([*(escapes(m, random) > 0 for m in models), *(m.score() for m in models)])
        counts, scores = np.sum(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
        yield name, *(f"{n:.0f} of {draws}" for n in counts), *(f"{x:.2f}" for x in scores)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dsindy.FitWarning)
    print(markdown(table(int(sys.argv[1]) if sys.argv[1:] else 20)))
