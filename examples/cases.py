"""Write cases.csv: the first four weeks of daily new cases in an epidemic."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

HEADING = (
    "# Simulated by cases.py: SIR in a town of 10,000, with beta = 0.4, gamma = 0.2, "
    "and Poisson's noise\n"
)


def rates(_, u):
    infections = 0.4 * u[0] * u[1] / 10_000
    return [-infections, infections - 0.2 * u[1]]


susceptible = solve_ivp(rates, (-1, 27), [9990, 10], t_eval=range(-1, 28), rtol=1e-9).y[0]
cases = np.random.default_rng(0).poisson(-np.diff(susceptible))
table = pd.DataFrame({"date": pd.date_range("2026-03-01", periods=28), "cases": cases})
Path(__file__).with_suffix(".csv").write_text(HEADING + table.to_csv(index=False))
