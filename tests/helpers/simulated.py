"""Records whose truth is known, from SciPy's integrator."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp


def solved(slopes, start, t, names, **options):
    """A data frame of the times and of the first states, as many as have `names`."""
    t, options = np.asarray(t, dtype=float), {"rtol": 1e-10, "atol": 1e-12} | options
    u = solve_ivp(slopes, t[[0, -1]], start, t_eval=t, **options).y
    return pd.DataFrame({"t": t} | dict(zip(names.split(), u, strict=False)))


def noisy(frame, share, seed=0, exact=()):
    """With white noise of this share of each state's spread."""
    random, frame = np.random.default_rng(seed), frame.copy()
    for name in frame.columns.drop(["t", *exact]):
        frame[name] += share * frame[name].std() * random.normal(size=len(frame))
    return frame


def terms(model):
    """The nonzero coefficients, by (state, term)."""
    series = model.coefficients.to_series()
    return series[series != 0].to_dict()


def assert_terms(model, expected, rel):
    assert terms(model) == pytest.approx(expected, rel=rel), str(model)


def assert_parameters(model, rel, **expected):
    assert model.parameters.to_series().to_dict() == pytest.approx(expected, rel=rel)
