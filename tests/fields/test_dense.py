"""Searches and written equations on dense grids."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from waves import burgers, field, found, noisy, plume

import dsindy

T, X = np.linspace(0, 8, 90), np.linspace(0, 20, 120)
PLUME = {"u_x": -0.7, "u_xx": 0.08}
RING = np.linspace(0, 2 * np.pi, 128, endpoint=False)


def fit(data, **options):
    return dsindy.fit(data, **{"space": "x"} | options)


@pytest.mark.filterwarnings("ignore:the data cannot decide")
def test_errors_are_honest_and_far_below_thresholdings():
    truth = field(partial(burgers, sharp=0.4), np.linspace(0, 10, 100), x=RING)
    true = {"u u_x": -1, "u_xx": 0.1}
    scores, errors = [], []
    for seed in range(25):
        model = fit(data := noisy(truth, 0.3, seed))
        assert found(model).keys() == true.keys()
        rows = (own.coefficients[0].to_series() for own in (model, fit(data, method="wsindy")))
        misses = [row.sub(pd.Series(true), fill_value=0) for row in rows]
        errors.append([*map(np.linalg.norm, misses)])
        scores += [misses[0][term] / model.standard_errors.sel(term=term).item() for term in true]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.3)
    assert np.median(errors, axis=0)[0] < np.median(errors, axis=0)[1] / 2


@pytest.mark.parametrize("method", ["dsindy_ml", "wsindy"])
def test_clean_data_give_their_coefficients(method):
    assert found(fit(field(plume, T, x=X), method=method)) == pytest.approx(PLUME, rel=1e-4)


def test_noise_as_large_as_the_signal_leaves_the_terms():
    model = fit(noisy(field(plume, np.linspace(0, 8, 200), x=np.linspace(0, 20, 256)), 1))
    assert found(model) == pytest.approx(PLUME, rel=0.1)


def test_other_units_change_only_the_coefficients():
    data = noisy(field(burgers, T, x=RING), 0.2)
    own, other = fit(data), fit(1e6 * data.assign_coords(t=1e-3 * T + 5, x=100 * RING))
    scaled = {"u u_x": found(own)["u u_x"] / 10, "u_xx": found(own)["u_xx"] * 1e7}
    assert found(other) == pytest.approx(scaled, rel=1e-5)


def test_uneven_axes_are_used_as_they_are():
    random = np.random.default_rng(0)
    t, x = 8 * np.linspace(0, 1, 90) ** 1.5, X + random.uniform(-0.05, 0.05, len(X))
    assert found(fit(noisy(field(plume, t, x=x[::-1]), 0.1))) == pytest.approx(PLUME, rel=0.03)


@pytest.mark.parametrize("kind", ["scattered", "hole", "sensor"])
def test_masked_cells_are_left_out(kind):
    data = noisy(field(plume, T, x=X), 0.1)
    cells = {
        "scattered": np.random.default_rng(1).random(data.shape) < 0.1,
        "hole": np.s_[30:45, 50:65],
        "sensor": np.s_[:, 40],
    }
    data.values[cells[kind]] = np.nan
    assert found(fit(data)) == pytest.approx(PLUME, rel=0.03)


def test_several_runs_share_their_equations():
    runs = [noisy(k * field(plume, T[: 40 + 20 * k], x=X), 0.1, k) for k in (1, 2)]
    model = fit(runs)
    assert found(model) == pytest.approx(PLUME, rel=0.02)
    assert model.simulate(trajectory=2).shape == (80, 120, 1)


def test_a_complex_field_becomes_its_two_parts():
    def breather(t, x):
        top = np.cosh(3 * x) + 3 * np.exp(4j * t) * np.cosh(x)
        return (
            4 * np.exp(0.5j * t) * top / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(4 * t))
        )

    truth = field(breather, np.linspace(0, 1.6, 100), x=np.linspace(-4, 4, 128))
    model = fit(noisy(truth, 0.1) + 1j * (noisy(truth, 0.1, 1) - truth), derivatives=2)
    expected = {("u", "v_xx"): -0.5, ("u", "u^2 v"): -1, ("u", "v^3"): -1}
    expected |= {("v", "u_xx"): 0.5, ("v", "u^3"): 1, ("v", "u v^2"): 1}
    assert found(model) == pytest.approx(expected, rel=0.03)


def test_a_string_gets_the_second_order_and_its_damping():
    def string(t, x):
        modes = (np.sin(k * x) * np.cos(np.sqrt(4 * k * k - 0.01) * t + k) / k for k in (1, 2, 5))
        return np.exp(-0.1 * t) * sum(modes)

    truth = field(string, np.linspace(0, 6, 150), x=np.linspace(0, np.pi, 70))
    model = fit(noisy(truth, 0.05))
    assert str(model).startswith("u_tt = ")
    assert found(model) == pytest.approx({"u_xx": 4, "u_t": -0.2}, rel=0.03)
    assert abs(model.simulate().values[..., 0] - truth).mean() < 0.1


@pytest.mark.parametrize("space", ["xy", "xyz"])
def test_more_dimensions(space):
    def puff(t, x, *others):
        width = 1 + 0.8 * t
        return np.exp(-((x - 0.5 * t) ** 2 + sum(y * y for y in others)) / width) / width ** (
            len(space) / 2
        )

    places = dict.fromkeys(space, np.linspace(-4, 5, 40 if space == "xy" else 22))
    model = fit(
        noisy(field(puff, np.linspace(0, 3, 24), **places), 0.05),
        space=[*space],
        degree=1,
        derivatives=2,
    )
    assert found(model) == pytest.approx(
        {"u_x": -0.5} | {f"u_{x}{x}": 0.2 for x in space}, rel=0.03
    )


def kink(t, x):
    """A kink of the sine–Gordon equation that meets an antikink."""
    return 4 * np.arctan(np.sinh(0.75 * t) / 0.6 / np.cosh(1.25 * x))


def test_a_term_that_is_not_offered_warns_and_is_found_when_it_is():
    data = noisy(field(kink, np.linspace(-8, 8, 120), x=np.linspace(-10, 10, 120)), 0.01)
    with pytest.warns(dsindy.FitWarning, match="do not explain"):
        fit(data)
    assert found(fit(data, terms=["sin(u)"])) == pytest.approx({"u_xx": 1, "sin(u)": -1}, rel=0.02)


def stretched(t, x):
    return np.exp(-3 * (x * np.exp(-0.3 * t) - 1) ** 2)


def spreading(t, x):
    return np.exp(-0.1 * 9.25 * t) * np.sqrt(x) * np.cos(3 * np.log(x))


def merging(t, x):
    return np.log(1.2 + np.exp(-0.2 * t) * np.cos(2 * x)) / 2


@pytest.mark.parametrize(
    "solution, true",
    [
        (stretched, {"x u_x": -0.3}),
        (spreading, {"x^2 u_xx": 0.1}),
        (merging, {"u_xx": 0.05, "u_x^2": 0.1}),
    ],
)
def test_the_noise_of_a_product_with_a_derivative_is_counted(solution, true):
    truth, scores, shares = field(solution, T / 2, x=1 + X / 3), [], []
    for seed in range(30):
        model = fit(noisy(truth, 0.05, seed), only=[*true])
        errors = model.standard_errors[0].to_series()
        scores += [(found(model)[term] - value) / errors[term] for term, value in true.items()]
        shares.append(model.diagnostics["chi_squared"] / model.diagnostics["tests"])
    assert np.mean(shares) == pytest.approx(1, abs=0.15)
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.4)


def test_a_product_with_a_derivative_may_be_offered():
    model = fit(noisy(field(stretched, T / 2, x=X / 3), 0.02), terms="x u_x")
    assert found(model) == pytest.approx({"x u_x": -0.3}, rel=0.02) and not model.warnings


def test_terms_may_be_required_and_excluded():
    data = noisy(field(plume, T, x=X), 0.1)
    assert found(fit(data, require="u")).keys() == {"u", *PLUME}
    assert fit(data, only=[*PLUME]).coefficients.term.values.tolist() == [*PLUME]
    with pytest.warns(dsindy.FitWarning, match="do not explain"):
        assert "u_x" not in found(fit(data, exclude="u_x", order=1))


def test_written_equations_get_their_parameters():
    data = noisy(field(plume, T, x=X), 0.1)
    model, free = fit(data, equations="J = v u - v/Pe u_x; u_t = -J_x; Pe > 0"), fit(data)
    assert model.parameters.to_series().to_dict() == pytest.approx({"v": 0.7, "Pe": 8.75}, rel=0.02)
    assert found(model) == pytest.approx(found(free), rel=2e-3)
    error = free.standard_errors.sel(term="u_x").item()
    assert model.parameter_errors.sel(parameter="v").item() == pytest.approx(error, rel=0.1)
    with pytest.warns(dsindy.FitWarning, match="fit clearly worse"):
        fit(data, equations="u_t = D u_xx - 0.6 u_x")


@pytest.mark.parametrize("room", [0, 20, 293])
def test_a_rod_that_loses_heat_is_found_whatever_the_zero_of_its_temperature(room):
    def rod(t, x):
        rates = {k: 1e-4 * (2 * k * np.pi) ** 2 + 0.002 for k in (1, 2, 3)}
        return room + sum(
            40 / k * np.sin(2 * k * np.pi * x) * np.exp(-own * t) for k, own in rates.items()
        )

    truth = field(rod, np.linspace(0, 600, 80), x=np.linspace(0, 0.5, 50))
    expected = {"u": -0.002, "u_xx": 1e-4} | ({"1": 0.002 * room} if room else {})
    for random in map(np.random.default_rng, range(3)):
        assert found(fit(truth + 0.2 * random.normal(size=truth.shape))) == pytest.approx(
            expected, rel=0.1
        )


def test_a_small_hole_leaves_room_in_two_dimensions():
    def puff(t, x, y):
        return np.exp(-((x - 0.5 * t) ** 2 + y * y) / (1 + 0.8 * t)) / (1 + 0.8 * t)

    places = np.linspace(-7, 8, 44)
    data = noisy(field(puff, np.linspace(0, 3, 30), x=places, y=places), 0.05)
    data[:, 20:25, 24:29] = np.nan
    model = fit(data, space=["x", "y"])
    assert found(model) == pytest.approx({"u_x": -0.5, "u_xx": 0.2, "u_yy": 0.2}, rel=0.05)
    assert model.periods == {"x": None, "y": None}


def test_parameters_that_act_only_together_warn():
    with pytest.warns(dsindy.FitWarning, match="do not determine a, b"):
        fit(noisy(field(plume, T, x=X), 0.1), equations="u_t = a/b u_xx - v u_x")


def test_noise_alone_gives_no_terms():
    data = field(lambda t, x: np.random.default_rng(0).normal(size=t.shape), T, x=X)
    with pytest.warns(dsindy.FitWarning, match="no term stands out"):
        assert not fit(data).coefficients.any()


def test_a_budget_gives_the_best_so_far():
    with pytest.warns(dsindy.FitWarning) as doubts:
        fit(noisy(field(plume, T, x=X), 0.1), budget=1e-9)
    assert "cut short" in str(doubts[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dsindy"}, "takes no fields"),
        ({"shapes": True}, "takes no shapes="),
        ({"derivative": 2}, "did you mean 'derivatives'"),
        ({"order": 4}, "derivatives= is the highest in space"),
        ({"space": "y"}, "unknown dimension 'y'"),
        ({"sigma": [1, 2]}, "one for each"),
        ({"terms": "log(u - 0.5)"}, "not finite"),
        ({"equations": "u_t = D u_xx", "degree": 2}, "cannot go with degree="),
        ({"equations": "u' = -k u"}, "as in u_t = D u_xx"),
        ({"equations": "c_t = D c_xx"}, "c is no measured field"),
        ({"equations": "u_t = D uxx"}, "did you mean u_xx"),
        ({"equations": "u_t = D u_yy"}, "u_yy is no derivative"),
        ({"equations": "u_t = D u_xx; u_x(left) = 3"}, "without flux"),
        ({"equations": "u_t = a; a = b; b = a"}, "in a circle"),
    ],
    ids=str,
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(dsindy.InputError, match=message):
        fit(field(plume, T, x=X), **options)


def test_a_grid_that_is_too_coarse_or_too_large_is_refused_at_once():
    with pytest.raises(dsindy.InputError, match="too coarse"):
        fit(field(lambda t, x, y: t + x * y, range(5), x=range(30), y=range(30)), space=["x", "y"])
    huge = xr.DataArray(np.broadcast_to(1.0, (10**4, 10**4)), dims=("t", "x"))
    with pytest.raises(dsindy.InputError, match="every second time or place"):
        fit(huge)
