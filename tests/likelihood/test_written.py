"""Written equations: their parameters, found without a guess, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from simulated import assert_parameters, noisy, solved, terms

import dsindy

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 12, 80)


def decay(share=0.02, rate=0.4, seed=0):
    return noisy(pd.DataFrame({"t": T, "x": 5 * np.exp(-rate * T)}), share, seed)


def test_the_value_and_its_error_are_those_of_least_squares():
    frame = decay()
    model = dsindy.fit(frame, equations="x' = -k x")
    best, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), frame.t, frame.x, [5, 0.4])
    assert model.parameters.item() == pytest.approx(best[1], rel=1e-3)
    assert model.parameter_errors.item() == pytest.approx(covariance[1, 1] ** 0.5, rel=0.03)


@pytest.mark.parametrize(("size", "pace"), [(1, 1), (1e-6, 3600)])
def test_parameters_inside_a_term_are_found_in_any_units(size, pace):
    frame = noisy(solved(lambda t, s: -1.2 * s / (2 + s), [8], T, "s"), 0.005) * [pace, size]
    model = dsindy.fit(frame, equations="s' = -V s/(K + s)")
    assert_parameters(model, 0.03, V=1.2 * size / pace, K=2 * size)


def test_an_unmeasured_state_is_reconstructed():
    def slopes(t, u):
        return [u[0] * (1.4 * u[1] - 0.3), -1.4 * u[0] * u[1]]

    truth = solved(slopes, [0.01, 0.99], T, "I S")
    text = "S' = -beta S I; I' = beta S I - gamma I; S(0) = 1 - I(0)"
    model = dsindy.fit(noisy(truth[["t", "I"]], 0.02), equations=text)
    assert_parameters(model, 0.03, beta=1.4, gamma=0.3)
    assert list(model.states.state) == ["I", "S"]
    np.testing.assert_allclose(model.states.sel(state="S"), truth.S, atol=0.02)


def test_a_column_may_measure_a_formula():
    truth = solved(lambda t, u: [-0.9 * u[0], 0.9 * u[0] - 0.2 * u[1]], [1, 0], T, "A B")
    frame = noisy(pd.DataFrame({"t": T, "A": truth.A, "y": 40 * (truth.A + truth.B)}), 0.01)
    model = dsindy.fit(frame, equations="A' = -a A; B' = a A - b B; y = scale (A + B); B(0) = 0")
    assert_parameters(model, 0.03, a=0.9, b=0.2, scale=40)


def test_each_trajectory_may_have_its_own_value():
    rates = {"slow": 0.2, "fast": 0.7}
    frame = pd.concat(decay(0.01, k, j).assign(run=n) for j, (n, k) in enumerate(rates.items()))
    model = dsindy.fit(frame, group="run", equations="x' = -k x; each: k")
    assert model.parameters.sel(parameter="k").to_series().to_dict() == pytest.approx(rates, 0.02)
    end = model.simulate([1], [0, 1], trajectory="fast").values[1, 0]
    assert end == pytest.approx(np.exp(-0.7), rel=0.02)


def test_a_delay_between_two_samples_is_found():
    t = np.arange(200.0)
    steps = [(20, 1), (90, -1), (140, 0.5)]
    heat = sum(size * (t >= at) for at, size in steps)
    warmth = sum(3 * size * -np.expm1(-np.maximum(t - at - 6.4, 0) / 25) for at, size in steps)
    frame = noisy(pd.DataFrame({"t": t, "T": warmth, "Q": heat}), 0.01, exact=["Q"])
    model = dsindy.fit(frame, equations="T' = (gain Q(t - lag) - T)/tau")
    assert_parameters(model, 0.02, gain=3, lag=6.4, tau=25)


def test_dots_find_the_rest_of_an_equation():
    def slopes(t, u):
        return [u[1], -4 * np.sin(u[0]) - 0.3 * u[1]]

    frame = noisy(solved(slopes, [2.5, 0], np.linspace(0, 12, 300), "x"), 0.02)
    model = dsindy.fit(frame, equations="x'' = -k sin(x) + ...")
    assert_parameters(model, 0.01, k=4)
    expected = {("x", "x'"): 1, ("x'", "x'"): -0.3, ("x'", "sin(x)"): -4}
    assert terms(model) == pytest.approx(expected, rel=0.02)


def test_a_bound_holds():
    with pytest.warns(dsindy.FitWarning) as caught:
        model = dsindy.fit(decay(), equations="x' = -k x; 0 < k < 0.3")
    assert any("would take k beyond the bounds" in str(each.message) for each in caught)
    assert model.parameters.item() == pytest.approx(0.3)


def test_a_combination_that_the_data_leave_open_is_named():
    with pytest.warns(dsindy.FitWarning, match="do not determine a and b separately, only a b"):
        model = dsindy.fit(decay(), equations="x' = -a b x")
    assert model.parameters.prod().item() == pytest.approx(0.4, rel=0.03)


def test_a_poorly_determined_parameter_gets_an_asymmetric_interval():
    frame = noisy(solved(lambda t, s: -3 * s / (8 + s), [5], T, "s"), 0.04)
    model = dsindy.fit(frame, equations="s' = -V s/(K + s)")
    low, high = model.parameter_intervals().sel(parameter="K").values
    value = model.parameters.sel(parameter="K").item()
    assert low < value < high
    assert high - value > 1.3 * (value - low)


def test_stiff_kinetics_give_their_rates():
    def slopes(t, u):
        slow, fast = -0.1 * u[0] + 3e3 * u[1] * u[2], 1e7 * u[1] ** 2
        return [slow, -slow - fast, fast]

    t = np.append(0, np.geomspace(1e-5, 1e4, 120))
    frame = noisy(solved(slopes, [1, 0, 0], t, "a b c", method="Radau", atol=1e-14), 0.005)
    only = {"a": ["a", "b c"], "b": ["a", "b c", "b^2"], "c": ["b^2"]}
    found = terms(dsindy.fit(frame, only=only))
    rates = [found["a", "a"], found["a", "b c"], found["c", "b^2"]]
    assert rates == pytest.approx([-0.1, 3e3, 1e7], rel=0.05)


def test_equations_with_an_open_scale_simulate_as_they_were_fitted():
    def slopes(t, u):
        upper, lower = np.sqrt(u)
        return [1 + 0.6 * np.sin(0.5 * t) - 0.5 * upper, 0.7 * upper - 0.6 * lower**1.3]

    t = np.linspace(0, 60, 300)
    frame = noisy(solved(slopes, [3, 2], t, "a y"), 0.02).drop(columns="a")
    text = "a' = q (1 + 0.6 sin(0.5 t)) - k sqrt(a); y' = p sqrt(a) - r sqrt(y)"
    with pytest.warns(dsindy.FitWarning):
        model = dsindy.fit(frame, equations=text)
    np.testing.assert_allclose(model.simulate(None, t), model.states, rtol=2e-3)
    assert 0.1 < model.states.sel(state="a").mean() / frame.y.mean() < 10
    assert (model.parameter_errors > 0).all()
    assert (model.parameter_errors / model.parameters).sel(parameter="q") > 1


def test_a_misspelt_column_draws_a_warning():
    frame = decay().assign(dose=1.0)
    with pytest.warns(dsindy.FitWarning, match="Dose is taken for a parameter.*dose is left out"):
        dsindy.fit(frame, equations="x' = -k x; x(0) = 5 Dose")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k = 2", "no line such as"),
        ("x' = -k x\nx' = x", "line 2: x already has an equation"),
        ("x' = -k sine(x)", "line 1: .*did you mean 'sin'"),
        ("x' = -k (x", "line 1: "),
        ("x' = ... + x", "dots of a search go last"),
        ("x' = -k x(t + 1)", "lies in the future"),
        ("x' = -k x; 2 < k < 1", "part 2: the bounds of k leave it no room"),
        ("x' = -k x; k < 1; k ~ 2", "outside its bounds"),
        ("x' = -k x; each: q", "unknown parameter 'q'"),
        ("x' = a; a = b; b = a", "in a circle"),
        ("x' = -x; y[n+1] = y", "cannot be mixed"),
        ("y' = -y", "none of the columns"),
        ("x' = __import__('os').getcwd()", "line 1: "),
        ("x' = x" + " + x" * 6000, "limit of 20,000 characters"),
        ("x' = a0;" + ";".join(f"a{k} = a{k + 1} a{k + 1}" for k in range(40)), "limit of 2000"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_gets_one_line_with_its_cause(text, message):
    with pytest.raises(dsindy.InputError, match=message) as caught:
        dsindy.fit(decay(), equations=text)
    assert "\n" not in str(caught.value)


def test_a_parameter_on_its_bound_has_an_interval_and_a_band_that_holds_the_fit():
    def slopes(t, u):
        return [0.3 * u[0] + 2e-5 * u[0] ** 2]

    frame = noisy(solved(slopes, [10], np.arange(15), "x"), 0.02)
    model = dsindy.fit(frame, equations="x' = r x - c x^2; c > 0")
    low, high = model.parameter_intervals().sel(parameter="c").values
    assert model.parameters.sel(parameter="c") == low == 0 < high < 1e-3
    t = np.arange(25)
    band, own = model.band(None, t), model.simulate(None, t)
    assert (band.sel(bound="low") <= own).all() and (own <= band.sel(bound="high")).all()


def test_a_simulation_starts_from_the_stated_values_under_its_own_dose():
    def level(t, dose):
        return dose / 20 * 1.2 / 1.05 * (np.exp(-0.15 * t) - np.exp(-1.2 * t))

    t = np.array([0.25, 0.5, 1, 2, 3, 5, 8, 12, 18, 24])
    frame = pd.DataFrame({"t": t, "c": level(t, 400), "Dose": 400})
    text = "gut' = -ka gut; c' = ka gut/V - ke c; gut(0) = Dose; c(0) = 0; ke < 0.5"
    model, times = dsindy.fit(frame, equations=text), np.array([0, 2, 9])
    for start in None, {"c": 0}:
        found = model.simulate(start, times, {"Dose": 800}).sel(state="c")
        np.testing.assert_allclose(found, level(times, 800), 1e-4, 1e-9)
    assert model.simulate([0, 0], times, {"Dose": 800}).max() == 0
