"""Every term averaged under every test function."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import block_diag

from dsindy.core.arrays import Floats, Mask
from dsindy.core.progress import tick
from dsindy.data.fields.grid import Grid
from dsindy.equations.calculus import derivative, minus, times
from dsindy.equations.expressions import Node, number, substitute, variable, variables_in
from dsindy.fields import spectrum
from dsindy.fields.differences import differentiated
from dsindy.fields.terms import Orders, Term, Vocabulary
from dsindy.fields.values import Values
from dsindy.fields.weak import splines
from dsindy.fields.weak.moments import unbiased

_SEED = 0x5EED_F1E1D  # none that data could have been drawn with
_CHUNK = 2**17  # cells that are evaluated at once
# The least noise, as a share of the spread. Beyond that a simulation shows only its own errors.
LEAST_NOISE = 3e-3
# Test functions, in all equations, for a grid of so many cells, and how they grow with those.
_TESTS, _CELLS, _GROWTH = 900, 2**16, 0.32
_WIDEST_BAND = 1800
_FOR_WAVES = 1.3, 3  # spans for each half wave, and those that the ends take
_NARROWEST = 2.5  # samples in a span
_HOLE = 3  # cells across, from which a gap is not bridged


class Source(NamedTuple):
    """The derivative of these `orders` of a `flux`."""

    flux: Node
    orders: Orders


@dataclass(frozen=True, eq=False)
class WeakForm:
    """Of these `terms`, on a `grid` whose fields have noise of the size `sigma`."""

    grid: Grid
    terms: tuple[Term, ...]
    sigma: Floats

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.grid.names, self.grid.dimensions)

    @cached_property
    def u(self) -> Floats:
        """Without gaps."""
        grid = self.grid
        return np.array([*map(spectrum.filled, grid.u)]) if grid.masked.any() else grid.u

    @cached_property
    def assumed(self) -> Floats:
        """The noise by which the tests are weighted."""
        return np.maximum(self.sigma, LEAST_NOISE * self.grid.spreads)

    @cached_property
    def sources(self) -> list[list[Source]]:
        """The parts of each term: its own flux, and what the slopes in that have lost."""
        return [[Source(x.flux, x.orders), *_of_slopes(x, self.vocabulary)] for x in self.terms]

    @cached_property
    def fluxes(self) -> list[Node]:
        return list(dict.fromkeys(each.flux for own in self.sources for each in own))

    @cached_property
    def orders(self) -> list[int]:
        """The highest along each axis."""
        return np.max([each.orders for own in self.sources for each in own], axis=0).tolist()

    @cached_property
    def spans(self) -> list[int]:
        """Along each axis: a few more than the signal has half waves, if that can be afforded.
        Still more would only add noise."""
        shape, fields = self.grid.shape, len(self.u)
        pairs = list(zip(self.u, self.assumed, strict=True))
        waves = [
            max(spectrum.bandwidth(u, axis, x) for u, x in pairs) for axis in range(len(shape))
        ]
        wanted = np.minimum(np.polyval(_FOR_WAVES, waves), np.array(shape) / _NARROWEST)
        if self._holes is not None:  # narrow ones find room between them
            wanted[1:] = np.array(shape[1:]) / _NARROWEST
        fewest = np.array([3 - splines.count_for(0, order) for order in self.orders]).clip(1)
        most = _TESTS * fields**0.5 * max(math.prod(shape) / _CELLS, 1) ** _GROWTH
        while True:
            spans = np.maximum(wanted.round(), fewest).astype(int).tolist()
            counts = [*map(splines.count_for, spans, self.orders)]
            counts[0] = sum(
                splines.count_for(own, self.orders[0]) for own in self._by_run(spans[0])
            )
            band = fields * math.prod(counts[1:]) * (1 + splines.degree_for(self.orders[0]))
            if (fields * math.prod(counts) <= most and band <= _WIDEST_BAND) or (
                wanted <= fewest
            ).all():
                return spans
            wanted[band > _WIDEST_BAND :] *= 0.97

    @cached_property
    def tables(self) -> list[Floats]:
        """By axis: (derivative, test function, sample)."""
        grid, order = self.grid, self.orders[0]
        runs = [
            splines.tables(grid.t[run], own, order)
            for run, own in zip(grid.runs, self._by_run(self.spans[0]), strict=True)
        ]
        in_time = np.array([block_diag(*each) for each in zip(*runs, strict=True)])
        return [in_time, *map(splines.tables, grid.axes[1:], self.spans[1:], self.orders[1:])]

    def _by_run(self, spans: int) -> list[int]:
        shares = np.diff(self.grid.starts, append=len(self.grid.t)) / len(self.grid.t)
        return np.maximum((spans * shares).round(), 1).astype(int).tolist()

    @cached_property
    def usable(self) -> Mask:
        """The test functions that touch no hole. Scattered gaps are bridged."""
        if self._holes is None:
            return np.ones(math.prod(len(each[0]) for each in self.tables), dtype=bool)
        supports = [(each != 0).any(axis=0).astype(np.float32) for each in self.tables]
        return contracted(self._holes.astype(np.float32), supports).ravel() == 0

    @cached_property
    def _holes(self) -> np.ndarray | None:
        if not (masked := self.grid.masked).any():
            return None
        holes = ndimage.binary_opening(masked, np.ones((_HOLE,) * masked.ndim, dtype=bool))
        return holes if holes.any() else None

    @cached_property
    def smooth(self) -> Floats:
        """It stands for the true fields wherever their noise is judged."""
        return np.array([*map(spectrum.smoothed, self.u, self.assumed)])

    @cached_property
    def columns(self) -> tuple[Floats, Floats]:
        """(test function, term) twice: the averages without the noise's bias, and a sample of their
        noise alone."""
        tick("averaging the terms")
        in_space, count = (
            [own.reshape(-1, own.shape[2]) for own in self.tables[1:]],
            len(self.tables[0][0]),
        )
        shape = [n for each in self.tables[1:] for n in each.shape[:2]]
        found = np.zeros((len(self.terms), 2, count, len(self.usable) // count))
        for rows, values in self._fluxes_by_times():
            parts = contracted(values, in_space).reshape(*values.shape[:3], *shape)
            for own, sources in zip(found, self.sources, strict=True):
                for flux, orders in sources:
                    place = (each for order in orders[1:] for each in (order, slice(None)))
                    part = parts[:, self.fluxes.index(flux), :, *place]
                    own += self.tables[0][orders[0], :, rows] @ part.reshape(*part.shape[:2], -1)
        plain, noise = (found.reshape(len(self.terms), 2, -1) * self.usable).transpose(1, 2, 0)
        return plain, noise

    def _fluxes_by_times(self) -> Iterator[tuple[slice, Floats]]:
        """(2, flux, time, place, …) for a few times at once: of the measurements, and what fresh
        noise adds to those of the smooth fields."""
        grid, vocabulary = self.grid, self.vocabulary
        is_noisy = variable(len(vocabulary.variables) + len(grid.names))  # a filled cell hardly is
        variances = [times(number(own**2), is_noisy) for own in self.sigma]
        formulas = [unbiased(each, variances) for each in self.fluxes]
        values = Values(vocabulary, formulas, (*grid.names, ""))
        slopes = [differentiated(self.smooth[k], grid.axes, orders) for k, orders in values.wanted]
        sizes = self.assumed.reshape(-1, *[1] * len(grid.shape))
        random, step = np.random.default_rng(_SEED), max(_CHUNK // math.prod(grid.shape[1:]), 1)
        for rows in (slice(k, k + step) for k in range(0, len(grid.t), step)):
            axes, smooth, others = (
                (grid.t[rows], *grid.axes[1:]),
                self.smooth[:, rows],
                [x[rows] for x in slopes],
            )
            fresh = smooth + sizes * random.standard_normal(smooth.shape)
            noise = values(axes, fresh, [*others, *smooth, np.ones(1)])
            noise -= values(axes, smooth, [*others, *smooth, np.zeros(1)])
            plain = values(axes, self.u[:, rows], [*others, *smooth, ~grid.masked[rows]])
            yield rows, np.array([plain, np.nan_to_num(noise)])


def _of_slopes(term: Term, vocabulary: Vocabulary) -> Iterator[Source]:
    """A flux takes the slopes of the smoothed fields ū, which follow the vocabulary's variables.
    To first order, g ∂u is then short of g ∂(u − ū), which Leibniz's rule makes a sum of
    derivatives."""
    first, count = vocabulary.first_slope, len(vocabulary.variables)
    smooth = {k: variable(count + k) for k in range(len(vocabulary.fields))}
    for j in sorted(j for j in variables_in(term.flux) if j >= first):
        (k, orders), g = vocabulary.slopes[j - first], derivative(term.flux, j)
        for moved in np.ndindex(*np.add(orders, 1)):
            weight = (-1) ** sum(moved) * math.prod(map(math.comb, orders, moved))
            factor = times(number(weight), vocabulary.differentiated(g, moved))
            flux = times(substitute(factor, smooth), minus(variable(k), smooth[k]))
            yield Source(flux, tuple((np.add(term.orders, orders) - moved).tolist()))


def contracted(values: Floats, matrices: Sequence[Floats]) -> Floats:
    """With each of its last axes multiplied by one of the `matrices`, the very last first."""
    for back, matrix in enumerate(reversed(matrices), 1):
        before, after = values.shape[:-back], values.shape[values.ndim - back + 1 :]
        if back == 1:
            values = values.reshape(-1, matrix.shape[1]) @ matrix.T
        else:
            values = matrix @ values.reshape(math.prod(before), matrix.shape[1], -1)
        values = values.reshape(*before, len(matrix), *after)
    return values
