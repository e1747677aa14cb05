import numpy as np
import pytest

from dsindy.solvers.operators import integrate, project, roughness


def test_quadrature_is_second_order():
    def error(n):
        t = np.linspace(0, 3, n + 1)
        return np.abs(integrate(t, np.cos(t)) - np.sin(t)).max()

    assert np.log2(error(100) / error(200)) == pytest.approx(2, abs=0.01)


def test_roughness_stacks_value_slope_and_curvature():
    t = np.arange(4) / 2
    assert roughness(0.5, t**2).tolist() == [0, 0.25, 1, 2.25, 0.5, 1.5, 2.5, 2, 2]


def test_projection_ignores_scaling_and_repeated_columns():
    rng = np.random.default_rng(0)
    basis, u = rng.normal(size=(50, 3)), rng.normal(size=(50, 2))
    q = np.linalg.qr(basis)[0]
    awkward = np.c_[basis * [1e-20, 1, 1e20], basis[:, 0], np.zeros(50)]
    np.testing.assert_allclose(project(awkward, u), q @ q.T @ u, atol=1e-12)
