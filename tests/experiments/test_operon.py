"""The symbolic-regression peer."""

import numpy as np
import pytest

from dsindy.experiments.methods.method import Method, default_settings
from dsindy.experiments.scores.scoring import score
from dsindy.sweep import load_system

pytest.importorskip("pyoperon", reason="needs the extra [operon]")


def test_it_finds_a_formula_in_the_states_and_inputs_and_repeats_it():
    system = load_system(
        "tank", equations={"level": "w - 2 level/(1 + level)"}, initial_states=[[3], [0.2]],
        t_end=8, inputs={"w": {"kind": "sines", "offset": 1, "period": 3}},
    )  # fmt: skip
    settings = {"degree": 1, "terms": [], "max_evaluations": 30_000}
    method = Method.from_settings(default_settings("dsindy.methods.operon.regression") | settings)
    first, second = (method(system, system.sample(0.001, 200)) for _ in range(2))
    assert score(system, 200, first)["field_error"] < 0.1 and not first.warnings
    np.testing.assert_array_equal(first.field.coefficients, second.field.coefficients)
