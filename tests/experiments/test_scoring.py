"""The error measures, on models whose errors are known in closed form."""

import numpy as np
import pytest

from dsindy.equations.field import VectorField
from dsindy.experiments.methods.method import Outcome
from dsindy.experiments.scores.scoring import limits, score
from dsindy.experiments.systems.known import System

N = 200
CIRCLE = System("circle", (("x", "y"), ("y", "-x")), (), ((0.0, 1.0),), t_end=5.0)


def scores(x, y):
    return score(CIRCLE, N, Outcome(VectorField.parse({"x": x, "y": y})))


def test_the_true_model_is_perfect():
    found = scores("y", "-x")
    assert found["exact_terms"] == 1 and found["simulation_failed"] == 0
    assert not found["coefficient_error"].any() and found["reconstruction_error"].max() < 1e-7
    assert found["prediction_time"] == pytest.approx(15)


def test_a_model_that_turns_too_fast():
    found = scores("1.02 y", "-1.02 x")
    np.testing.assert_allclose(found["coefficient_error"], 0.02)

    def squares(start, t):
        true, ours = (np.c_[np.sin(start + w * t), np.cos(start + w * t)] for w in (1, 1.02))
        return np.cumsum((ours - true) ** 2, axis=0) / np.cumsum(true**2 + 1e-300, axis=0)

    expected = np.sqrt(squares(0, 0.01 * np.arange(1001))[-1])
    np.testing.assert_allclose(found["reconstruction_error"], expected, rtol=1e-5)
    t = 0.01 * np.arange(1501)
    first_wrong = t[(squares(5, t) >= 0.1**2).any(axis=1)][0]
    assert 5 < first_wrong < 15 and found["prediction_time"] == pytest.approx(first_wrong)


def test_missing_and_extra_terms_both_count():
    found = scores("y + 0.3 x y", "0.75 y")
    assert found["exact_terms"] == 0
    np.testing.assert_allclose(found["coefficient_error"], [0.3, 1.25])


@pytest.mark.parametrize("y", ["y^2", "-x - 1e9 (y - 1)"], ids=["blows up", "stiff"])
def test_a_model_that_cannot_be_followed_fails_in_every_state(y):
    found = scores("y", y)
    assert found["simulation_failed"] == 1 and found["reconstruction_error"].tolist() == [1, 1]
    assert found["prediction_time"] < 1


def test_the_derivative_error_leaves_out_the_ends():
    truth = CIRCLE.truth(N)[0]
    derivatives = CIRCLE.field(truth) * [1.1, 1.2]
    derivatives[:10] = derivatives[-10:] = 1e6
    found = score(CIRCLE, N, Outcome(states=truth * [1.01, 0.97], derivatives=derivatives))
    assert found.keys() == {"denoising_error", "derivative_error"}
    np.testing.assert_allclose(found["denoising_error"], [0.01, 0.03])
    np.testing.assert_allclose(found["derivative_error"], [0.1, 0.2])


def test_the_noisy_error_is_that_of_the_measurements():
    errors = [
        score(CIRCLE, N, Outcome(states=CIRCLE.sample(1, N, replicate).u))["denoising_error"]
        for replicate in range(100)
    ]
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    np.testing.assert_allclose(rms, limits(CIRCLE, N)["noisy_error"], rtol=0.02)
