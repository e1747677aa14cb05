"""dsindy_ml on measurements as they come, and with what the user knows of the equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dsindy

pytestmark = pytest.mark.filterwarnings("error")

TRUE = np.array([[0, 1, 0, 0, -0.5, 0], [0, 0, -1.5, 0, 0.4, 0]])  # 1, u1, u2, u1², u1 u2, u2²
T = np.linspace(0, 15, 300)


def measure(t=T, start=(2, 1), sigma=0.02, push=lambda t: 0):
    def slopes(t, u):
        return TRUE @ [1, u[0], u[1], 0, u[0] * u[1], 0] + [0, push(t)]

    truth = solve_ivp(slopes, (t[0], t[-1]), start, t_eval=t, rtol=1e-10, atol=1e-12).y.T
    return truth + sigma * np.random.default_rng(len(t)).normal(size=truth.shape)


def assert_true(model, rtol=0.02):
    np.testing.assert_allclose(model.coefficients, TRUE, rtol=rtol)


def test_uneven_times_with_missing_values():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 15, 200))
    model = dsindy.fit(t, np.where(rng.random((200, 2)) < 0.2, np.nan, measure(t)), degree=2)
    assert_true(model)
    np.testing.assert_allclose(model.states, measure(t, sigma=0), atol=0.03)


def test_a_gap_of_many_periods():
    t = np.r_[T[:150], 200 + T[:150]]
    assert_true(dsindy.fit(t, measure(t), degree=2))


def test_trajectories_of_different_lengths():
    times = [T[:40], T[:70], T[:25]]
    states = [measure(t, start) for t, start in zip(times, [(2, 1), (5, 4), (1, 3)], strict=True)]
    assert_true(dsindy.fit(times, states, degree=2))


def test_twelve_rows():
    t = np.linspace(0, 6, 12)
    assert_true(dsindy.fit(t, measure(t, sigma=0.01)), rtol=0.05)


def test_each_state_has_its_own_noise():
    model = dsindy.fit(T, measure(sigma=np.array([0.3, 0.001])), degree=2)
    assert_true(model)
    np.testing.assert_allclose(model.noise_level, [0.3, 0.001], rtol=0.15)


def test_a_measured_input():
    u = measure(push=lambda t: 0.3 * np.sin(2 * t))
    model = dsindy.fit(T, u, degree=2, inputs=np.sin(2 * T), input_names=["f"])
    assert model.coefficients.sel(state="u2", term="f") == pytest.approx(0.3, rel=0.05)
    assert np.count_nonzero(model.coefficients) == 5


@pytest.mark.parametrize(("units", "second"), [([1e6, 1e-3], 1), ([1, 1], 3600), ([1e-9, 7], 1e-4)])
def test_units_change_only_the_units_of_the_answer(units, second):
    u = measure(sigma=0.2)
    plain, scaled = dsindy.fit(T, u), dsindy.fit(second * T, u * units)
    factors = np.array(units)[:, None] / np.prod(units**plain.library.exponents, axis=1) / second
    np.testing.assert_allclose(scaled.coefficients / factors, plain.coefficients, rtol=1e-4)
    np.testing.assert_allclose(scaled.standard_errors / factors, plain.standard_errors, rtol=1e-3)


def test_a_required_term_stays_and_its_interval_holds_zero():
    model = dsindy.fit(T, measure(), degree=2, require={"u1": "u2^2"})
    low, high = model.intervals(0.999).sel(state="u1", term="u2^2").values
    assert low < 0 < high


def test_a_sign_is_kept_against_the_data():
    with pytest.warns(dsindy.FitWarning):
        model = dsindy.fit(T, measure(), degree=2, signs={"u1": {"u1 u2": "+"}})
    assert model.coefficients.sel(state="u1", term="u1 u2") >= 0


def test_an_equality_holds_exactly():
    model = dsindy.fit(T, measure(), degree=2, constraints="4 u1[u1 u2] + 5 u2[u1 u2] = 0")
    assert_true(model)
    assert model.coefficients.sel(term="u1 u2").values @ [4, 5] == pytest.approx(0, abs=1e-9)


def test_an_inequality_binds_only_if_it_must():
    u, only = measure(sigma=0.2), {"u1": ["u1", "u1 u2"], "u2": ["u2", "u1 u2"]}
    free = dsindy.fit(T, u, only=only).coefficients
    rate = free.sel(state="u1", term="u1").item()
    slack = dsindy.fit(T, u, only=only, constraints="u1[u1] <= 2").coefficients
    tight = dsindy.fit(T, u, only=only, constraints=f"u1[u1] <= {rate - 0.01}").coefficients
    np.testing.assert_allclose(slack, free, rtol=1e-3)
    assert tight.sel(state="u1", term="u1") == pytest.approx(rate - 0.01)


def test_constraints_that_contradict_each_other_are_refused():
    with pytest.raises(dsindy.InputError, match="constraints"):
        dsindy.fit(T, measure(), degree=2, constraints=["u1[u1] >= 2", "u1[u1] <= 1"])


def test_an_outlier_is_pointed_out():
    u = measure()
    u[100, 1] += 3
    model = dsindy.fit(T, u, degree=2)
    assert_true(model)
    assert len(model.outliers) == 1
    assert f"u2 = {u[100, 1]:.6g} in row 100" in model.summary()


def test_too_small_a_sigma_is_overruled():
    with pytest.warns(dsindy.FitWarning, match="above the σ given"):
        assert_true(dsindy.fit(T, measure(), degree=2, sigma=0.002))


def test_a_conserved_total_is_pointed_out():
    x = 1 / (1 + 50 * np.exp(-0.6 * T))
    u = np.column_stack([x, 1 - x]) + np.random.default_rng(0).normal(0, 0.005, (300, 2))
    with pytest.warns(dsindy.FitWarning) as found:
        dsindy.fit(T, u, degree=2)
    assert "u1 + u2 is constant" in str(found[0].message)


def test_a_names_unit_may_be_left_out_anywhere():
    model = dsindy.fit(
        T, measure(), degree=2, names=["x (kg)", "y [m]"], sigma={"y": 0.021},
        constraints="x[x] = 1",
    )  # fmt: skip
    assert model.noise_level[1] == pytest.approx(0.021)
    assert model.coefficients[0, 1] == pytest.approx(1, abs=1e-9)
    np.testing.assert_array_equal(model.simulate({"y": 1, "x": 2}, T), model.simulate([2, 1], T))
    assert model.plot(states=["y"]).axes[0].get_ylabel() == "y [m]"
