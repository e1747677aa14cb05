"""The Cramér–Rao bound, against closed forms, finite differences and published values."""

import numpy as np
import pytest

from dsindy.equations.field import VectorField
from dsindy.experiments.scores.cramer_rao import cramer_rao
from dsindy.experiments.scores.scoring import limits
from dsindy.sweep import load_system


def test_exponential_decay_from_two_unknown_starts():
    t, starts = np.linspace(0, 3, 200), np.array([2.0, -0.5])
    decay = np.exp(-0.7 * t)
    # The information on the rate that is left once the start has been fitted too.
    information = np.sum((t * decay) ** 2) - np.sum(t * decay**2) ** 2 / np.sum(decay**2)
    paths = np.outer(starts, decay)[:, :, None]
    bound = cramer_rao(VectorField.parse({"u": "-0.7 u"}), t[1], paths, np.array([0.03]))
    np.testing.assert_allclose(bound, 0.03 / np.sqrt(information * np.sum(starts**2)), rtol=1e-6)


def test_a_nonlinear_system_against_finite_differences():
    t, noise = np.linspace(0, 6, 40), np.array([0.1, 0.02])

    def field(p):
        return VectorField.parse(
            {"x": "a v", "v": "b sin(x) + c v"}, dict(zip("abc", p, strict=False))
        )

    def path(p):
        return field(p).integrate(p[3:], t, 1e-13).states

    p = np.array([1.0, -4.0, -0.2, 2.0, 0.0])
    columns = [((path(p + h) - path(p - h)) / noise).ravel() / 2e-6 for h in 1e-6 * np.eye(5)]
    variances = np.diag(np.linalg.inv(np.inner(columns, columns)))
    expected = np.sqrt([variances[0], variances[1] + variances[2]])
    np.testing.assert_allclose(
        cramer_rao(field(p), t[1], path(p)[None], noise), expected, rtol=1e-4
    )


def test_a_long_chaotic_record_keeps_gaining_information():
    system = load_system("lorenz63", dt=0.01)
    short, long = (limits(system, n)["cramer_rao"] for n in (2000, 20_000))
    assert (long < short / 2).all() and (long > short / 30).all()


@pytest.mark.parametrize(
    "name", ["duffing_ps1", "duffing_ps2", "van_der_pol", "rossler", "lorenz96"]
)
def test_the_papers_systems_match_the_reference(reference_folder, name):
    published = np.load(reference_folder / f"{name}_sigma0.1.npz")
    bound = 0.1 * limits(load_system(name), len(published["t"]))["cramer_rao"]
    np.testing.assert_allclose(bound, published["cramer_rao"], rtol=1e-3)
