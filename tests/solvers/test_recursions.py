"""The O(N) recursions against the dense linear algebra that they stand for."""

import numpy as np
import pytest
import scipy.linalg

from dsindy.solvers.kalman import build_filter, smooth
from dsindy.solvers.operators import integrate, roughness
from dsindy.solvers.riccati import compliance
from dsindy.solvers.tikhonov import differentiate, differentiate_at_corner


def dense_operators(n, step):
    return integrate(step * np.arange(n), np.eye(n)), roughness(step, np.eye(n))


@pytest.mark.parametrize("strength", [1e-12, 1e-5, 100])
def test_tikhonov_is_the_dense_least_squares_solution(strength):
    n, step = 150, 0.05
    u = np.sin(step * np.arange(n)) + np.random.default_rng(0).normal(0, 0.1, n)
    T, D = dense_operators(n, step)
    v = np.linalg.lstsq(np.vstack([T, strength**0.5 * D]), np.r_[u - u[0], np.zeros(len(D))])[0]
    found = differentiate(step, u, strength)
    np.testing.assert_allclose(found.values, v, atol=1e-8 * abs(v).max())
    assert found.residual == pytest.approx(np.linalg.norm(T @ v - u + u[0]))
    assert found.penalty == pytest.approx(np.linalg.norm(D @ v))


def test_tikhonov_stays_accurate_where_the_normal_equations_are_singular():
    t = np.linspace(0, 10, 100_000)
    u = np.sin(t) + np.random.default_rng(0).normal(0, 1e-3, len(t))
    slope = differentiate_at_corner(t[1], u, 1e-12).values
    assert np.std((slope - np.cos(t))[5000:-5000]) < 2e-3


@pytest.mark.parametrize("mu", [1e-6, 1, 1e3])
def test_the_compliance_is_the_dense_quadratic_form(mu):
    n, step = 300, 0.1
    loads = np.random.default_rng(0).normal(size=(n, 4))
    T, D = dense_operators(n, step)
    T -= T.mean(axis=0)  # the initial state is free
    expected = loads.T @ np.linalg.solve(T.T @ T + mu * D.T @ D, loads)
    found = compliance(step, mu, loads, np.zeros((n, 2, 0)))
    np.testing.assert_allclose(found, expected, atol=1e-7 * expected.max())


@pytest.mark.parametrize("drift_variance", [0, 0.3])
def test_the_smoother_is_gaussian_conditioning(drift_variance):
    rng, n, m = np.random.default_rng(0), 25, 3
    transitions = np.eye(m) + rng.normal(0, 0.2, (n, m, m))
    drift, noise = np.full((n, m), float(drift_variance)), rng.uniform(0.1, 1, (n, m))
    transitions[[0, 12]], drift[[0, 12]] = 0, 10  # two trajectories
    noise[rng.random((n, m)) < 0.3] = np.nan
    forcing, measured = rng.normal(size=(2, n, m))
    seen = np.isfinite(noise).ravel()

    steps = np.roll(scipy.linalg.block_diag(*transitions), -m, axis=1)
    response = np.linalg.inv(np.eye(n * m) - steps)
    mean, prior = response @ forcing.ravel(), response * drift.ravel() @ response.T
    covariance = prior[np.ix_(seen, seen)] + np.diag(noise.ravel()[seen])
    expected = mean + prior[:, seen] @ np.linalg.solve(covariance, (measured.ravel() - mean)[seen])

    kalman = build_filter(transitions, drift, noise)
    np.testing.assert_allclose(
        smooth(kalman, forcing, measured).states.ravel(), expected, atol=1e-8
    )
    assert kalman.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize("growth", [10, 1e3])
def test_the_filter_stays_definite_on_a_violently_unstable_recurrence(growth):
    rng, n = np.random.default_rng(0), 400
    transitions = growth * rng.normal(size=(n, 3, 3))
    noise = np.tile([1e-12, 1.0, 1e-6], (n, 1))
    kalman = build_filter(transitions, np.full((n, 3), 1e-20), noise)
    sizes = np.sqrt(np.einsum("naa->na", kalman.covariances))
    correlations = kalman.covariances / sizes[:, :, None] / sizes[:, None, :]
    assert np.linalg.eigvalsh(correlations).min() > -1e-9
    smoothed = smooth(kalman, np.zeros((n, 3)), rng.normal(size=(n, 3)))
    assert (smoothed.noise_expected > 0).all() and (smoothed.process_expected >= 0).all()
