"""Whatever the data, a method gives a model or an `InputError`, and LAPACK prints nothing.

Each record follows from its seed. DSINDY_EXAMPLES=500 tries so many of each kind, which takes
about six hours of one core; DSINDY_EXAMPLES=100:200 tries a part of them.
"""

import contextlib
import ctypes
import os
import warnings
from itertools import product

import numpy as np
import pytest
from scipy.integrate import odeint

import dsindy
from dsindy.equations.field import VectorField
from dsindy.methods import METHODS

SEEDS = range(*map(int, os.environ.get("DSINDY_EXAMPLES", "3").split(":")))


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def noisy(rng, u):
    level = log_uniform(rng, 1e-5, 0.3) * (rng.random() < 0.85)
    return u + level * u.std(axis=0) * rng.standard_normal(u.shape)


def held(rng, n):
    """A setting that is changed a few times."""
    changes = np.isin(np.arange(n), rng.integers(n, size=rng.integers(1, 6)))
    return 10.0 * rng.integers(0, 10, 7)[np.cumsum(changes)]


def steps(rng):
    """Heaters and the rounded temperatures that lag behind them, all taken for states."""
    n = int(log_uniform(rng, 20, 300))
    columns = []
    for _ in range(rng.integers(1, 3)):
        setting, lag = held(rng, n), np.exp(-np.arange(n) / rng.uniform(1, n / 3))
        response = np.convolve(setting, lag / lag.sum())[:n] + rng.choice([20, 300])
        columns += [setting, 0.32 * np.round(noisy(rng, response) / 0.32)]
    return np.arange(n) + rng.choice([0, 0.01]) * rng.random(n), np.column_stack(columns)


def stiff(rng):
    """A fast intermediate in a slow reaction, at even or at log-spaced times."""
    slow, back, fast = log_uniform(rng, [1e-2, 1, 1e2], [1, 1e4, 1e8])

    def rates(u, t):
        made, used = slow * u[0] - back * u[1] * u[2], fast * u[1] ** 2
        return -made, made - used, used

    n, end = int(log_uniform(rng, 15, 200)), log_uniform(rng, 1, 1e5)
    t = np.r_[0, np.geomspace(1e-5, end, n)] if rng.random() < 0.7 else np.linspace(0, end, n)
    return t, noisy(rng, odeint(rates, [1, 0, 0], t, rtol=1e-9, atol=1e-13, mxstep=10**5))


def coarse_chaos(rng):
    """From ten samples a period down to one in three periods."""
    a, b, c, d = rng.permutation([[10, 28, -1, 8 / 3], [35, -7, 28, 3], [36, 0, 20, 3]])[0]
    flow = VectorField.parse(
        {"x": f"{a} (y - x)", "y": f"{b} x + {c} y - x z", "z": f"x y - {d} z"}
    )
    t = log_uniform(rng, 0.06, 2) * np.arange(int(log_uniform(rng, 20, 200)))
    return t, noisy(rng, flow.integrate(rng.normal(5, 3, 3), t, max_steps=10**6).states)


def waves(rng, t):
    phases = np.outer(t / t[-1], log_uniform(rng, 1, 40, m := rng.integers(1, 4)))
    return noisy(rng, np.sin(phases + rng.uniform(0, 6, m)))


def constant_stretches(rng):
    """Sensors that stick, saturate, or never move."""
    t = np.linspace(0, 10, n := int(log_uniform(rng, 20, 300)))
    u = np.minimum(waves(rng, t), rng.uniform(-0.5, 2))
    for column in u.T:
        first, last = np.sort(rng.integers(-n // 2, 3 * n // 2, 2)).clip(0, n - 1)
        column[first : last + 1] = rng.choice([0, column[first]])
    return t, u


def huge_ranges(rng):
    """Growth over many decades, odd units of the states and of time, and large offsets."""
    t = np.linspace(0, 1, int(log_uniform(rng, 20, 200)))
    u = waves(rng, t)
    m, decades = u.shape[1], rng.choice([3, 10, 40, 150])
    u = np.exp(u * rng.uniform(0, 30, m)) if rng.random() < 0.4 else u
    u = (u + rng.choice([0, 0, 1e4, 1e12], m)) * 10 ** rng.uniform(-decades, decades, m)
    return t * 10 ** rng.uniform(-decades, decades), u


def few_rows(rng):
    """Whole numbers too, at any times, and with holes."""
    n = rng.integers(2, 16)
    t = np.cumsum(log_uniform(rng, 1e-3, 1e3, n)) if rng.random() < 0.3 else 1.0 + np.arange(n)
    u = waves(rng, t) if rng.random() < 0.5 else 1.0 * rng.poisson(2, (n, rng.integers(1, 5)))
    return t, np.where(rng.random(u.shape) < rng.choice([0, 0, 0.2]), np.nan, u)


KINDS = steps, stiff, coarse_chaos, constant_stretches, huge_ranges, few_rows


def record(kind, seed):
    """Times, states and a degree."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    return *kind(rng), [None, None, 1, 2, 3][rng.integers(5)]


def cases(seeds):
    """Beyond the first of each kind they are long, unless they were asked for."""
    long = [pytest.mark.long] * ("DSINDY_EXAMPLES" not in os.environ)
    return [pytest.param(k, seed, marks=long * bool(seed)) for k, seed in product(KINDS, seeds)]


@pytest.mark.parametrize(("kind", "seed"), cases(SEEDS))
def test_every_method_gives_a_model_or_names_the_cause(kind, seed, capfd):
    t, u, degree = record(kind, seed)
    for method in METHODS:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", dsindy.FitWarning)
            try:
                model = dsindy.fit(t, u, method, degree)
            except dsindy.InputError:
                continue
            assert model.summary()
        errors = 0.0 if model.standard_errors is None else model.standard_errors
        for values in model.coefficients, model.states, model.noise_level, errors:
            assert np.isfinite(values).all(), method
    ctypes.CDLL(None).fflush(None)  # LAPACK writes through C's buffers
    assert capfd.readouterr().out == ""


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::dsindy.FitWarning")
@pytest.mark.parametrize(
    ("kind", "seed"), [(huge_ranges, 48), (steps, 68), (stiff, 481), (huge_ranges, 446)]
)
def test_what_longer_runs_have_found(kind, seed):
    t, u, degree = record(kind, seed)
    model = dsindy.fit(t, u, degree=degree, order=1 if kind is steps else None)
    assert model.summary() and np.isfinite(model.standard_errors).all()


WRITTEN = (
    "u1' = r u1 (1 - u1/K)",
    "a' = -k a; u1' = k a - V u1/(K + u1)",
    "u1'' = -w u1 - c u1' + q",
    "a' = b a^n - exp(-k t); u1 = s a; a(0) = 1",
)


@pytest.mark.parametrize(("kind", "seed"), cases(range(2)))
def test_written_equations_give_a_model_or_name_the_cause(kind, seed):
    (t, u, _), text = record(kind, seed), WRITTEN[(KINDS.index(kind) + seed) % len(WRITTEN)]
    with warnings.catch_warnings(action="error"), contextlib.suppress(dsindy.InputError):
        warnings.simplefilter("ignore", dsindy.FitWarning)
        model = dsindy.fit(t[:60], u[:60, :1], names=["u1"], equations=text)
        assert model.summary() and np.isfinite(model.states).all()
