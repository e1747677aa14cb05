"""Subjects that differ: the marginal likelihood, its optimum, and all that is made of it."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logsumexp

import dsindy
from dsindy.cli.main import main
from dsindy.data.coercion import as_measurements
from dsindy.likelihood.budget import Budget
from dsindy.likelihood.population.search import Search
from dsindy.methods.dsindy_ml import _frame
from dsindy.methods.options import FitOptions
from dsindy.methods.problem import pose
from dsindy.results import load_model
from dsindy.sweep import run

pytestmark = pytest.mark.filterwarnings("error")

T = np.array([0.5, 2, 5, 10])
DECAY = "x' = -k x; x(0) = a; sd(x) = s x; "


def frame_of(values, t=T):
    count = len(values)
    return pd.DataFrame(
        {"subject": np.arange(count).repeat(len(t)), "t": np.tile(t, count), "x": np.ravel(values)}
    )


@cache
def decays(count=30, correlation=0.0):
    random = np.random.default_rng(1)
    omega = 0.09 * np.array([[1, correlation], [correlation, 1]])
    k, a = np.exp(random.multivariate_normal(np.log([0.2, 10]), omega, count)).T[..., None]
    return frame_of(a * np.exp(-k * T) * (1 + 0.08 * random.standard_normal((count, len(T))))), k[
        :, 0
    ]


@cache
def fitted():
    return dsindy.fit(decays()[0], equations=DECAY + "random: k, a")


def test_a_linear_model_has_its_exact_likelihood_and_optimum():
    random = np.random.default_rng(0)
    design = np.column_stack([T, np.ones(len(T))])
    y = random.multivariate_normal([2, 10], [[0.25, 0.5], [0.5, 4]], 25) @ design.T
    y += 0.7 * random.standard_normal(y.shape)

    def covariance(p):
        root = np.array([[p[2], 0], [p[3], p[4]]])
        return design @ root @ root.T @ design.T + p[5] ** 2 * np.eye(len(T))

    def deviance(p):
        return -2 * stats.multivariate_normal(design @ p[:2], covariance(p)).logpdf(y).sum()

    best = minimize(deviance, [2, 10, 0.5, 1, 2, 0.7])
    model = dsindy.fit(frame_of(y), equations="x' = b; x(0) = a; random normal correlated: b, a")
    assert model.log_likelihood == pytest.approx(-best.fun / 2, abs=0.01)
    assert model.aic == pytest.approx(best.fun + 12, abs=0.02) and model.noise_law == {
        "x": "gaussian"
    }
    np.testing.assert_allclose(model.parameters, best.x[[0, 1, 5]], 0.005)
    np.testing.assert_allclose(model.spreads, [best.x[2], np.hypot(*best.x[3:5])], 0.01)
    assert model.correlations.loc["a", "b"] == pytest.approx(
        best.x[3] / np.hypot(*best.x[3:5]), 0.02
    )
    information = len(y) * design.T @ np.linalg.solve(covariance(best.x), design)
    errors = np.sqrt(np.linalg.inv(information).diagonal())
    np.testing.assert_allclose(model.parameter_errors[:2], errors, 0.05)


def test_the_marginal_likelihood_is_that_of_quadrature():
    model, y = fitted(), decays()[0].x.to_numpy().reshape(-1, len(T))
    k, a, s = model.parameters.sel(parameter=["k", "a", "s"]).values
    z = np.linspace(-5, 5, 301)
    rates, starts = np.meshgrid(
        *(x * np.exp(w * z) for x, w in zip((k, a), model.spreads.values, strict=True))
    )
    means = starts[..., None] * np.exp(-rates[..., None] * T)
    weights = np.add.outer(*[stats.norm.logpdf(z) + np.log(z[1] - z[0])] * 2)
    exact = sum(logsumexp(stats.norm.logpdf(own, means, s * means).sum(-1) + weights) for own in y)
    assert model.log_likelihood == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("law", ["relative", "lognormal"])
def test_the_slopes_are_those_of_the_likelihood(law):
    frame = decays(12)[0].assign(sex=lambda own: own.subject % 2)
    frame = frame.assign(x=frame.x.astype(object).mask(frame.x < 1.5, "<1.5"))
    text = "x' = -k x^n; x(0) = a; random correlated: k, a; each sex: a"
    problem = pose(as_measurements(frame), FitOptions(equations=text, noise_law=law))
    with np.errstate(all="ignore"):
        (search := Search(_frame(problem), Budget())).run()
        marginal = search.best.marginal
        here = marginal.at(search.best.point.place + 0.1)
        steps = 2e-3 * np.eye(len(here.place))
        costs = [[marginal.at(here.place + s * step, here).cost for s in (-1, 1)] for step in steps]
    np.testing.assert_allclose(np.subtract(*np.transpose(costs)) / 8e-3, here.pull, 0.02, 0.1)


def test_the_population_and_its_subjects_are_found():
    model = fitted()
    truth = [
        (model.parameter_intervals(0.99), [0.2, 10, 0.08]),
        (model.spread_intervals(0.99), 0.3),
    ]
    for ends, values in truth:
        assert (
            (ends[:, 0] < values) & (values < ends[:, 1]) & (ends[:, 1] < 2.5 * ends[:, 0])
        ).all()
    np.testing.assert_allclose(model.individuals.k, decays()[1], atol=3 * 0.08 / (2 * T.std()))
    assert "random: k, a" in str(model) and "shrinkage" in model.summary()


def test_a_known_subject_is_simulated_and_so_is_a_new_one(tmp_path):
    fitted().save(tmp_path / "model.json")
    model = dsindy.load(tmp_path / "model.json")
    assert str(model) == str(fitted()) and model.individuals.equals(fitted().individuals)
    (k, a), own = model.parameters.values[:2], model.individuals.loc["3"]
    np.testing.assert_allclose(model.simulate(None, T)[:, 0], a * np.exp(-k * T), 1e-6)
    found = model.simulate(None, T, trajectory=3)[:, 0]
    np.testing.assert_allclose(found, own.a * np.exp(-own.k * T), 1e-6)
    assert model.simulate([1], [0, 1], trajectory=3)[1] == pytest.approx(np.exp(-own.k))
    starts = [model.simulate(None, [0], seed=seed).item() for seed in range(200)]
    assert np.log(starts).std() == pytest.approx(model.spreads[1].item(), 0.15)
    new, known = (np.log(model.band(None, [0], trajectory=x).values.ravel()) for x in (None, 3))
    assert np.ptp(new) == pytest.approx(3.92 * np.log(starts).std(), 0.2) and np.ptp(known) < 0.3
    assert model.score() > 0.9 and model.coefficients.item() == pytest.approx(-k)


def test_what_is_left_unsaid_is_found():
    model = dsindy.fit(decays()[0], equations="x' = -k x; random: k")
    assert model.noise_law == {"x": "relative"} and "x(0.5) = x_0" in str(model)
    assert model.spreads.sel(parameter="x_0") == pytest.approx(0.3, abs=0.1)
    assert model.parameters.sel(parameter="cv_x") == pytest.approx(0.08, abs=0.025)


def test_a_spread_that_is_not_there_is_said_to_be_zero():
    noise = 0.3 * np.array([1, -1, 1, -1]) * np.array([[1], [-1]] * 5)
    model = dsindy.fit(frame_of(10 + 0 * T + noise), equations="x' = 0; x(0) = a; random: a")
    assert model.spreads.item() == 0 < model.spread_intervals()[0, 1] < 0.05
    assert "The data put the spread of a at zero" in model.summary()


def test_a_pooled_fit_gives_the_line_to_add_and_loses_to_it():
    frame = decays()[0]
    with pytest.warns(dsindy.FitWarning) as said:
        dsindy.fit(frame, equations=DECAY)
    assert any("add the line random: k, a" in str(each.message) for each in said)
    rivals = {"pooled": DECAY, "one": DECAY + "random: a", "both": DECAY + "random: k, a"}
    assert [*dsindy.compare(frame, rivals).index] == ["both", "one", "pooled"]
    alike = frame.assign(
        x=10 * np.exp(-0.2 * frame.t + 0.05 * np.random.default_rng(2).normal(size=len(frame)))
    )
    assert dsindy.compare(alike, {k: rivals[k] for k in ("pooled", "both")}).index[0] == "pooled"


def test_a_rate_of_either_sign_is_not_taken_for_a_positive_one():
    random = np.random.default_rng(0)
    values = 10 * np.exp(np.outer(random.normal(0, 0.08, 15), T)) + random.normal(0, 0.3, (15, 4))
    with pytest.warns(dsindy.FitWarning) as said:
        dsindy.fit(frame_of(values), equations="x' = r x; x(0) = 10; random: r")
    assert any("write random normal: r" in str(each.message) for each in said)


def test_a_label_among_the_inputs_picks_its_value():
    frame = decays()[0].assign(sex=lambda own: np.where(own.subject % 2, "M", "F"))
    model = dsindy.fit(frame, equations=DECAY + "random: k, a; each sex: a")
    expected = model.parameters.sel(parameter="a", trajectory="1")
    assert model.simulate(None, [0], {"sex": "M"}).item() == pytest.approx(expected.item())


def test_a_missing_compartment_and_a_gross_error_warn():
    frame = decays()[0]
    with pytest.warns(dsindy.FitWarning, match="follow one course in all subjects"):
        dsindy.fit(
            frame.assign(x=frame.x * (1 + np.exp(-frame.t))), equations=DECAY + "random: k, a"
        )
    with pytest.warns(dsindy.FitWarning) as said:
        dsindy.fit(
            frame.assign(x=frame.x + 40 * (frame.index == 7)),
            equations="x' = -k x; random: k",
            noise_law="gaussian",
        )
    assert any("the worst x of 1 at t = 10" in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -k x; k = 2 c; random: k", "such as c"),
        ("x' = -k x; random: k; each: k", "both each: and random:"),
        ("x' = -k x; random: k; random normal: k", "random already"),
        ("x' = -k x; random correlated: k", "two names"),
        ("x' = -k exp(eta1) x; random: eta1", "write random: k"),
        ("x' = -k x; random: k; spread_k = 1", "cannot be fixed"),
        ("x' = -k x; random: k, x_0", "and name x0"),
        ("x' = -k x; random uniform: k", "random normal: a"),
        ("x' = -k x + ...; random: k", "cannot go with"),
    ],
)
def test_what_cannot_be_meant_is_refused(text, cause):
    with pytest.raises(dsindy.InputError, match=cause):
        dsindy.fit(decays()[0], equations=text)


def test_the_command_gives_them_as_json_and_as_a_page(tmp_path, capsys):
    decays(8)[0].assign(subject=lambda own: "<b>$" + own.subject.astype(str)).to_csv(
        file := tmp_path / "x.csv", index=False
    )
    flags = ["--equations", DECAY + "random: k, a", "--json", "--report", str(tmp_path / "x.html")]
    assert main(["fit", str(file), *flags]) == 0
    found, page = (
        json.loads(capsys.readouterr().out),
        (tmp_path / "x.html").read_text(encoding="utf-8"),
    )
    assert found["spreads"].keys() == found["individuals"]["<b>$3"].keys() == {"k", "a"}
    assert "visual predictive check" in page and "&lt;b&gt;$3" in page


def test_a_sweep_draws_populations_and_scores_them(tmp_path):
    text = DECAY + "random: k, a"
    system = {
        "equations": text, "times": T.tolist(), "subjects": 40, "subject_samples": 3,
        "parameters": {"k": 0.2, "a": 10, "s": 0.05, "spread_k": 0.2, "spread_a": 0.4},
    }  # fmt: skip
    keys = {"sigma": 1, "replicates": 1, "executor": "serial", "output": tmp_path / "x.zarr"}
    cell = run(
        systems="own",
        system={"own": system},
        methods="dsindy_ml",
        method={"equations": text},
        **keys,
    )["own"].to_dataset()
    assert cell.parameter_error < 0.3 and cell.spread_error < 0.35 and cell.spread_coverage >= 0.5
    model = load_model(cell)
    assert model.spreads[1] == cell.spread_a.item() and np.isfinite(model.data.u).sum() == 120
