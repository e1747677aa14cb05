"""What a field's model does, in Python and through the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from waves import burgers, field, found, noisy, plume

import dsindy
from dsindy.cli.main import main

RING = np.linspace(0, 2 * np.pi, 96, endpoint=False)
TRUTH = field(burgers, np.linspace(0, 10, 80), x=RING)
EXAMPLE = Path(__file__).parents[2] / "examples" / "front.csv"


@pytest.fixture(scope="module")
def model():
    return dsindy.fit(noisy(TRUTH, 0.05), space="x")


@pytest.fixture(scope="module")
def colonies():
    return dsindy.fit(dsindy.read(EXAMPLE, space="x"))


def test_the_noise_around_zero_blows_no_growing_amount_up(colonies):
    for start in None, np.exp(-((colonies.states.x - 15) ** 2)):
        end = colonies.simulate(start, [0, 30], trajectory=colonies.data.labels[0])
        assert end.sel(time=30, x=slice(5, 25)).values == pytest.approx(1, abs=0.01)


def test_a_new_experiment_does_not_inherit_the_measured_ends(colonies):
    for run in colonies.simulate, colonies.band:
        with pytest.warns(dsindy.FitWarning, match="no boundary condition"):
            assert not run(np.zeros(61), [0, 8]).any()
    same = colonies.simulate(colonies.states[0], colonies.states.time)
    xr.testing.assert_allclose(same, colonies.simulate())


def test_a_narrow_first_frame_is_denoised_to_within_the_noise(colonies):
    x = colonies.states.x
    truth = 0.9 * np.exp(-((x - 10) ** 2)) + 0.2 * np.exp(-((x - 21) ** 2) / 3)
    assert np.sqrt(((colonies.states[0] - truth) ** 2).mean()) < 0.02


def test_the_ladders_probabilities_follow_from_its_evidence(colonies):
    ladder = colonies.ladder
    odds = np.exp(ladder.log_evidence - ladder.log_evidence.max()).fillna(0)
    assert (ladder.probability / ladder.probability.max()).values == pytest.approx(odds, 1e-6, 0)


def test_it_prints_as_a_person_writes_it(model):
    own = found(model)
    assert str(model) == f"u_t = {own['u u_x']:.4g} u u_x + {own['u_xx']:.4g} u_xx"
    assert r"\,u\,{u}_{x} + " in model.to_latex() and "Periodic in x" in model.summary()
    t, x = sympy.symbols("t x")
    u = sympy.Function("u")(t, x)
    side = own["u u_x"] * u * u.diff(x) + own["u_xx"] * u.diff(x, 2)
    assert (model.to_sympy()[u.diff(t)] - side).expand() == 0


@pytest.mark.parametrize(
    ("data", "period"),
    [
        (TRUTH, 2 * np.pi),
        (field(burgers, TRUTH.t, x=np.linspace(0, 2 * np.pi, 97)), 2 * np.pi),
        (TRUTH[:, :70], None),
    ],
)
def test_a_periodic_axis_is_noticed_and_the_simulation_holds(data, period):
    model = dsindy.fit(noisy(data, 0.02), space="x")
    assert model.periods == pytest.approx({"x": period})
    u = model.simulate(data[0], data.t).sel(state="u")
    assert u.dims == ("time", "x") and abs(u.values - data.values).max() < 0.02 * data.max()


def test_the_band_holds_the_truth_and_the_rates_are_its_own(model):
    band = model.band(TRUTH[0], [0, 5], level=0.999).sel(time=5, state="u")
    inside = (band[:, 0] - 1e-6 <= burgers(5, RING)) & (burgers(5, RING) <= band[:, 1] + 1e-6)
    assert inside.mean() > 0.95 and np.ptp(band.values, axis=1).max() < 0.01
    rates = (burgers(5.001, RING) - burgers(4.999, RING)) / 0.002
    assert model.predict(burgers(5, RING))[:, 0].values == pytest.approx(
        rates, abs=0.02 * abs(rates).max()
    )


def test_the_denoised_field_is_nearer_the_truth(model):
    assert np.std(model.states.values[..., 0] - TRUTH.values) < model.noise_level.item() / 2


def test_the_ladder_has_its_knee_at_the_truth(model):
    ladder = model.ladder
    assert {0, 1, 2, 3} <= {*ladder["size"]} and ladder[ladder.chosen]["size"].item() == 2
    assert ladder.misfit[ladder["size"] < 2].min() > 5 * ladder.misfit[ladder.chosen].item()
    assert len(found(model.pick(len(ladder) - 1))) > 2 and model.pick(0).warnings


def test_a_saved_model_is_whole(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    loaded = dsindy.load(path)
    assert loaded.summary() == model.summary() and isinstance(loaded, dsindy.FieldModel)
    pd.testing.assert_frame_equal(loaded.ladder, model.ladder)
    xr.testing.assert_equal(loaded.simulate(), model.simulate())
    assert str(loaded.pick(1)) == str(model.pick(1))
    path.write_text(path.read_text().replace('"order": 1', '"order": 7'))
    with pytest.raises(dsindy.InputError, match="damaged"):
        dsindy.load(path)


def test_a_wrong_state_is_refused(model):
    with pytest.raises(dsindy.InputError, match="at the fit's 96 places"):
        model.simulate(np.ones(5), [0, 1])


def test_the_command_gives_json_a_model_a_picture_and_a_page(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--space", "x", "--json", "--save", "m.json", "--plot", "--report"
    assert not main(["fit", str(EXAMPLE), *flags])
    printed = json.loads(capsys.readouterr().out)
    assert printed["coefficients"]["u"] == pytest.approx({"u": 1, "u^2": -1, "u_xx": 0.5}, rel=0.05)
    assert dsindy.load("m.json").coefficients.any() and Path("front_fit.png").stat().st_size
    assert Path("front_fit.html").read_text().count("data:image/png") == 2


def test_names_stay_text_on_the_page(tmp_path):
    data = noisy(field(plume, np.linspace(0, 8, 30), x=np.linspace(0, 20, 60)), 0.02)
    data.rename("c (<b>$)").to_dataframe().to_csv(path := tmp_path / "a.csv")
    assert not main(
        ["fit", str(path), "--space", "x", "--report", str(page := tmp_path / "a.html")]
    )
    assert "c_t = " in page.read_text() and "<b>$" not in page.read_text()
