"""Which columns a linear regression should keep: a tabu search on the Bayesian evidence.

A subset's score is −2 log of its posterior probability in Laplace's approximation: χ², the log
determinant of its information matrix, and for each column the cost of its presence and size.
"""

from typing import NamedTuple

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.compiled import compiled
from dsindy.solvers.triangular import combine_rows, reflect, rotate, triangular_factor

_TAIL = 1.5  # how fast, in log size, the prior falls off outside the expected range
_EDGE = 0.5  # and below the size of a major column
_WRONG_SIGN = 1e4


class ColumnPrior(NamedTuple):
    """By column: the cost of its presence, the range of log |c| expected, and its sign or 0. Below
    the size of a `major` column, in the logarithm, the cost soon rises by `minor`."""

    cost: Floats
    low: Floats
    high: Floats
    signs: Floats
    major: Floats
    minor: Floats

    def take(self, columns: Integers | Mask) -> "ColumnPrior":
        return ColumnPrior(*(values[columns] for values in self))


class Groups(NamedTuple):
    """The group `of` each column, and by group the cost of its being `empty`."""

    of: Integers
    empty: Floats


def column_prior(cost: Floats, least: Floats, most: Floats, signs: Floats) -> ColumnPrior:
    """The prior for sizes from `least` to `most`, with its normalisation added to `cost`."""
    width = np.log(most / least) / np.sqrt(2 * np.pi) + _TAIL
    low = np.log(least)
    return ColumnPrior(cost + 2 * np.log(2 * width), low, np.log(most), signs, low, 0 * low)


def total_cost(prior: ColumnPrior, coefficients: Floats, variances: Floats) -> float:
    """The part of the score that is neither χ² nor the log determinant."""
    return _total(np.array(prior), coefficients, variances)


def search(
    system: Floats,
    prior: ColumnPrior,
    required: Mask,
    starts: list[Mask],
    most: int,
    patience: int,
    groups: Groups | None = None,
) -> tuple[float, list[tuple[float, Mask]]]:
    """The score of the first start, and the best subsets met on walks from all `starts`, with
    their scores. `system` is [A b], with at most as many rows as columns.

    A walk takes the best addition, removal or swap that leads somewhere new, also uphill, and
    ends after `patience` steps with no new best. Subsets hold at most `most` columns.
    """
    groups = groups or Groups(np.zeros(len(required), dtype=np.int64), np.zeros(1))
    table = np.array(prior)
    limit = len(starts) * (20 * patience + 2 * most) + 1
    scores, subsets = np.empty(limit), np.zeros((limit, len(required)), dtype=bool)
    keys = np.random.default_rng(0).integers(2**62, size=len(required))
    visited, count = np.full(2 ** int(np.log2(8 * limit)), -1), 0
    for start in starts:
        room = slice(count, count + limit // len(starts))
        count += _walk(
            system, table, *groups, required, start | required, most, patience,
            keys, visited, scores[room], subsets[room],
        )  # fmt: skip
    return scores[0], [(scores[i], subsets[i]) for i in np.argsort(scores[:count])[:30]]


def eliminate_backwards(system: Floats, start: Mask, required: Mask, most: int) -> Mask:
    """Drop the weakest column of `start` until each has |z| > 4, and at most `most` stay."""
    columns = np.flatnonzero(start | required)
    factor = triangular_factor(system[:, [*columns, -1]])
    inverse = np.asarray(np.linalg.inv(factor[:-1, :-1]), dtype=float)
    kept = _prune(inverse, factor[:-1, -1].copy(), required[columns], most)
    result = np.zeros_like(start)
    result[columns[kept]] = True
    return result


@compiled
def _prune(root: Floats, target: Floats, required: Mask, most: int) -> Mask:
    """With c = `root` @ `target` and covariance `root` @ `root`ᵀ, fix coefficients at zero."""
    p = len(target)
    kept = np.ones(p, dtype=np.bool_)
    for size in range(p, 0, -1):
        weakest, least, length = -1, np.inf, 0.0
        for i in range(p):
            if kept[i] and not required[i]:
                c = variance = 0.0
                for j in range(p):
                    c += root[i, j] * target[j]
                    variance += root[i, j] ** 2
                if c * c < least * variance:
                    weakest, least, length = i, c * c / variance, variance
        if weakest < 0 or (least > 16 and size <= most):
            break
        kept[weakest] = False
        for i in range(p):
            if kept[i]:
                overlap = 0.0
                for j in range(p):
                    overlap += root[i, j] * root[weakest, j]
                overlap /= length
                for j in range(p):
                    root[i, j] -= overlap * root[weakest, j]
    return kept


@compiled
def _cost(prior: Floats, j: int, c: float, variance: float) -> float:
    """−2 log of a prior that is flat in log |c| on the expected range, with Gaussian flanks. The
    rows of `prior` are those of a `ColumnPrior`."""
    size = np.log(c * c + variance) / 2
    outside = max(prior[1, j] - size, size - prior[2, j], 0.0) / _TAIL
    minor = min((max(prior[4, j] - size, 0.0) / _EDGE) ** 2, prior[5, j])
    sign = _WRONG_SIGN if prior[3, j] * c < 0 else 0.0
    return prior[0, j] + 2 * size + outside**2 + minor + sign


@compiled
def _total(prior: Floats, coefficients: Floats, variances: Floats) -> float:
    total = 0.0
    for j in range(len(coefficients)):
        total += _cost(prior, j, coefficients[j], variances[j])
    return total


@compiled
def _walk(
    system: Floats,
    prior: Floats,
    group: Integers,
    empty: Floats,
    required: Mask,
    start: Mask,
    most: int,
    patience: int,
    keys: Integers,
    visited: Integers,
    scores: Floats,
    subsets: Mask,
) -> int:
    """Record each subset on the walk, and in the hash table `visited`; return their number."""
    p, slots = len(start), len(visited) - 1
    work, inside, active, k, key = system.copy(), start.copy(), np.empty(p, dtype=np.int64), 0, 0
    scratch, pull, left = np.empty(p + 1), np.empty(p + 1), np.empty(p + 1)
    for j in range(p):
        if start[j]:
            reflect(work, k, j, scratch)
            active[k], k, key = j, k + 1, key ^ keys[j]
    if visited[key & slots] == key:
        return 0
    best, since = np.inf, 0
    for count in range(len(scores)):
        on_active, variances = _regress(work, active, k)
        for i in range(k, len(work)):
            scratch[i] = work[i, p]
        combine_rows(work, k, scratch, pull)  # each column's product with the residual
        for j in range(p + 1):
            left[j] = 0.0
        for i in range(k, len(work)):
            for j in range(p + 1):
                left[j] += work[i, j] ** 2
        score, members = left[p], np.zeros(len(empty), dtype=np.int64)
        for i in range(k):
            members[group[active[i]]] += 1
        for g in range(len(empty)):
            score += empty[g] * (members[g] == 0)
        for i in range(k):
            j = active[i]
            score += np.log(work[i, j] ** 2)
            score += _cost(prior, j, on_active[i, p], variances[i])
            subsets[count, j] = True
        scores[count], visited[key & slots] = score, key
        best, since = (score, 0) if score < best else (best, since + 1)
        if since >= patience:
            return count + 1

        # Rank the moves: take out the i-th active column (none for k), and put in j (none for p).
        out, into, least = k, p, np.inf
        for i in range(k + 1):
            change, near, c, precision, emptied = 0.0, key, 0.0, 0.0, -1
            if i < k:
                j, c, precision = active[i], on_active[i, p], 1 / variances[i]
                if required[j]:
                    continue
                near = key ^ keys[j]
                change = c * c * precision - np.log(precision)
                change -= _cost(prior, j, c, variances[i])
                if members[group[j]] == 1:
                    emptied, change = group[j], change + empty[group[j]]
                if change < least and visited[near & slots] != near:
                    out, into, least = i, p, change
            elif k >= most:
                continue
            for j in range(p):
                if inside[j]:
                    continue
                shared = on_active[i, j] if i < k else 0.0
                norm, product = left[j] + shared**2 * precision, pull[j] + shared * c * precision
                trial = change - product**2 / norm
                if members[group[j]] == 0 or group[j] == emptied:
                    trial -= empty[group[j]]
                if (
                    trial + prior[0, j] < least
                    and visited[(near ^ keys[j]) & slots] != near ^ keys[j]
                ):
                    trial += _cost(prior, j, product / norm, 1 / norm)
                    trial += np.log(norm)
                    if trial < least:
                        out, into, least = i, j, trial
        if least == np.inf:
            return count + 1
        if out < k:
            inside[active[out]], key, k = False, key ^ keys[active[out]], k - 1
            for i in range(out, k):
                active[i] = active[i + 1]
                rotate(work, i, active[i])
        if into < p:
            reflect(work, k, into, scratch)
            inside[into], active[k], key, k = True, into, key ^ keys[into], k + 1
    return len(scores)


@compiled
def _regress(work: Floats, active: Integers, k: int) -> tuple[Floats, Floats]:
    """Every column's coefficients on the k active ones, and the variances of those."""
    width = work.shape[1]
    solved, variances = np.zeros((k, width + k)), np.zeros(k)
    for i in range(k - 1, -1, -1):
        for j in range(width):
            solved[i, j] = work[i, j]
        solved[i, width + i] = 1.0
        for later in range(i + 1, k):
            entry = work[i, active[later]]
            for j in range(width + k):
                solved[i, j] -= entry * solved[later, j]
        pivot = 1 / work[i, active[i]]
        for j in range(width + k):
            solved[i, j] *= pivot
        for j in range(k):
            variances[i] += solved[i, width + j] ** 2
    return solved, variances
