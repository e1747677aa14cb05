"""WSINDy for fields: D. A. Messenger and D. M. Bortz, "Weak SINDy for partial differential
equations" (2021), with the paper's choice of test functions from the spectrum."""

import bisect
import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.fields.grid import Grid
from dsindy.fields.equations import Equations
from dsindy.fields.estimate import Estimate
from dsindy.fields.offer import Offer
from dsindy.fields.values import Values
from dsindy.fields.weak.form import contracted
from dsindy.solvers.knee import knee
from dsindy.solvers.mstls import mstls

_DECAY, _TAIL = 1e-10, 3.0  # τ, one sample from the end; τ̂, the corner in standard deviations
_QUERIES = {2: 50, 3: 20, 4: 10}  # along each axis, by their number
_CHUNK = 2**18
_FIT_WEIGHT = 0.5  # the paper's loss counts fit and size alike


def check(grid: Grid, offer: Offer) -> None:
    is_even = all(map(grid.is_even, range(len(grid.shape))))
    if not is_even or grid.masked.any() or len(grid.starts) > 1:
        raise InputError(
            "wsindy needs one run on an even grid without gaps; the method dsindy_ml takes any"
        )
    if offer.required.any() or not offer.allowed.all():
        raise InputError(
            "wsindy takes one library for all fields, and no required terms; the method dsindy_ml "
            "does"
        )


def wsindy(grid: Grid, offer: Offer, sigma: Floats, order: int) -> Estimate:
    """Convolve each flux with the derivatives of one separable bump, and threshold."""
    check(grid, offer)
    count, vocabulary = len(grid.names), offer.vocabulary
    terms = [*offer.terms, *(vocabulary.rate(k, order) for k in range(count))]
    highest = np.max([term.orders for term in terms], axis=0).tolist()
    shapes = [_bump(n, _corner(grid.u, axis), highest[axis]) for axis, n in enumerate(grid.shape)]
    tables = [
        _tables(x, *shape, most, _QUERIES[len(shapes)])
        for x, shape, most in zip(grid.axes, shapes, highest, strict=True)
    ]
    fluxes = list(dict.fromkeys(term.flux for term in terms))
    values = Values(vocabulary, fluxes)
    columns = np.zeros((len(terms), math.prod(len(each[0]) for each in tables)))
    slopes, step = (
        values.slopes(grid.axes, grid.u, sigma),
        max(_CHUNK // math.prod(grid.shape[1:]), 1),
    )
    for rows in (slice(k, k + step) for k in range(0, len(grid.t), step)):
        own = values(
            (grid.t[rows], *grid.axes[1:]), grid.u[:, rows], [each[rows] for each in slopes]
        )
        for j, term in enumerate(terms):
            first, *others = (table[d] for table, d in zip(tables, term.orders, strict=True))
            columns[j] += contracted(
                own[fluxes.index(term.flux)], [first[:, rows], *others]
            ).ravel()
    matrix = np.transpose(columns)
    if not np.isfinite(matrix).all():
        raise InputError("a term is not finite at all the measurements; drop it")
    scales = np.linalg.norm(matrix[:, :-count], axis=0).clip(1e-300)
    fits = [mstls(matrix[:, :-count], target, scales, _FIT_WEIGHT) for target in matrix.T[-count:]]
    equations = Equations(
        vocabulary, offer.terms, np.array([each.coefficients for each in fits]), order
    )
    half_widths, powers = zip(*shapes, strict=True)
    diagnostics = {
        "half_width": half_widths,
        "power": powers,
        "threshold": [x.threshold for x in fits],
    }
    return Estimate(equations, sigma, diagnostics=diagnostics)


def _corner(u: Floats, axis: int) -> int:
    """The wavenumber at which the cumulative spectrum bends, as the mean over the fields."""
    corners = []
    for own in u:
        stride = max(round((own.size / _CHUNK / 4) ** (1 / (own.ndim - 1))), 1)
        lines = np.moveaxis(own, axis, -1)[(slice(None, None, stride),) * (own.ndim - 1)]
        amplitudes = abs(fft.rfft(lines)).reshape(-1, lines.shape[-1] // 2 + 1).mean(axis=0)
        corners.append(len(amplitudes) - 1 - knee(np.cumsum(amplitudes[::-1])))
    return max(round(float(np.mean(corners))), 1)


def _bump(n: int, corner: int, order: int) -> tuple[int, int]:
    """The half-width m and the power p of (1 − s²)^p."""

    def edge(m: int) -> float:
        return math.log((2 * m - 1) / m**2)

    def is_wide_enough(m: int) -> bool:
        spread = (2 * math.pi * corner * m) ** 2 - 3 * (n * _TAIL) ** 2
        return spread * edge(m) <= 2 * (n * _TAIL) ** 2 * math.log(_DECAY)

    half_width = bisect.bisect_left(range(n), True, lo=2, key=is_wide_enough)
    half_width = max(min(half_width, (n - 1) * 2 // 5), 2)  # so that it can still be moved
    return half_width, max(order + 1, math.ceil(math.log(_DECAY) / edge(half_width)))


def _tables(x: Floats, half_width: int, power: int, order: int, queries: int) -> list[Floats]:
    centres = np.arange(half_width, len(x) - half_width, max(len(x) // queries, 1))
    s = np.arange(-half_width, half_width + 1) / half_width
    scale, factor, found = -1 / half_width / (x[1] - x[0]), Polynomial([1.0]), []
    for d in range(order + 1):  # the derivative is factor (1 − s²)^(p − d)
        found.append(table := np.zeros((len(centres), len(x))))
        places = centres[:, None] + np.arange(-half_width, half_width + 1)
        np.put_along_axis(
            table, places, factor(s) * (1 - s**2) ** (power - d) * scale**d / half_width, axis=1
        )
        factor = factor.deriv() * Polynomial([1, 0, -1]) + factor * Polynomial(
            [0, -2 * (power - d)]
        )
    return found
