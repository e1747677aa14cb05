"""PySINDy as a baseline: its own results, and a search that costs it nothing."""

import numpy as np
import pytest

from dsindy.experiments.methods.method import Method, default_settings
from dsindy.sweep import load_system

pysindy = pytest.importorskip("pysindy", reason="needs the extra [pysindy]")


def fitted(name, system, sample, degree, **options):
    settings = default_settings(f"dsindy.methods.pysindy.{name}")
    method = Method.from_settings(settings | {"degree": degree, "terms": []} | options)
    outcome = method(system, sample)
    assert not outcome.warnings
    return outcome.field.coefficients


def test_a_given_threshold_reproduces_pysindys_own_weak_fit():
    system = load_system("van_der_pol")
    sample = system.sample(0.05, 500)
    np.random.seed(sample.seed)  # noqa: NPY002
    library = pysindy.WeakPDELibrary(
        pysindy.PolynomialLibrary(3), spatiotemporal_grid=sample.t, K=200
    )
    with pytest.warns(Warning):  # PySINDy warns of its own labelled axes
        theirs = pysindy.SINDy(pysindy.STLSQ(0.2), library).fit(sample.u, t=sample.t)
    ours = fitted("weak", system, sample, 3, threshold=0.2)
    np.testing.assert_allclose(ours, theirs.coefficients(), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options"), [("stlsq", {}), ("weak", {}), ("ensemble", {"models": 3})]
)
def test_the_search_finds_terms_that_the_default_threshold_drops(name, options):
    system = load_system("duffing_ps1", gamma=0.05)
    sample, truth = system.sample(0.001, 1000), system.field.coefficients_in(system.library(3, []))
    searched = fitted(name, system, sample, 3, **options)
    assert np.array_equal(searched != 0, truth != 0)
    np.testing.assert_allclose(searched, truth, rtol=0.03)
    default = fitted(name, system, sample, 3, threshold=0.1, **options)
    assert not np.array_equal(default != 0, truth != 0)


def test_random_fits_are_seeded_by_their_cell():
    system = load_system("rossler")
    first, other, again = (
        fitted("ensemble", system, system.sample(0.1, 300, replicate), 2, threshold=0.1, models=3)
        for replicate in (0, 1, 0)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_several_trajectories_are_fitted_together():
    system = load_system("van_der_pol", initial_states=[[0, 1], [3, 0]])
    truth = system.field.coefficients_in(system.library(3, []))
    for name in "stlsq", "weak":
        found = fitted(name, system, system.sample(0.001, 1000), 3, threshold=0.3)
        np.testing.assert_allclose(found, truth, rtol=0.02)
