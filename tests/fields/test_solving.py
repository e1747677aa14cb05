"""The solvers, and the sweep's systems, against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from waves import burgers, plume

from dsindy.fields.solving.solve import solve
from dsindy.fields.terms import Vocabulary
from dsindy.fields.written import read_written

RING = np.linspace(0, 2 * np.pi, 128, endpoint=False)


def solved(text, exact, t, *axes, periodic=True, rates=(), fields="u"):
    """Its largest error, over the largest value."""
    vocabulary = Vocabulary(tuple(fields), ("t", *"xy"[: len(axes)]))
    periods = tuple(len(x) * (x[1] - x[0]) if periodic else None for x in axes)
    equations = replace(read_written(text, vocabulary).with_values([]), periods=periods)
    cells = np.meshgrid(t, *axes, indexing="ij")
    truth = np.reshape(exact(*cells), (len(fields), *cells[0].shape))
    start = np.array([*truth[:, 0], *rates])
    u = solve(equations, axes, start, np.array(t, float), lambda time: exact(time, *axes)[None])
    return abs(u - truth).max() / abs(truth).max()


def soliton(t, x):
    return 0.5 / np.cosh(0.5 * (x - 25 - t)) ** 2


def bright(t, x):
    own = np.exp(1j * (x / 2 + 3 * t / 8)) / np.cosh(x - t / 2)
    return np.array([own.real, own.imag])


def front(t, x):
    """Ablowitz and Zeppetella's, of Fisher's equation."""
    return (1 + np.exp((x - 5 * t / 6**0.5) / 6**0.5)) ** -2


def wall(t, x):
    """Of Allen and Cahn's equation."""
    return (1 - np.tanh((x - 3 * t / 2**0.5) / 8**0.5)) / 2


def flame(t, x):
    """Kuramoto and Tsuzuki's front."""
    own = np.tanh((11 / 19) ** 0.5 / 2 * (x - 0.3 * t))
    return 0.3 + 15 / 19 * (11 / 19) ** 0.5 * (11 * own**3 - 9 * own)


def plane_wave(t, x, y):
    """Of the λ–ω system."""
    own = 0.8**0.5 * np.exp(1j * (x + y - 0.8 * t))
    return np.array([own.real, own.imag])


def test_periodic_fields_are_exact_to_five_digits():
    assert solved("u_t = -u u_x + 0.1 u_xx", burgers, [0, 1, 5], RING) < 1e-5
    assert solved("u_t = -6 u u_x - u_xxx", soliton, [0, 3, 8], np.arange(256) / 4) < 1e-4
    schroedinger = "u_t = -0.5 v_xx - (u^2 + v^2) v; v_t = 0.5 u_xx + (u^2 + v^2) u"
    assert solved(schroedinger, bright, [0, 2], np.arange(-128, 128) / 8, fields="uv") < 1e-5
    spiral = (
        "u_t = 0.1 (u_xx + u_yy) + u - s (u - v); v_t = 0.1 (v_xx + v_yy) + v - s (v + u); s = "
        "u^2 + v^2"
    )
    assert solved(spiral, plane_wave, [0, 2], RING[::8], RING[::8], fields="uv") < 1e-5


def test_a_wave_starts_with_its_rates():
    def wave(t, x):
        return np.sin(x - 2 * t)

    for periodic in True, False:
        error = solved(
            "u_tt = 4 u_xx", wave, [0, 1], RING, periodic=periodic, rates=[-2 * np.cos(RING)]
        )
        assert error < 1e-3


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("u_t = 0.08 u_xx - 0.7 u_x", plume),
        ("u_t = u_xx + u (1 - u)", front),
        ("u_t = u_xx + u - u^3", wall),
        ("u_t = -u u_x - u_xx - u_xxxx", flame),
    ],
)
def test_fields_with_ends_follow_their_edges(text, exact):
    assert solved(text, exact, [0, 1, 3], np.linspace(-10, 15, 200), periodic=False) < 2e-3


def test_a_shock_goes_where_the_characteristics_meet():
    @np.vectorize
    def exact(t, x):
        if x == 0 or np.isclose(x, np.pi):
            return 0.0
        own = brentq(
            lambda y: y + t * np.sin(y) - min(x, 2 * np.pi - x), 0, np.arccos(-1 / max(t, 1))
        )
        return np.sin(own) * np.sign(np.pi - x)

    assert solved("u_t = -u u_x", exact, [0, 0.5, 2], RING + np.pi / 128) < 2e-3


def test_a_blow_up_ends_in_nan():
    assert np.isnan(solved("u_t = u^2 + u_xx", lambda t, x: 1 + 0 * x, [0, 0.5, 2], RING[::8]))
