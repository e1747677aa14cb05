"""Fields with ends, by finite differences."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy import sparse
from scipy.integrate import BDF

from dsindy.core.arrays import Floats
from dsindy.fields.differences import difference_matrix, mirrored
from dsindy.fields.equations import CLOSED, FIXED, End, Equations
from dsindy.fields.solving.parts import MOST_STEPS, Edges, fluxes_of
from dsindy.fields.terms import Orders
from dsindy.fields.values import Values


class Differences:
    """Of the fourth order, under backward differentiation formulas. The outermost cells follow the
    `edges`, or stay as they are, unless an end is written."""

    def __init__(
        self,
        equations: Equations,
        axes: Sequence[Floats],
        start: Floats,
        t: Floats,
        edges: Edges | None,
        tolerance: float,
    ) -> None:
        self.equations, self.axes, self.shape = equations, axes, start.shape
        self.count, self.edges = (
            len(equations.coefficients),
            edges or (lambda _: start[: self.count]),
        )
        self.fluxes = fluxes_of(
            equations, [j for j in equations.used if not equations.terms[j].orders[0]]
        )
        self.values, self.matrix = (
            Values(equations.vocabulary, [*self.fluxes.values()]),
            cache(self._matrix),
        )
        self.damping = equations.on(
            tuple(equations.vocabulary.rate(k, 1) for k in range(self.count))
        )
        orders = [*(own for _, own in self.fluxes), *(own for _, own in self.values.wanted)]
        self.pinned, self.fixed = (
            np.zeros((self.count, *start.shape[1:]), dtype=bool),
            np.full((self.count, *start.shape[1:]), np.nan),
        )
        for k, axis, side in np.ndindex(self.count, len(axes), 2):
            depth = (max((own[axis + 1] for own in orders), default=0) + 1) // 2
            if not self._period(axis) and (end := self._end(k, side)).kind != CLOSED and depth:
                edge = (k, *[slice(None)] * axis, slice(-depth, None) if side else slice(depth))
                self.pinned[edge], self.fixed[edge] = (
                    True,
                    end.value if end.kind == FIXED else np.nan,
                )
        cells = math.prod(start.shape[1:])
        near = sum(
            (abs(self.matrix(k, own)) for k in range(self.count) for own in {*orders}),
            sparse.eye_array(cells),
        )
        self.steps, pattern = 0, sparse.kron(np.ones((len(start), len(start))), near, "csc")
        sizes = np.repeat(
            abs(start).reshape(len(start), -1).max(axis=1).clip(1e-3 * abs(start).max() + 1e-12),
            cells,
        )
        self.solver = BDF(
            self._rates,
            t[0],
            start.ravel(),
            t[-1],
            rtol=10 * tolerance,
            atol=10 * tolerance * sizes,
            jac_sparsity=pattern,
        )

    def at(self, time: float) -> Floats | None:
        while self.solver.t < time:
            self.steps += 1
            try:
                if self.solver.step() or self.steps > MOST_STEPS // 10:
                    return None
            except (RuntimeError, ValueError):  # a matrix that is singular or not finite
                return None
        return self._whole(time, self.solver.dense_output()(time))

    def _whole(self, time: float, flat: Floats) -> Floats:
        u = flat.reshape(self.shape).copy()
        if self.pinned.any():
            u[: self.count][self.pinned] = np.where(
                np.isnan(self.fixed), self.edges(time), self.fixed
            )[self.pinned]
        return u

    def _rates(self, time: float, flat: Floats) -> Floats:
        u, rates = np.split(self._whole(time, flat), [self.count])
        found = np.tensordot(self.damping, rates, 1) if len(rates) else np.zeros_like(u)
        if self.fluxes:
            slopes = [
                (self.matrix(k, own) @ u[k].ravel()).reshape(1, *u.shape[1:])
                for k, own in self.values.wanted
            ]
            values = self.values([np.array([time]), *self.axes], u[:, None], slopes)
            for (k, orders), own in zip(self.fluxes, values, strict=True):
                found[k] += (self.matrix(k, orders) @ own.ravel()).reshape(u.shape[1:])
        return np.concatenate([rates, found * ~self.pinned]).ravel()

    def _matrix(self, field: int, orders: Orders) -> sparse.csr_array:
        closed, factors = [self._end(field, side).kind == CLOSED for side in (0, 1)], []
        for axis, (x, order) in enumerate(zip(self.axes, orders[1:], strict=True)):
            if not order:
                factors.append(sparse.eye_array(len(x)))
            elif (period := self._period(axis)) and period > np.ptp(x):
                factors.append(difference_matrix(x, order, 4, period))
            else:
                factors.append(mirrored(x, order, 4 if len(x) > 15 else 2, closed))
        return sparse.csr_array(reduce(sparse.kron, factors))

    def _period(self, axis: int) -> float | None:
        period = self.equations.periods[axis] if self.equations.periods else None
        return period if period and period > np.ptp(self.axes[axis]) else None

    def _end(self, field: int, side: int) -> End:
        return self.equations.ends[field][side] if self.equations.ends else End()
