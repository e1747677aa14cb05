"""Running totals, whose noise adds up."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from simulated import noisy, solved

import dsindy

pytestmark = pytest.mark.filterwarnings("error")

T = np.arange(1.0, 41)
GROWTH = "total' = r total (1 - total/K)"
TRUTH = solved(lambda t, x: 0.3 * x * (1 - x / 4000), [15], T, "total")


def counted(seed):
    cases = np.random.default_rng(seed).poisson(np.diff(TRUTH.total, prepend=0))
    return TRUTH.assign(total=np.cumsum(cases))


@pytest.mark.long
def test_they_are_noticed_and_their_intervals_hold_the_truth():
    def covered(model):
        ends = model.parameter_intervals().sel(parameter=["r", "K"]).values
        return (ends[:, 0] < [0.3, 4000]) & (ends[:, 1] > [0.3, 4000])

    with warnings.catch_warnings(action="ignore"):
        models = [dsindy.fit(counted(seed), equations=GROWTH) for seed in range(30)]
        white = [dsindy.fit(counted(k), equations=GROWTH, noise_law="gaussian") for k in range(10)]
    assert sum(each.noise_law == {"total": "cumulative"} for each in models) >= 28
    assert np.mean([*map(covered, models)]) > 0.85
    assert np.mean([*map(covered, white)]) < 0.5


def test_the_likelihood_is_that_of_the_increments():
    steps = np.random.default_rng(0).normal(3, 0.5, (2, len(T)))
    frames = [pd.DataFrame({"t": T, "x": np.cumsum(each)}) for each in steps]
    model = dsindy.fit(frames, equations="x' = a; x(1) = a", noise_law="cumulative")
    assert model.parameters.item() == pytest.approx(steps.mean(), rel=1e-4)
    assert model.parameter_errors.item() == pytest.approx(steps.std() / 80**0.5, rel=0.02)
    exact = norm.logpdf(steps, steps.mean(), steps.std()).sum()
    assert model.log_likelihood == pytest.approx(exact, abs=0.01)


def test_a_search_of_terms_agrees_with_the_written_fit():
    frame = counted(0).drop([7, 20, 21])
    written = dsindy.fit(frame, equations="total' = a total + b total^2", noise_law="cumulative")
    found = dsindy.fit(frame, degree=2, noise_law="cumulative")
    assert found.log_likelihood == pytest.approx(written.log_likelihood, abs=0.5)
    for own, theirs in zip(
        (found.coefficients, found.standard_errors),
        (written.parameters, written.parameter_errors),
        strict=True,
    ):
        np.testing.assert_allclose(own.values[0], [0, *theirs.values], rtol=0.05)


def test_a_rising_curve_with_white_noise_is_none_and_its_misfit_still_warns():
    frame = noisy(TRUTH[:22], 0.001).round()
    assert (frame.total.diff()[1:] > 0).all()
    model = dsindy.fit(frame, equations=GROWTH)
    assert model.noise_law == {"total": "gaussian"} and "total never falls" in model.summary()
    with pytest.warns(dsindy.FitWarning, match="do not explain"):
        model = dsindy.fit(frame, equations="total' = r total log(K/total)")
    assert model.noise_law != {"total": "cumulative"}
