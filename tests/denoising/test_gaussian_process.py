"""The banded Gaussian process, against scikit-learn's dense one and the authors' results."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from dsindy.core.errors import InputError
from dsindy.denoising.gaussian_process import regress, smooth


def noisy_sine(t, sigma=0.1):
    return np.sin(2 * t) + sigma * np.random.default_rng(0).standard_normal(len(t))


def rms(x):
    return np.sqrt(np.mean(x**2))


@pytest.mark.parametrize(
    "t",
    [
        np.linspace(0, 10, 150),
        np.sort(np.random.default_rng(1).uniform(1990, 2000, 150)),
        np.r_[np.linspace(0, 5, 75), np.linspace(1e6, 1e6 + 5, 75)],
    ],
    ids=["even", "uneven", "long gap"],
)
def test_agrees_with_scikit_learn(t):
    x = noisy_sine(t)
    x[[0, 40, 41]] = np.nan
    seen, ours = ~np.isnan(x), regress(t, x)
    dense = GaussianProcessRegressor(RBF() + WhiteKernel(0.01), alpha=0).fit(t[seen, None], x[seen])
    at_ours = dense.log_marginal_likelihood(np.log([ours.length, ours.variance]))
    assert -ours.cost == pytest.approx(at_ours, abs=1e-7)
    assert_allclose([ours.length, ours.variance], np.exp(dense.kernel_.theta), rtol=2e-3)
    assert_allclose(ours.mean, dense.predict(t[:, None]), atol=2e-4)


@pytest.mark.parametrize("sigma", ["0.01", "0.1", "1"])
@pytest.mark.parametrize("system", ["duffing_ps1", "duffing_ps2", "van_der_pol", "rossler"])
def test_agrees_with_the_authors(reference_folder, system, sigma):
    data = np.load(reference_folder / f"{system}_sigma{sigma}.npz")
    ours = np.array([smooth(data["t"], u) for u in data["noisy"][1::3]])
    errors = [np.linalg.norm(u - data["truth"], axis=1) for u in (ours, data["gp"][1::3])]
    assert_allclose(errors[0], errors[1], rtol=0.1)


def test_finds_a_fast_ripple_on_a_slow_wave():
    t = np.linspace(0, 10, 2000)
    ripple = 0.3 * np.sin(60 * t)
    assert rms(smooth(t, (noisy_sine(t) + ripple)[:, None])[:, 0] - np.sin(2 * t) - ripple) < 0.05


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_states_far_from_order_one_are_smoothed_as_well(scale, offset):
    t = np.linspace(0, 10, 500)
    smoothed = smooth(1e-6 * t, scale * noisy_sine(t)[:, None] + offset)[:, 0]
    assert rms((smoothed - offset) / scale - np.sin(2 * t)) < 0.025


def test_exact_data_are_kept():
    t = np.linspace(0, 10, 300)
    u = np.column_stack([np.sin(2 * t), t, np.full(300, 0.1), np.zeros(300)])
    smoothed = smooth(t, u)
    assert_allclose(smoothed, u, atol=1e-5)
    assert_array_equal(smoothed[:, 2:], u[:, 2:])


def test_long_records_need_no_square_array():
    t = np.linspace(0, 10, 8000)
    regress(t[:10], noisy_sine(t[:10]))  # compiles
    tracemalloc.start()
    found = regress(t, noisy_sine(t))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(t) ** 2 / 10
    assert found.variance == pytest.approx(0.01, rel=0.05)
    assert rms(found.mean - np.sin(2 * t)) < 0.007


def test_too_few_values_are_refused():
    with pytest.raises(InputError, match="at least 3 values a state, got 2"):
        smooth(np.arange(4.0), np.array([[1], [np.nan], [2], [np.nan]]))
