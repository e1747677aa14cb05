"""The filter of `kalman` for noise that is correlated in time: each channel's noise is one more
state, which decays (Ornstein and Uhlenbeck's process) or adds up (a random walk)."""

from dataclasses import dataclass

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.solvers.kalman import Filter, Smoothed, build_filter

_WHITE = 1e-6  # the share of such noise that stays white, and keeps the filter regular


@dataclass(frozen=True, eq=False)
class ColouredFilter:
    """The `inner` filter has the m states, and then the noise of each channel in `coloured`, which
    gains this share of its variance at each node, the `renewal`. It measures rows alone."""

    inner: Filter
    m: int
    coloured: Integers
    renewal: Floats

    @staticmethod
    def build(
        transitions: Floats,
        process: Floats,
        noise: Floats,
        rows: Floats | None,
        sizes: Floats,
        decay: Floats,
    ) -> "ColouredFilter":
        """As `build_filter`. Each channel's noise has a variance among the `sizes`, and keeps the
        share `decay` (node, channel) of itself; where it is white, that is zero throughout.
        Where it keeps all, `noise` is what each measurement adds."""
        (n, channels), m, coloured = (
            noise.shape,
            process.shape[1],
            np.flatnonzero(decay.any(axis=0)),
        )
        own = m + np.arange(len(coloured))
        size, usual, adds_up = m + len(own), sizes[coloured], (decay[:, coloured] == 1).any(axis=0)
        added = np.nan_to_num(noise[:, coloured] / usual, nan=1e-12)
        renewal = np.where(adds_up, added, 1 - decay[:, coloured] ** 2)
        wider, reads = np.zeros((n, size, size)), np.zeros((n, channels, size))
        wider[:, :m, :m], wider[:, own, own] = transitions, decay[:, coloured]
        reads[:, :m, :m], reads[:, coloured, own] = np.eye(m), 1.0
        if rows is not None:
            reads[:, m:, :m] = rows
        white = np.column_stack([np.full((n, size), np.nan), noise])
        # A value with more than the usual variance has the rest as white noise.
        rest = np.maximum(noise[:, coloured] - usual, _WHITE * usual)
        white[:, size + coloured] = np.where(adds_up, _WHITE * noise[:, coloured], rest)
        inner = build_filter(wider, np.column_stack([process, renewal * usual]), white, reads)
        return ColouredFilter(inner, m, coloured, renewal)

    @property
    def log_determinant(self) -> float:
        return self.inner.log_determinant

    @property
    def size(self) -> int:
        return self.inner.size

    def whitened(self, columns: Floats, measured: Floats, carried: Floats, start: int) -> Floats:
        wide = self.inner.whitened(self._forcing(columns), self._rows(measured), carried, start)
        return wide[:, self.size :]

    def smoothed(self, forcing: Floats, measured: Floats, shares: Floats) -> Smoothed:
        m, found = (
            self.m,
            self.inner.smoothed(self._forcing(forcing), *map(self._rows, (measured, shares))),
        )
        of_noise = [found.noise_found[self.size :], found.noise_expected[self.size :]]
        for total, of_process in zip(
            of_noise, (found.process_found, found.process_expected), strict=True
        ):
            total[self.coloured] = np.sum(self.renewal * of_process[:, m:], axis=0)
        of_states = found.process_found[:, :m], found.process_expected[:, :m]
        return Smoothed(found.states[:, :m], of_noise[0], of_noise[1], *of_states)

    def _forcing(self, forcing: Floats) -> Floats:
        wide = np.zeros((len(forcing), self.size + forcing.shape[1], *forcing.shape[2:]))
        wide[:, : self.m], wide[:, self.size + self.m :] = np.split(forcing, [self.m], axis=1)
        return wide

    def _rows(self, by_channel: Floats) -> Floats:
        return np.column_stack([np.zeros((len(by_channel), self.size)), by_channel])
