"""Write front.csv: two colonies that grow and spread, by Fisher's equation, with noise."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

t, x = np.linspace(0, 8, 41), np.linspace(0, 30, 601)


def rates(_, u):
    return 0.5 * np.diff(np.pad(u, 1, "reflect"), 2) / x[1] ** 2 + u * (1 - u)


start = 0.9 * np.exp(-((x - 10) ** 2)) + 0.2 * np.exp(-((x - 21) ** 2) / 3)
u = solve_ivp(rates, (0, 8), start, "LSODA", t, rtol=1e-8, lband=1, uband=1).y.T[:, ::10]
u += np.random.default_rng(0).normal(0, 0.02, u.shape)
table = pd.DataFrame(u, pd.Index(t.round(2), name="t"), x[::10].round(2))
heading = "# Simulated by front.py, with Gaussian noise, from u_t = 0.5 u_xx + u (1 - u)\n"
Path(__file__).with_suffix(".csv").write_text(heading + table.round(3).to_csv())
