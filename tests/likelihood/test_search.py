"""Shapes, and systems with too many candidates to linearise at once."""

import warnings

import numpy as np
import pytest
from simulated import assert_terms, noisy, solved, terms

import dsindy
from dsindy.likelihood.search.moves import many_states, shapes

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 12, 300)


def forced(t, x):
    return 1.5 * np.cos(2.6 * t + 0.7) - 0.4 * x


@pytest.mark.parametrize(
    ("slopes", "start", "forms"),
    [
        (lambda t, x: -0.8 * x / (0.7 + x), [6], [r"x/\(0\.(69|7)\d* \+ x\)"]),
        (lambda t, x: -0.9 * x * np.log(x / 40), [0.05], ["x", r"x log\(x\)"]),
        (lambda t, x: 1.1 - np.sin(x), [0], ["1", r"sin\(x\)"]),
        (forced, [3], ["x", r"sin\(2\.(59|6)\d* t .*\)"]),
    ],
    ids=["saturation", "logarithm", "sine", "forcing"],
)
def test_a_shape_is_found_and_printed_as_a_person_writes_it(slopes, start, forms):
    truth = solved(slopes, start, T, "x")
    model = dsindy.fit(noisy(truth, 0.003), laws=False)
    found = model.coefficients.term[model.coefficients[0] != 0].to_series()
    assert len(found) == len(forms), str(model)
    assert all(found.str.fullmatch(form).any() for form in forms), str(model)
    np.testing.assert_allclose(model.simulate(start, T)[:, 0], truth.x, atol=0.01 * truth.x.std())


def test_a_source_that_is_switched_on_is_found_with_its_time():
    truth = solved(lambda t, x: 0.5 + 3 * (t > 5) - 0.8 * x, [3], T, "x")
    model = dsindy.fit(noisy(truth, 0.02))
    assert sorted(terms(model).values()) == pytest.approx([-0.8, 0.5, 3], rel=0.05), str(model)
    assert model.parameters.sel(parameter="c") == pytest.approx(5, abs=0.03)


def test_a_polynomial_stays_one():
    frame = noisy(solved(lambda t, x: 0.8 * x - 0.1 * x**2, [0.2], T, "x"), 0.03)
    assert_terms(dsindy.fit(frame), {("x", "x"): 0.8, ("x", "x^2"): -0.1}, 0.03)


def test_a_precise_polynomial_stays_one_with_no_screen_of_shapes(monkeypatch):
    monkeypatch.delattr(shapes, "Screen")
    frame = noisy(solved(lambda t, x: 0.8 * x - 0.1 * x**2, [0.2], T, "x"), 0.003)
    assert_terms(dsindy.fit(frame), {("x", "x"): 0.8, ("x", "x^2"): -0.1}, 0.03)


@pytest.mark.parametrize("options", [{"degree": 3}, {"shapes": False, "order": 1}], ids=str)
def test_shapes_are_off_when_terms_are_named(options):
    frame = noisy(solved(lambda t, x: -0.8 * x / (0.7 + x), [6], T, "x"), 0.003)
    with pytest.warns(dsindy.FitWarning, match="do not explain"):
        model = dsindy.fit(frame, **options)
    assert list(model.coefficients.term) == ["1", "x", "x^2", "x^3"]


def test_an_unknown_family_is_refused():
    with pytest.raises(dsindy.InputError, match=r"family of shapes 'hil'.*hill"):
        dsindy.fit(T, np.exp(-T), shapes=["hil"])


@pytest.mark.parametrize("is_joint", [True, False])
def test_a_shuffled_network_is_found_by_screening(is_joint, monkeypatch):
    monkeypatch.setattr(many_states, "is_too_large", lambda seed: not is_joint)
    m = 16
    order = np.random.default_rng(0).permutation(m)
    after, before, second = (order[(np.argsort(order) + k) % m] for k in (1, -1, -2))

    def slopes(t, u):
        return (u[after] - u[second]) * u[before] - u + 8

    names = [f"u{k + 1}" for k in range(m)]
    start = np.random.default_rng(1).normal(2, 3, m)
    truth = solved(slopes, start, 0.02 * np.arange(500), " ".join(names))
    model = dsindy.fit(noisy(truth, 0.03), degree=2)
    assert len(terms(model)) == 4 * m
    assert (model.log_likelihood is not None) == is_joint
    u = truth[names].to_numpy()
    true = np.array([slopes(0, row) for row in u])
    assert np.linalg.norm(model.predict(u) - true) < 0.01 * np.linalg.norm(true)


def test_a_problem_beyond_the_limits_is_refused_at_once():
    u = np.random.default_rng(0).normal(size=(3000, 200))
    with pytest.raises(dsindy.InputError, match="above the limit of 2,500 for 200 states"):
        dsindy.fit(0.1, u, degree=1)


def test_a_short_record_that_a_spline_takes_for_noise_is_followed():
    def slopes(t, u):
        x, y, z = u
        return [x * (1 - 0.1 * x - 0.5 * y), y * (0.4 * x - 0.3 - 0.6 * z), z * (0.5 * y - 0.6)]

    frame = noisy(solved(slopes, [1, 0.8, 0.6], np.linspace(0, 30, 30), "x y z"), 0.1)
    found = terms(dsindy.fit(frame, degree=2))
    assert len(found) == 8
    assert found["y", "y z"] == pytest.approx(-0.6, rel=0.15)


def test_fast_phase_oscillators_are_coupled_as_they_are():
    m, t = 14, 0.05 * np.arange(1000)
    rates, driver = np.random.default_rng(0).permutation(np.linspace(1, 10, m)), np.arange(m) - 3
    names = [f"u{k + 1}" for k in range(m)]
    frame = solved(lambda t, u: rates + 0.6 * np.sin(u[driver] - u), rates, t, " ".join(names))
    frame[names] += np.random.default_rng(1).normal(0, 0.05, (len(t), m))
    with warnings.catch_warnings(action="ignore"):  # of angles that all grow alike
        found = terms(dsindy.fit(frame))
    assert len(found) == 2 * m
    for k, name in enumerate(names):
        a, b = sorted((k, driver[k] % m))
        assert abs(found[name, f"sin({names[a]} - {names[b]})"]) == pytest.approx(0.6, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_column_that_plainly_moves_gets_an_equation(seed):
    def slopes(t, u):
        return -0.02 * u[0] * u[1], 0.02 * u[0] * u[1] - 2.5 * u[1]

    frame = noisy(solved(slopes, [250, 5], np.linspace(0, 4, 10), "S I"), 0.08, seed)
    with warnings.catch_warnings(action="ignore"):
        model = dsindy.fit(frame, order=1)
    assert model.coefficients.any("term").all()
    assert (model.noise_level.values < 0.3 * frame[["S", "I"]].std()).all()
