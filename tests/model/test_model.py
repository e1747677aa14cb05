"""What a model prints, tabulates and draws."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from dsindy import InputError
from dsindy.data.coercion import as_measurements
from dsindy.equations.field import VectorField
from dsindy.model.estimate import Alternative

DUFFING = {"u1": {"u2": 1.0}, "u2": {"u1": -0.2, "u2": -0.2, "u1^3": -1.0}}


def test_a_model_prints_as_equations(make_model):
    model = make_model(DUFFING)
    assert str(model) == repr(model) == "u1' = 1.0 u2\nu2' = -0.2 u1 - 0.2 u2 - 1.0 u1^3"
    assert make_model({"x": {}, "y": {"1": 2.5}}).equations() == {"x": "0", "y": "2.5"}


def test_no_term_is_rounded_to_zero(make_model):
    model = make_model({"x": {"1": 1e-300, "x": -8.891e-5, "x^2": 123456.0}})
    assert model.equations()["x"] == "1e-300 - 8.891e-05 x + 1.235e+05 x^2"
    assert model.equations(digits=1)["x"] == "1e-300 - 9e-05 x + 1e+05 x^2"


def test_printed_equations_read_back_as_the_same_function(make_model):
    terms = ["x + y", "-sin(x)", "1/(2 + y^2)", "2 x y", "x/(1+x^2)", "1/x - y", "1/x/y", "2^x"]
    rng = np.random.default_rng(1)
    model = make_model({name: dict(zip(terms, rng.normal(size=8), strict=True)) for name in "xy"})
    points = rng.normal(size=(20, 2))
    assert_allclose(VectorField.parse(model.equations(17))(points), model.predict(points))


def test_the_unit_of_time_is_stated(make_model):
    data = as_measurements(np.arange("2024-01-01", "2024-01-06", dtype="M8"), [5, 4, 3, 2, 2])
    assert str(make_model({"u1": {"u1": -0.25}}, data)) == "u1' = -0.25 u1\n(time in days)"


def test_intervals_use_students_t(make_model):
    model = make_model(DUFFING, covariance=np.diag([0.0, 0.01, 0.04, 0.09]))
    reach = scipy.stats.t.ppf(0.95, 60 - 3 - 2)
    intervals = model.intervals(0.9)
    assert intervals.dims == ("state", "term", "bound")
    assert_allclose(intervals.sel(state="u2", term="u1^3"), [-1 - 0.3 * reach, -1 + 0.3 * reach])
    assert_allclose(intervals.sel(state="u1", term="u2"), [1, 1])
    with pytest.raises(InputError, match="level"):
        model.intervals(95)
    with pytest.raises(InputError, match="dsindy_ml does"):
        make_model(DUFFING).intervals()


def test_the_summary_holds_errors_noise_runners_up_and_warnings(make_model):
    other = make_model(DUFFING).estimate.coefficients * [1, 0, 1, 1]
    model = make_model(
        DUFFING,
        covariance=np.diag([0.0, 0.01, 0.04, 0.09]),
        alternatives=(Alternative(other, 0.25),),
        warnings=("a doubt",),
    )
    lines = [" ".join(line.split()) for line in model.summary().splitlines()]
    assert "u1' u2 1.0 fixed" in lines
    assert "u2' u1^3 -1.0 0.3 -1.601 to -0.3988 >99%" in lines
    assert "Noise (standard deviation): u1 0.1, u2 0.1" in lines
    assert "0.25 times as probable: u2' = -0.2 u2 - 1.0 u1^3" in lines
    assert "Warning: a doubt" in lines
    assert model.alternatives.odds.values.tolist() == [0.25]
    assert model.alternatives.sel(rank=2, state="u2", term="u1") == 0
    assert make_model(DUFFING).alternatives.shape == (0, 2, 4)


def test_names_stay_text_in_a_notebook(make_model):
    name = "<img src=x> & $y$"
    page = make_model({name: {name: 1.0}}, warnings=("<b>",))._repr_html_()
    assert "&lt;img src=x&gt; &amp;" in page
    assert not any(markup in page for markup in ("<img", "<b>", "$y$"))


def test_the_plot_shows_data_simulation_and_residuals(make_model, tmp_path):
    t, name = np.linspace(0, 2, 20), r"$\oops{ cost$"
    data = as_measurements([t, t[:9]], [np.exp(-t), 2 * np.exp(-t[:9])], names=[name])
    figure = make_model({name: {name: -1.0}}, data).plot(tmp_path / "new" / "fit.png")
    assert (tmp_path / "new" / "fit.png").read_bytes().startswith(b"\x89PNG")
    left, right = figure.axes
    assert left.get_ylabel() == name
    times, simulated = left.lines[5].get_data()
    assert_allclose(simulated, 2 * np.exp(-times), rtol=1e-7)
    assert_allclose(right.lines[0].get_ydata(), np.zeros(20))


def test_the_plot_does_not_bridge_a_gap(make_model, tmp_path):
    t = np.r_[0:100, 150:250] / 100
    model = make_model({"x": {"x": -1.0}}, as_measurements(t, np.exp(-t), names=["x"]))
    _, fit, simulation = model.plot(tmp_path / "fit.svg").axes[0].lines
    assert np.flatnonzero(np.isnan(fit.get_ydata())).tolist() == [100]
    assert np.isfinite(simulation.get_ydata()).all()


def test_a_runaway_simulation_does_not_flatten_the_plot(make_model, tmp_path):
    data = as_measurements(1.0, [1, 2, 3, 2, 1], names=["x"])
    model = make_model({"x": {"x^2": 1.0}}, data)
    assert model.plot(tmp_path / "fit.svg").axes[0].get_ylim()[1] < 4
    with pytest.raises(InputError, match=r"end it in \.png"):
        model.plot(tmp_path / "data.csv")
