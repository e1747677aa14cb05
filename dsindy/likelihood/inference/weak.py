"""The equations averaged over short windows, which takes the derivative off the noise."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from dsindy.core.arrays import Floats, Integers
from dsindy.core.caching import cached
from dsindy.core.threads import in_threads
from dsindy.equations.evaluation import evaluate, gradients
from dsindy.equations.expressions import variables_in
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.observations.mesh import Mesh

OVERLAP = 3  # windows in a half-width
_SOME_TERMS = 50  # which stand for all in how fast they change
_MOST_WINDOWS, _NODES_AT_ONCE = 1200, 256
_JITTER = 1e-6  # of each window's variance; windows that overlap are nearly dependent


@dataclass(frozen=True, eq=False)
class WeakForm:
    """With the terms evaluated at these `states` (state, node). The windows suit the `guess`."""

    setting: Setting
    guess: Guess
    states: Floats

    @cached
    def points(self) -> Floats:
        return np.concatenate([self.states, self._others])

    @cached
    def changes(self) -> scipy.sparse.csr_array:
        """From values at the nodes to their change in each window."""
        mesh = self.guess.mesh
        later, earlier = (scipy.sparse.eye_array(len(mesh), k=k) for k in (0, -1))
        return self._windows if mesh.is_map else self._windows @ (later - earlier)

    @cached
    def integrals(self) -> scipy.sparse.csr_array:
        """From values at the nodes to their integral in each window."""
        return self._windows @ _quadrature(self.guess.mesh)

    @cached
    def columns(self) -> Floats:
        """The integral of each term, (window, term)."""
        library, integrals = self.setting.library, self.integrals.tocsc()
        columns, needed = (
            np.zeros((integrals.shape[0], len(library))),
            np.flatnonzero(np.diff(integrals.indptr)),
        )
        spend(len(library) * len(needed) / 50)

        def part(nodes: Integers) -> tuple[Integers, Floats]:
            weights = integrals[:, nodes].tocsr()
            rows = np.flatnonzero(np.diff(weights.indptr))
            return rows, weights[rows].toarray() @ evaluate(
                *library.tape, self.points.take(nodes, 1)
            ).T

        for rows, sums in in_threads(
            part, np.array_split(needed, 1 + len(needed) // _NODES_AT_ONCE)
        ):
            columns[rows] += sums
        return np.nan_to_num(columns, copy=False, posinf=0, neginf=0)

    def targets(self, x: Floats) -> Floats:
        """(window, state): the changes of the states `x`, less the written parts."""
        fixed = self.setting.written.fixed
        return self.changes @ x.T - (self.columns @ fixed.T if fixed.any() else 0.0)

    def unbiased(self, terms: Integers, variances: Floats) -> Floats:
        """The columns of these terms, less what noise of these `variances` (state, node) in the
        states adds to them on average."""
        library, bias = (
            self.setting.library.subset(terms),
            np.zeros((len(terms), len(self.guess.mesh))),
        )
        powers = self.setting.library.exponents[terms]
        curved = [
            f
            for f, own in zip(library.formulas, powers, strict=True)
            if not 0 <= own.min() <= own.max() < 2
        ]
        values, points = evaluate(*library.tape, self.points), self.points.copy()
        for k in (k for k in set[int]().union(*map(variables_in, curved)) if k < len(variances)):
            for side in -1, 1:
                points[k] = self.points[k] + side * np.sqrt(variances[k])
                bias += (evaluate(*library.tape, points) - values) / 2
            points[k] = self.points[k]
        return self.columns[:, terms] - self.integrals @ np.nan_to_num(bias.T, posinf=0, neginf=0)

    def covariance_root(self, k: int, coefficients: Floats, variances: Floats) -> Floats:
        """Cholesky's banded factor for the errors of equation `k`, to first order in that noise."""
        coefficients = coefficients + self.setting.written.fixed[k]
        library, m = (
            self.setting.library.subset(used := np.flatnonzero(coefficients)),
            len(variances),
        )
        slopes = gradients(*library.tape, coefficients[None, used], self.points, m)[0]
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        own = self.changes - self.integrals.multiply(slopes[k])
        slopes[k] = 0.0
        others = np.einsum("an,an,an->n", slopes, slopes, variances)
        whole = (
            own.multiply(variances[k]) @ own.T + self.integrals.multiply(others) @ self.integrals.T
        )
        lower = scipy.sparse.tril(whole, format="coo")
        bands = np.zeros((1 + (lower.row - lower.col).max(), whole.shape[0]))
        bands[lower.row - lower.col, lower.col] = lower.data
        bands[0] += _JITTER * (bands[0] + bands[0].mean())
        return scipy.linalg.cholesky_banded(bands, lower=True, check_finite=False)

    @cached
    def _others(self) -> Floats:
        return self.setting.drive(self.guess.parameters, self.guess.mesh).end.values

    @cached
    def _windows(self) -> scipy.sparse.csr_array:
        library, mesh = self.setting.library, self.guess.mesh
        some = library.subset(np.unique(np.linspace(0, len(library) - 1, _SOME_TERMS).astype(int)))
        terms = evaluate(*some.tape, np.concatenate([self.guess.states, self._others]))
        return _bumps(self.guess, terms) @ scipy.sparse.diags_array(1.0 * ~mesh.starts)


def whitened(root: Floats, values: Floats, transposed: bool = False) -> Floats:
    """Solved with a banded factor."""
    return scipy.linalg.lapack.dtbtrs(root, values, uplo="L", trans="T" if transposed else "N")[0]


def _quadrature(mesh: Mesh) -> scipy.sparse.csr_array:
    """From values at the nodes to their integral over each step: by the cubic through four nodes,
    or at the ends of a trajectory by the trapezoid. A map takes the value before."""
    n, h = len(mesh), mesh.steps
    if mesh.is_map:
        return scipy.sparse.eye_array(n, k=-1, format="csr")
    before, after, weights = np.roll(h, 1), np.roll(h, -1), np.outer(h, [0, 0.5, 0.5, 0])
    inner = (before > h / 4) & (after > h / 4) & (h > 0)
    places = np.column_stack([-before, 0 * h, h, h + after])[inner] / h[inner, None]
    moments = np.broadcast_to(1 / np.arange(1, 5)[:, None], (len(places), 4, 1))
    powers = places[:, None] ** np.arange(4)[:, None]
    weights[inner] = h[inner, None] * np.linalg.solve(powers, moments)[:, :, 0]
    nodes = (np.arange(n)[:, None] + np.arange(-2, 2)).clip(0, n - 1)
    return scipy.sparse.csr_array(
        (weights.ravel(), (np.arange(n).repeat(4), nodes.ravel())), (n, n)
    )


def _bumps(guess: Guess, terms: Floats) -> scipy.sparse.csr_array:
    """Bumps (window, step), about as wide to either side as the states take to change; or as the
    faster `terms` do, such as the sines of angles that only grow."""
    mesh, n = guess.mesh, len(guess.mesh)

    def steps_to_change(rows: Floats) -> Floats:
        strides = np.sqrt(np.mean(np.diff(rows)[:, ~mesh.starts[1:]] ** 2, axis=1))
        return np.nan_to_num(rows.std(axis=1) / strides, nan=n, posinf=n)

    scale = min(
        np.median(steps_to_change(guess.states)), 2 * np.quantile(steps_to_change(terms), 0.25)
    )
    half = 1 if mesh.is_map else int(np.clip(scale, 2, max(2, n / 40)))
    centres = np.arange(half, n - half + 1, max(half // OVERLAP, 1, n // _MOST_WINDOWS))
    offsets = np.arange(1 - half, half)
    bump = np.tile((1 - (offsets / half) ** 2) ** 3, len(centres))
    places = np.repeat(np.arange(len(centres)), len(offsets)), (centres[:, None] + offsets).ravel()
    return scipy.sparse.csr_array((bump, places), shape=(len(centres), n))
