"""Kalman's filter and smoother for x_(i+1) = F_i x_i + forcing_i + w_i, with x itself measured,
and after it any further combinations of x, the `rows`.

Measurements are taken in one at a time (Koopman and Durbin, 2000), so a missing one is simply
skipped. The gains do not depend on the data, and so one set of them whitens many forcings at
once (de Jong, 1991): that turns unknown parameters into ordinary regression, in O(N). Unlike
sensitivities, nothing here grows on a chaotic record, even where w has no variance.

Where the recurrence is violently unstable, rounding could make a covariance indefinite, and both
recursions would then run away. So each step adds to the diagonal as much as it may have lost.
"""

from typing import NamedTuple, Protocol

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import compiled

ROUNDING = 4 * np.finfo(float).eps  # of a sum of products, for each of them


class Filter(NamedTuple):
    """By node: F from the node before (0 where a trajectory starts), the gain of each
    measurement, one over the size of its innovation (0 if missing), the filtered covariance,
    and the `rows` (node, row, m)."""

    transitions: Floats
    gains: Floats
    sharpness: Floats
    covariances: Floats
    rows: Floats

    @property
    def log_determinant(self) -> float:
        """Of the covariance of all the measurements."""
        return -2 * float(np.log(self.sharpness[self.sharpness > 0]).sum())

    @property
    def size(self) -> int:
        """The number of states."""
        return self.transitions.shape[1]

    def whitened(self, columns: Floats, measured: Floats, carried: Floats, start: int) -> Floats:
        """As `whiten`, on the stretch of nodes from `start`. May overwrite `columns`."""
        transitions, gains, sharpness, _, rows = (a[start : start + len(columns)] for a in self)
        unused = np.empty((len(columns), self.size))
        _whiten(transitions, gains, sharpness, rows, measured, columns, carried, unused)
        return columns

    def smoothed(self, forcing: Floats, measured: Floats, shares: Floats) -> "Smoothed":
        return smooth(self, forcing, measured, shares)


class Smoothed(NamedTuple):
    """The states (node, state), and for the measurement noise and for w the squared score of
    each variance beside its expectation. The likelihood is stationary where the two are equal."""

    states: Floats
    noise_found: Floats
    noise_expected: Floats
    process_found: Floats
    process_expected: Floats


class Whitener(Protocol):
    """What the likelihood needs of a filter."""

    @property
    def log_determinant(self) -> float: ...

    @property
    def size(self) -> int: ...

    def whitened(
        self, columns: Floats, measured: Floats, carried: Floats, start: int
    ) -> Floats: ...

    def smoothed(self, forcing: Floats, measured: Floats, shares: Floats) -> Smoothed: ...


def build_filter(
    transitions: Floats, process: Floats, noise: Floats, rows: Floats | None = None
) -> Filter:
    """From F (node, m, m), the variances (node, m) of w, and those (node, m + row) of the
    measurements, NaN for none."""
    rows = _no_rows(transitions) if rows is None else rows
    return Filter(transitions, *_covariances(transitions, process, noise, rows), rows)


def smooth(
    kalman: Filter, forcing: Floats, measured: Floats, shares: Floats | None = None
) -> Smoothed:
    """The most likely states under one `forcing`, given the `measured`; both (node, m + row).

    The noise's scores are for a common factor of its variances, in which each has these `shares`.
    """
    nodes, m = kalman.transitions.shape[:2]
    column, filtered, carried = forcing[:, :, None].copy(), np.empty((nodes, m)), np.zeros((m, 1))
    whiten(kalman[0], kalman[1], kalman[2], measured, column, carried, filtered, kalman.rows)
    shares = np.ones(measured.shape) if shares is None else shares
    return Smoothed(filtered, *_look_back(*kalman, column.reshape(shares.shape), shares, filtered))


def whiten(
    transitions: Floats,
    gains: Floats,
    sharpness: Floats,
    measured: Floats,
    columns: Floats,
    carried: Floats,
    filtered: Floats,
    rows: Floats | None = None,
) -> None:
    """Replace each forcing in `columns` (node, m + row, column) by its whitened innovations.

    The forcing of a row adds to what it measures. The last column is compared with `measured`,
    and its states go to `filtered`; the others are compared with zero. `carried` (m, column) takes
    the states from one stretch to the next.
    """
    rows = _no_rows(transitions) if rows is None else rows
    _whiten(transitions, gains, sharpness, rows, measured, columns, carried, filtered)


def _no_rows(transitions: Floats) -> Floats:
    return np.empty((len(transitions), 0, transitions.shape[1]))


@compiled
def _covariances(
    transitions: Floats, process: Floats, noise: Floats, rows: Floats
) -> tuple[Floats, Floats, Floats]:
    (n, m), channels = process.shape, noise.shape[1]
    gains, sharpness = np.zeros((n, channels, m)), np.zeros((n, channels))
    covariances = np.empty((n, m, m))
    now, half, lost = np.zeros((m, m)), np.empty((m, m)), np.empty(m)
    for i in range(n):
        for a in range(m):
            for b in range(m):
                total = 0.0
                for c in range(m):
                    total += transitions[i, a, c] * now[b, c]
                half[a, b] = total
            lost[a] = 0.0
            for c in range(m):
                lost[a] += transitions[i, a, c] ** 2 * now[c, c]
        for a in range(m):
            for b in range(a + 1):
                total = 0.0
                for c in range(m):
                    total += half[a, c] * transitions[i, b, c]
                now[a, b] = now[b, a] = total
            now[a, a] += m * ROUNDING * lost[a] + process[i, a]
        for k in range(m):
            if np.isnan(noise[i, k]):
                continue
            precision = 1 / (now[k, k] + noise[i, k])
            sharpness[i, k] = np.sqrt(precision)
            for a in range(m):
                half[0, a] = now[k, a]
                gains[i, k, a] = now[k, a] * precision
            for a in range(m):
                for b in range(m):
                    now[a, b] -= gains[i, k, a] * half[0, b]
            for a in range(m):  # the same, without cancellation
                now[a, k] = now[k, a] = gains[i, k, a] * noise[i, k]
        for k in range(m, channels):
            if not np.isnan(noise[i, k]):
                sharpness[i, k] = _measure_row(now, rows[i, k - m], noise[i, k], gains[i, k])
        for a in range(m):
            for b in range(m):
                covariances[i, a, b] = now[a, b]
    return gains, sharpness, covariances


@compiled
def _measure_row(covariance: Floats, row: Floats, noise: float, gain: Floats) -> float:
    """Shrink the `covariance` in place and set the `gain`; return the sharpness."""
    m, variance = len(row), noise
    for a in range(m):
        gain[a] = 0.0
        for b in range(m):
            gain[a] += covariance[a, b] * row[b]
        variance += row[a] * gain[a]
    for a in range(m):
        covariance[a, a] *= 1 + m * ROUNDING
        for b in range(m):
            covariance[a, b] -= gain[a] * gain[b] / variance
    for a in range(m):
        gain[a] /= variance
    return 1 / np.sqrt(variance)


@compiled
def _whiten(
    transitions: Floats,
    gains: Floats,
    sharpness: Floats,
    rows: Floats,
    measured: Floats,
    columns: Floats,
    carried: Floats,
    filtered: Floats,
) -> None:
    (n, channels, width), m = columns.shape, len(carried)
    for i in range(n):
        for a in range(m):
            for b in range(m):
                entry = transitions[i, a, b]
                for j in range(width):
                    columns[i, a, j] += entry * carried[b, j]
        for a in range(m):
            for j in range(width):
                carried[a, j] = columns[i, a, j]
        for k in range(channels):
            for j in range(width):
                columns[i, k, j] = -carried[k, j] if k < m else -columns[i, k, j]
            for a in range(m * (k >= m)):
                for j in range(width):
                    columns[i, k, j] -= rows[i, k - m, a] * carried[a, j]
            if sharpness[i, k] > 0:
                columns[i, k, width - 1] += measured[i, k]
                for a in range(m):
                    gain = gains[i, k, a]
                    for j in range(width):
                        carried[a, j] += gain * columns[i, k, j]
            for j in range(width):
                columns[i, k, j] *= sharpness[i, k]
        for a in range(m):
            filtered[i, a] = carried[a, width - 1]


@compiled
def _look_back(
    transitions: Floats,
    gains: Floats,
    sharpness: Floats,
    covariances: Floats,
    rows: Floats,
    innovations: Floats,
    shares: Floats,
    states: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Bryson and Frazier's pass, with the costate r and its variance V; corrects `states`."""
    (n, m), channels = states.shape, sharpness.shape[1]
    noise_found, noise_expected = np.zeros(channels), np.zeros(channels)
    process_found, process_expected = np.empty((n, m)), np.empty((n, m))
    r, variance = np.zeros(m), np.zeros((m, m))
    kept, pulled, half = np.empty(m), np.empty(m), np.empty((m, m))
    for i in range(n - 1, -1, -1):
        for a in range(m):
            for b in range(m):
                states[i, a] += covariances[i, a, b] * r[b]
        for k in range(channels - 1, m - 1, -1):
            if sharpness[i, k] > 0:
                score, expected = _recall_row(
                    r,
                    variance,
                    rows[i, k - m],
                    gains[i, k],
                    innovations[i, k],
                    sharpness[i, k],
                    pulled,
                )
                noise_found[k] += shares[i, k] * score**2
                noise_expected[k] += shares[i, k] * expected
        for k in range(m - 1, -1, -1):
            if sharpness[i, k] == 0:
                continue
            # The measurement turns V into LᵀVL, where L is I but for its column k, `kept`.
            for a in range(m):
                kept[a] = (a == k) - gains[i, k, a]
            score, expected = innovations[i, k] * sharpness[i, k], sharpness[i, k] ** 2
            corner = expected
            for a in range(m):
                total = 0.0
                for b in range(m):
                    total += variance[a, b] * kept[b]
                pulled[a] = total
                score -= gains[i, k, a] * r[a]
                expected += gains[i, k, a] * (variance[a, k] - total)
                corner += kept[a] * (total + m * ROUNDING * kept[a] * variance[a, a])
            for a in range(m):
                variance[a, k] = variance[k, a] = pulled[a]
            r[k], variance[k, k] = r[k] + score, corner
            noise_found[k] += shares[i, k] * score**2
            noise_expected[k] += shares[i, k] * expected
        for a in range(m):
            process_found[i, a], process_expected[i, a], pulled[a] = r[a] ** 2, variance[a, a], r[a]
        for a in range(m):
            r[a] = 0.0
            for b in range(m):
                r[a] += transitions[i, b, a] * pulled[b]
                total = 0.0
                for c in range(m):
                    total += transitions[i, c, a] * variance[b, c]
                half[a, b] = total
        for a in range(m):
            pulled[a] = variance[a, a]
        for a in range(m):
            for b in range(a + 1):
                total = 0.0
                for c in range(m):
                    total += half[a, c] * transitions[i, c, b]
                variance[a, b] = variance[b, a] = total
            for c in range(m):
                variance[a, a] += m * ROUNDING * transitions[i, c, a] ** 2 * pulled[c]
    return noise_found, noise_expected, process_found, process_expected


@compiled
def _recall_row(
    r: Floats,
    variance: Floats,
    row: Floats,
    gain: Floats,
    innovation: float,
    sharpness: float,
    pulled: Floats,
) -> tuple[float, float]:
    """Take one row's measurement into r and V; return its score, and the variance of that."""
    m, score, expected = len(r), innovation * sharpness, sharpness**2
    for a in range(m):
        pulled[a] = 0.0
        for b in range(m):
            pulled[a] += variance[a, b] * gain[b]
        score -= gain[a] * r[a]
        expected += gain[a] * pulled[a]
    for a in range(m):
        r[a] += score * row[a]
        variance[a, a] += m * ROUNDING * (variance[a, a] + expected * row[a] ** 2)
        for b in range(m):
            variance[a, b] += expected * row[a] * row[b] - row[a] * pulled[b] - pulled[a] * row[b]
    return score, expected
