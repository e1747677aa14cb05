"""Records for the study of named laws: of each law, and of systems that are none.

They are simulated by SciPy from equations of their own here, with random parameters and units.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import exp, log, sin, sqrt, tanh
from scipy.integrate import solve_ivp

Range = float | tuple[float, float]  # a value, or the ends of a log-uniform draw


class Case(NamedTuple):
    """The `rates` take the states and then the `parameters`. The columns are the states that are
    `seen`, or a function like the rates. A `lag` adds the first state of so long ago."""

    law: str
    rates: Callable[..., Any]
    parameters: Sequence[Range]
    start: Sequence[Range]
    end: Range
    seen: Sequence[int] | Callable[..., Any] = (0,)
    fewest: int = 10
    has_units: bool = True
    lag: Range = 0.0


def _sir(s: float, i: float, b: float) -> list[float]:
    return [-b * s * i, b * s * i - i]


def _seir(s: float, e: float, i: float, b: float, k: float) -> list[float]:
    return [-b * s * i, b * s * i - k * e, k * e - i]


def _sirs(s: float, i: float, b: float, w: float) -> list[float]:
    return [w * (1 - s - i) - b * s * i, b * s * i - i]


def _oral(g: float, c: float, p: float, a: float, k: float, b: float) -> list[float]:
    return [-a * g, a * g - c - k * c + b * p, k * c - b * p]


def _macarthur(x: float, y: float, h: float, d: float) -> list[float]:
    return [x * (1 - x) - x * y / (h + x), x * y / (h + x) - d * y]


def _rivals(x: float, y: float, r: float, a: float, b: float) -> list[float]:
    return [x * (1 - x - a * y), r * y * (1 - y - b * x)]


def _masses(x: float, v: float, y: float, w: float, k: float, m: float) -> list[float]:
    return [v, -x - k * (x - y), w, m * (k * (x - y) - y)]


SEED, BOTH = (0.01, 0.08), (0, 1)
# fmt: off
LAWS = [
    Case("constant_rate", lambda x: [1], [], [(0.2, 2)], (2, 5)),
    Case("exponential", lambda x: [x], [], [1], (1.5, 3.5)),
    Case("exponential", lambda x: [-x], [], [1], (2, 5)),
    Case("logistic", lambda x: [x * (1 - x)], [], [SEED], (7, 12)),
    Case("gompertz", lambda x: [-x * log(x)], [], [SEED], (4, 7)),
    Case("richards", lambda x, n: [x * (1 - x**n)], [(3, 6)], [SEED], (6, 9)),
    Case("von_bertalanffy", lambda x: [3 * (x ** (2 / 3) - x)], [], [(0.002, 0.03)], (4, 7)),
    Case("monod", lambda x, k: [x * (1 - x) / (k + 1 - x)], [(0.05, 0.3)], [SEED], (6, 9)),
    Case("monod", lambda x, s, k, y: [x * s / (k + s), -x * s / (k + s) / y],
         [(0.1, 0.5), (0.3, 0.7)], [(0.01, 0.04), 1], (6, 9), BOTH),
    Case("baranyi", lambda x, a: [a * x * (1 - x), a * (1 - a)], [], [(0.05, 0.2), (0.002, 0.02)],
         (12, 16)),
    Case("relaxation", lambda x: [1 - x], [], [(0.05, 0.4)], (3, 6)),
    Case("relaxation", lambda x: [1 - x], [], [(2, 5)], (3, 6)),
    Case("second_order", lambda x: [-x * x], [], [1], (4, 12)),
    Case("michaelis_menten", lambda x, k: [-x / (k + x)], [(0.15, 0.5)], [1], (2, 3)),
    Case("torricelli", lambda x: [-sqrt(abs(x))], [], [1], (1.5, 1.95)),
    Case("absorption", lambda c, g, a: [a * g - c, -a * g], [(2, 8)], [0, 1], (2.5, 5)),
    Case("two_compartments", lambda c, p, k, b: [-c - k * c + b * p, k * c - b * p],
         [(1, 3), (0.6, 1.5)], [1, 0], (3, 5), fewest=15),
    Case("absorption_two_compartments", _oral, [(3, 6), (1.5, 3), (0.4, 0.8)], [1, 0, 0], (3, 5),
         (1,), 20),
    Case("two_lags", lambda x, h, k: [k * (h - x), 1 - h], [(1.2, 3)], [0.2, 0.2], (5, 8)),
    Case("two_tanks", lambda h, a, k: [sqrt(abs(a)) - k * sqrt(abs(h)), -sqrt(max(a, 0))],
         [(0.7, 1.3)], [(0.02, 0.1), 1], (2, 2.5), BOTH),
    Case("network", lambda a, b, k: [-a, a - k * b], [(0.2, 0.7)], [1, 0], (4, 8), BOTH),
    Case("network", lambda a, b, c, k, r: [r * b - a, a - (k + r) * b, k * b],
         [(0.3, 1), (0.4, 1)], [1, 0, 0], (5, 9), (0, 1, 2)),
    Case("sir", _sir, [(2, 5)], [1, (0.002, 0.02)], (7, 11), (1,)),
    Case("sir", _sir, [(2, 5)], [1, (0.002, 0.02)], (6, 9), lambda s, i, b: [b * s * i]),
    Case("sir", _sir, [(1.5, 3)], [0.99, 0.01], (10, 14), lambda s, i, b: [1 - s]),
    Case("sir", _sir, [(2, 5)], [1, (0.002, 0.02)], (7, 11), BOTH),
    Case("seir", _seir, [(3, 6), (0.7, 2)], [1, 0.005, 0.005], (10, 14), (2,)),
    Case("sirs", _sirs, [(2.5, 5), (0.08, 0.3)], [0.99, 0.01], (12, 20), (1,), 15),
    Case("lotka_volterra", lambda x, y, d: [x * (1 - y), d * y * (x - 1)], [(0.5, 2)],
         [(1.7, 3), (0.5, 1.2)], (9, 16), BOTH, 15),
    Case("crowded_prey", lambda x, y, d, k: [x * (1 - x / k - y), d * y * (x - 1)],
         [(0.5, 2), (4, 8)], [(2, 3), (0.2, 0.5)], (12, 18), BOTH, 15),
    Case("competition", _rivals, [(0.6, 1.5), (0.3, 0.7), (1.1, 1.6)], [SEED, SEED],
         (14, 22), BOTH),
    Case("rosenzweig_macarthur", _macarthur, [(0.25, 0.35), (0.4, 0.5)], [(0.5, 0.9), (0.1, 0.3)],
         (25, 40), BOTH, 20),
    Case("delayed_logistic", lambda x, past: [x * (1 - past)], [], [(0.1, 0.3)], (14, 22),
         fewest=20, lag=(1.1, 1.8)),
    Case("allee", lambda x, a: [x * (x / a - 1) * (1 - x)], [(0.15, 0.25)], [0.28], (3, 4)),
    Case("oscillator", lambda x, v, c, r: [v, r - x - c * v], [(0.08, 0.4), (0.2, 3)], [-1, 0],
         (12, 20), fewest=20),
    Case("pendulum", lambda x, v, c: [v, -sin(x) - c * v], [(0.08, 0.25)], [(2, 2.8), 0], (16, 24),
         fewest=20, has_units=False),
    Case("duffing", lambda x, v, c: [v, -x - x**3 - c * v], [(0.1, 0.3)], [(1.3, 2), 0], (10, 14),
         fewest=25),
    Case("van_der_pol", lambda x, v, m: [v, m * (1 - x * x) * v - x], [(0.5, 1.5)], [(0.2, 1), 0],
         (14, 20), fewest=25),
    Case("drag", lambda v: [1 - v * abs(v)], [], [(0.001, 0.1)], (2.5, 4)),
    Case("drag", lambda x, v, k: [v, -x - k * v * abs(v)], [(0.3, 0.8)], [1, 0],
         (16, 24), fewest=25),
    Case("friction", lambda x, v, f: [v, -x - f * tanh(300 * v)], [(0.05, 0.08)], [1, 0], (16, 20),
         fewest=25),
    Case("coupled_oscillators", _masses, [(0.4, 1), (0.6, 1.5)], [1, 0, 0, 0],
         (12, 16), (0, 2), 30),
    Case("autoactivation", lambda x, a: [a + x * x / (1 + x * x) - 0.4 * x], [(0.05, 0.1)], [0.1],
         (30, 45)),
    Case("toggle_switch", lambda x, y: [3 / (1 + y * y) - x, 3 / (1 + x * x) - y], [],
         [(0.3, 0.5), 0.1], (8, 12), BOTH),
    Case("grazing", lambda x, g: [x * (1 - x) - g * x * x / (0.003 + x * x)], [(0.12, 0.14)],
         [0.01], (20, 26), fewest=20),
]
OTHERS = [
    Case("cubic decay", lambda x: [-(x**3)], [], [1], (8, 30)),
    Case("cubic crowding", lambda x: [x - x**3], [], [SEED], (5, 8)),
    Case("immigration", lambda x, a: [a + x * (1 - x)], [(0.03, 0.1)], [SEED], (6, 9)),
    Case("harvest", lambda x, a: [x * (1 - x) - a], [(0.27, 0.3)], [1.2], (7, 9)),
    Case("two wells", lambda x, a: [a + x - x**3], [(0.42, 0.5)], [-1.5], (12, 16)),
    Case("diode", lambda x: [exp(-x)], [], [0.01], (10, 40)),
    Case("phase", lambda x, a: [a - sin(x)], [(1.05, 1.3)], [0.01], (20, 30), fewest=20),
    Case("saturating loss", lambda x, a: [a - x / (0.3 + x)], [(0.3, 0.6)], [(1.5, 3)], (8, 12)),
    Case("forced", lambda x, t: [sin(t) - 0.3 * x, 1], [], [(2, 4), 0], (14, 20), fewest=20),
    Case("quadratic spring", lambda x, v: [v, -x - 0.5 * x * x - 0.1 * v], [], [(0.6, 0.9), 0],
         (14, 20), fewest=25),
    Case("rayleigh", lambda x, v: [v, v * (1 - v * v) - x], [], [(0.1, 0.5), 0],
         (14, 20), fewest=25),
    Case("brusselator", lambda x, y, b: [1 + x * x * y - (b + 1) * x, b * x - x * x * y],
         [(2.1, 2.6)], [(1.2, 1.6), 2], (12, 16), BOTH, 25),
    Case("fitzhugh", lambda v, w: [v - v**3 / 3 - w + 0.5, 0.2 * (v + 0.7 - 0.8 * w)], [],
         [(0.5, 1.5), 0.1], (25, 35), BOTH, 25),
    Case("mutualism", lambda x, y, a: [x * (1 - x + a * y), 0.6 * y * (1 - y + a * x)],
         [(0.3, 0.6)], [SEED, SEED], (10, 14), BOTH),
    Case("dimers", lambda a, b, k: [k * b - 2 * a * a, a * a - k * b / 2], [(0.1, 0.4)], [1, 0],
         (3, 6), BOTH),
    Case("spiral", lambda x, y, a: [-a * x + y, -x - a * y], [(0.1, 0.3)], [1, 0.5], (10, 15), BOTH,
         20),
    Case("glycolysis", lambda x, y: [-x + 0.08 * y + x * x * y, 0.6 - 0.08 * y - x * x * y], [],
         [(0.8, 1.2), 1], (18, 25), BOTH, 25),
    Case("gene and protein", lambda m, p, d: [1 - m, m - d * p], [(0.2, 0.5)], [0.01, 0.01],
         (8, 14), BOTH),
    Case("chemostat", lambda x, s: [x * s / (0.3 + s) - 0.3 * x, 0.3 * (1 - s) - x * s / (0.3 + s)],
         [], [SEED, (0.1, 0.5)], (15, 25), BOTH),
    Case("lorenz", lambda x, y, z: [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z], [],
         [(1, 8), 5, 20], (1.2, 2), (0, 1, 2), 30),
]
# fmt: on


def record(case: Case, seed: Sequence[int], samples: int | None = None) -> pd.DataFrame:
    """With up to 40 samples. The noise is 5 to 10% of each column's spread or, in a third of the
    positive records, of each value."""
    random = np.random.default_rng(seed)

    def drawn(ends: Range) -> float:
        return float(exp(random.uniform(*log(ends))) if isinstance(ends, tuple) else ends)

    parameters, start = [*map(drawn, case.parameters)], [*map(drawn, case.start)]
    count = samples or random.integers(case.fewest, 41)
    t = np.linspace(0, drawn(case.end), count)
    x = _solved(case, parameters, start, t, drawn(case.lag))
    u = np.array(case.seen(*x, *parameters)).T if callable(case.seen) else x[list(case.seen)].T
    is_relative = (u > 0).all() and random.random() < 1 / 3
    u += (
        random.uniform(0.05, 0.1)
        * (u if is_relative else u.std(axis=0))
        * random.normal(size=u.shape)
    )
    u = u[:, random.permutation(u.shape[1])] * (drawn((0.01, 1e4)) if case.has_units else 1)
    return pd.DataFrame(u, columns=[*"xyz"][: u.shape[1]]).assign(t=t * drawn((0.01, 100)))


def _solved(case: Case, parameters: list[float], start: list[float], t: Any, lag: float) -> Any:
    if not lag:
        return solve_ivp(
            lambda _, x: case.rates(*x, *parameters),
            t[[0, -1]],
            start,
            "LSODA",
            t,
            rtol=1e-8,
            atol=1e-11,
        ).y
    fine, step = np.linspace(0, t[-1], 40_001, retstep=True)
    x, late = [start[0]], round(lag / step)
    for k in range(len(fine) - 1):
        x.append(x[k] + step * case.rates(x[k], x[max(k - late, 0)], *parameters)[0])
    return np.interp(t, fine, x)[None]
