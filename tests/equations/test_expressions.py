"""Formulas are read by the usual rules, within limits, and never run as Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsindy import InputError
from dsindy.equations.algebra import identity
from dsindy.equations.expressions import parse, to_text
from dsindy.equations.field import VectorField

X, Y = 0.7, 1.9
VALUES = {
    "-x^2": -(X**2),
    "2^x^2": 2 ** (X**2),
    "x/y/2 - x - y": X / Y / 2 - X - Y,
    "x/2 y": X / 2 * Y,
    "2x**-1": 2 / X,
    "(x − y)·(x + y)^2": (X - Y) * (X + Y) ** 2,
    "ln(y) arctan(x) cos(pi x)": np.log(Y) * np.arctan(X) * np.cos(np.pi * X),
    "1e-2 x/(1 + x)": 0.01 * X / (1 + X),
}


@pytest.mark.parametrize("text", VALUES)
def test_a_formula_has_its_value_and_survives_printing(text):
    field = VectorField.parse({"x": text, "y": "0"})
    assert_allclose(field([[X, Y]])[0, 0], VALUES[text])
    formula = parse(text, ["x", "y"])
    assert parse(to_text(formula, ["x", "y"]), ["x", "y"]) == formula


def test_spellings_of_one_term_are_recognised():
    spellings = "x^2 y", "y*x*x", "x^3 y / x", "(x y)^2 / y"
    assert len({identity(parse(text, ["x", "y"])) for text in spellings}) == 1


def test_a_unit_may_be_left_out_unless_that_is_ambiguous():
    names = ["theta (rad)", "c [mM]", "c [%]", "log (m)"]
    assert parse("log(theta)", names) == parse("log(theta (rad))", names)
    assert parse("log(theta)", names).op == "log"
    with pytest.raises(InputError, match="unknown name 'c'"):
        parse("c", names)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "unknown name '__import__'"),
        ("x.real", r"unexpected '\.'"),
        ("sin x", "in parentheses"),
        ("(x", "not closed"),
        ("x +", "ends too early"),
        ("9^9^9^9 x", "not a finite number"),
        ("(" * 50 + "x" + ")" * 50, "limit of 40 levels"),
        ("x+" * 300 + "x", "limit of 400 symbols"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, ["x"])
