"""Jumps, switches, delayed states, rests and filters, against closed forms and differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsindy.data.regimens import boluses
from dsindy.equations import inputs
from dsindy.equations.calculus import derivative
from dsindy.equations.experiments import Protocol
from dsindy.equations.expressions import FUNCTIONS, parse
from dsindy.equations.field import Status
from dsindy.equations.flow.flow import Flow, with_noise
from dsindy.equations.flow.planning import plan_of
from dsindy.equations.flow.randomness import Filter
from dsindy.equations.language.statements import statements
from dsindy.equations.language.written import read_dynamics
from dsindy.equations.library import Library

T = np.linspace(0, 10, 21)
DOSES = {"dose": boluses(np.array([0.0, 2.5, 7.1]), np.array([3, 1, 2]))}


def dynamics_of(text, columns=()):
    return read_dynamics(statements(text), columns)


def solved(text, t=T, tolerance=1e-10, columns=(), protocol=None, gain=0.0, **values):
    """With a direction for each of the `values`; a state that has none starts at zero."""
    dynamics = dynamics_of(text, columns)
    names = [*dynamics.states, *(each.name for each in dynamics.parameters)]
    given = np.array([[values.get(name, 0), *(name == own for own in values)] for name in names])
    flow = Flow.of(dynamics, [protocol or Protocol(0.0)], [t], np.ones(len(dynamics.states)))
    return flow.solve(given[None], tolerance, 10**5, gain, np.cos(t)[:, None])


def doses(times, amounts, k, t=T):
    return sum(
        a * np.exp(-k * (t - at)) * (t >= at - 1e-12) for at, a in zip(times, amounts, strict=True)
    )


@pytest.mark.parametrize("rate", [0.3, 1e4])
@pytest.mark.parametrize(
    ("line", "times"),
    [("at 0, 2.5, 7.1", [0, 2.5, 7.1]), ("every 2.5 from 0 to 7.5", [0, 2.5, 5, 7.5]),
     ("every 0.1 from 9.7", [9.7, 9.8, 9.9, 10]), ("every 4 from -9", [3, 7])],
)  # fmt: skip
def test_a_sample_at_the_time_of_a_jump_comes_after_it(line, times, rate):
    with np.errstate(all="ignore"):
        expected = np.nansum([doses([at], [2], rate) for at in times], axis=0)
    found = solved(f"x' = -k x; {line}: x += 2", k=rate).jets[:, 0, 0]
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_doses_come_from_a_column_after_their_lag():
    protocol = Protocol(0.0, [inputs.constant(0)], DOSES)
    path = solved("x' = -x; x += F dose after lag", T, 1e-10, ["dose"], protocol, F=0.5, lag=0.2)
    np.testing.assert_allclose(
        path.jets[:, 0, 0], doses([0.2, 2.7, 7.3], [1.5, 0.5, 1], 1), atol=1e-8
    )


def test_a_ball_bounces_as_newton_says():
    t = np.linspace(0, 4, 41)
    found = solved("h' = v; v' = -g; when h < 0: v = -e v", t, h=1, g=9.8, e=0.9).jets[:, 0, 0]
    speeds = np.sqrt(19.6) * 0.9 ** np.arange(30)
    leaves = np.cumsum(np.r_[0, 2 * speeds[:-1] / 9.8]) - speeds[0] / 9.8
    k = np.searchsorted(leaves, t) - 1
    np.testing.assert_allclose(
        found, (t - leaves[k]) * (speeds[k] - 4.9 * (t - leaves[k])), atol=1e-8
    )


def test_bounces_without_end_are_given_up():
    path = solved("h' = v; v' = -9.8; when h < 0: v = -0.5 v", h=1)
    assert path.status is not Status.FINISHED and np.nanmin(path.jets[:, 0, 0]) >= 0


def test_no_pulse_is_stepped_over():
    found = solved("x' = step(sin(w t))", np.array([0, 200 * np.pi]), 1e-6, w=1).jets[-1, 0, 0]
    short = solved("x' = if(4 < t < 4.001, 1000, 0)", T[[0, -1]], 1e-4).jets[-1, 0, 0]
    np.testing.assert_allclose([found, short], [100 * np.pi, 1], 1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"), [("t exp(-t/0.002)", 4e-6), ("exp(-(t - 6)^2/0.01)", 0.1 * np.pi**0.5)]
)
def test_states_at_rest_do_not_miss_a_smooth_pulse(pulse, area):
    assert solved(f"x' = {pulse}", T[[0, -1]], 1e-7).jets[-1, 0, 0] == pytest.approx(area, 1e-3)


def test_a_switch_that_slides_along_its_threshold_is_followed():
    path = solved("x' = 2 step(1 - x) - x", T[:5], 1e-5)
    np.testing.assert_allclose(path.jets[2:, 0, 0], 1, atol=1e-3)


def test_a_delayed_decay_is_its_sum_of_powers():
    t, k = np.linspace(0, 5, 11), np.arange(7)[:, None]
    terms = (-1.0) ** k * np.maximum(t - k + 1, 0) ** k / np.cumprod(np.maximum(k, 1))[:, None]
    found = solved("x' = -x(t - tau)", t, x=1, tau=1).jets[:, 0, 0]
    np.testing.assert_allclose(found, terms.sum(axis=0), atol=1e-7)


@pytest.mark.parametrize("lag", [0, 1e-6])
def test_a_delay_of_next_to_nothing_is_none(lag):
    found = solved("x' = -x(t - tau)", T, 1e-8, x=1, tau=lag).jets[:, 0, 0]
    np.testing.assert_allclose(found, np.exp(-T), atol=1e-5)


@pytest.mark.parametrize("fast", [1, 1e4])
def test_a_rest_keeps_what_is_conserved(fast):
    text = "A <-> B: a, b; start: steady with a = 3 b"
    found = solved(text, T[:1], A=1.5, B=0.5, a=1, b=fast).jets[0]
    np.testing.assert_allclose(found, np.outer([0.25, 0.75], [2, 1, 1, 0, 0]), atol=1e-7)


def test_what_never_rests_says_so():
    path = solved("x' = v; v' = -x; start: steady", T, 1e-6, x=1)
    assert path.status is not Status.FINISHED and np.isnan(path.jets).all()


def test_changes_are_counted_between_their_marks():
    protocol = Protocol(0.0, marks={"y": T[::2]})
    found = solved("x' = 2 t; y = 3 change(x)", T[::2], columns=["y"], protocol=protocol).jets
    np.testing.assert_allclose(found[:, 1, 0], np.r_[np.nan, 3 * np.diff(T[::2] ** 2)])


EVENTFUL = {
    "x' = -k x; at a, 2 a: x += b x t": {"x": 1, "k": 0.3, "a": 2.2, "b": 0.4},
    "x' = -k x; every p from a to 9: x += b": {"k": 0.3, "p": 1.9, "a": 0.73, "b": 1.2},
    "x' = a step(t - c) - k x": {"x": 1, "a": 2, "c": 3.3, "k": 0.5},
    "x' = if(t > c, a, 1) - 1e4 (x - y); y' = -y": {"y": 1, "a": 4e3, "c": 3.3},
    "x' = if(x < c, a, 1) - k x": {"a": 3, "c": 1.4, "k": 0.4},
    "h' = v; v' = -g; when h < 0: v = -e v": {"h": 11, "g": 9.8, "e": 0.9},
    "v' = a - v - w; w' = -w/5; when v > c: v = 0, w += d": {"a": 2, "c": 1, "d": 0.2},
    "x' = r x (1 - x(t - tau))": {"x": 0.2, "r": 0.9, "tau": 1.7},
    "x' = -k x(t - tau) - x; at a: x += 1": {"x": 1, "k": 0.6, "tau": 1.3, "a": 2.15},
    "x' = a - k x^2; y' = x - y; start: steady with a = b": {"x": 1, "a": 2, "b": 1, "k": 0.5},
}


@pytest.mark.parametrize("gain", [0, 0.5])
@pytest.mark.parametrize("text", EVENTFUL)
def test_derivatives_pass_through_every_event(text, gain):
    values, step = EVENTFUL[text], 1e-5
    jets = solved(text, gain=gain, **values).jets
    for c, (name, value) in enumerate(values.items(), 1):
        low, high = (
            solved(text, T, 1e-12, gain=gain, **values | {name: value * (1 + s)}).jets[..., 0]
            for s in (-step, step)
        )
        np.testing.assert_allclose(value * jets[..., c], (high - low) / 2 / step, 3e-4, 3e-4)


@pytest.mark.parametrize("function", [*FUNCTIONS, "^", "/", "if"])
def test_the_derivative_of_a_formula_is_that_of_its_values(function):
    two = {"min": "min(x^2, 0.3)", "max": "max(x^2, 0.3)", "^": "(x + 1)^x", "/": "x/(1 + x^3)"}
    two["if"] = "if(x > 0.5, log(x - 0.5), x^2)"
    node, x = parse(two.get(function, f"x {function}(2 x - 0.1)"), ["x"]), np.array([[0.3], [0.7]])
    both = Library(("x",), (), ("f", "slope"), (node, derivative(node, 0)))
    np.testing.assert_allclose(both(x)[:, 1], (both(x + 1e-6) - both(x - 1e-6))[:, 0] / 2e-6, 1e-6)


def test_drawn_noise_has_the_variance_of_its_equation():
    dynamics, t = dynamics_of("x' = -2 x + 0.6 noise"), np.arange(4000.0)
    flow = with_noise(dynamics, Protocol(0.0), t, np.ones(1), np.random.default_rng(0))
    assert flow.solve(np.zeros((1, 1, 1))).jets.var() == pytest.approx(0.6**2 / 4, rel=0.07)


def test_the_filter_of_linear_equations_is_kalmans():
    dynamics, y = dynamics_of("x' = v; v' = -x - 0.3 v + 0.5 noise; at 4.2: v = -v"), np.sin(T)
    plan, weights = plan_of(dynamics, [Protocol(0.0)], np.ones(2)), 1 + T % 1
    kalman = Filter(plan, dynamics.noises, [])
    plan.channels += kalman.measure(plan.channels[0], parse("0.1", []), [np.array([T, y, weights])])
    flow = Flow.of(dynamics, [Protocol(0.0)], [T], np.ones(2), plan)
    found = flow.solve(np.array([[[0.2], [1.0]]]), 1e-10).jets[:, 2:, 0]

    def slopes(_, z):
        a, p = np.array([[0, 1], [-1, -0.3]]), z[2:].reshape(2, 2)
        return np.append(a @ z[:2], a @ p + p @ a.T + np.diag([0, 0.25]))

    z, now, expected = np.array([0.2, 1, 0, 0, 0, 0]), 0.0, []
    for time in np.union1d(T, [4.2]):
        z, now = solve_ivp(slopes, [now, time], z, rtol=1e-11, atol=1e-13).y[:, -1], time
        if time == 4.2:
            z *= [1, -1, 1, -1, -1, 1]
            continue
        p, k = z[2:].reshape(2, 2), len(expected)
        variance = p[0, 0] + 0.01 * weights[k]
        expected.append((z[0], np.sqrt(variance / weights[k])))
        z = z + np.append(p[0] * (y[k] - z[0]), -np.outer(p[0], p[0])) / variance
    np.testing.assert_allclose(found, expected, atol=1e-7)
