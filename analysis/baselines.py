"""The plain ways to do what the package does faster, for the benchmark."""

from collections.abc import Callable
from functools import cache
from typing import Any
from unittest import mock

import numpy as np
import pysindy
import scipy.linalg
from scipy.linalg import lapack
from sklearn.linear_model import Lasso

from dsindy.core.arrays import Floats
from dsindy.denoising import projection, psdn
from dsindy.methods import l1_sindy
from dsindy.solvers import reweighting, tikhonov
from dsindy.solvers.operators import integrate, roughness


def pysindy_weak(t: Floats, u: Floats, degree: int) -> None:
    library = pysindy.WeakPDELibrary(
        pysindy.PolynomialLibrary(degree), spatiotemporal_grid=t, K=200
    )
    pysindy.SINDy(pysindy.STLSQ(), library).fit(u, t=t)


def with_new_qr(work: Callable[[], Any]) -> Callable[[], Any]:
    """`work`, with a Householder QR for each projection. Q is applied, and never formed."""

    def project(library: Floats, u: Floats) -> Floats:
        projection._integrate(library)
        varying, size = library.T, 64 * max(library.shape[0], u.shape[0])
        factor, scales, _, _ = lapack.dgeqrf(varying, lwork=size, overwrite_a=True)
        mean = u.mean(axis=1, keepdims=True)
        rotated = lapack.dormqr("L", "T", factor, scales, (u - mean).T, size)[0]
        rotated[len(scales) :] = 0.0
        return mean + lapack.dormqr("L", "N", factor, scales, rotated, size)[0].T

    return mock.patch.object(psdn, "MovingProjector", lambda *sizes: project)(work)


def with_dense_l1(work: Callable[[], Any]) -> Callable[[], Any]:
    """`work`, with N×N matrices for Tikhonov and with scikit-learn's Lasso."""

    @cache
    def operators(step: float, n: int) -> tuple[Floats, Floats, Floats]:
        T, D = integrate(step * np.arange(n), np.eye(n)), roughness(step, np.eye(n))
        return T, T.T @ T, D.T @ D

    def differentiate(step: float, u: Floats, strength: float) -> tikhonov.Derivative:
        T, data, smoothness = operators(step, len(u))
        v = np.linalg.solve(data + strength * smoothness, T.T @ (u - u[0]))
        misfit, size = scipy.linalg.norm(T @ v - u + u[0]), scipy.linalg.norm(roughness(step, v))
        return tikhonov.Derivative(v, strength, misfit, size)

    def irw_lasso(basis: Floats, factor: Floats, targets: Floats, lengths: Floats) -> Any:
        columns = basis @ factor

        def lasso(system: Floats, weights: Floats, price: float, _: float, c: Floats) -> Any:
            target = basis @ system[:, -1]
            model = Lasso(price / len(basis), fit_intercept=False, tol=1e-12, max_iter=100_000)
            c[:] = model.fit(columns / weights, target).coef_ / weights
            return price, np.linalg.norm(columns @ c - target)

        with mock.patch.object(reweighting, "lasso", lasso):
            return reweighting.irw_lasso(basis, factor, targets, lengths)

    work = mock.patch.object(tikhonov, "differentiate", differentiate)(work)
    return mock.patch.object(l1_sindy, "irw_lasso", irw_lasso)(work)
