"""What a text means, what is refused, and that no text does anything else."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dsindy import InputError
from dsindy.data.coercion import as_measurements
from dsindy.equations.dynamics import Belief
from dsindy.equations.expressions import parse, to_text
from dsindy.equations.library import Library
from dsindy.equations.posing import choose_dynamics, select_columns
from dsindy.equations.slips import likely_slips
from dsindy.equations.solution import Solution
from dsindy.model.formulas import _as_written

FRAME = pd.DataFrame(
    {"t": np.arange(8.0), "X": 1.0, "S": 2.0, "dose": [5, np.nan, 0, 0, 2, 0, 0, 0], "kg": 70.0}
)
MONOD = "X' = mu X S/(K + S); S' = -(mu X S/(K + S))/Y"


def read(text, frame=FRAME, **options):
    return choose_dynamics(as_measurements(frame, **options), (), None, None, text)


@pytest.mark.parametrize(
    "text",
    [
        "dXdt = mu*X*S/(K + S)  # growth\ndSdt = -dXdt/Y",
        "def f(t, y):\n  X, S = y\n  dX_dt = mu*X*S/(K + S)\n  dS_dt = -dX_dt/Y\n"
        "  return [dX_dt, dS_dt]",
        "f <- function(t, y, p) {\n with(as.list(c(y, p)), {\n dX <- mu*X*S/(K + S)\n dS<--dX/Y\n"
        " list(c(dX, dS))\n })\n}",
        "function d = f(t, y)\nX = y(1); S = y(2);\ndX = mu.*X.*S./(K + S); % g\ndS = -dX./Y;\nend",
        "d/dt(X) = mu*X*S/(K + S) // growth\nd/dt(S) = -X'/Y",
        "X'(t) = mu X(t) S(t)/(K + S(t)); dS/dt = -dX/dt / Y",
        "D(X) ~ mu*X*S/(K + S); D(S) ~ -X'/Y",
        "x' = mu x s/(K + s); s' = -x'/Y",
        'def f(y, t, p):\n  """Monod\'s\n  law"""\n  X = y[0]\n  S = y[1]\n'
        '  dX = (p["mu"]*X*S\n    /(K + S))\n'
        "  dS = -dX/Y\n  return np.array([dX, dS])",
        "def f(y, t, p):\n  mu, K = p\n  Y = p[2]\n  X, S = y\n"
        "  return [mu*X*S/(K + S),\n   -mu*X*S/(K + S)/Y]",
        "up.take <- p$mu * X *\n  S/(K + S)\ndX <- up.take\ndS <- -up.take/Y",
        "X = y(1); S = y(2);\ndXdt = mu*X ...\n *S/(K + S);\ndSdt = -dXdt/Y;\ndy = [dXdt; dSdt];",
        "X = y(1); S = y(2);\ndy = zeros(2,1);\ndy(1) = mu*X*S/(K + S);\ndy(2) = -X'/Y;",
        "X, S = u\nmu, K, Y = p\ndu[1] = dX = mu*X*S/(K + S)\ndu[2] = -X'/Y",
        "eqs = [D(X) ~ mu*X*S/(K + S),\n  D(S) ~ -X'/Y]",
    ],
)
def test_pasted_code_means_what_it_says(text):
    own, plain = read(text), read(MONOD)
    point = np.array([[0.3, 1.1]]), [[{"mu": 2, "K": 3, "Y": 5}[p.name] for p in own.parameters]]
    assert own.states == plain.states
    np.testing.assert_allclose(own.library(own.sides)(*point), [[0.66 / 4.1, -0.132 / 4.1]])


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("X' = np.exp(-a) + math.log(X) + pow(X, 2)", "X' = exp(-a) + log(X) + X^2"),
        ("X' = np.where(t > a, 1, X)", "X' = if(t > a, 1, X)"),
        ("X' = a (t >= c)", "X' = a step(t - c)"),
        ("X' = a dT; dT = S - 2", "X' = a (S - 2)"),
        ("2 X + S -> S: k", "X' = -2 (k) X^2 S"),
        ("X <-> S: a, b; -> X: c", "X' = -a X + b S + c; S' = a X - b S"),
        ("X' = -X; X += DOSE", "X' = -X; X += dose"),
        ("X -> : V/(K + X)", "X' = -(V/(K + X)) X"),
        ("X' = -a X; a = 1.5 ± 0.2", "X' = -a X; a ~ normal(1.5, 0.2)"),
        ("X' = -a X; a ~ uniform(1, 2)", "X' = -a X; 1 < a < 2"),
    ],
)
def test_two_spellings_agree(text, same):
    assert read(text) == read(same)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("x < 1", [1, 0, 0]), ("x <= 1", [1, 1, 0]), ("x > 1", [0, 0, 1]), ("x == 1", [0, 1, 0]),
     ("x != 1", [1, 0, 1]), ("0 < x < 2", [0, 1, 0]), ("x < 1 or x > 1 and x > 5", [1, 0, 0]),
     ("if(x > 0, log(x), 7)", [7, 0, np.log(2)]), ("if(0 >= x, 1, 0)", [1, 0, 0])],
)  # fmt: skip
def test_a_comparison_is_exact_at_its_threshold_and_prints_as_it_reads(text, expected):
    node = parse(text, ["x"])
    found = Library(("x",), (), ("f",), (node,))(np.arange(3.0)[:, None])
    np.testing.assert_allclose(found[:, 0], expected)
    assert parse(to_text(node, ["x"]), ["x"]) == node


@pytest.mark.parametrize(
    "text",
    [
        "X' = -k X; at 0, a: X += 2 b; every 2 from 1 to 5: X = 0; when X < 1 and t > 2: X = 3",
        "g' = -k g; X' = k g - X(t - tau); g += F dose kg after lag; sd(X) = a + b X",
        "X' = if(t > c, a, b) - X + s noise; S = r change(X)",
        "X' = a u - X; u = 1; start: steady with u = 0",
        "X' = a kg - X; start: steady with kg = 0, a = 2",
    ],
)
def test_what_is_printed_reads_back(text):
    dynamics = read(text)
    again = read(_as_written(Solution.known(dynamics, [1.0] * len(dynamics.parameters))))
    assert _as_written(Solution.known(again, [1.0] * len(again.parameters))) == _as_written(
        Solution.known(dynamics, [1.0] * len(dynamics.parameters))
    )
    assert {*again.variables} == {*dynamics.variables} and again.zeros == dynamics.zeros


def test_the_emptiest_column_holds_the_doses_and_its_blanks_are_none():
    dynamics = read("X' = -k X; X += kg dose")
    data = select_columns(as_measurements(FRAME), dynamics)
    assert dynamics.doses == ("dose",) and dynamics.zeros == (0,)
    assert data.inputs[:, 0].tolist() == [5, 0, 0, 0, 2, 0, 0, 0]


def test_a_prior_is_no_difference():
    (parameter,) = read("X' = -K X; K = 1.5 +- 0.2").parameters
    assert parameter.prior == Belief(1.5, 0.2) and parameter.guess == 1.5


def test_a_date_is_a_time_on_the_clock_of_the_data():
    dated = FRAME.assign(t=pd.date_range("2021-03-01", periods=8))
    text = "X' = step(t - {}) - X; at {}: X = 0"
    assert read(text.format("2021-03-04", "'2021-03-02 12:00'"), dated) == read(text.format(3, 1.5))


def test_a_date_is_never_arithmetic():
    frame = FRAME.assign(t=pd.date_range("2021-03-01", periods=8))
    assert read("X' = step(t - 2021/3/4)", frame).sides == read("X' = step(t - 3)", frame).sides
    with pytest.raises(InputError, match="its year first"):
        read("X' = step(t - 4/3/2021)", frame)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [("X' = if(day < c, a, b)", "never turns; the time is t"), ("X' = dose - X", "X += dose")],
)
def test_a_likely_slip_is_named(text, doubt):
    assert doubt in likely_slips(as_measurements(FRAME), read(text))[0]


def test_stated_values_are_held_at_rest_unless_all_are_stated():
    text = "X <-> S: a, b; start: steady; X(0) = 1"
    assert read(text).rest.sides[0] == parse("0", [])
    assert (whole := read(text + "; S(0) = 0")).rest.sides == whole.sides


def test_a_dose_and_a_sample_may_have_two_rows_at_one_time():
    t, blank = [0, 1, 2, 4, 8, 12, 12, 13, 16], np.nan
    frame = pd.DataFrame({"t": t, "X": np.arange(9.0), "dose": blank})
    frame.loc[[0, 6], ["X", "dose"]] = blank, 100
    with warnings.catch_warnings(action="error"):
        assert as_measurements(frame).u[5].tolist() == [5, 100]


def test_a_percent_sign_in_a_column_starts_no_comment():
    frame = FRAME.rename(columns={"X": "O2 (%)"})
    assert read("O2 (%)' = -k O2 (%) % decay", frame).variables == ("O2 (%)", "k")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X' = -k X; X(6) = X(6) + 10", r"part 2: .*write at 6: X \+= 10"),
        ("X' = -k X; X = X + 10", r"as in at 6: X = X \+ 10"),
        ("X' = -k X; X += 10", "say when X jumps"),
        ("X' = -k X; at 6 X += 10", "colon is missing"),
        ("X' = -k X; at 6: k = 2", "unknown state 'k'"),
        ("X' = -k X; at X: X = 2", "as in when x > 1"),
        ("X' = -k X; when X: X = 2", "needs a comparison"),
        ("X' = -k X; every 0: X += 1", "positive period"),
        ("X' = -k X; every 1e-6 from 0 to 7: X += 1", "limit of 100,000"),
        ("X' = -k X; at 1: X += 1; X(3) = 2", r"X\(3\) cannot be stated"),
        ("X' = -k X; at -1: X += 1; X(0) = 2", r"write X\(-1\) ="),
        ("X' = -k X + ...; at 1: X += 1", "cannot go with jumps"),
        ("X[n+1] = k X; at 1: X += 1", "not to maps"),
        ("X' = -k dZ/dt", "would be two parameters"),
        ("X' = S'; S' = X'", "in a circle"),
        ("X' = -(0.5 +- 0.1) X", "add the line a = 0.5 \\+- 0.1"),
        ("X' = -k X/X(0)", r"write X\(0\) = X0"),
        ("X' = -k X; k ~ lognormal(-1, 1)", "takes the median"),
        ("X' = -k X; k ~ gamma(1, 1)", "write a prior as"),
        ("X' = -k X; k = 1 +- 0", "must be positive"),
        ("X' = change(X)", "belongs in a column's formula"),
        ("X' = -X + s X noise", "constant size"),
        ("X' = -X + s noise; S = X + noise", r"sd\(y\) = a"),
        ("X' = -X; Z' = X; sd(Z) = a", "Z is not measured"),
        ("X' = -X; start: steady with q = 0", "unknown input or parameter 'q'"),
        ("X' = -X; start: rest", "start: steady"),
        ("X -> S", r"write X -> S: k"),
        ("X <-> S: k", "two rate constants"),
        ("X -> S: k; X' = 1", "as a reaction too"),
        ("X' = -k X; each strain: k", "unknown column 'strain'"),
        ("X' = -k X; each dose: k", "not one label"),
        ("X' = step(t - 2021-03-04)", "not dates"),
        ("X' = -k X; k = 0.8 +- 10%", "write 80% as 0.8"),
        ("X' = step(2 - t % 4)", "as in every 4"),
        ("if t < 2:\n  X' = 1", r"as in u = if\("),
        ("dX = -k X dt + s dW", "as x' = f \\+ s noise"),
        ("X' = -k X; every 12 h: X += 1", "leave out the unit in 12 h"),
        ("X' = -k X; at 0: X += 100 mg", "leave out the unit in 100 mg"),
        ("2 X -> S: k X^2", "leave X out"),
        ("X -> S: V X/(K + X)", "leave X out"),
        ("X' = -delay(X, tau)", r"N\(t - tau\)"),
        ("du[1] = -k u[1]; X' = 1", "a name of its own"),
    ],
)
def test_what_cannot_mean_what_it_seems_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


WORDS = (
    "X S Z k a dose t noise X' S' dXdt dX/dt 0 1 2.5 1e308 2021-03-04 ( ) , : ; = += *= + - * / ^ "
    "< > >= ~ +- -> <-> <- ... % ' [n+1] if( step( change( sd( log( normal( X(0) X(t-k) at every "
    "from to when after each start: steady with and"
)
PIECES = st.lists(st.sampled_from([*WORDS.split(), "\n"]), max_size=9).map(" ".join)
HEADS = (
    "", "S' =", "S =", "at", "at 1: X +=", "every", "when", "when X >", "X +=", "sd(X) =", "X(0) =",
    "k ~", "k =", "start: steady with", "each", "X ->", "X -> Z:", "Z' = X(t -",
)  # fmt: skip
LINES = st.tuples(st.sampled_from(HEADS), PIECES).map(" ".join)


@settings(max_examples=1500, deadline=None, derandomize=True, database=None)
@given(st.lists(LINES | st.text(max_size=20), max_size=3).map("\n".join))
@example("Z' = " + "(" * 3000)
@example("a" + " a" * 1900)
@example("\n".join(f"a{k + 1} = a{k} a{k}" for k in range(200)) + "\na0 = X; S' = a200")
def test_any_text_gives_a_model_or_one_line(text):
    try:
        dynamics = read("X' = -k X\n" + text)
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 500
    else:
        assert "X" in dynamics.states
