"""Higher orders and maps."""

import warnings

import numpy as np
import pandas as pd
import pytest
from simulated import assert_parameters, assert_terms, noisy, solved, terms

import dsindy

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 15, 400)
SPRING = {("x", "x'"): 1, ("x'", "x"): -2, ("x'", "x'"): -0.15, ("x'", "x^3"): -0.8}


def spring(t, u):
    return [u[1], -2 * u[0] - 0.15 * u[1] - 0.8 * u[0] ** 3]


@pytest.fixture(scope="module")
def position():
    return noisy(solved(spring, [2, 0], T, "x"), 0.03)


def test_a_position_gives_its_second_order_equation_and_its_rate(position):
    model = dsindy.fit(position, order=2, degree=3)
    assert_terms(model, SPRING, 0.04)
    assert str(model).startswith("x'' = ")
    truth = solved(spring, [2, 0], T, "x v")
    np.testing.assert_allclose(model.states, truth[["x", "v"]], atol=0.05)


def test_the_order_rises_unasked_and_says_so(position):
    named, plain = dsindy.fit(position), dsindy.fit(position, laws=False)
    for model in named, plain:
        assert_terms(model, SPRING, 0.04)
    assert named.law == "duffing" and "x has order 2" in plain.summary()


@pytest.mark.parametrize("options", [{"degree": 3}, {"order": 1, "shapes": False}], ids=str)
def test_named_terms_keep_the_order_and_the_warning_names_it(position, options):
    with pytest.warns(dsindy.FitWarning) as caught:
        model = dsindy.fit(position, **options)
    assert list(model.states.state) == ["x"]
    assert any("order=" in str(each.message) for each in caught)


def test_each_state_may_have_its_own_order():
    def slopes(t, u):
        return [u[2], u[0] ** 2 - 0.7 * u[1], -3 * u[0] - 0.1 * u[2]]

    frame = noisy(solved(slopes, [1, 0, 0], T, "x z"), 0.02)
    expected = {("x", "x'"): 1, ("z", "x^2"): 1, ("z", "z"): -0.7}
    expected |= {("x'", "x"): -3, ("x'", "x'"): -0.1}
    assert_terms(dsindy.fit(frame, order={"x": 2}, degree=2), expected, 0.03)


def logistic(n, share):
    x = [0.3]
    for _ in range(n - 1):
        x.append(3.7 * x[-1] * (1 - x[-1]))
    return noisy(pd.DataFrame({"t": np.arange(n), "x": x}), share)


def test_a_map_is_free_of_the_bias_of_a_regression():
    frame = logistic(600, 0.2)
    x = frame.x.to_numpy()
    regression = np.linalg.lstsq(np.column_stack([x, x**2])[:-1], x[1:])[0]
    assert abs(regression[1] / -3.7 - 1) > 0.04
    model = dsindy.fit(frame, discrete=True, degree=2)
    assert_terms(model, {("x", "x"): 3.7, ("x", "x^2"): -3.7}, 0.01)
    assert str(model).startswith("x[n+1] = ")
    assert model.simulate([0.5], [0, 1]).values[1, 0] == pytest.approx(3.7 / 4, rel=0.01)


def test_a_written_map_may_skip_steps():
    frame = logistic(200, 0.02).drop(range(5, 200, 7))
    assert_parameters(dsindy.fit(frame, equations="x[n+1] = r x (1 - x)"), 0.003, r=3.7)


@pytest.mark.parametrize("options", [{"order": 2}, {"discrete": True}, {"equations": "x' = -k x"}])
@pytest.mark.parametrize("method", ["dsindy", "l1_sindy", "wsindy"])
def test_the_published_methods_refuse_in_one_line(position, method, options):
    with pytest.raises(dsindy.InputError, match=r"^[^\n]*the method dsindy_ml takes[^\n]*$"):
        dsindy.fit(position, method=method, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_third_order_flow_is_found_through_much_noise(seed):
    def slopes(t, u):
        return [u[1], u[2], -2.03 * u[2] + u[1] ** 2 - u[0]]

    frame = noisy(solved(slopes, [0, 0, 1], np.linspace(0, 60, 1000), "x"), 0.1, seed)
    with warnings.catch_warnings(action="ignore"):  # of a constant, which is nearly as likely
        found = terms(dsindy.fit(frame, order=3, degree=2))
    for term, value in {"x": -1, "x''": -2.03, "x'^2": 1}.items():
        assert found["x''", term] == pytest.approx(value, rel=0.05)
