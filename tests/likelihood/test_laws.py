"""A free search that names the law behind a record, and says what the data leave open."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from simulated import assert_parameters, noisy, solved, terms

import dsindy
from dsindy.cli.main import main
from dsindy.likelihood import engine
from dsindy.likelihood.search import head
from dsindy.likelihood.search.laws import trials

pytestmark = pytest.mark.filterwarnings("ignore::dsindy.FitWarning")


def growth(capacity=40.0, end=14, samples=30):
    t = np.linspace(0, end, samples)
    return pd.DataFrame({"t": t, "cells": capacity / (1 + (capacity / 0.5 - 1) * np.exp(-0.8 * t))})


def oral(ke=0.2):
    t = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24])
    return pd.DataFrame({"t": t, "conc": 12 * (np.exp(-ke * t) - np.exp(-1.5 * t))})


@pytest.fixture(scope="module")
def logistic():
    return dsindy.fit(noisy(growth(), 0.02))


@pytest.fixture(scope="module")
def absorbed():
    return dsindy.fit(noisy(oral(), 0.02))


def test_a_law_is_given_in_its_own_parameters(logistic):
    assert logistic.law == "logistic"
    assert_parameters(logistic, 0.05, r=0.8, K=40)
    r, capacity = logistic.parameters.values
    assert terms(logistic) == pytest.approx(
        {("cells", "cells"): r, ("cells", "cells^2"): -r / capacity}
    )


def test_what_follows_from_a_law_has_the_propagated_error(logistic):
    r, error = (
        each.sel(parameter="r") for each in (logistic.parameters, logistic.parameter_errors)
    )
    doubling = logistic.derived.loc["doubling time at first"]
    assert doubling["value"] == pytest.approx(np.log(2) / r.item())
    assert doubling["error"] == pytest.approx((np.log(2) * error / r**2).item())
    assert doubling["low"] < np.log(2) / 0.8 < doubling["high"]


def test_the_summary_begins_with_the_law(logistic):
    first = "\n".join(logistic.summary().splitlines()[:14])
    assert first.startswith("logistic: growth that slows")
    assert "cells' = r cells (1 - cells/K)" in first and "capacity" in first


def test_other_units_change_only_the_parameters(logistic):
    data = noisy(growth(), 0.02)
    other = dsindy.fit(data.assign(t=3600 * data.t, cells=1e6 * data.cells))
    assert other.law == "logistic"
    assert other.parameters.values == pytest.approx(logistic.parameters * [1 / 3600, 1e6], rel=1e-3)
    own, theirs = (each.ladder.groupby("law").log_evidence.max() for each in (logistic, other))
    assert own.logistic - own.richards == pytest.approx(theirs.logistic - theirs.richards, abs=0.05)


def test_the_ladder_has_the_other_laws(logistic):
    ladder = logistic.ladder
    assert ladder.law[ladder.chosen].item() == "logistic" and ladder.probability.sum() <= 1 + 1e-9
    row = ladder.index[ladder.law == "richards"][0]
    assert logistic.pick(row).law == "richards"
    assert None in ladder.law.tolist()


def test_a_law_may_have_a_state_that_nobody_measured(absorbed):
    assert absorbed.law == "absorption"
    assert absorbed.states.state.values.tolist() == ["conc", "depot"]
    assert absorbed.derived.value["half-life"] == pytest.approx(np.log(2) / 0.2, rel=0.05)
    peak = np.log(1.5 / 0.2) / 1.3
    assert absorbed.derived.value["time of the peak"] == pytest.approx(peak, rel=0.05)


def test_such_a_model_takes_what_one_of_the_measured_states_took(absorbed):
    truth = oral()
    found = absorbed.simulate([0.0], truth.t).sel(state="conc")
    assert found.values == pytest.approx(truth.conc, abs=0.25)
    assert absorbed.predict(truth).shape[0] == len(truth)
    assert absorbed.score(truth) > 0.9


def test_a_row_is_predicted_alike_in_any_part_of_its_frame(absorbed):
    whole, part = absorbed.predict(oral()), absorbed.predict(oral()[8:10])
    assert part.values == pytest.approx(whole.values[8:10]) and (part[:, 0] < 0).all()


def test_a_start_near_zero_leaves_a_band_as_narrow_as_the_noise():
    text = "depot' = -ka depot; conc' = ka depot - ke conc; depot(0) = D; ka > 0.6"
    for seed in range(4):
        model = dsindy.fit(noisy(oral(), 0.1, seed)[1:], equations=text)
        band = model.band(None, [0.25, 2, 8]).sel(state="conc")
        assert np.ptp(band.values, axis=1).max() < 5 * model.noise_level.item()


def test_noise_in_proportion_is_found_though_an_even_fit_hides_it():
    data, found = growth(samples=18), []
    for random in map(np.random.default_rng, range(5)):
        cells = data.cells * (1 + 0.05 * random.normal(size=len(data)))
        found.append(dsindy.fit(data.assign(cells=cells), laws="logistic").noise_law["cells"])
    assert "gaussian" not in found


def test_the_interval_of_what_follows_holds_the_ends_of_a_flat_likelihood():
    def rates(_, x):
        return [0.3e-3 * x[0] * x[1] - 0.2 * x[0], -0.3e-3 * x[0] * x[1]]

    sick, inside = solved(rates, [1, 1000], np.linspace(0, 100, 20), "sick"), []
    for seed in range(6):
        own = dsindy.fit(noisy(sick, 0.15, seed), laws="sir").derived.loc["R0"]
        inside.append(own.low < 1.5 < own.high)
    assert sum(inside) >= 5


def test_a_pendulum_may_be_measured_in_degrees():
    t = np.linspace(0, 8, 80)
    data = solved(lambda _, x: [x[1], -12 * np.sin(x[0]) - 0.2 * x[1]], [1.5, 0], t, "a")
    model = dsindy.fit(noisy(data.assign(a=np.degrees(data.a)), 0.01))
    assert model.law == "pendulum" and "in degrees" in str(model)
    assert_parameters(model, 0.03, omega=12**0.5, c=0.2)


def test_a_saved_law_is_whole(absorbed, tmp_path):
    absorbed.save(tmp_path / "model.json")
    loaded = dsindy.load(tmp_path / "model.json")
    assert loaded.law == "absorption" and loaded.summary() == absorbed.summary()
    pd.testing.assert_frame_equal(loaded.derived, absorbed.derived)


def test_a_rival_law_lends_the_band_its_own_fit():
    model = dsindy.fit(dsindy.read(Path(__file__).parents[2] / "examples/outbreak.csv"))
    assert model.diagnostics["rivals"][0]["law"] == "seir"
    width = model.band(None, range(41)).sel(state="I").diff("bound")
    assert width.max() < 4 * model.noise_level.item()


def test_an_epidemic_gives_its_reproduction_number():
    def rates(_, x):
        return [0.0009 * x[1] * x[0] - 0.3 * x[0], -0.0009 * x[1] * x[0]]

    data = noisy(solved(rates, [2, 1000], np.arange(31), "sick"), 0.01)
    model = dsindy.fit(data, laws=["sir", "growth"])
    assert model.law == "sir" and model.derived.low["R0"] < 3 < model.derived.high["R0"]


def test_a_long_record_gets_the_name_of_its_sum_of_terms():
    def rates(_, x):
        return [x[0] * (0.5 * x[1] - 1.5), x[1] * (1 - 0.2 * x[0])]

    data = noisy(solved(rates, [2, 5], np.linspace(0, 20, 400), "fox hare"), 0.03)
    named, plain = dsindy.fit(data), dsindy.fit(data, laws=False)
    assert (named.law, plain.law) == ("lotka_volterra", None)
    assert terms(named) == pytest.approx(terms(plain), rel=1e-6)
    assert named.standard_errors.values == pytest.approx(plain.standard_errors.values, rel=1e-3)


def test_a_system_that_is_no_law_gets_no_name():
    def rates(_, x):
        return [1 + x[0] ** 2 * x[1] - 3.4 * x[0], 2.4 * x[0] - x[0] ** 2 * x[1]]

    model = dsindy.fit(noisy(solved(rates, [1.2, 2], np.linspace(0, 15, 60), "x y"), 0.02))
    assert model.law is None and model.derived.empty and len(terms(model)) == 5


@pytest.mark.parametrize(
    ("law", "rates", "start"),
    [
        ("michaelis_menten", lambda _, x: -0.8 * x / (0.7 + x), 6),
        ("gompertz", lambda _, x: -0.9 * x * np.log(x / 40), 0.05),
    ],
)
def test_a_shape_that_is_a_law_in_other_words_is_not_its_rival(law, rates, start):
    model = dsindy.fit(noisy(solved(rates, [start], np.linspace(0, 12, 200), "x"), 0.003))
    assert model.law == law and not model.warnings


def test_a_sum_is_no_oscillator_unless_it_swings():
    data = solved(lambda _, x: [x[1], -x[0] - 3 * x[1]], [1, 4], np.linspace(0, 10, 200), "x v")
    assert dsindy.fit(noisy(data, 0.01)).law != "oscillator"


def test_a_dense_record_of_a_pendulum_gives_its_rest():
    def rates(_, x):
        return [x[1], -30 * np.sin(x[0] - 2.5) - 0.06 * x[1]]

    model = dsindy.fit(
        noisy(solved(rates, [1, 0], np.linspace(0, 30, 900), "a"), 0.01), laws="mechanics"
    )
    assert model.law == "pendulum"
    assert_parameters(model, 0.02, omega=30**0.5, rest=2.5, c=0.06)


def test_a_long_record_that_its_polynomial_explains_costs_no_fit_of_a_law(monkeypatch):
    def rates(_, x):
        return [x[1], -x[0] - 0.5 * x[0] ** 2 - 0.1 * x[1]]

    monkeypatch.delattr(trials, "law_frames")
    model = dsindy.fit(noisy(solved(rates, [0.8, 0], np.linspace(0, 20, 500), "x v"), 0.02))
    assert terms(model).keys() == {("x", "v"), ("v", "x"), ("v", "x^2"), ("v", "v")}


@pytest.mark.long
def test_no_law_is_fitted_to_a_whole_record_whose_beginning_none_can_follow(monkeypatch):
    force = np.random.default_rng(0).normal(size=1200)
    ringing = lfilter([1], [1, -1.45, 0.9], force)
    archives, contest = [], engine.contest
    monkeypatch.setattr(engine, "contest", lambda own: archives.append(own) or contest(own))
    model = dsindy.fit(0.01, np.column_stack([force, ringing]))
    lengths = {len(frame.data.u) for frame in archives[0].work if frame.is_law}
    assert model.law is None and max(lengths) < len(force)


def test_naming_the_terms_keeps_the_library():
    model = dsindy.fit(noisy(oral(), 0.02), degree=2)
    assert model.law is None and model.states.state.values.tolist() == ["conc"]


def test_laws_that_fit_alike_are_named_with_what_would_part_them():
    with pytest.warns(dsindy.FitWarning, match="cannot decide between .* a record up to t = "):
        model = dsindy.fit(noisy(growth(end=6, samples=10), 0.08), laws=["growth"])
    rivals = model.diagnostics["rivals"]
    assert "logistic" in {model.law, *(each["law"] for each in rivals)}
    assert model.summary().index("fit alike") < model.summary().index("oise")


def test_a_law_that_the_answer_names_is_on_the_ladder_however_improbable(monkeypatch):
    monkeypatch.setattr(head, "_LAWS", 0)
    model = dsindy.fit(noisy(growth(end=6, samples=10), 0.08), laws=["growth"])
    named = {each["law"] for each in model.diagnostics["rivals"]} - {None}
    assert named and named <= set(model.ladder["law"])


def test_a_network_is_found_reaction_by_reaction():
    rates = np.array([[-0.5, 0, 0, 0], [0.3, -0.4, 0, 0], [0.2, 0, 0, 0], [0, 0.4, 0, 0]])
    data = solved(lambda _, x: rates @ x, [1, 0, 0, 0], np.linspace(0, 12, 14), "a b c d")
    model = dsindy.fit(noisy(data, 0.02))
    expected = {(a, b): rates[i, j] for i, a in enumerate("abcd") for j, b in enumerate("abcd")}
    assert model.law == "network" and len(model.parameters) == 3
    assert terms(model) == pytest.approx({key: x for key, x in expected.items() if x}, rel=0.1)


def test_subjects_get_a_parameter_each_before_any_term():
    capacities = [25, 32, 40, 47, 60]
    plots = (noisy(growth(K, samples=12), 0.02, K).assign(plot=K) for K in capacities)
    model = dsindy.fit(pd.concat(plots), group="plot", laws=["growth"])
    assert model.law == "logistic" and {*model.spreads.parameter.values} - {"cells_0"} == {"K"}
    assert model.individuals["K"].values == pytest.approx(capacities, rel=0.03)


def test_an_input_drives_a_law():
    t = np.arange(40.0)
    heat, heated = np.where((t >= 5) & (t < 22), 2.0, 0.0), [20.0]
    for each in heat[:-1]:
        heated.append(20 + 10 * each + (heated[-1] - 20 - 10 * each) * np.exp(-0.2))
    data = noisy(pd.DataFrame({"t": t, "T": heated, "Q": heat}), 0.02, exact=["Q"])
    model = dsindy.fit(data, inputs=["Q"], laws=["growth", "decay"])
    assert model.law == "relaxation"
    assert_parameters(model, 0.05, k=0.2, level=20, gain=2)


def test_a_term_that_no_plot_would_show_is_a_correction():
    def rates(_, x):
        return [x[1], -4 * x[0] - 0.1 * x[1] - 0.02 * x[0] ** 2]

    data = solved(rates, [1, 0], np.linspace(0, 20, 600), "x")
    data["x"] += 0.004 * np.sin(7.3 * data.t) + 0.004 * np.sin(0.31 * data.t**1.5)
    model = dsindy.fit(noisy(data, 1e-3))
    assert model.law == "oscillator" and model.warnings
    assert model.derived.value["period"] == pytest.approx(np.pi, rel=0.01)


def test_a_users_own_law_competes_with_the_others(tmp_path):
    path = tmp_path / "sintering.txt"
    path.write_text("# pores that close\nx' = -k x^3\ngives: time to halve = 3/(2 k x^2)")
    t = np.linspace(0, 20, 25)
    data = noisy(pd.DataFrame({"t": t, "pores": 2 / np.sqrt(1 + 8 * 0.1 * t)}), 0.01)
    model = dsindy.fit(data, laws=[path, "decay"])
    assert model.law == "sintering"
    assert model.derived.value["time to halve"] == pytest.approx(3.75, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laws": ["lotka_volterra", "competition"], "order": 1}, "none of the laws"),
        ({"laws": True, "only": ["cells"]}, "cannot go with only="),
        ({"laws": True, "method": "wsindy"}, "wsindy takes no laws"),
    ],
)
def test_laws_that_cannot_be_tried_are_refused(options, message):
    with pytest.raises(dsindy.InputError, match=message):
        dsindy.fit(growth(), **options)


def test_the_command_gives_the_law_as_json_and_on_the_page(tmp_path, capsys):
    (law := tmp_path / "own.txt").write_text(
        "about: <b>mine</b>\nN' = r N (1 - N/K)\ngives: <i> = K"
    )
    noisy(growth(), 0.02).to_csv(file := tmp_path / "cells.csv", index=False)
    page = tmp_path / "page.html"
    assert not main(["fit", str(file), "--laws", f"{law},decay", "--json", "--report", str(page)])
    printed = json.loads(capsys.readouterr().out)
    assert printed["law"] == "own"
    assert printed["derived"]["<i>"]["value"] == pytest.approx(40, rel=0.02)
    html = page.read_text()
    assert "&lt;b&gt;mine" in html and "<b>mine" not in html and "&lt;i&gt;" in html


def test_the_command_lists_the_laws_and_prints_one(capsys):
    assert not main(["laws"])
    assert {"growth", "logistic", "mechanics", "friction"} <= {*capsys.readouterr().out.split()}
    assert not main(["laws", "logistic"])
    assert "N' = r N (1 - N/K)" in capsys.readouterr().out
