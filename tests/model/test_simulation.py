"""Simulating, predicting and scoring, against solutions in closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from dsindy import FitWarning, InputError
from dsindy.data.coercion import as_measurements

pytestmark = pytest.mark.filterwarnings("error::dsindy.FitWarning")

T = np.linspace(0, 30, 601)
CIRCLE = np.column_stack([np.sin(T), np.cos(T)])
ROTATION = {"x": {"y": 1.0}, "y": {"x": -1.0}}
DRIVEN = {"x": {"x": -1.0, "f": 1.0}}
RESPONSE = (np.sin(T) - np.cos(T) + np.exp(-T)) / 2  # to f = sin t, from rest


def test_the_initial_state_may_be_labelled(make_model):
    model = make_model(ROTATION)
    result = model.simulate([0, 1], T)
    assert result.dims == ("time", "state")
    assert_allclose(result, CIRCLE, atol=1e-7)
    for start in {"y": 1, "x": 0}, pd.Series({"t": 5, "y": 1, "x": 0}), result[0, ::-1]:
        assert model.simulate(start, T).identical(result)
    assert_allclose(model.simulate([0, 1], [2.0]), [[0, 1]])


@pytest.mark.parametrize("size", [1e-12, 1e15])
def test_any_units_and_a_late_clock(make_model, size):
    data = as_measurements(1.7e9 + T, size * CIRCLE, names=["x", "y"])
    result = make_model(ROTATION, data).simulate([0, size], 1.7e9 + T)
    assert_allclose(result / size, CIRCLE, atol=1e-6)


def test_a_blow_up_gives_nan_and_a_warning_at_the_callers_line(make_model):
    t = np.linspace(0, 2, 9)
    with pytest.warns(FitWarning, match="blew up after t = 0.75") as caught:
        result = make_model({"x": {"x^2": 1.0}}).simulate(1.0, t).values.ravel()
    assert caught[0].filename == __file__
    assert_allclose(result[:4], 1 / (1 - t[:4]))
    assert np.isnan(result[4:]).all()


def test_a_stiff_model_is_simulated(make_model):
    model = make_model({"x": {"f": 1e9, "x": -1e9}, "y": {"x": 1.0, "y": -1.0}}, inputs=["f"])
    found = model.simulate([0, 0], T, np.sin).values
    assert_allclose(found, np.column_stack([np.sin(T), RESPONSE]), atol=1e-6)


def test_a_simulation_too_long_to_finish_returns(make_model):
    with pytest.warns(FitWarning, match="given up"):
        found = make_model({"x": {"y": 1e9}, "y": {"x": -1e9}}).simulate([1, 0], [0, 10])
    assert np.isnan(found[-1]).all()


def test_inputs_as_samples_functions_and_constants(make_model):
    model = make_model(DRIVEN, inputs=["f"])
    for inputs in np.sin(T), {"f": np.sin(T)}, pd.DataFrame({"g": T, "f": np.sin(T)}):
        assert_allclose(model.simulate(0, T, inputs)[:, 0], RESPONSE, atol=2e-5)
    assert_allclose(model.simulate(0, T[::100], np.sin)[:, 0], RESPONSE[::100], atol=1e-7)
    assert_allclose(model.simulate(0, T, 2.0)[:, 0], 2 - 2 * np.exp(-T), atol=1e-7)


def test_a_short_pulse_is_not_stepped_over(make_model):
    model = make_model({"x": {"f": 1.0}}, inputs=["f"])
    end = model.simulate(0, [0, 100], lambda t: np.exp(-(((t - 53) / 0.1) ** 2)))[-1]
    assert_allclose(end, 0.1 * np.sqrt(np.pi), rtol=1e-5)


def test_a_pulse_of_one_sample_is_felt(make_model):
    pulse = np.where(np.arange(len(T)) == 400, 1.0, 0.0)
    after = make_model(DRIVEN, inputs=["f"]).simulate(0, T, pulse)[402:, 0]
    assert_allclose(after, T[1] * np.exp(T[400] - T[402:]), rtol=1e-3)


def test_dates(make_model):
    dates = pd.date_range("2024-01-01", periods=5, freq="2D")
    model = make_model({"x": {"x": -0.1}}, as_measurements(dates, [5, 4, 3, 2, 2], names=["x"]))
    result = model.simulate(1, dates + pd.Timedelta(days=400))
    assert_allclose(result[:, 0], np.exp(-0.2 * np.arange(5)))
    assert result.time[0] == np.datetime64("2025-02-04")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2, 3], T, 0), "u0 needs one value for each of x, y"),
        (({"x": 1}, T, 0), "u0 has no value for y"),
        (([1, np.nan], T, 0), "finite"),
        (([1, "a"], T, 0), "not a number"),
        (([1, 2], 10.0, 0), "a list of times"),
        (([1, 2], T[::-1], 0), "must increase"),
        (([1, 2], ["2024-01-01", "2024-01-02"], 0), "has no unit"),
        (([1, 2], T), r"needs its inputs \(f\)"),
        (([1, 2], T, T[:5]), "one for each of 601"),
    ],
)
def test_a_mistake_is_named(make_model, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_model(ROTATION, inputs=["f"]).simulate(*arguments)


def test_predict_gives_derivatives(make_model):
    model = make_model(ROTATION)
    slopes = np.column_stack([np.cos(T), -np.sin(T)])
    assert_allclose(model.predict(CIRCLE), slopes)
    assert_allclose(model.predict(pd.DataFrame(CIRCLE[:, ::-1], columns=["y", "x"])), slopes)
    assert_allclose(model.predict([3, 4]), [[4, -3]])
    assert model.predict(model.states).time.equals(model.states.time)
    driven = make_model(DRIVEN, inputs=["f"])
    assert_allclose(driven.predict(pd.DataFrame({"f": [1, 5], "x": [2, 3]})), [[-1], [2]])


def test_rhs_serves_solve_ivp(make_model):
    tight = {"t_eval": T, "rtol": 1e-8, "atol": 1e-10}
    for vectorized in False, True:
        rhs = make_model(ROTATION).rhs
        solution = solve_ivp(rhs, (0, 30), [0, 1], "Radau", vectorized=vectorized, **tight)
        assert_allclose(solution.y.T, CIRCLE, atol=1e-6)
    solution = solve_ivp(
        make_model(DRIVEN, inputs=["f"]).rhs, (0, 30), [0], args=(np.sin,), **tight
    )
    assert_allclose(solution.y[0], RESPONSE, atol=1e-6)


def test_the_score_runs_from_no_change_to_exact(make_model):
    data = as_measurements(T, CIRCLE, names=["x", "y"])
    assert make_model(ROTATION, data).score() == pytest.approx(1, abs=1e-9)
    assert make_model({"x": {}, "y": {}}, data).score() == pytest.approx(0, abs=1e-6)
    assert 0.5 < make_model({"x": {"y": 1.1}, "y": {"x": -1.1}}, data).score() < 0.99
    assert -np.inf < make_model({"x": {"1": 9.0, "x^2": 9.0}, "y": {}}, data).score() < 0


def test_the_true_model_of_noisy_chaos_scores_what_the_noise_leaves(make_model):
    def lorenz(rho):
        equations = {"x": {"x": -10, "y": 10}, "y": {"x": rho, "y": -1, "x z": -1}}
        return make_model(equations | {"z": {"z": -8 / 3, "x y": 1}})

    t = np.arange(2000) * 0.01
    u = lorenz(28).simulate([-8, 8, 27], t).values
    u = u + 0.1 * u.std(axis=0) * np.random.default_rng(0).normal(size=u.shape)
    u[::7, 1] = np.nan
    scores = [lorenz(rho).score(t, u) for rho in (20, 24, 26, 28)]
    assert 0.98 < scores[-1] < 0.995
    assert (np.diff(scores) > 0.01).all()  # each error in rho costs more than all the noise


def test_new_data_are_matched_by_name_and_unit(make_model):
    start = pd.Timestamp("2024-01-01")
    frame = pd.DataFrame({"f": np.sin(T), "x": RESPONSE}, start + pd.to_timedelta(T, unit="D"))
    model = make_model(DRIVEN, as_measurements(frame, inputs="f", time_unit="days"))
    for arguments, options in (
        ((frame[100:],), {}),
        ((as_measurements(frame, inputs="f", time_unit="hours"),), {}),
        ((T, RESPONSE), {"inputs": np.sin(T)}),
    ):
        assert model.score(*arguments, **options) == pytest.approx(1, abs=1e-6)
    with pytest.raises(InputError, match="inputs are f, got none"):
        model.score(T, RESPONSE)
    with pytest.raises(InputError, match="states are x, y, got a, b"):
        make_model(ROTATION).score(pd.DataFrame({"t": T, "a": T, "b": T}))
    with pytest.raises(InputError, match="states are x, y, got a, b"):
        make_model(ROTATION).score(T, pd.DataFrame({"a": T, "b": T}))
    with pytest.raises(InputError, match="horizon must span"):
        model.score(horizon=1e-9)
