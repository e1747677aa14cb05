"""Quadratic equations that provably stay bounded."""

import numpy as np
import pytest
from simulated import assert_terms, noisy, solved

import dsindy

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")


def lorenz(_, x):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


def ring(_, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def assert_trapped(model):
    """Outside its ball, the distance from the centre falls: here in 1000 directions."""
    ball = model.diagnostics["trapping"]
    ways = np.random.default_rng(0).normal(size=(1000, len(ball["centre"])))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    for distance in ball["radius"] * np.array([1.001, 10, 1e4]) + 1e-6:
        slopes = model.predict(ball["centre"] + distance * ways)
        assert np.sum(np.asarray(slopes) * ways, axis=1).max() < 0


def test_a_system_that_is_trapped_keeps_its_terms():
    data = noisy(solved(lorenz, [1, 5, 20], np.linspace(0, 5, 400), "x y z"), 0.05)
    model = dsindy.fit(data, stable=True)
    expected = {("x", "x"): -10, ("x", "y"): 10, ("y", "x"): 28, ("y", "y"): -1, ("y", "x z"): -1}
    assert_terms(model, expected | {("z", "x y"): 1, ("z", "z"): -8 / 3}, rel=0.15)
    assert_trapped(model)
    assert "Provably bounded" in model.summary() and not model.warnings


def test_a_truncated_system_is_trapped_too():
    data = solved(ring, [1, 0, 0, 2, 0, -1], np.linspace(0, 6, 150), "a b c")
    assert_trapped(dsindy.fit(noisy(data, 0.1), stable=True))


def test_data_that_no_such_equations_fit_get_a_warning():
    data = solved(lambda _, x: x * (1 - x), [0.02], np.linspace(0, 9, 100), "x")
    with pytest.warns(dsindy.FitWarning, match="provably stay bounded fit clearly worse"):
        assert_trapped(dsindy.fit(noisy(data, 0.01), stable=True))


@pytest.mark.parametrize(
    "options", [{"degree": 3}, {"terms": ["sin(x)"]}, {"order": 2}, {"method": "wsindy"}], ids=str
)
def test_what_the_proof_does_not_cover_is_refused(options):
    data = solved(lorenz, [1, 5, 20], np.linspace(0, 1, 100), "x y z")
    with pytest.raises(dsindy.InputError, match="stable"):
        dsindy.fit(data, stable=True, **options)
