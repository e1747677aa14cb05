"""Doses, switches, delays, rests, priors and noise: from a fit to all that is made of it."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import minimize
from scipy.stats import norm
from simulated import assert_parameters, noisy, solved

import dsindy
from dsindy.cli.main import main
from dsindy.results import load_model
from dsindy.sweep import run

pytestmark = pytest.mark.filterwarnings("error")

ORAL = "gut' = -ka gut; A' = ka gut - ke A; c = A/V; ke < 0.5; "
SIR = "S' = -beta S I/1e5; I' = beta S I/1e5 - gamma I; S(0) = 1e5; I(0) = 10; "


def oral(t, times=(0, 12, 24), lag=0.0):
    since = np.maximum(np.subtract.outer(t, times) - lag, 0)
    return (100 / 20 * 1.2 / 1.05 * (np.exp(-0.15 * since) - np.exp(-1.2 * since))).sum(axis=-1)


def doses():
    t = np.arange(0.5, 36)
    return noisy(pd.DataFrame({"t": t, "c": oral(t)}), 0.02)


def dose_column():
    t = np.arange(0, 36, 0.5)
    frame = noisy(pd.DataFrame({"t": t, "c": oral(t, lag=0.8)}), 0.02)
    return frame.assign(dose=np.where(t % 12, np.nan, 100), c=frame.c.where(t % 12 > 0))


def ball():
    t, speeds = np.linspace(0, 3, 60), np.sqrt(39.2) * 0.8 ** np.arange(9)
    leaves = np.cumsum(np.r_[0, 2 * speeds[:-1] / 9.8]) - speeds[0] / 9.8
    since = t - leaves[k := np.searchsorted(leaves, t) - 1]
    return noisy(pd.DataFrame({"t": t, "h": since * (speeds[k] - 4.9 * since)}), 0.02)


def switched():
    t = np.linspace(0, 30, 60)
    x = 2 * (1 - np.exp(-0.5 * t)) + 4 * (1 - np.exp(-0.5 * np.maximum(t - 21.3, 0)))
    return noisy(pd.DataFrame({"t": t, "x": x}), 0.02)


def weekly():
    def slopes(_, u):
        return -0.5 * u[0] * u[1] / 1e5, u[1] * (0.5 * u[0] / 1e5 - 0.25)

    path = solved(slopes, [1e5, 10], np.arange(0.0, 100, 7), "S I")
    cases = np.random.default_rng(0).poisson(-0.3 * np.diff(path.S))
    return pd.DataFrame({"t": path.t[1:], "cases": cases})


def hutchinson():
    n = np.full(2000 + 40001, 20.0)
    for k in range(2000, len(n) - 1):
        n[k + 1] = n[k] * np.exp(0.9e-3 * (1 - (n[k - 2000] + n[k - 1999]) / 200))
    return noisy(pd.DataFrame({"t": np.linspace(0, 40, 81), "N": n[2000::500]}), 0.05)


def steady():
    t = np.arange(1.0, 16)
    return noisy(pd.DataFrame({"t": t, "m": 8 - 6 * np.exp(-0.5 * t)}), 0.02)


def wandering():
    x, random = np.zeros(500), np.random.default_rng(0)
    for k in range(len(x) - 1):
        x[k + 1] = x[k] * np.exp(-0.25) + 0.6 * np.sqrt((1 - np.exp(-0.5)) / 2) * random.normal()
    return pd.DataFrame({"t": 0.25 * np.arange(500), "x": x + 0.2 * random.normal(size=500)})


def proportional():
    t = np.linspace(0, 12, 40)
    x, errors = 5 * np.exp(-0.4 * t), np.random.default_rng(0).normal(size=40)
    return pd.DataFrame({"t": t, "x": x + (0.01 + 0.1 * x) * errors})


CASES = {
    doses: (ORAL + "A(0) = 0; every 12 from 0 to 24: gut += 100", {"ka": 1.2, "ke": 0.15, "V": 20}),
    dose_column: (ORAL + "gut += dose after lag", {"ka": 1.2, "ke": 0.15, "V": 20, "lag": 0.8}),
    ball: ("h'' = -g; when h < 0: h' = -e h'", {"g": 9.8, "e": 0.8}),
    switched: ("x' = if(t > tc, b, a) - k x", {"tc": 21.3, "a": 1, "b": 3, "k": 0.5}),
    weekly: (SIR + "cases = rho change(1e5 - S)", {"beta": 0.5, "gamma": 0.25, "rho": 0.3}),
    hutchinson: ("N' = r N (1 - N(t - tau)/K)", {"r": 0.9, "tau": 2, "K": 100}),
    steady: ("m' = a + b u - k m; u = 1; start: steady with u = 0", {"a": 1, "b": 3, "k": 0.5}),
    wandering: ("x' = -k x + s noise", {"k": 1, "s": 0.6, "sd_x": 0.2}),
    proportional: ("x' = -k x; sd(x) = a + b x", {"k": 0.4, "a": 0.01, "b": 0.1}),
}
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)


@cache
def fitted(case):
    return dsindy.fit(case(), equations=CASES[case][0])


@every_case
def test_the_truth_is_found_with_no_guess(case):
    model = fitted(case)
    for name, value in CASES[case][1].items():
        low, high = model.parameter_intervals(0.998).sel(parameter=name).values
        assert low < value < high and model.parameter_errors.sel(parameter=name) < 0.5 * value, name


@every_case
def test_a_saved_model_simulates_as_it_was_fitted(case, tmp_path):
    fitted(case).save(tmp_path / "model.json")
    model, frame = dsindy.load(tmp_path / "model.json"), case()
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 3
    assert str(model) == str(fitted(case)) and model.to_latex() == fitted(case).to_latex()
    assert model.to_sympy().keys() == fitted(case).to_sympy().keys()
    name, t = frame.columns[1], frame.t.values
    path, band = (f(None, t).sel(state=name) for f in (model.simulate, model.band))
    assert (band[:, 0] <= path).all() and (path <= band[:, 1]).all() and np.isfinite(band).all()
    if case is not wandering:
        errors = (frame[name] - path.values).std()
        assert errors < 1.5 * model.noise_level.item() and model.score() > 0.9
    model.plot(tmp_path / "model.png")


def test_a_forecast_goes_on_from_the_past_and_the_doses():
    later = np.array([40.0, 47])
    np.testing.assert_allclose(fitted(doses).simulate(None, later).sel(state="c"), oral(later), 0.1)
    found = fitted(dose_column).simulate(None, later, {"dose": [100, 0]}).sel(state="c")
    np.testing.assert_allclose(found, oral(later, (0, 12, 24, 40), 0.8), 0.1)
    model = fitted(hutchinson)
    np.testing.assert_allclose(
        model.simulate(None, later), model.simulate(None, [0, *later])[1:], 1e-6
    )


def test_new_measurements_have_their_doses_as_the_fit_had():
    model, frame = fitted(dose_column), dose_column()
    assert model.score(frame) == pytest.approx(model.score())
    assert model.simulate(None, frame.t, frame[["dose"]]).equals(model.simulate(None, frame.t))


def test_a_state_that_nothing_determines_spoils_no_band():
    text = "x' = -k x; C' = k x; R' = k x; lost = change(C)"
    t = np.arange(1.0, 16)
    frame = noisy(
        pd.DataFrame({"t": t, "x": np.exp(-0.2 * t), "lost": 0.2214 * np.exp(-0.2 * t)}), 0.01
    )
    with warnings.catch_warnings(action="ignore", category=dsindy.FitWarning):
        model = dsindy.fit(frame, equations=text)
    low, high = model.band(None, [16, 17]).sel(state="lost").values[1]
    assert 0.005 < low < high < 0.01 and model.simulate(None, [0]).sel(state="C") == 0


def test_a_change_has_no_band_where_it_has_no_value():
    model = dsindy.fit(
        noisy(pd.DataFrame({"t": range(16), "lost": np.exp(-0.2 * np.arange(16))}), 0.01),
        equations="x' = -k x; x(0) = x0; lost = change(-x)",
    )
    lost, band = (f(None, range(4)).sel(state="lost") for f in (model.simulate, model.band))
    assert lost[0].isnull() and (band.isnull() == lost.isnull()).all()


def test_a_band_goes_on_from_the_uncertainty_of_the_filter():
    random = np.random.default_rng(5)
    x = np.cumsum(0.3 * random.normal(size=100)) + 2 * random.normal(size=100)
    model = dsindy.fit(np.arange(100.0), x, names=["x"], equations="x' = 0.3 noise; sd(x) = 2")
    steady = (np.sqrt(0.09**2 + 4 * 0.09 * 4) - 0.09) / 2  # of Riccati's equation
    widths = np.ptp(model.band(None, [99, 104]).values[:, 0], axis=1)
    np.testing.assert_allclose(widths, 3.92 * np.sqrt([steady, steady + 0.45]), 0.15)


def test_u0_holds_before_a_jump_at_the_first_time():
    found = fitted(doses).simulate({"gut": 5, "A": 0}, [12, 13]).sel(state="gut")
    assert found[0] == 105
    once = fitted(dose_column).simulate([0, 0], np.arange(20.0), {"dose": 100}).sel(state="c")
    np.testing.assert_allclose(once, oral(np.arange(20.0), [0], 0.8), atol=0.15)


def test_a_seed_draws_the_process_noise_and_the_band_holds_it():
    model, t = fitted(wandering), np.arange(2000.0)
    k, s = model.parameters.sel(parameter=["k", "s"]).values
    path = model.simulate([0], t, seed=1)
    assert path.values.std() == pytest.approx(s / np.sqrt(2 * k), rel=0.08)
    assert path.equals(model.simulate([0], t, seed=1)) and not model.simulate([0], t).any()
    assert np.ptp(model.band([0], [0, 10]).values[1]) == pytest.approx(
        3.92 * path.values.std(), rel=0.2
    )


def test_process_noise_in_a_double_well_is_not_taken_for_the_force():
    x, random = np.ones(40_000), np.random.default_rng(0)
    for k in range(len(x) - 1):
        x[k + 1] = x[k] + 0.01 * (x[k] - x[k] ** 3) + 0.05 * random.normal()
    frame = pd.DataFrame({"t": 0.2 * np.arange(2000), "x": x[::20]})
    model = dsindy.fit(frame, equations="x' = a x - b x^3 + s noise", sigma=1e-3)
    assert (abs(model.parameters.values / [1, 1, 0.5] - 1) < [0.25, 0.25, 0.04]).all()


def test_a_stated_sd_and_a_prior_give_the_optimum_of_their_formula():
    frame = proportional()

    def log_likelihood(values):
        k, a, b, start = np.exp(values)
        x = start * np.exp(-k * frame.t)
        return norm.logpdf(frame.x, x, a + b * x).sum()

    def cost(values):
        return -log_likelihood(values) - norm.logpdf(np.exp(values[0]), 0.41, 0.005)

    best = minimize(cost, np.log([0.4, 0.01, 0.1, 5])).x
    model = dsindy.fit(frame, equations=CASES[proportional][0] + "; k = 0.41 +- 0.005")
    np.testing.assert_allclose(model.parameters, np.exp(best[:3]), 0.02)
    assert model.log_likelihood == pytest.approx(log_likelihood(best), abs=0.05)
    assert model.aic == pytest.approx(8 - 2 * model.log_likelihood)


def test_a_prior_decides_what_the_data_leave_open():
    text = "x' = -a b x; b ~ lognormal(2, 0.1)"
    model = dsindy.fit(proportional(), equations=text)
    assert_parameters(model, 0.05, a=0.2, b=2)
    np.testing.assert_allclose(model.parameter_errors / model.parameters, 0.1, 0.1)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [("x' = -k x; k = 0.1 +- 0.03", "over 3 widths from the prior"),
     ("x' = -x - k x", "k came out negative after a minus")],
)  # fmt: skip
def test_a_surprise_is_named(text, doubt):
    with pytest.warns(dsindy.FitWarning) as caught:
        dsindy.fit(proportional(), equations=text)
    assert any(doubt in str(each.message) for each in caught)


def test_trajectories_with_one_label_share_a_value(tmp_path):
    t, runs = np.arange(12.0), [("wt", 1, 0.6), ("mut", 1, 0.3), ("wt", 2, 0.6), ("mut", 2, 0.3)]
    frame = pd.concat(
        noisy(pd.DataFrame({"t": t, "x": np.exp(-k * t)}), 0.02, seed).assign(strain=name, rep=rep)
        for seed, (name, rep, k) in enumerate(runs)
    )
    model = dsindy.fit(frame, group="strain,rep", equations="x' = -k x; each strain: k")
    model.save(tmp_path / "model.json")
    found = dsindy.load(tmp_path / "model.json").parameters.sel(parameter="k")
    np.testing.assert_allclose(found, [0.6, 0.3] * 2, 0.04)
    assert found[0] == found[2] and list(found.strain) == ["wt", "mut"] * 2
    assert list(json.loads((tmp_path / "model.json").read_text())["parameters"]["k"]) == [
        "wt",
        "mut",
    ]
    new = frame[frame.strain == "mut"].assign(rep=lambda own: own.rep + 2)
    assert model.score(new, group="strain,rep") > 0.99
    assert model.simulate([1], [0, 1], trajectory="mut")[1] == pytest.approx(np.exp(-0.3), 0.02)
    with pytest.raises(dsindy.InputError, match="no fitted trajectory has the label other"):
        model.score(new.assign(strain="other"), group="strain,rep")


def test_a_time_that_stops_at_a_sample_has_converged():
    t, times = np.arange(30.0), []
    moments, rates = np.linspace(7, 9, 401)[:, None, None], np.linspace(0.2, 0.4, 401)[:, None]
    curves = np.exp(-rates * np.maximum(t - moments, 0))
    for seed in range(4):
        x = np.exp(-0.3 * np.maximum(t - 8, 0)) + np.random.default_rng(seed).normal(0, 0.03, 30)
        model = dsindy.fit(pd.DataFrame({"t": t, "x": x}), equations="x' = -k x step(t - tc)")
        times.append(model.parameters.sel(parameter="tc").item())
        explained = ((curves @ x) ** 2 / np.square(curves).sum(axis=2)).max(axis=1)
        assert times[-1] == pytest.approx(moments.flat[explained.argmax()], abs=0.01)
        assert not model.warnings
    assert min(abs(np.subtract(times, 8))) < 1e-3


def test_a_switch_is_found_beside_a_search():
    model = dsindy.fit(switched(), equations="x' = b step(t - tc) + ...", degree=1)
    assert (abs(model.parameters.values - [2, 21.3]) < 0.1).all()


def test_the_exports_hold_the_jumps():
    t, gut = sympy.symbols("t gut")
    impulses = fitted(doses).to_sympy()[gut].subs(gut, 0).doit()
    assert sympy.integrate(impulses, (t, -1, 20)) == 200
    assert r"\leftarrow" in fitted(doses).to_latex() and "cases}" in fitted(switched).to_latex()
    with pytest.raises(dsindy.InputError, match="use simulate"):
        fitted(doses).rhs(0, [1, 1])


def test_rivals_are_ranked_by_their_evidence():
    rivals = {"flat": "x' = a - k x", "switch": CASES[switched][0]}
    rivals["padded"] = rivals["switch"] + " + q x^2"
    table = dsindy.compare(switched(), rivals)
    assert list(table.index) == ["switch", "padded", "flat"] and list(table.chosen) == [1, 0, 0]
    assert list(table) == [*fitted(switched).ladder, "log_likelihood", "aic", "bic"]
    assert table.aic["switch"] == fitted(switched).aic and table.probability.sum() == pytest.approx(
        1
    )
    with pytest.raises(dsindy.InputError, match=r"two: it measures y.*same columns"):
        dsindy.compare(switched().assign(y=1), {"one": "x' = a", "two": "y' = a"})


def test_the_command_compares_and_forecasts(tmp_path, capsys):
    frame = switched()
    frame.assign(t=pd.Timestamp("2021-03-01") + pd.to_timedelta(frame.t, "D")).to_csv(
        file := tmp_path / "data.csv", index=False
    )
    words = ["fit", str(file), "--time-unit", "days", "--forecast", "2021-04-10"]
    words += ["--equations", "x' = a - k x", "--equations", CASES[switched][0]]
    page = tmp_path / "page.html"
    assert main([*words, "--report", str(page)]) == 0
    for text in capsys.readouterr().out, page.read_text(encoding="utf-8"):
        assert "tc is 2021-03-22" in text and "The rivals" in text and "2021-04-10" in text
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (ahead,) = found["forecast"]
    assert [row["name"] for row in found["comparison"]] == ["2", "1"] and ahead["time"][-1] == 40
    assert 5.8 < ahead["low"]["x"][-1] < ahead["value"]["x"][-1] < ahead["high"]["x"][-1] < 6.2


SYSTEMS = {
    doses: {"observed": ["c"], "t_end": 36},
    ball: {"initial_states": [2, 0], "t_end": 1.1},
    weekly: {"observed": ["cases"], "t_end": 100},
    hutchinson: {"initial_states": [20], "t_end": 30},
    steady: {"t_end": 12},
    wandering: {"initial_states": [0], "t_end": 30},
    proportional: {"initial_states": [5], "t_end": 12},
}


def test_a_sweep_draws_them_and_keeps_their_models(tmp_path):
    systems = {
        case.__name__: {
            "equations": CASES[case][0],
            "parameters": {k: v for k, v in CASES[case][1].items() if k != "sd_x"},
            "method": {"equations": CASES[case][0]},
            "sigma": 1 if case is proportional else 0.02,
        }
        | own
        for case, own in SYSTEMS.items()
    }
    with warnings.catch_warnings(action="ignore"):
        tree = run(
            systems=list(systems), system=systems, methods="dsindy_ml", noise="per_state",
            n_samples=100, replicates=1, output=tmp_path / "x.zarr", executor="serial",
        )  # fmt: skip
    for case in SYSTEMS:
        cell = (
            tree[case.__name__].to_dataset().squeeze(["method", "sigma", "n_samples", "replicate"])
        )
        model, name = load_model(cell), next(iter(CASES[case][1]))
        assert cell[f"parameter_{name}"] == pytest.approx(
            CASES[case][1][name], 0.5 if case is wandering else 0.1
        )
        assert model.dynamics.needs_shooting and np.isfinite(model.states).all()
        assert not (cell.reconstruction_error > 0.2).any()
