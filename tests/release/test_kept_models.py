"""Models that the releases saved, with what they printed and computed from them."""

import json
from pathlib import Path

import numpy as np
import pytest

import dsindy
from dsindy.cli.main import main

KEPT = Path(__file__).with_name("kept")
EXPECTED = {
    f"{file.parent.name}/model_{name}.json": expected
    for file in sorted(KEPT.glob("*/models.json"))
    for name, expected in json.loads(file.read_text(encoding="utf-8")).items()
}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=EXPECTED)
def name(request):
    return request.param


def test_it_prints_simulates_and_scores_as_it_did(name, tmp_path):
    model, expected = dsindy.load(KEPT / name), EXPECTED[name]
    lines = iter(model.summary().splitlines())  # with more lines, and one more column
    assert all(any(a.startswith(b) for a in lines) for b in expected["summary"].splitlines())
    assert model.to_latex() == expected["latex"]
    assert model.score() == pytest.approx(expected["score"], abs=1e-6)
    record = model.data.records[0]
    inputs = record.inputs if record.inputs.size else None
    path = model.simulate(model.states[0], record.t, inputs)
    np.testing.assert_allclose(path[-1], expected["end"], rtol=1e-7)
    model.plot(tmp_path / "fit.png")
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_saving_it_again_loses_nothing(name, tmp_path):
    dsindy.load(KEPT / name).save(tmp_path / "again.json")
    before, after = (
        json.loads(path.read_text()) for path in (KEPT / name, tmp_path / "again.json")
    )
    assert {key: after[key] for key in before} == before


def test_the_command_prints_the_released_json_keys(capsys):
    example = Path(__file__).parents[2] / "examples/predator_prey.csv"
    assert main(["fit", str(example), "--json"]) == 0
    printed = {key for expected in EXPECTED.values() for key in expected["printed"]}
    assert printed <= json.loads(capsys.readouterr().out).keys()
