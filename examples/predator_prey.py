"""Write predator_prey.csv: a simulated Lotka–Volterra system with 5% noise."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

HEADER = """\
# Simulated by predator_prey.py, with Gaussian noise, from
# prey' = 1.0 prey - 0.1 prey fox and fox' = -1.5 fox + 0.075 prey fox
t,prey,fox"""


def slopes(t: float, u: np.ndarray) -> list[float]:
    prey, fox = u
    return [1.0 * prey - 0.1 * prey * fox, -1.5 * fox + 0.075 * prey * fox]


def measure() -> np.ndarray:
    t = np.linspace(0, 20, 201)
    u = solve_ivp(slopes, (0, 20), [10, 5], t_eval=t, rtol=1e-10, atol=1e-12).y.T
    noise = 0.05 * u.std(axis=0) * np.random.default_rng(0).normal(size=u.shape)
    return np.column_stack([t, u + noise])


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".csv")
    np.savetxt(path, measure(), ["%.1f", "%.2f", "%.2f"], ",", header=HEADER, comments="")
