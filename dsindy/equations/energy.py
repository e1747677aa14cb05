"""When quadratic equations x′ = f(x) provably stay bounded (Schlegel and Noack, 2015).

If their quadratic terms conserve ‖x‖², then about any centre m, with y = x − m,

    d‖y‖²/dt = 2 y·f(m) + 2 yᵀ J(m) y,

where J is the Jacobian. So if the symmetric part of J(m) is at most −rate, every solution ends in
the ball about m of radius ‖f(m)‖/rate.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.equations.library import Library


class Energy(NamedTuple):
    """Linear forms in the coefficients of a support. Its `balances` are zero if energy is kept.
    The symmetric part of J(m) is `losses` (state, state, 1 + state, coefficient), times (1, m)."""

    balances: Floats
    losses: Floats

    @staticmethod
    def of(library: Library, support: Mask) -> "Energy":
        n, count = len(library.states), int(support.sum())
        powers, slopes = library.exponents[:, :n], np.zeros((n, n, 1 + n, count))
        cubes: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(count))
        for place, (k, j) in enumerate(np.argwhere(support)):
            factors = np.repeat(np.arange(n), powers[j]).tolist()
            if len(factors) == 2:
                cubes[tuple(sorted([k, *factors]))][place] = 1.0
            for own, other in zip(factors, [1 + x for x in factors[::-1]], strict=True):
                slopes[k, own, other * (len(factors) == 2), place] += 1.0
        losses = (slopes + slopes.transpose(1, 0, 2, 3)) / 2
        return Energy(np.reshape([*cubes.values()], (-1, count)), losses)

    def about(self, centre: Floats) -> Floats:
        """(state, state, coefficient)."""
        return np.einsum("ijkc,k->ijc", self.losses, np.append(1, centre))


def with_partners(library: Library, support: Mask) -> Mask:
    """With the quadratic terms that could balance its own, and with each state's own rate."""
    n = len(library.states)
    powers, unit, found = library.exponents[:, :n], np.eye(n, dtype=int), support.copy()
    cubes = {tuple(powers[j] + unit[k]) for k, j in np.argwhere(support) if powers[j].sum() == 2}
    for k, j in np.ndindex(support.shape):
        found[k, j] |= tuple(powers[j] + unit[k]) in cubes or (powers[j] == unit[k]).all()
    return found


def unmixed(library: Library) -> Mask:
    """The terms that do not multiply a state by an input, which could feed it without bound."""
    powers, n = library.exponents, len(library.states)
    return powers[:, :n].sum(axis=1) * powers[:, n:].sum(axis=1) == 0
