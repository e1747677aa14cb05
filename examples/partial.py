"""Write the simulated records that show only part of their system, or that need a shape."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

# By file: the column, the truth, the slopes, the initial state, the times and the noise.
RECORDS = {
    "swing": (
        "x",
        "x'' = -9.81 sin(x) - 0.3 x'",
        lambda t, u: [u[1], -9.81 * np.sin(u[0]) - 0.3 * u[1]],
        [2.5, 0],
        np.linspace(0, 10, 251),
        0.03,
    ),
    "outbreak": (
        "I",
        "S' = -0.6 S I/1000 and I' = 0.6 S I/1000 - 0.15 I, from S = 990",
        lambda t, u: [6e-4 * u[0] * u[1] - 0.15 * u[0], -6e-4 * u[0] * u[1]],
        [10, 990],
        np.arange(41.0),
        4,
    ),
    "enzyme": (
        "s",
        "s' = -1.5 s/(0.3 + s)",
        lambda t, u: [-1.5 * u[0] / (0.3 + u[0])],
        [3],
        np.linspace(0, 4, 201),
        0.005,
    ),
}

if __name__ == "__main__":
    for name, (column, truth, slopes, start, t, sigma) in RECORDS.items():
        u = solve_ivp(slopes, t[[0, -1]], start, t_eval=t, rtol=1e-10, atol=1e-12).y[0]
        u += sigma * np.random.default_rng(0).normal(size=len(t))
        header = f"# Simulated by partial.py, with Gaussian noise, from {truth}\nt,{column}"
        path = Path(__file__).with_name(f"{name}.csv")
        np.savetxt(path, np.column_stack([t, u]), "%.4g", ",", header=header, comments="")
