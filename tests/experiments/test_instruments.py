"""Noise laws, defects and inputs: the data that they give, and the bound that follows."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from dsindy import InputError, fit
from dsindy.equations.field import VectorField
from dsindy.experiments.methods.method import Outcome
from dsindy.experiments.scores.scoring import is_chaotic, limits, score
from dsindy.sweep import load_system

GROWTH = {"equations": {"y": "y - 0.01 y^2"}, "initial_states": [5], "t_end": 6}
FORCED = {"equations": {"x": "-2 x + 3 w"}, "initial_states": [1], "t_end": 10}


def growth(**settings):
    return load_system("growth", **GROWTH, **settings)


def noise(n=20_000, sigma=0.1, **settings):
    sample = growth(**settings).sample(sigma, n)
    return sample.u[:, 0], sample.truth[:, 0], sample.noise_level[0]


def test_each_law_has_its_distribution():
    u, truth, level = noise(noise_law="relative")
    assert np.std(u / truth) == pytest.approx(0.1, rel=0.03)
    assert np.std(u - truth) == pytest.approx(level, rel=0.03)
    u, truth, level = noise(noise_law="lognormal", sigma=0.5)
    assert np.std(np.log(u / truth)) == pytest.approx(0.5, rel=0.03)
    assert np.std(u - truth) == pytest.approx(level, rel=0.05)
    u, truth, _ = noise(noise_law="student", degrees_of_freedom=2)
    assert np.quantile(u - truth, 0.975) == pytest.approx(0.4303, rel=0.08)
    u, truth, _ = noise(noise_law="correlated", correlation=0.7)
    assert np.std(u - truth) == pytest.approx(0.1, rel=0.05)
    assert np.corrcoef((u - truth)[1:], (u - truth)[:-1])[0, 1] == pytest.approx(0.7, abs=0.02)
    u, truth, _ = noise(noise_law="counts", sigma=1)
    assert (u == u.round()).all() and np.var((u - truth) / truth**0.5) == pytest.approx(1, rel=0.05)


def test_a_defect_leaves_the_noise_beneath_it_alone():
    plain, truth, _ = noise()
    spiked = noise(outliers=0.05)[0] - plain
    assert np.mean(spiked != 0) == pytest.approx(0.05, abs=0.005)
    assert 3 <= abs(spiked[spiked != 0]).min() / truth.std() < 3.1
    np.testing.assert_array_equal(noise(clipping=0.1)[0], plain.clip(max=np.quantile(plain, 0.9)))
    np.testing.assert_array_equal(noise(rounding=0.25)[0], np.round(4 * plain) / 4)
    holed = noise(missing=0.3)[0]
    assert np.isnan(holed).mean() == pytest.approx(0.3, abs=0.01)
    np.testing.assert_array_equal(holed[~np.isnan(holed)], plain[~np.isnan(holed)])


def test_uneven_times_and_unmeasured_states():
    sample = growth(uneven=1).sample(0, 500)
    steps = np.diff(sample.t) / (6 / 499)
    assert 0 < steps.min() < 0.2 and steps.max() > 1.8 and sample.t[-1] == 6
    np.testing.assert_allclose(sample.u[:, 0], 100 / (1 + 19 * np.exp(-sample.t)), rtol=1e-10)
    whole, part = (load_system("rossler", observed=o).sample(0.1, 99) for o in (None, ["u3", "u1"]))
    assert part.data.names == ("u1", "u3")
    np.testing.assert_array_equal(part.u, whole.u[:, [0, 2]])
    with pytest.raises(InputError, match="unknown observed state 'u4'"):
        load_system("rossler", observed=["u4"])


@pytest.mark.parametrize("kind", ["steps", "binary", "sines"])
def test_a_forced_system_follows_its_input(kind):
    system = load_system("forced", **FORCED, inputs={"w": {"kind": kind, "offset": 1}})
    (record,) = system.sample(0, 201).data.records
    w, forcing = record.inputs[:, 0], system.forcing(201, 0)
    assert 0 <= w.min() < w.max() <= 2
    assert len(set(w)) == {"steps": 11, "binary": 2, "sines": 201}[kind]
    if kind == "sines":
        slope = lambda t, x: -2 * x + 3 * forcing(t)  # noqa: E731
        expected = solve_ivp(slope, (0, 10), [1], "DOP853", record.t, rtol=1e-11, atol=1e-11).y[0]
    else:  # each step holds the input of its start
        expected = np.append(1, 1.5 * w[:-1] + (record.u[:-1, 0] - 1.5 * w[:-1]) * np.exp(-0.1))
    np.testing.assert_allclose(record.u[:, 0], expected, atol=1e-7)
    scores = score(system, 201, Outcome(system.field))
    assert scores["exact_terms"] == 1 and scores["reconstruction_error"].max() < 1e-7


def test_a_forced_system_is_found():
    system = load_system("forced", **FORCED, inputs={"w": "sines"})
    model = fit(system.sample(0.01, 1000).data, degree=2)
    assert score(system, 1000, Outcome(model.field))["exact_terms"] == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"noise_law": "relative"},
        {"noise_law": "lognormal"},
        {"noise_law": "counts"},
        {"noise_law": "correlated"},
        {"noise_law": "student", "degrees_of_freedom": 4},
        {"missing": 0.5, "uneven": 1},
    ],
    ids=str,
)
def test_the_likelihoods_own_fit_attains_the_bound(settings):
    system, sigma, law = growth(**settings), 0.02, settings.get("noise_law")

    def error(replicate):
        sample = system.sample(sigma, 200, replicate)
        t, u = sample.t, sample.u[:, 0]

        def residuals(p):
            path = p[0] / (-p[1] + (p[0] / p[2] + p[1]) * np.exp(-p[0] * t))
            r = np.nan_to_num(u - path) / u ** {"relative": 1, "lognormal": 1, "counts": 0.5}.get(
                law, 0
            )
            return np.append(r[0] * 0.19**0.5, r[1:] - 0.9 * r[:-1]) if law == "correlated" else r

        robust = {"loss": "cauchy", "f_scale": 2 * sigma} if law == "student" else {}
        found = least_squares(residuals, [1, -0.01, 5], x_scale=[1, 0.01, 5], **robust).x
        return np.hypot(found[0] - 1, found[1] + 0.01)

    rms = np.sqrt(np.mean([error(replicate) ** 2 for replicate in range(300)]))
    assert rms == pytest.approx(limits(system, 200, sigma)["cramer_rao"][0], rel=0.12)


def test_the_bound_under_an_input_is_that_of_the_sensitivities():
    system = load_system("forced", **FORCED, inputs={"w": "steps"})
    t, forcing = system.times(101), system.forcing(101, 0)

    def path(p):
        field = VectorField(system.field.library, p[None, :2])
        return field.integrate(p[2:], t, 1e-13, inputs=forcing).states[:, 0]

    p = np.append(system.field.coefficients[0], 1)
    slopes = np.array([path(p + h) - path(p - h) for h in 1e-5 * np.eye(3)]) / 2e-5
    expected = np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal()[:2].sum() / 13)
    assert limits(system, 101)["cramer_rao"][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "settings", [{"outliers": 0.1}, {"clipping": 0.1}, {"rounding": 1}], ids=str
)
def test_the_bound_is_nan_where_it_is_not_defined(settings):
    assert np.isnan(limits(growth(**settings), 100)["cramer_rao"]).all()


def test_an_unmeasured_state_of_unknown_scale_has_no_bound():
    assert np.isnan(limits(load_system("duffing_ps2", observed=["u1"]), 200)["cramer_rao"]).all()


def test_a_suite_in_text_is_scored_from_its_unseen_initial_state(tmp_path):
    entry = {"id": 1, "equations": ["-x0 * cot(x1)**2", "0 * x1"], "t_span": [0, 2]}
    entry["initial_conditions"] = [[1, np.pi / 4], [2, np.pi / 3]]
    (tmp_path / "suite.json").write_text(json.dumps({"systems": [entry]}))
    system = load_system("odebench", file=tmp_path / "suite.json")
    lucky = score(system, 50, Outcome(VectorField.parse({"u1": "-u1", "u2": "0"})))
    t = np.linspace(0, 2, 201)
    true, found = 2 * np.exp(-t / 3), 2 * np.exp(-t)
    assert lucky["reconstruction_error"].max() < 1e-8
    expected = max(-1, 1 - np.mean((found - true) ** 2) / true.var())
    assert lucky["generalisation_r2"] == pytest.approx(expected)
    assert score(system, 50, Outcome(system.field))["generalisation_r2"] == pytest.approx(1)


@pytest.mark.parametrize("name", ["odebench", "chaotic"])
def test_every_system_of_the_reference_suites_is_read(reference_folder, name):
    from dsindy.sweep.grid import grids_of
    from dsindy.sweep.running import arguments_of
    from dsindy.sweep.settings.configuration import configure

    keys = {"systems": "odebench", "system.file": reference_folder / f"{name}.json"}
    grids = grids_of(configure(arguments_of(keys)).experiments)
    assert len(grids) == {"odebench": 63, "chaotic": 35}[name]
    assert all(np.isfinite(grid.sources[0].sample(0.01, 512).u).all() for grid in grids)


def test_blowing_up_is_told_from_straying_and_chaos_from_order():
    system = load_system("lorenz63", t_end=20)
    strays = VectorField(system.field.library, 1.02 * system.field.coefficients)
    explodes = VectorField.parse({"u1": "u1^2", "u2": "u2^2", "u3": "0"})
    flags = [score(system, 500, Outcome(field)) for field in (strays, explodes)]
    assert [(f["simulation_failed"], f["blew_up"]) for f in flags] == [(1, 0), (1, 1)]
    names = "lorenz63", "lorenz96", "duffing_ps1", "duffing_ps2", "van_der_pol"
    assert [is_chaotic(load_system(name), 500) for name in names] == [1, 1, 0, 0, 0]
