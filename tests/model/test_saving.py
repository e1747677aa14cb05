"""Saved models come back the same, and old files keep opening."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dsindy
from dsindy.data.coercion import as_measurements
from dsindy.model.estimate import Alternative

VERSION_1 = Path(__file__).with_name("model_version_1.json")


@pytest.fixture
def model(make_model):
    frame = pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04"] * 2),
            "pond": list("aaabbb"),
            "prey": [1.0, 0.6, np.nan, 2.0, 1.2, 0.4],
            "füchse (k)": [0.1, 0.2, 0.3, 0.5, 0.6, 0.7],
            "heat": [0.0, 1.0, 2.0, 0.0, 0.0, 0.0],
        }
    )
    equations = {"prey": {"prey": -0.5}, "füchse (k)": {"heat": 1 / 3, "prey/(1+prey)": 1e-9}}
    return make_model(
        equations,
        as_measurements(frame, group="pond", inputs="heat"),
        covariance=np.diag([0.01, 0.04, 0.0]),
        alternatives=(Alternative(np.eye(2, 5), 0.2),),
        warnings=("a doubt",),
        diagnostics={"steps": np.int64(3), "gamma": np.array([0.5, np.inf])},
    )


def test_a_saved_model_comes_back_the_same(model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = dsindy.load(tmp_path / "model.json")
    assert loaded.library == model.library
    assert loaded.summary() == model.summary()
    for name in "coefficients", "standard_errors", "states", "derivatives", "alternatives":
        assert getattr(loaded, name).identical(getattr(model, name))
    assert_array_equal(loaded.data.u, model.data.u)
    assert_array_equal(loaded.data.records[0].inputs, model.data.records[0].inputs)
    assert loaded.diagnostics == {"steps": 3, "gamma": [0.5, None]}


def test_the_file_is_strict_json(model, tmp_path):
    model.save(tmp_path / "model.json")
    document = json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    assert document["format_version"] == 1
    assert document["coefficients"]["prey"] == {"prey": -0.5}


def test_a_file_rewritten_by_another_json_tool_is_the_same_model(make_model, tmp_path):
    path = tmp_path / "model.json"
    equations = {"y": {"y": -1.0, "x": 2.0}, "x": {"y": 3.0}}
    model = make_model(equations, covariance=np.diag([0.01, 0.04, 0.09]))
    model.save(path)
    rewritten = json.loads(path.read_text(), parse_int=float)
    path.write_text(json.dumps(rewritten, sort_keys=True, indent=4), encoding="utf-16")
    loaded = dsindy.load(path)
    assert loaded.standard_errors.sel(state="y", term="x") == 0.2
    assert loaded.summary() == model.summary()


def test_a_model_without_terms_is_saved(make_model, tmp_path):
    make_model({"x": {}}, covariance=np.empty((0, 0))).save(tmp_path / "model.json")
    assert str(dsindy.load(tmp_path / "model.json")) == "x' = 0"


def test_version_1_always_opens():
    model = dsindy.load(VERSION_1)
    assert model.equations() == {
        "prey": "-0.5 prey",
        "füchse (k)": "0.3333 heat + 1e-09 prey/(1+prey)",
    }
    assert model.standard_errors.sel(state="prey", term="prey") == 0.1
    end = model.simulate([1, 0], ["2024-01-01", "2024-01-03"], inputs=3)[-1]
    assert_allclose(end, [np.exp(-1), 2], rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "format_version 4.*upgrade dsindy"),
        ({"format_version": "1"}, "damaged: its format_version is '1'"),
        ({"format": "other"}, "not a model written by"),
        ({"coefficients": {"prey": {}}}, "no entry for 'füchse"),
        ({"coefficients": {"prey": {"wolf": 1}}}, "'wolf' has a coefficient but no formula"),
        ({"terms": [{"name": "prey", "formula": "open('file')"}]}, "cannot read the formula"),
        ({"covariance": [[1.0]]}, "covariance has shape"),
        ({"states": "prey"}, "states is not a list"),
        ({"trajectories": 3}, "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, cause, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(dsindy.InputError, match=cause):
        dsindy.load(tmp_path / "model.json")


def test_other_files_are_neither_loaded_nor_overwritten(model, tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("t,x\n0,1\n")
    with pytest.raises(dsindy.InputError, match="not valid JSON"):
        dsindy.load(data)
    with pytest.raises(dsindy.InputError, match="no such file"):
        dsindy.load(tmp_path / "absent.json")
    with pytest.raises(dsindy.InputError, match="exists and is not a saved model"):
        model.save(data)
    assert data.read_text() == "t,x\n0,1\n"
    assert list(tmp_path.iterdir()) == [data]
