"""What every method promises."""

import subprocess
import sys

import numpy as np
import pytest

import dsindy
from dsindy.equations.field import VectorField
from dsindy.methods import METHODS, denoising_options, prepare
from dsindy.sweep import load_system

every_method = pytest.mark.parametrize("method", METHODS)
published = pytest.mark.parametrize("method", [name for name in METHODS if name != "dsindy_ml"])


@pytest.fixture(scope="module")
def sample():
    return load_system("van_der_pol").sample(0.01, 1000)


@every_method
@pytest.mark.filterwarnings("error")
def test_an_easy_system_is_found_without_a_warning(method, sample):
    system = load_system("van_der_pol")
    model = dsindy.fit(sample.t, sample.u, method, 3, names=["x", "v"])
    assert model.coefficients.dims == ("state", "term")
    assert model.states.dims == model.derivatives.dims == ("time", "state")
    assert str(model).startswith("x' = ")
    true = system.field.coefficients_in(system.library(3, []))
    np.testing.assert_allclose(model.coefficients, true, atol=0.1)
    assert np.std(model.states.values - sample.truth) < 0.01
    assert np.std((model.derivatives.values - system.field(sample.truth))[50:-50]) < 0.1
    assert np.std(model.simulate(sample.truth[0], sample.t).values - sample.truth) < 0.1


@every_method
def test_a_fit_repeats_ignores_the_clocks_origin_and_leaves_the_data_alone(method, sample):
    t, u = sample.t.copy(), sample.u.copy()
    first, again, later = (dsindy.fit(times, u, method, 3) for times in (t, t, t + 1990))
    np.testing.assert_array_equal(first.coefficients, again.coefficients)
    np.testing.assert_allclose(first.coefficients, later.coefficients, atol=1e-6)
    np.testing.assert_array_equal(t, sample.t)
    np.testing.assert_array_equal(u, sample.u)


@every_method
def test_a_missing_term_warns(method, sample):
    with pytest.warns(dsindy.FitWarning, match="not explain"):
        dsindy.fit(sample.t, sample.u, method, 1)


@every_method
def test_a_constant_state_warns_and_stays_finite(method, sample):
    with pytest.warns(dsindy.FitWarning) as found:
        model = dsindy.fit(sample.t, np.column_stack([sample.u, np.full(1000, 3.0)]), method, 3)
    assert "u3 is constant" in str(found[0].message)
    assert np.isfinite(model.coefficients).all()


@every_method
@pytest.mark.filterwarnings("error")
def test_a_term_given_as_text_is_found(method):
    t = np.linspace(0, 15, 1000)
    pendulum = VectorField.parse({"u1": "u2", "u2": "-sin(u1) - 0.1 u2"})
    u = pendulum.integrate([2.8, 0], t).states + np.random.default_rng(0).normal(0, 0.01, (1000, 2))
    model = dsindy.fit(t, u, method, 1, terms="sin(u1)")
    np.testing.assert_allclose(model.coefficients, [[0, 0, 1, 0], [0, 0, -0.1, -1]], atol=0.02)


@published
def test_data_that_a_method_cannot_take_name_one_that_can(method, sample):
    t, u = sample.t, sample.u
    holed = np.where(np.arange(1000)[:, None] == 7, np.nan, u)
    for data, cause in [((t**1.2, u), "uneven"), ((t, holed), "missing"), (([t, t], [u, u]), "2 ")]:
        with pytest.raises(dsindy.InputError, match=f"{cause}.*dsindy_ml"):
            dsindy.fit(*data, method, 2)
    with pytest.raises(dsindy.InputError, match=r"at least \d+ samples for 15 terms"):
        dsindy.fit(t[:12], u[:12], method, 4)
    with pytest.raises(dsindy.InputError, match="dsindy_ml takes them"):
        dsindy.fit(t, u, method, 2, require="u1")


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].denoises])
def test_shared_denoising_gives_the_same_fit(method, sample):
    options = {"degree": 3, "alpha": 0.2}
    denoised = prepare(sample.t, sample.u, **denoising_options(method, options))
    shared = dsindy.fit(sample.t, sample.u, method, denoised=denoised, **options)
    alone = dsindy.fit(sample.t, sample.u, method, **options)
    np.testing.assert_array_equal(shared.coefficients, alone.coefficients)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "dsindi"}, "dsindy"),
        ({"method": "dsindy", "alpah": 0.1}, "alpha"),
        ({"method": "dsindy", "alpha": 2}, "alpha must"),
        ({"method": "wsindy", "alpha": 0.1}, "not of wsindy"),
        ({"sigma": -1}, "sigma must"),
        ({"sigma": [1, 2, 3]}, "each of the 2 states"),
        ({"degree": -1}, "degree"),
        ({"terms": "log(u1)"}, r"log\(u1\)"),
        ({"require": "u1", "exclude": "u1"}, "both required and ruled out"),
        ({"constraints": "u1[u1] u2[u2] = 1"}, "linear relation"),
    ],
)
def test_a_bad_option_is_named(sample, options, cause):
    with pytest.raises(dsindy.InputError, match=cause):
        dsindy.fit(sample.t, sample.u, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's units")
@pytest.mark.long
def test_lorenz96_with_8000_samples_stays_under_a_gigabyte():
    program = """
import re, dsindy
from dsindy.sweep import load_system
sample = load_system("lorenz96").sample(0.1, 8000)
for method in "dsindy", "l1_sindy", "wsindy", "dsindy_ml":
    dsindy.fit(sample.t, sample.u, method, 3)
print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""
    assert int(subprocess.check_output([sys.executable, "-c", program])) * 1024 < 1e9
