"""LaTeX and SymPy say the same as the model."""

import numpy as np
import sympy
from numpy.testing import assert_allclose

from dsindy.equations.expressions import FUNCTIONS


def test_latex(make_model):
    model = make_model(
        {
            "theta": {"u2": 1.0, "1": -8.89e-5},
            "u2": {"sin(theta)^2": 64.22, "u2/(1+u2)": -2.0, "u2 - (theta - 2)": 3.0},
        }
    )
    assert model.to_latex().splitlines() == [
        r"\begin{aligned}",
        r"\dot{\theta} &= -8.89 \times 10^{-5} + 1.0\,u_{2} \\",
        r"\dot{u}_{2} &= 64.22\,\left(\sin\left(\theta\right)\right)^{2}"
        r" - 2.0\,\frac{u_{2}}{1 + u_{2}} + 3.0\,\left(u_{2} - \left(\theta - 2\right)\right)",
        r"\end{aligned}",
    ]


def test_names_stay_text_in_latex(make_model):
    name = r"\input{a_b} 5% $"
    text = r"\text{\textbackslash{}input\{a\_b\} 5\% \$}"
    line = make_model({name: {f"{name}^2": 2.0}}).to_latex().splitlines()[1]
    assert line == rf"\frac{{d}}{{dt}}{text} &= 2.0\,{text}^{{2}}"


def test_sympy_agrees_with_predict_for_every_function(make_model):
    terms = [f"{f}(x + 1{', y' * (f in ('min', 'max'))})" for f in FUNCTIONS] + [
        "x/(1+y)",
        "x^0.5 y^2",
        "f x",
    ]
    rng = np.random.default_rng(0)
    weights = dict(zip(terms, rng.normal(size=len(terms)), strict=True))
    model = make_model({"x": weights, "y": {}}, inputs=["f"])
    x, y, f = sympy.symbols("x y f")
    equations = model.to_sympy()
    assert equations[y] == 0
    points = rng.uniform(0.1, 2, (10, 3))
    values = sympy.lambdify([x, y, f], equations[x])(*points.T)
    assert_allclose(values, model.predict(points[:, :2], points[:, 2]).sel(state="x"))


def test_names_are_only_symbols_to_sympy(make_model):
    names = ["E", "prey (k)", "1/0"]
    equations = make_model({name: {name: 2.0} for name in names}).to_sympy()
    assert equations == {sympy.Symbol(name): 2.0 * sympy.Symbol(name) for name in names}
