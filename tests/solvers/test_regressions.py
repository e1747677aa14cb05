"""The sparse regressions: their optimality conditions, and cases with a known answer."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from dsindy.solvers.corner import find_corner
from dsindy.solvers.knee import knee
from dsindy.solvers.lasso import lasso
from dsindy.solvers.mstls import mstls
from dsindy.solvers.reweighting import irw_lasso
from dsindy.solvers.subsets import column_prior, search, total_cost


def correlated_system(rng, p):
    matrix = rng.normal(size=(p, p)) @ np.diag(np.geomspace(1, 1e-4, p)) @ rng.normal(size=(p, p))
    return np.column_stack([matrix, matrix @ rng.normal(size=p)])


@pytest.mark.parametrize("seed", range(10))
def test_the_lasso_meets_its_optimality_conditions_from_any_start(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(2, 40)
    system, weights, c = correlated_system(rng, p), 10 ** rng.uniform(-2, 2, p), rng.normal(size=p)
    for multiplier in 10 ** rng.uniform(-4, 1, 5):
        _, distance = lasso(system, weights, multiplier, 0.0, c)
        residual = system[:, p] - system[:, :p] @ c
        pull = system[:, :p].T @ residual / (multiplier * weights)
        assert distance == pytest.approx(np.linalg.norm(residual))
        assert abs(pull).max() < 1 + 1e-5
        np.testing.assert_allclose(pull[c != 0], np.sign(c[c != 0]), atol=1e-5)


def test_the_constrained_lasso_is_the_penalised_one_at_its_multiplier():
    system, weights = correlated_system(np.random.default_rng(0), 12), np.ones(12)
    radius, constrained, penalised = 0.01 * np.linalg.norm(system[:, -1]), *np.zeros((2, 12))
    multiplier, distance = lasso(system, weights, -1.0, radius, constrained)
    lasso(system, weights, multiplier, 0.0, penalised)
    assert distance == pytest.approx(radius)
    np.testing.assert_allclose(constrained, penalised, atol=1e-9)


@pytest.fixture
def sparse_problem():
    rng = np.random.default_rng(0)
    matrix, true = rng.normal(size=(200, 10)), np.array([0, 2, 0, 0, -1, 0, 0, 0.5, 0, 0])
    return matrix, matrix @ true + rng.normal(0, 0.01, 200), true


def test_reweighting_removes_the_lassos_bias(sparse_problem):
    matrix, target, true = sparse_problem
    lengths = np.linalg.norm(matrix, axis=0)
    (solution,) = irw_lasso(*np.linalg.qr(matrix / lengths), target[:, None], lengths)
    np.testing.assert_allclose(solution.coefficients / lengths, true, atol=0.005)


def test_mstls_is_least_squares_on_the_true_terms(sparse_problem):
    matrix, target, true = sparse_problem
    found = mstls(matrix, target, np.ones(10), 0.8).coefficients
    np.testing.assert_array_equal(found != 0, true != 0)
    np.testing.assert_allclose(found[true != 0], np.linalg.lstsq(matrix[:, true != 0], target)[0])


@pytest.mark.parametrize("twins", [0, 5])
def test_mstls_gives_the_same_with_and_without_pivoting(twins, monkeypatch):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(400, 150))
    matrix[:, 100 : 100 + twins] = 0.5 * matrix[:, :twins]
    target = matrix[:, :8] @ rng.uniform(0.5, 2, 8) + 0.3 * rng.normal(size=400)
    quick = mstls(matrix, target, np.ones(150), 0.8)
    monkeypatch.setattr("dsindy.solvers.mstls._MANY_TERMS", 10**6)
    pivoted = mstls(matrix, target, np.ones(150), 0.8)
    assert quick.threshold == pivoted.threshold
    np.testing.assert_allclose(quick.coefficients, pivoted.coefficients, rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_tabu_search_finds_the_best_of_all_subsets(seed):
    rng, p = np.random.default_rng(seed), 8
    matrix = rng.normal(size=(30, p)) + 3 * rng.normal(size=(30, 1))
    target = matrix @ (rng.normal(size=p) * (rng.random(p) < 0.5)) + rng.normal(size=30)
    prior = column_prior(np.full(p, 3.0), np.full(p, 0.1), np.full(p, 3.0), np.zeros(p))

    def score(subset):
        columns = matrix[:, subset]
        covariance = np.linalg.inv(columns.T @ columns)
        c = covariance @ columns.T @ target
        cost = total_cost(prior.take(subset), c, covariance.diagonal())
        return np.sum((target - columns @ c) ** 2) - np.linalg.slogdet(covariance)[1] + cost

    best = min(map(np.array, itertools.product([False, True], repeat=p)), key=score)
    system, none = np.linalg.qr(np.column_stack([matrix, target]), mode="r"), np.zeros(p, bool)
    start, ((lowest, found), *_) = search(system, prior, none, [none], p, 25)
    np.testing.assert_array_equal(found, best)
    assert lowest - start == pytest.approx(score(best) - score(none))


def test_the_corner_of_a_symmetric_curve_is_at_its_middle():
    def solve(x):
        return SimpleNamespace(x=x, residual=1 + x / 3, penalty=1 + 3 / x)

    assert find_corner(solve, 3e-3, 3e3).x == pytest.approx(3, rel=0.02)


def test_the_knee_of_a_broken_line_is_its_break():
    assert knee(np.interp(np.arange(100), [0, 63, 99], [1, 2, 30])) == 63
