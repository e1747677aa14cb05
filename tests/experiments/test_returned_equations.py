"""Methods that return equations, functions or parameters, and how those are scored."""

import math

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import quad

from dsindy import InputError
from dsindy.experiments.methods import keeping, outcome
from dsindy.experiments.scores.scoring import score
from dsindy.experiments.systems.sources import written_equations
from dsindy.sweep import load_system

N = 100
X, V, T = sympy.symbols("x v t")
PENDULUM = {"x": "v", "v": "-g sin(x) - c v"}


def system_of(equations, start, **settings):
    return load_system("it", equations=equations, initial_states=start, t_end=4, **settings)


def scored(result, system=None):
    system = system or system_of(PENDULUM, [2, 0], parameters={"g": 4, "c": 0.5})
    sample, offered = system.sample(0.01, N), system.library(2, [])
    found = outcome.fitted("mine", result, sample, offered, written_equations(system))
    with np.errstate(all="ignore"):
        return score(system, N, found) | {"text": keeping.equations_text(found)}


@pytest.mark.parametrize(
    "result",
    [
        "x' = v; v' = -4 sin(x) - 0.5 v",
        "dv/dt = -(4*sin(x) + v/2)\ndx/dt = v  # in any order",
        "(x)' = 1.000 v\n(v)' = -0.500 v + -4.000 sin(x)",
        "v\n-4 sin(x) - 0.5 v",
        "g = 4; x' = v; v' = -g sin(x) - 0.5 v",
        ["v", "-4*sin(x) - 0.5*v"],
        ("x' = v", "v' = -4 sin(x) - 0.5 v"),
        np.array(["v", "-4*sin(x) - 0.5*v"]),
        {"v": "-4 sin(x) - 0.5 v", "x'": "v"},
        [V, -4 * sympy.sin(X) - V / 2],
        {X: V, V: -4.0 * sympy.sin(X) - 0.5 * V},
        sympy.Matrix([V, -4 * sympy.sin(X) - V / 2]),
        lambda t, u: [u[1], -4 * np.sin(u[0]) - 0.5 * u[1]],
        lambda t, u: np.array([[0, 1], [0, -0.5]]) @ u - np.array([0, 4]) * np.sin(u[0]),
        {"g": 4, "c": np.float64(0.5)},
    ],
)
def test_the_truth_in_any_form_is_perfect(result):
    found = scored(result)
    assert found["exact_terms"] == 1 and found["complexity"] == 3 + (3 + 1 + 4)
    assert max(found["coefficient_error"].max(), found["field_error"].max()) < 1e-12
    assert found["reconstruction_error"].max() < 1e-6 and "denoising_error" not in found
    assert scored(found["text"])["coefficient_error"].max() == 0


def test_the_field_error_is_that_over_the_range_of_the_states():
    decay = system_of({"x": "-x"}, [2])
    low, high = 2 * math.exp(-4), 2
    expected = math.sqrt(quad(lambda x: 0.01 * x**4, low, high)[0] / quad(np.square, low, high)[0])
    found = scored("-x + 0.1 x^2", decay)
    assert found["field_error"] == pytest.approx(expected, rel=0.03) and found["exact_terms"] == 0
    assert scored(["v", "log(x)"])["field_error"].tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("truth", "found", "is_exact"),
    [
        ("-1.5 x/(0.3 + x)", "-1.4 x/(0.35 + x)", True),
        ("-1.5 x/(0.3 + x)", "-2 x/(1 + 0.2 x)", True),
        ("-1.5 x/(0.3 + x)", "-1.5 x^2/(0.3 + x^2)", False),
        ("-1.5 x/(0.3 + x)", "-1.5 x/(0.3 + x) + 1e-9", False),
        ("-1.5 x/(0.3 + x)", "-1.3 tanh(2 x)", False),
        ("-sin(x)", "0.9 sin(-1.6 x)", True),
        ("-sin(x)", "-sin(x + 0.01)", False),
        ("-sin(x)", "-x", False),
        ("exp(0.5 - x) - 1", "1.7 exp(-1.1 x) - 0.9", True),
        ("-x^5/(2 + x^5)", "-(x/1.1)^4.8/(1 + (x/1.1)^4.8)", True),
        ("-x^1.5", "-x^1.4", True),
        ("-x^2", "-x^2.01", False),
        ("-x/(1 + x)/(2 + x)", "-x/(1.1 + x)/(2.3 + x)", True),
    ],
)
def test_terms_are_exact_up_to_their_constants(truth, found, is_exact):
    assert scored(found, system_of({"x": truth}, [2]))["exact_terms"] == is_exact


def test_the_coefficient_of_a_true_form_is_compared_with_the_true_one():
    found = scored("-3.3 x/(0.7 + 2 x)", system_of({"x": "-1.5 x/(0.3 + x)"}, [2]))
    assert found["coefficient_error"] == pytest.approx(math.hypot(0.1, 0.05 / 0.3), rel=1e-5)
    np.testing.assert_allclose(
        scored(["v", "-4 sin(1.1 x) - v/2"])["coefficient_error"],
        [0, 0.4 / math.hypot(4, 0.5)],
        1e-5,
    )


def test_a_derivative_is_the_true_state_that_it_equals():
    found = scored("x'' = -4 sin(x) - 0.5 x'")
    assert found["exact_terms"] == 1 and not found["field_error"].any()
    second, first = scored("x'' = -5 sin(x) - 0.5 x'"), scored(["v", "-5 sin(x) - 0.5 v"])
    for name in "reconstruction_error", "prediction_time":
        np.testing.assert_allclose(second[name], first[name], rtol=1e-5, equal_nan=False)


def test_a_data_frame_goes_by_its_labels():
    frame = pd.DataFrame([[-0.5, -4, 0], [1, 0, 0]], ["v", "x"], ["v", "x", "1"])
    assert scored(frame)["text"] == scored(frame.T)["text"] == "x' = 1.0 v\nv' = -4.0 x - 0.5 v"


def test_a_black_box_with_jumps_is_followed_in_few_calls():
    def staircase(t, u):
        calls.append(t)
        return [round(u[1], 2), round(-4 * math.sin(u[0]) - 0.5 * u[1], 2)]

    calls = []
    assert scored(staircase)["reconstruction_error"].max() < 0.02 and len(calls) < 10_000


def test_a_function_that_takes_no_symbols_is_known_by_its_values():
    linear = scored(lambda t, u: [float(u[1]), -4 * float(u[0])])
    assert linear["text"] == "x' = 1.0 v\nv' = -4.0 x" and linear["exact_terms"] == 0
    box = scored(lambda t, u: [u[1], -4.2 * math.sin(u[0]) - 0.525 * u[1]])
    assert box["exact_terms"] == 1 and np.isnan(box["complexity"])
    np.testing.assert_allclose(box["field_error"], [0, 0.05], atol=1e-12)
    formula = scored(["v", "-4.2 sin(x) - 0.525 v"])
    np.testing.assert_allclose(box["reconstruction_error"], formula["reconstruction_error"], 1e-3)
    branching = scored(lambda t, u: [u[1], 1 / (u[0] > -1.9).item() + math.exp(u[1])])
    assert branching["exact_terms"] == 0 and branching["blew_up"] == 1


def test_higher_orders_the_time_inputs_and_maps_may_be_returned():
    swing = system_of("x'' = -4 x - 0.5 x'", [2, 0])
    x = sympy.Function("x")(T)
    for result in "x'' = -4 x - 0.5 x'", sympy.Eq(x.diff(T, 2), -4 * x - x.diff(T) / 2):
        found = scored(result, swing)
        assert found["exact_terms"] == 1 and np.nanmax(found["reconstruction_error"]) < 1e-6
    assert scored("x' = -x", swing)["exact_terms"] == 0
    forced = system_of("x' = -x + cos(2 t)", [2])
    assert scored("cos(2.01 t) - x", forced)["exact_terms"] == 1
    assert scored("-x", forced)["exact_terms"] == 0
    driven = system_of({"x": "-x + 3 w"}, [2], inputs={"w": "steps"})
    for result in "3 w - x", lambda t, u, inputs: 3 * inputs - u:
        assert scored(result, driven)["reconstruction_error"] < 1e-6
    logistic = load_system("it", equations="x[n+1] = 2.8 x - 2.8 x^2", initial_states=[0.3], dt=1)
    assert scored("x[n+1] = 2.8 x (1 - x)", logistic)["field_error"] < 1e-12


def test_parameters_are_scored_with_unmeasured_states():
    text = "S' = -beta S I; I' = beta S I - gamma I"
    flu = system_of(text, [0.99, 0.01], parameters={"beta": 3, "gamma": 1}, observed=["I"])
    found = scored({"beta": 3.3, "gamma": 1, "S(0)": 0.9}, flu)
    assert found["figures"] == pytest.approx(
        {"parameter_beta": 3.3, "parameter_gamma": 1, "parameter_error": 0.1}
    )
    assert 0 < np.nanmax(found["reconstruction_error"]) < 1


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (["x1", "-x0"], "unknown name 'x1'.*the names are x, v"),
        (["v"], "one equation for each of x, v, got 1"),
        ("x' = v; v' = __import__('os')", "cannot read the formula"),
        ("x' = v; v' = -k x + t", "no value for k"),
        ([V, sympy.asin(X)], "unknown name 'asin'"),
        (None, "equations, a function f.*got NoneType"),
        ({"g": 4}, "no value for c"),
        ({"g": 4, "c": 1, "d": 2}, "unknown parameter 'd'"),
        ({"g": 4, "c": np.nan}, "not finite"),
        (lambda t, u: [1, 2, 3], "gives 3 values for 2 states"),
    ],
)
def test_what_cannot_be_read_is_named(result, cause):
    with pytest.raises(InputError, match=cause):
        scored(result)
