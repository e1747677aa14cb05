"""Everything that a model does, on models with states or parameters of their own."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from simulated import noisy, solved

import dsindy

T = np.linspace(0, 10, 120)


def second_order():
    frame = solved(lambda t, u: [u[1], -2 * u[0] - 0.3 * u[1]], [1, 0], T, "x")
    return frame, {"order": 2, "degree": 1}


def hidden():
    frame = solved(lambda t, u: [0.9 * u[1] - 0.2 * u[0], -0.9 * u[1]], [0, 4], T, "x")
    return frame, {"equations": "g' = -a g; x' = a g - b x; g(0) = 4"}


def formula():
    frame = pd.DataFrame({"t": T, "x": 1 + 3 * np.exp(-0.5 * T)})
    return frame, {"equations": "c' = -k c; x = base + c"}


def timed():
    frame = solved(lambda t, x: 2 * np.exp(-t) - 0.3 * x, [0], T, "x")
    return frame, {"only": ["x", "exp(-k t)"]}


def iterated():
    x = 2 - 1.5 * (-0.9) ** np.arange(60)
    return pd.DataFrame({"t": np.arange(60), "x": x}), {"discrete": True, "degree": 1}


@pytest.fixture(scope="module", params=[second_order, hidden, formula, timed, iterated])
def case(request):
    truth, options = request.param()
    with warnings.catch_warnings():  # the two rates of `timed` can trade places
        warnings.filterwarnings("ignore", "other values fit as well")
        return truth, dsindy.fit(noisy(truth, 0.01), **options)


def test_it_simulates_its_record_inside_its_band(case):
    truth, model = case
    path, band = model.simulate(None, truth.t), model.band(None, truth.t)
    np.testing.assert_allclose(path.sel(state="x"), truth.x, atol=0.03 * truth.x.std())
    assert (band.sel(bound="low") <= path + 1e-9).all()
    assert (path <= band.sel(bound="high") + 1e-9).all()


def test_it_scores_new_measurements(case):
    truth, model = case
    assert model.score(noisy(truth, 0.01, seed=1)) > 0.98


def test_it_is_printed_exported_and_drawn(case, tmp_path):
    _, model = case
    assert str(model) in model.summary()
    assert model.to_latex().count("&=") >= 1
    assert not re.search(r"\d{8}", model.to_latex())
    assert {str(symbol) for symbol in model.to_sympy()} >= set(model.states.state.values)
    assert len(model.plot(tmp_path / "fit.png").axes) >= len(model.states.state)


def test_it_survives_saving(case, tmp_path):
    truth, model = case
    model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["format_version"] == 2
    same = dsindy.load(path)
    assert same.summary() == model.summary()
    np.testing.assert_array_equal(same.simulate(None, truth.t), model.simulate(None, truth.t))
