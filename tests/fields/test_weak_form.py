"""The mathematics of the weak form: its integrals, its bias, and its covariance."""

import numpy as np
import pytest
from waves import burgers, field

from dsindy import InputError
from dsindy.data.fields.reading import as_grid
from dsindy.equations.expressions import parse
from dsindy.equations.library import Library
from dsindy.fields import spectrum
from dsindy.fields.terms import Vocabulary
from dsindy.fields.weak import splines
from dsindy.fields.weak.form import WeakForm
from dsindy.fields.weak.moments import covariances, unbiased
from dsindy.fields.weak.noise import Noise, whitened

WORDS = Vocabulary(("u", "v"), ("time", "x", "y"))


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_table_gives_the_average_of_a_derivative(jitter):
    x = np.linspace(0, 3, 90) + jitter / 30 * np.random.default_rng(0).uniform(-1, 1, 90)
    tables = splines.tables(x, 12, 4)
    for order in range(1, 5):
        expected = tables[0] @ (2**order * np.sin(2 * x + order * np.pi / 2))
        assert tables[order] @ np.sin(2 * x) == pytest.approx(expected, abs=1e-5 * 2**order)


def test_functions_of_noisy_fields_lose_their_bias_and_have_the_stated_covariance():
    formulas = [parse(text, "uv") for text in ("u", "u^3", "u^2 v", "sin(u)")]
    true, sigma = np.array([0.8, -0.5]), np.array([0.5, 0.3])
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    cells = true + sigma * np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def values(nodes, u):
        return Library(("u", "v"), (), tuple(map(str, range(len(nodes)))), tuple(nodes))(u)

    variances = [parse(f"{each**2}", ()) for each in sigma]
    own = values([unbiased(each, variances) for each in formulas], cells)
    assert weights @ own == pytest.approx(values(formulas, [true])[0], abs=1e-3)
    expected = np.cov(own[:, :3].T, aweights=weights, bias=True)[np.tril_indices(3)]
    assert values(covariances(formulas[:3], sigma), [true])[0] == pytest.approx(expected)


def test_the_true_residual_is_white_under_its_covariance():
    truth = field(burgers, np.linspace(0, 10, 80), x=np.linspace(0, 6.28, 90))
    squares = []
    for random in map(np.random.default_rng, range(20)):
        grid = as_grid(truth + 0.05 * random.normal(size=truth.shape), None, "x")
        words = Vocabulary(grid.names, grid.dimensions)
        form = WeakForm(grid, (*map(words.one, ("u u_x", "u_xx", "u_t")),), np.array([0.05]))
        weights = np.array([[-1, 0.1, -1]])
        squares.append(whitened(Noise(form, 1).factor(weights), form.columns[0] @ weights.T) ** 2)
    assert np.concatenate(squares).mean() == pytest.approx(1, abs=0.08)


def test_the_noise_is_found_beside_a_shock_and_gaps():
    random = np.random.default_rng(0)
    u = field(
        lambda t, x: 1.0 * (x > 0.3 + 0.4 * t), np.linspace(0, 1, 150), x=np.linspace(0, 1, 150)
    )
    u = u.values + 0.2 * random.normal(size=u.shape)
    assert spectrum.noise_level(u) == pytest.approx(0.2, rel=0.05)
    u[random.random(u.shape) < 0.1] = np.nan
    assert spectrum.noise_level(u) == pytest.approx(0.2, rel=0.08)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_x u", {"u u_x": 1}),
        ("(u^3)_y", {"u^2 u_y": 3}),
        ("(v u)_x - 2 u_xy", {"(u v)_x": 1, "u_xy": -2}),
        ("((u^2)_x)_x", {"(u^2)_xx": 1}),
        ("(u^3 - u - 0.1 u_xx)_xx", {"(u^3)_xx": 1, "u_xx": -1, "u_xxxx": -0.1}),
        ("v u_x + sin(u)_x + x u", {"v u_x": 1, "(sin(u))_x": 1, "u x": 1}),
    ],
)
def test_a_term_is_the_same_however_it_is_spelt(text, expected):
    assert {term.name: x for term, x in WORDS.read(text).items()} == pytest.approx(expected)


def test_each_candidate_reads_back_from_its_name():
    for term in WORDS.candidates(3, 4):
        assert WORDS.read(term.name) == {term: 1}


@pytest.mark.parametrize("text", ["u_z", "u + v", "u (v)_x", "u)_x", "u_xxxxxxx", 3])
def test_what_is_no_term_is_refused(text):
    with pytest.raises(InputError):
        WORDS.one(text)
