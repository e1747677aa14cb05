"""Shooting beside collocation, and the search for the parameters of written equations."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from simulated import assert_parameters, noisy, solved

import dsindy
from dsindy.likelihood import engine
from dsindy.likelihood.doubts.arcs import gain_of_a_freer_curve
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.inference.collocation.resolution import finer
from dsindy.likelihood.inference.evaluation import from_values
from dsindy.likelihood.inference.shooting.descent import descend
from dsindy.likelihood.inference.shooting.problem import Shooting

pytestmark = pytest.mark.filterwarnings("error")

ORAL = "gut' = -ka gut; A' = ka gut - CL/V A; c = A/V; gut(0) = 100; A(0) = 0"


def oral(t, ka=1.5, clearance=4, volume=25):
    ke = clearance / volume
    return pd.DataFrame(
        {"t": t, "c": 100 / volume * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))}
    )


def predation(_, u):
    return u[0] * (1.2 - 0.6 * u[1]), u[1] * (0.5 * u[0] - 0.9)


@pytest.fixture
def problem_of(monkeypatch):
    """The shooting that a fit would do."""

    def stop(archive, _):
        raise StopIteration(Shooting(*archive.seeds[0].start))

    def posed(frame, text, **options):
        monkeypatch.setattr(engine, "search", stop)
        with pytest.raises(StopIteration) as caught:
            dsindy.fit(frame, equations=text, **options)
        return caught.value.value

    return posed


def test_predictions_have_their_derivatives_by_every_kind_of_unknown(problem_of):
    t = np.linspace(0, 6, 25)
    runs = [
        pd.DataFrame({"t": t, "y": np.sin(t) + k, "w": 1.0 * (t > 1 + k), "run": k}) for k in (0, 1)
    ]
    text = (
        "a' = -k a + w(t - lag) + sin(t); b' = a - q b^2; y = s b + k; a(0) = 2 b(0) + q; each: k"
    )
    problem = problem_of(pd.concat(runs), text, group="run")
    values = np.linspace(0.3, 0.9, len(problem.typical))
    assert problem.applies and len(values) == 7
    system = problem.linearised(values, 0.0, 1e-10)
    for column, change in zip(
        system.T[1:], 1e-5 * np.diag(np.hypot(values, problem.knees)), strict=True
    ):
        ends = [problem.linearised(values + side * change, 0.0, 1e-12)[:, 0] for side in (-1, 1)]
        np.testing.assert_allclose(column, (ends[0] - ends[1]) / 2e-5, atol=2e-6)


@pytest.mark.parametrize("line", ["x(2) = 1", "x(0) = 1; x(0) = 2"])
def test_conditions_that_do_not_give_the_start_are_left_to_collocation(problem_of, line):
    frame = pd.DataFrame({"t": np.arange(8.0), "x": 0.8 ** np.arange(8)})
    assert not problem_of(frame, f"x' = -k x; {line}").applies


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("x' = a x - b x y; y' = c x y - d y", [1, 0.5, 0.5, 1, 3, 1]),
        ("x' = a x - b x y; y' = c x y - d y; x(0) = 3", [1, 0.5, 0.5, 1, 1]),
        ("x' = a x - 0.6 x z; z' = c x z - d z; z(0) = x(0)/3", [1, 0.5, 1, 3]),
    ],
)
def test_shooting_and_collocation_agree(problem_of, text, start):
    frame = noisy(solved(predation, [3, 1], np.linspace(0, 12, 30), "x y"), 0.08)
    problem = problem_of(frame, text)
    with np.errstate(all="ignore"):
        shot = from_values(problem, np.array(start, dtype=float))
        fit = refine(problem.setting, shot.guess, True, tolerance=1e-4)
        assert finer(fit) is None
    assert (abs(fit.guess.parameters - shot.guess.parameters) < 0.1 * shot.errors).all()
    np.testing.assert_allclose(fit.errors, shot.errors, rtol=0.05)
    assert fit.score() == pytest.approx(shot.score(), abs=0.5)


def test_a_column_that_could_be_met_exactly_keeps_its_noise(problem_of):
    t = np.arange(12.0)
    frame = noisy(
        pd.DataFrame({"t": t, "x": 9 * np.exp(-0.3 * t), "y": 5 - 4 * np.exp(-0.4 * t)}), 0.1
    )
    frame.loc[t % 3 > 0, "y"] = np.nan
    problem = problem_of(frame, "x' = -k x; y' = a - b y + c x")
    best = descend(problem, np.array([0.3, 2, 0.4, 0.01, 9, 1]))
    assert np.sqrt(best.noise[1]) > 1e-3 * frame.y.std()


@pytest.mark.parametrize("seed", range(3))
def test_three_periods_in_twenty_noisy_samples(seed):
    frame = noisy(solved(predation, [4, 1], np.linspace(0, 19, 20), "x y"), 0.12, seed)
    model = dsindy.fit(frame, equations="x' = a x - b x y; y' = c x y - d y")
    errors = (model.parameters - [1.2, 0.6, 0.5, 0.9]) / model.parameter_errors
    assert abs(errors).max() < 3.5 and (model.parameter_errors < 0.3 * model.parameters).all()


def test_an_optimum_far_along_a_valley_is_found():
    def slopes(_, u):
        return -0.6 * u[0] * u[1], u[1] * (0.6 * u[0] - 0.33)

    t = np.arange(90.0)
    frame = pd.DataFrame({"t": t, "total": 4e4 * (1 - solved(slopes, [1, 1e-4], t, "S I").S)})
    text = "S' = -beta S I; I' = beta S I - gamma I; S(0) = 1; total = size (1 - S)"
    model = dsindy.fit(noisy(frame, 3e-4), equations=text)
    assert_parameters(model, 0.04, beta=0.6, gamma=0.33, size=4e4)


def test_of_two_rates_that_can_trade_places_absorption_is_the_faster_and_the_other_is_named():
    frame = noisy(oral(np.array([0.25, 0.5, 1, 2, 3, 4, 6, 9, 12, 18])), 0.03)
    with pytest.warns(dsindy.FitWarning):
        model = dsindy.fit(frame, equations=ORAL)
    assert_parameters(model, 0.06, ka=1.5, CL=4, V=25)
    assert re.search(r"other values fit as well: ka = 0\.1[56]", " ".join(model.warnings))


def test_subjects_that_differ_give_their_typical_values_and_keep_their_noise():
    rng, t = np.random.default_rng(0), np.array([1.0, 4, 12])
    values = np.array([1.5, 4, 25]) * rng.lognormal(0, 0.3, (20, 3))
    frame = pd.concat(oral(t, *own).assign(subject=k) for k, own in enumerate(values))
    with pytest.warns(dsindy.FitWarning):
        model = dsindy.fit(frame, group="subject", equations=ORAL)
    assert_parameters(model, 0.35, ka=1.5, CL=4, V=25)
    assert model.noise_level.item() > 0.3 * frame.c.std()


def test_written_equations_start_afresh_behind_a_long_gap():
    t = np.append(np.linspace(0, 8, 60), np.linspace(200, 208, 60))
    frame = noisy(solved(predation, [3, 1], t, "x y"), 0.02)
    model = dsindy.fit(frame, equations="x' = a x - b x y; y' = c x y - d y")
    assert_parameters(model, 0.03, a=1.2, b=0.6, c=0.5, d=0.9)
    np.testing.assert_allclose(model.states, frame[["x", "y"]], atol=0.1)


def test_a_missing_compartment_is_told_from_a_dozen_samples():
    t = np.array([0, 0.2, 0.4, 0.7, 1, 1.5, 2, 3, 4, 6, 8, 12])
    truth = pd.DataFrame({"t": t, "c": 7 * np.exp(-1.6 * t) + 3 * np.exp(-0.15 * t)})

    def warned(text):
        with warnings.catch_warnings(action="ignore", category=dsindy.FitWarning):
            models = [dsindy.fit(noisy(truth, 0.04, seed), equations=text) for seed in range(12)]
        return sum("a freer curve would fit clearly better" in str(m.warnings) for m in models)

    assert warned("c' = -k c") == 12
    assert warned("c' = -(k + a) c + b p; p' = a c - b p; p(0) = 0") <= 2


def test_an_arc_that_passes_for_outliers_is_told_too():
    frame = noisy(oral(np.linspace(0, 24, 25), ka=0.9), 0.02)
    with warnings.catch_warnings(action="ignore"):
        assert "do not explain c" in str(dsindy.fit(frame, equations="c' = -k c").warnings)


@pytest.mark.parametrize("seed", range(4))
def test_misfit_on_a_short_record_passes_neither_for_correlated_noise_nor_for_outliers(seed):
    def slopes(_, u):
        return 1.5 * u[0] * (1 - u[0] - u[1]) - 0.5 * u[0], 0.5 * u[0] - 0.05 * u[1]

    frame = noisy(solved(slopes, [0.002, 0], np.linspace(0, 100, 30), "I"), 0.1, seed)
    with warnings.catch_warnings(action="ignore"):
        model = dsindy.fit(frame, equations="I' = beta I (1 - I) - gamma I")
    assert re.search("a term or .* missing", str(model.warnings))


def test_white_noise_seldom_passes_for_an_arc():
    t, rng = np.linspace(0, 3, 14), np.random.default_rng(0)
    jacobian, stretches = 50 * np.c_[np.exp(-t), t * np.exp(-t)], np.zeros(14, int)
    gains = [
        gain_of_a_freer_curve(rng.normal(size=14), jacobian, stretches)[0] for _ in range(1500)
    ]
    assert 0.005 < np.mean(np.array(gains) > 4.5) < 0.035


def test_equations_with_nothing_to_fit_give_their_noise():
    t = np.linspace(0, 3, 30)
    frame = noisy(pd.DataFrame({"t": t, "x": np.exp(-t)}), 0.05)
    model = dsindy.fit(frame, equations="x' = -x; x(0) = 1")
    assert model.noise_level.item() == pytest.approx(
        np.sqrt(np.mean((frame.x - np.exp(-t)) ** 2)), 0.03
    )


def test_two_names_that_can_trade_places_are_named():
    truth = solved(
        lambda _, n: 0.2 * n * (n / 3 - 1) * (1 - n / 12), [4], np.linspace(0, 20, 25), "N"
    )
    with pytest.warns(dsindy.FitWarning):
        model = dsindy.fit(noisy(truth, 0.01), equations="N' = r N (N/A - 1) (1 - N/K)")
    assert_parameters(model, 0.1, r=0.2, A=3, K=12)
    assert re.search(r"other values fit as well: A = 1[12]", " ".join(model.warnings))


def test_chaos_that_no_shot_can_follow_is_fitted_by_collocation():
    def slopes(_, u):
        return 9 * (u[1] - u[0]), u[0] * (30 - u[2]) - u[1], u[0] * u[1] - 2.4 * u[2]

    frame = noisy(solved(slopes, [-6, 5, 24], np.linspace(0, 14, 300), "x"), 0.04)
    model = dsindy.fit(frame, equations="x' = s (y - x); y' = x (r - z) - y; z' = x y - b z")
    assert_parameters(model, 0.04, s=9, r=30, b=2.4)
    assert not any(model.diagnostics["drift"])


def test_the_states_are_the_equations_own_solution_even_from_a_tiny_seed():
    def slopes(_, u):
        return -2e-5 * u[1] * u[0], 0.02 * u[2] - 6 * u[1], 2e-5 * u[1] * u[0] - 2 * u[2]

    t = np.linspace(0, 6, 20)
    frame = noisy(solved(slopes, [2e8, 1, 0], t, "T V"), 0.04).drop(columns="T")
    text = "T' = -b T V; I' = b T V - d I; V' = p I - 6 V; T(0) = 2e8; I(0) = 0"
    with warnings.catch_warnings(action="ignore"):
        model = dsindy.fit(frame, equations=text)
    assert model.states[0].sel(state="I") == 0
    np.testing.assert_allclose(model.simulate(None, t), model.states, rtol=1e-3, atol=1e-3)


def test_a_valley_that_is_curved_in_the_logarithms_is_followed_in_few_steps(problem_of):
    def slopes(_, u):
        return 0.5 * u[0] * u[1] / 1e5 - 0.25 * u[0], -0.5 * u[0] * u[1] / 1e5

    frame = solved(slopes, [10, 1e5], np.arange(24), "I")
    text = "S' = -beta S I/1e5; I' = beta S I/1e5 - gamma I; S(0) = 1e5"
    problem = problem_of(frame, text, sigma=0.05)
    best = descend(problem, np.array([1.5, 1.25, 10]), most_solutions=40)
    assert best.converged and best.values == pytest.approx([0.5, 0.25, 10], rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_peaks_that_one_sample_catches_are_no_outliers(seed):
    def slopes(_, u):
        return u[0] * (1 - 0.08 * u[1]), u[1] * (0.06 * u[0] - 0.85)

    frame = noisy(solved(slopes, [1, 0.15], np.arange(17), "x y"), 0.15, seed)
    with warnings.catch_warnings(action="ignore"):
        model = dsindy.fit(frame, equations="x' = a x - b x y; y' = c x y - d y")
    assert not len(model.outliers)
    low, high = model.parameter_intervals(0.999).values.T
    assert (low < [1, 0.08, 0.06, 0.85]).all() and (high > [1, 0.08, 0.06, 0.85]).all()
