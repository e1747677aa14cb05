"""The weighted lasso in a few dimensions, solved exactly by an active-set method.

On a fixed set of signs the solution is a line in λ, so one routine serves both the penalised
and the constrained form. A search solves many neighbouring problems, and from the last solution
each takes a step or two. The active columns are kept triangular by rotations, as in Lawson and
Hanson's NNLS, so nearly dependent terms cost no accuracy.
"""

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled
from dsindy.solvers.triangular import combine_rows, reflect, rotate


@compiled
def lasso(
    system: Floats, weights: Floats, multiplier: float, radius: float, c: Floats
) -> tuple[float, float]:
    """Minimise ½‖Ac − b‖² + λ‖Wc‖₁ in place, from the `c` given. `system` is [A b], A square.

    λ is `multiplier`, or, if that is negative, whatever makes ‖Ac − b‖ equal `radius`: that
    minimises ‖Wc‖₁ within the radius. Returns λ (NaN if the steps ran out) and ‖Ac − b‖.
    """
    p = len(c)
    work, signs = system.copy(), np.sign(c)
    active, k = np.empty(p, dtype=np.int64), 0
    residual, target, scratch = np.empty(p), np.empty(p), np.empty(p + 1)
    for j in range(p):
        if c[j] != 0:
            reflect(work, k, j, scratch)
            active[k], k = j, k + 1
    newest = -1
    for _ in range(50 * p):
        # In the rotated frame b − Ac is λR⁻ᵀWs on the active rows, and b itself below them.
        slope = unexplained = 0.0
        for i in range(k):
            total = weights[active[i]] * signs[active[i]]
            for row in range(i):
                total -= work[row, active[i]] * residual[row]
            residual[i] = total / work[i, active[i]]
            slope += residual[i] ** 2
        for i in range(k, p):
            residual[i] = work[i, p]
            unexplained += residual[i] ** 2
        price = multiplier
        if multiplier < 0:
            if k == 0 and unexplained <= radius**2:
                return 0.0, np.sqrt(unexplained)
            price = np.sqrt((radius**2 - unexplained) / slope) if unexplained < radius**2 else 0.0
        for i in range(k - 1, -1, -1):
            residual[i] *= price
            total = work[i, p] - residual[i]
            for later in range(i + 1, k):
                total -= work[i, active[later]] * target[later]
            target[i] = total / work[i, active[i]]

        # Walk towards that solution, and drop the first coefficient to reach zero.
        step, blocking = 1.0, -1
        for i in range(k):
            now = c[active[i]]
            if target[i] * signs[active[i]] < 0 and now / (now - target[i]) <= step:
                step, blocking = now / (now - target[i]), i
        if blocking >= 0 and active[blocking] == newest and step == 0:
            return price, np.sqrt(unexplained + price**2 * slope)  # added on rounding error
        for i in range(k):
            c[active[i]] += step * (target[i] - c[active[i]])
        if blocking >= 0:
            c[active[blocking]] = signs[active[blocking]] = 0.0
            k, newest = k - 1, -1
            for i in range(blocking, k):
                active[i] = active[i + 1]
                rotate(work, i, active[i])
            continue

        # Add the term that most violates |Aᵀ(b − Ac)| ≤ λw.
        combine_rows(work, 0, residual, scratch)
        newest, worst = -1, price * (1 + 1e-10)
        for j in range(p):
            if signs[j] == 0 and abs(scratch[j]) > worst * weights[j]:
                newest, worst = j, abs(scratch[j]) / weights[j]
        if newest < 0:
            return price, np.sqrt(unexplained + price**2 * slope)
        signs[newest] = np.sign(scratch[newest])
        reflect(work, k, newest, scratch)
        active[k], k = newest, k + 1
    return np.nan, np.nan
