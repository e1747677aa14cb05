"""Noise laws, defects of the instrument, inputs, and the measures of doubt."""

import numpy as np
import pandas as pd
import pytest
from simulated import assert_terms, noisy, solved, terms

import dsindy

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 20, 600)
TRUE = {("a", "a"): 1.1, ("a", "a b"): -0.4, ("b", "b"): -0.6, ("b", "a b"): 0.1}
STATES = ["a", "b"]


@pytest.fixture(scope="module")
def truth():
    def slopes(t, u):
        return [1.1 * u[0] - 0.4 * u[0] * u[1], -0.6 * u[1] + 0.1 * u[0] * u[1]]

    return solved(slopes, [20, 2], T, "a b")


def measured(truth, law):
    random, u = np.random.default_rng(0), truth[STATES].to_numpy()
    errors = random.normal(size=u.shape)
    for k in range(1, len(u)) if law == "correlated" else ():
        errors[k] = 0.9 * errors[k - 1] + np.sqrt(1 - 0.81) * errors[k]
    values = {
        "relative": u * (1 + 0.2 * errors),
        "lognormal": u * np.exp(0.4 * errors),
        "counts": random.poisson(20 * u) / 20,
    }.get(law, u + 0.05 * u.std(axis=0) * errors)
    return truth.assign(a=values[:, 0], b=values[:, 1])


@pytest.mark.parametrize("law", ["gaussian", "relative", "lognormal", "counts", "correlated"])
def test_the_law_is_found_and_the_intervals_hold_the_truth(truth, law):
    model = dsindy.fit(measured(truth, law), degree=2)
    assert model.noise_law == {"a": law, "b": law}
    assert terms(model).keys() == TRUE.keys()
    for key, value in TRUE.items():
        low, high = model.intervals(0.999).loc[key].values
        assert low < value < high


@pytest.mark.parametrize(("law", "power"), [("counts", 0.5), ("relative", 1)])
def test_the_plotted_noise_grows_as_its_law_has_it(truth, law, power):
    panel = dsindy.fit(measured(truth, law), degree=2, noise_law=law).plot().axes[1]
    t, reach = panel.collections[-1].get_paths()[0].vertices.T
    sigma = (20**-0.5 if law == "counts" else 0.2) * np.interp(t, T, truth.a) ** power
    np.testing.assert_allclose(abs(reach), 2 * sigma, rtol=0.2)


def test_a_law_may_be_given_for_one_state(truth):
    model = dsindy.fit(measured(truth, "relative"), degree=2, noise_law={"a": "lognormal"})
    assert model.noise_law == {"a": "lognormal", "b": "relative"}
    with pytest.raises(dsindy.InputError, match="noise law 'poisson'"):
        dsindy.fit(truth, noise_law="poisson")


def test_each_value_may_have_its_own_sigma(truth):
    random = np.random.default_rng(0)
    sigma = random.choice([0.01, 1], (len(T), 2))
    frame = truth.copy()
    frame[STATES] += sigma * random.normal(size=sigma.shape)
    assert_terms(dsindy.fit(frame, degree=2, sigma=sigma), TRUE, 1e-3)


def test_outliers_are_listed_and_do_no_harm(truth):
    frame, rows = noisy(truth, 0.03), [17, 203, 204, 460]
    blanked = dsindy.fit(frame.assign(a=frame.a.mask(frame.index.isin(rows))), degree=2)
    frame.loc[rows, "a"] += [9999, -12, 20, 4]
    model = dsindy.fit(frame, degree=2)
    assert list(model.outliers.row) == rows
    assert set(model.outliers.state) == {"a"}
    assert_terms(model, terms(blanked), 1e-3)


def test_a_narrow_true_spike_is_no_outlier():
    def slopes(t, u):
        return [-u[1] - u[2], u[0] + 0.15 * u[1], 0.2 + u[2] * (u[0] - 10)]

    frame = noisy(solved(slopes, [8, 6, 0.1], np.arange(400) * 0.15, "x y z"), 0.01)
    model = dsindy.fit(frame, degree=2)
    assert model.outliers.empty
    assert terms(model)["z", "z"] == pytest.approx(-10, rel=0.01)


def test_clipped_values_are_bounds(truth):
    frame = noisy(truth, 0.03)
    model = dsindy.fit(frame.assign(a=frame.a.clip(upper=14)), degree=2)
    assert_terms(model, TRUE, 0.01)
    assert "clipped, and count as at least 14" in model.summary()
    assert model.states.sel(state="a").max() == pytest.approx(truth.a.max(), rel=0.02)


def test_a_wrapped_angle_is_unwrapped():
    frame = noisy(solved(lambda t, u: [u[1], -0.1 * u[1]], [0, 4], T, "angle rate"), 0.001)
    model = dsindy.fit(frame.assign(angle=frame.angle % (2 * np.pi)), only=["rate"])
    assert_terms(model, {("angle", "rate"): 1, ("rate", "rate"): -0.1}, 0.005)
    assert "Unwrapped" in model.summary()


def test_rounded_time_stamps_are_restored():
    t = np.arange(300) / 29.97
    frame = noisy(solved(lambda t, u: [u[1], -80 * u[0]], [1, 0], t, "x v"), 1e-4)
    model = dsindy.fit(frame.assign(t=t.round(3)), degree=3)
    assert_terms(model, {("x", "v"): 1, ("v", "x"): -80}, 1e-4)


def driven(kind):
    """x' = -x + 2 w, with its exact solution from sample to sample."""
    t, random = 0.4 * np.arange(200), np.random.default_rng(0)
    w = random.choice([0.0, 2], 40).repeat(5) if kind == "held" else random.normal(size=200)
    x, kept = [0.0], np.exp(-0.4)
    for now, rise in zip(w, np.diff(w) * (kind == "linear"), strict=False):
        x.append(kept * x[-1] + 2 * (1 - kept) * now + 2 * rise * (1 - (1 - kept) / 0.4))
    return pd.DataFrame({"t": t, "x": x, "w": w})


@pytest.mark.parametrize("kind", ["held", "linear"])
def test_an_input_is_fitted_and_simulated_as_it_ran(kind):
    frame = driven(kind)
    model = dsindy.fit(noisy(frame, 0.005, exact=["w"]), inputs=["w"], degree=3)
    assert model.input_kinds == {"w": kind}
    assert_terms(model, {("x", "x"): -1, ("x", "w"): 2}, 0.005)
    np.testing.assert_allclose(model.simulate([0], frame.t, frame.w)[:, 0], frame.x, atol=0.01)


def test_a_setting_becomes_an_input_only_if_nothing_is_said():
    frame = noisy(driven("held"), 0.005, exact=["w"])
    model = dsindy.fit(frame)
    assert_terms(model, {("x", "x"): -1, ("x", "w"): 2}, 0.005)
    assert "Taken as an input" in model.summary()
    with pytest.warns(dsindy.FitWarning):
        assert list(dsindy.fit(frame, degree=1).states.state) == ["x", "w"]


def test_a_noisy_input_is_noticed():
    frame = solved(lambda t, x: 2 * np.sin(t) + 2 * np.cos(2.3 * t) - x, [0], T, "x")
    frame = noisy(frame, 0.005).assign(w=np.sin(T) + np.cos(2.3 * T))
    model = dsindy.fit(noisy(frame, 0.2, seed=1, exact=["x"]), inputs=["w"], degree=2)
    assert model.input_kinds == {"w": "noisy"}
    assert_terms(model, {("x", "x"): -1, ("x", "w"): 2}, 0.04)


def test_doubt_about_the_terms_widens_the_intervals():
    t = np.linspace(0, 1, 25)
    frame = noisy(solved(lambda t, x: -0.5 * x**2, [1], t, "x"), 0.15)
    with pytest.warns(dsindy.FitWarning, match="cannot decide"):
        model = dsindy.fit(frame, degree=3)
    assert 0.02 < model.probabilities.sel(term="x^2").item() < 0.9
    low, high = model.intervals(conditional=False).loc["x", "x^2"].values
    assert low < -0.45
    assert high >= 0
