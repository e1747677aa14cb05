"""How the noise of the cells reaches the averages under the test functions.

A residual is a sum of derivatives of fluxes, and a flux's noise in one cell depends on the true
fields there. Smoothed fields stand for those. The covariances that follow are taken as constant
over *patches* of about half a span, so that their cost does not grow with the number of cells.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.linalg import lapack

from dsindy.core.arrays import Floats, Integers
from dsindy.fields.differences import differentiated
from dsindy.fields.terms import Orders
from dsindy.fields.values import Values
from dsindy.fields.weak.form import WeakForm, contracted
from dsindy.fields.weak.moments import covariances

_IN_A_SPAN = 2  # patches
_SAMPLES, _MODES = 3, 2  # along a patch: of the smoothed fields, and of a test function
_RIDGE = 1e-10
_PLAIN = 4.0  # standard errors

Part = tuple[int, Orders]  # an equation, and a derivative in it


class Axis:
    """The `tables` of one axis as the noise sees them: in each patch only their first few
    orthonormal modes, so many `counts` of them. The `pairs` of test functions overlap."""

    def __init__(self, tables: Floats, spans: int, is_even: bool, is_outermost: bool) -> None:
        n = tables.shape[2]
        width = max(round(n / spans / _IN_A_SPAN), 1)
        self.thinning = max(width // _SAMPLES, 1)
        self.starts = np.arange(0, n, width - width % self.thinning)
        self.sizes = self.counts = np.diff(self.starts, append=n)
        touches = (tables != 0).any(axis=0).astype(float)
        overlaps = touches @ touches.T > 0
        self.pairs = np.nonzero(np.tril(overlaps) if is_outermost else overlaps)
        if is_even and width > _MODES + 1:
            self.counts = np.minimum(self.sizes, _MODES)
            modes = {
                size: np.linalg.qr(np.vander(np.arange(size), min(size, _MODES), True))[0]
                for size in {*self.sizes.tolist()}
            }
            parts = np.split(tables, self.starts[1:], axis=2)
            tables = np.concatenate([each @ modes[each.shape[2]] for each in parts], axis=2)
        self.tables, self._products = tables, dict[tuple[int, int], Floats]()

    def products(self, one: int, other: int) -> Floats:
        """(pair, patch): of these two derivatives, summed over each patch."""
        if (one, other) not in self._products:
            cells = self.tables[one][self.pairs[0]] * self.tables[other][self.pairs[1]]
            self._products[one, other] = np.add.reduceat(
                cells, np.cumsum(self.counts) - self.counts, axis=1
            )
        return self._products[one, other]


@dataclass(frozen=True, eq=False)
class Noise:
    """Of a weak `form` in so many `equations`. A vector is (test, equation), flat."""

    form: WeakForm
    equations: int

    @cached_property
    def axes(self) -> list[Axis]:
        form = self.form
        return [
            Axis(tables, spans, form.grid.is_even(k), k == 0)
            for k, (tables, spans) in enumerate(zip(form.tables, form.spans, strict=True))
        ]

    @cached_property
    def of_fluxes(self) -> Floats:
        """Their covariances in one cell of each patch, (flux, flux, patch, …)."""
        form, steps = self.form, [each.thinning for each in self.axes]
        starts = [np.arange(0, n, step) for n, step in zip(form.grid.shape, steps, strict=True)]
        axes = [_means(x, [own]) for x, own in zip(form.grid.axes, starts, strict=True)]
        smooth, values = (
            _means(form.smooth, starts),
            Values(form.vocabulary, covariances(form.fluxes, form.assumed), form.grid.names),
        )
        slopes = [differentiated(smooth[k], axes, orders) for k, orders in values.wanted]
        pairs = _means(
            values(axes, smooth, [*slopes, *smooth]),
            [each.starts // each.thinning for each in self.axes],
        )
        pairs *= self._roughness()
        if form.grid.masked.any():  # a cell that fills a gap repeats its neighbours' noise
            seen = _means(np.where(form.grid.masked, 0.0, 1.0), [each.starts for each in self.axes])
            pairs /= np.maximum(seen, 0.25)
        found = np.empty((len(form.fluxes), len(form.fluxes), *pairs.shape[1:]))
        rows, columns = np.tril_indices(len(found))
        found[rows, columns] = found[columns, rows] = pairs
        return found

    def _roughness(self) -> Floats:
        """By patch, how much more than the noise the cells scatter, where they plainly do: at a
        shock, which the grid does not resolve, or where the noise grows with the signal."""
        found, starts = [], [each.starts for each in self.axes]
        for u, sigma in zip(self.form.u, self.form.assumed, strict=True):
            for axis in range(u.ndim):
                u = ndimage.correlate1d(u, np.array([1, -2, 1]) / 6**0.5, axis)
            found.append(ndimage.uniform_filter(_means(np.square(u, out=u), starts), 3) / sigma**2)
        ratios, count = np.max(found, axis=0), math.prod(3 * x.sizes[0] / 2 for x in self.axes)
        return np.where(ratios > 1 + _PLAIN * (2 / count) ** 0.5, ratios, 1.0)

    def parts(self, weights: Floats) -> dict[Part, Floats]:
        """From the weights (equation, term) of a residual to those of the fluxes in each part."""
        found: dict[Part, Floats] = {}
        fluxes = self.form.fluxes
        for k, j in np.argwhere(weights).tolist():
            for flux, orders in self.form.sources[j]:
                own = found.setdefault((k, orders), np.zeros(len(fluxes)))
                own[fluxes.index(flux)] += weights[k, j]
        return found

    def factor(self, *residuals: Floats) -> Floats | None:
        """Cholesky's, in banded storage, of the sum of their covariances."""
        by_time = defaultdict[tuple[int, int, int, int], Any](int)
        for ((k, one), (m, other)), patches in self._between_parts(residuals).items():
            tables = [*map(Axis.products, self.axes[1:], one[1:], other[1:])]
            by_time[k, m, one[0], other[0]] += contracted(patches, tables)
        sums = defaultdict[tuple[int, int], Any](int)
        for (k, m, first, second), own in by_time.items():
            sums[k, m] += self.axes[0].products(first, second) @ own.reshape(len(own), -1)
        band = np.zeros((len(self.usable), self._width))
        for equations, pairs in sums.items():
            kept, places = self._places[equations]
            band.ravel()[places] = pairs.ravel()[kept]
        band[:, 0] = np.where(self.usable & (band[:, 0] > 0), (1 + _RIDGE) * band[:, 0], 1.0)
        root, failure = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        return None if failure else root

    def _between_parts(self, residuals: Sequence[Floats]) -> dict[tuple[Part, Part], Floats]:
        """The covariance of two parts' fluxes in each patch, where there is any."""
        found = defaultdict[tuple[Part, Part], Any](int)
        for parts in map(self.parts, residuals):
            mixed = np.array([*parts.values()])
            both = contracted(np.moveaxis(self.of_fluxes, (0, 1), (-2, -1)), [mixed, mixed])
            for (i, one), (j, other) in itertools.product(enumerate(parts), repeat=2):
                if (own := both[..., i, j]).any():
                    found[one, other] += own
        return found

    def back(self, vector: Floats, part: Part) -> Floats:
        """What each cell of a flux in this part contributes to a product with the `vector`."""
        tables = [axis.tables[order].T for axis, order in zip(self.axes, part[1], strict=True)]
        own = vector.reshape(-1, self.equations)[:, part[0]]
        return contracted(own.reshape([each.shape[1] for each in tables]), tables)

    def forth(self, cells: Floats, orders: Orders) -> Floats:
        """The averages of this derivative of the `cells`."""
        tables = [axis.tables[order] for axis, order in zip(self.axes, orders, strict=True)]
        return contracted(cells, tables).ravel() * self.form.usable

    def in_cells(self, patches: Floats) -> Floats:
        for back, axis in enumerate(reversed(self.axes), 1):
            patches = np.repeat(patches, axis.counts, axis=-back)
        return patches

    @cached_property
    def usable(self) -> np.ndarray:
        return np.repeat(self.form.usable, self.equations)

    @cached_property
    def _tests(self) -> tuple[Integers, Integers]:
        """The two test functions of each pair that overlaps."""

        def joined(side: int) -> Integers:
            found = np.zeros(1, dtype=np.int64)
            for axis in self.axes:
                found = np.add.outer(found * axis.tables.shape[1], axis.pairs[side]).ravel()
            return found

        return joined(0), joined(1)

    @cached_property
    def _width(self) -> int:
        return self.equations * (1 + int(np.max(np.subtract(*self._tests))))

    @cached_property
    def _places(self) -> dict[tuple[int, int], tuple[Integers, Integers]]:
        """For two equations: which of those pairs are in the lower triangle, and where."""
        found, (one, other), usable = {}, self._tests, self.form.usable
        for k, m in itertools.product(range(self.equations), repeat=2):
            rows, columns = one * self.equations + k, other * self.equations + m
            kept = np.flatnonzero((rows >= columns) & usable[one] & usable[other])
            found[k, m] = kept, (columns * (self._width - 1) + rows)[kept]
        return found


def whitened(root: Floats, vectors: Floats, back: bool = False) -> Floats:
    """Solved with a banded factor, or `back` with its transpose."""
    return lapack.dtbtrs(root, vectors, uplo="L", trans="T" if back else "N")[0]


def _means(values: Floats, starts: Sequence[Integers]) -> Floats:
    """Over the runs that begin at these `starts`, along each of its last axes."""
    for back, own in enumerate(reversed(starts), 1):
        if len(own) < (n := values.shape[-back]):
            sizes = np.diff(own, append=n).reshape(-1, *[1] * (back - 1))
            values = np.add.reduceat(values, own, axis=-back) / sizes
    return values
