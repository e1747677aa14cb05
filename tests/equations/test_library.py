import numpy as np
import pytest

from dsindy.core.errors import InputError
from dsindy.equations.expressions import FUNCTIONS, parse, to_text
from dsindy.equations.library import Library


def test_monomials_come_in_graded_order_with_the_first_state_first():
    library = Library.build(["u1", "u2"], 2)
    assert library.terms == ("1", "u1", "u2", "u1^2", "u1 u2", "u2^2")
    assert library([[2.0, 3.0]]).tolist() == [[1, 2, 3, 4, 6, 9]]
    assert library.is_complete


def test_values_match_the_exponents_over_several_blocks():
    library = Library.build(list("abc"), 4)
    u = np.random.default_rng(0).normal(size=(700, 3))
    np.testing.assert_allclose(library(u), np.prod(u[:, None] ** library.exponents, axis=2))


def test_unbiased_library_has_the_noise_free_mean():
    library = Library.build(["x", "y"], 5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)  # exact for these polynomials
    noise = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    truth, sigma = np.array([[0.7, -1.3]]), np.array([0.5, 2.0])
    noisy = truth + sigma * noise
    np.testing.assert_allclose(weights @ library.unbiased(noisy, sigma), library(truth)[0])
    assert np.abs(weights @ library(noisy) - library(truth)[0]).max() > 1


def test_text_terms_keep_their_spelling_and_monomials_are_not_repeated():
    library = Library.build(["x", "y"], 1, ["x/(1+x)", "y*x", "x", "x**2*y", "sin(x) y"])
    assert library.terms == ("1", "x", "y", "x/(1+x)", "x y", "x^2 y", "sin(x) y")
    assert library.index("y * sin(x)") == 6
    assert not library.is_complete
    np.testing.assert_allclose(library([[1.0, 3.0]])[0, 3:], [0.5, 3, 3, 3 * np.sin(1)])


def test_names_may_hold_spaces_accents_and_units():
    library = Library.build(["prey count", "θ (rad)", "prey"], 0, ["sin(θ (rad)) prey count"])
    np.testing.assert_allclose(library([[2.0, 1.0, 7.0]]), [[1, 2 * np.sin(1)]])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_compiled_functions_agree_with_the_constant_ones(name):
    second = ", 0.5" * (name in ("min", "max"))
    value = Library.build(["x"], None, [f"{name}(x{second})"])([[0.6]])[0, 0]
    assert value == pytest.approx(parse(f"{name}(0.6{second})", []).value)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-x^2", -4), ("2^-x", 0.25), ("x^3^2", 512), ("1 - x - 3", -4), ("8/x/2", 2), ("3x + 1", 7)],
)
def test_precedence_and_printing(text, value):
    node = parse(text, ["x"])
    assert parse(to_text(node, ["x"]), ["x"]) == node
    assert Library.build(["x"], None, [text])([[2.0]])[0, 0] == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "unknown name '__import__'"),
        ("x.real", "unexpected '.'"),
        ("sni(x)", "did you mean 'sin'"),
        ("sin x", "parentheses"),
        ("(x", "not closed"),
        ("x)", "unexpected '\\)'"),
        ("x +", "ends too early"),
        ("", "ends too early"),
        ("9^9^9^9", "not a finite number"),
        ("1e999", "not a finite number"),
        ("(" * 50 + "x" + ")" * 50, "nests deeper"),
        ("x+" * 9999 + "x", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formulas_name_their_fault(text, cause):
    with pytest.raises(InputError, match=cause):
        Library.build(["x"], 1, [text])


def test_towers_of_powers_are_not_multiplied_out():
    text = "(" * 30 + "1+x+y" + ")^20" * 30
    assert Library.build(["x", "y"], None, [text]).terms == (text,)


def test_oversized_and_ambiguous_libraries_are_refused():
    with pytest.raises(InputError, match="above the limit"):
        Library.build([f"u{k}" for k in range(50)], 8)
    with pytest.raises(InputError, match="'a b' stands for two things"):
        Library.build(["a", "b", "a b"], 2)
