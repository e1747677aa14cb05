"""A short list of terms for each equation, where there are too many to linearise in all at once.

The equations are averaged over short windows, which takes the derivative off the noise. Orthogonal
least squares then picks terms one at a time, for all equations together. It runs on the states of
the current fit, so each round also screens what that fit has left over.
"""

import numpy as np
import scipy.sparse

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.core.threads import in_threads
from dsindy.equations.evaluation import evaluate
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.solvers.blocks import MANY_STATES
from dsindy.solvers.subsets import eliminate_backwards
from dsindy.solvers.triangular import triangular_factor

_ALL = 600  # candidates of all equations, up to which the lists hold them all
_PICKS = 14
_NEEDIEST, _FOR_EACH = 6, 4  # equations with most process noise, and the terms they get for it
_SOME_TERMS = 50  # which stand for all in how fast they change
_OVERLAP = 3  # windows in a half-width
_MOST_WINDOWS, _NODES_AT_ONCE = 1200, 256


def short_lists(setting: Setting, guess: Guess) -> Mask:
    """They hold the terms of `guess`, those that stand out, and as many more as can be afforded."""
    allowed, m = setting.prior.allowed, len(guess.states)
    if allowed.sum() <= _ALL:
        return allowed
    spend(allowed.shape[1] * (len(guess.mesh) / 50 + 2 * m))
    columns, targets, fitted = _weak_form(setting, guess)
    picks, promise = _picked(columns, targets, allowed, setting.prior.columns.cost)
    lists = guess.support | setting.structure.required
    share = int(_ALL * min(1, MANY_STATES / m) / allowed.any(axis=1).sum())
    for k in np.flatnonzero(allowed.any(axis=1)):
        own = np.unique(picks[k, allowed[k, picks[k]]])
        lists[k, own[_standing_out(columns[:, own], targets[:, k])]] = True
        others = np.flatnonzero(allowed[k] & ~lists[k])
        lists[k, others[np.argsort(-promise[k, others])[: max(share - lists[k].sum(), 1)]]] = True
    # A term too weak to show in the measurements still shows in the process noise that stands in
    # for it.
    needs = (
        guess.process_noise / setting.spread[:m] ** 2 * allowed.any(axis=1) * guess.support.any()
    )
    if len(worst := np.argsort(-needs)[: min(_NEEDIEST, np.count_nonzero(needs))]):
        costs = setting.prior.columns.cost[worst]
        picks = _picked(columns, fitted[:, worst], allowed[worst], costs)[0]
        for k, own in zip(worst, picks, strict=True):
            lists[k, own[allowed[k, own] & ~guess.support[k, own]][:_FOR_EACH]] = True
    return lists


def _weak_form(setting: Setting, guess: Guess) -> tuple[Floats, Floats, Floats]:
    """By window: the integral of each term, and that of each state's change, as measured and as
    fitted."""
    mesh, library = guess.mesh, setting.library
    measured = mesh.measured[:, : len(guess.states)].T
    x = np.where(np.isnan(measured) | (len(mesh) > len(mesh.parts)), guess.states, measured)
    points = np.concatenate([guess.states, setting.drive(guess.parameters, mesh).end.values])
    some = library.subset(np.unique(np.linspace(0, len(library) - 1, _SOME_TERMS).astype(int)))
    windows = _windows(guess, evaluate(*some.tape, points)) @ scipy.sparse.diags_array(
        1.0 * ~mesh.starts
    )
    later, earlier = scipy.sparse.eye_array(len(mesh)), scipy.sparse.eye_array(len(mesh), k=-1)
    if mesh.is_map:
        changes, integrals = windows, windows @ earlier
    else:
        changes = windows @ (later - earlier)
        integrals = windows @ scipy.sparse.diags_array(mesh.steps / 2) @ (later + earlier)
    integrals, columns = integrals.tocsc(), np.zeros((windows.shape[0], len(library)))
    needed = np.flatnonzero(np.diff(integrals.indptr))

    def part(nodes: Integers) -> tuple[Integers, Floats]:
        weights = integrals[:, nodes].tocsr()
        rows = np.flatnonzero(np.diff(weights.indptr))
        return rows, weights[rows].toarray() @ evaluate(*library.tape, points.take(nodes, 1)).T

    for rows, sums in in_threads(part, np.array_split(needed, 1 + len(needed) // _NODES_AT_ONCE)):
        columns[rows] += sums
    columns = np.nan_to_num(columns, copy=False, posinf=0, neginf=0)
    known = columns @ setting.written.fixed.T if setting.written.fixed.any() else 0.0
    return columns, changes @ x.T - known, changes @ guess.states.T - known


def _windows(guess: Guess, terms: Floats) -> scipy.sparse.csr_array:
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
    centres = np.arange(half, n - half + 1, max(half // _OVERLAP, 1, n // _MOST_WINDOWS))
    offsets = np.arange(1 - half, half)
    bump = np.tile((1 - (offsets / half) ** 2) ** 3, len(centres))
    places = np.repeat(np.arange(len(centres)), len(offsets)), (centres[:, None] + offsets).ravel()
    return scipy.sparse.csr_array((bump, places), shape=(len(centres), n))


def _picked(
    columns: Floats, targets: Floats, allowed: Mask, costs: Floats
) -> tuple[Integers, Floats]:
    """Each equation's picks in their order, and for every term what it promised in the later
    steps."""
    (n, m), equations = targets.shape, np.arange(targets.shape[1])
    lengths = np.einsum("ij,ij->j", columns, columns)
    room, pull = np.where(allowed, lengths, 0.0), targets.T @ columns
    left, promise = np.einsum("ij,ij->j", targets, targets), np.full(allowed.shape, -np.inf)
    picks, basis = np.zeros((m, min(_PICKS, n // 2)), dtype=np.int64), np.zeros((m, _PICKS, n))
    for step in range(picks.shape[1]):
        gains = np.divide(
            pull**2, room, out=np.full(room.shape, -np.inf), where=room > 1e-10 * lengths
        )
        gains = gains * (n / _OVERLAP / np.maximum(left, 1e-300))[:, None] - costs
        promise = np.maximum(promise, np.minimum(gains, -costs / 2 - step / 100))
        picks[:, step] = gains.argmax(axis=1)
        promise[equations, picks[:, step]] = 1 / (1 + step)
        new = columns.T[picks[:, step]]
        new = new - np.einsum("ks,ksn->kn", np.einsum("ksn,kn->ks", basis, new), basis)
        basis[:, step] = new = new / (np.linalg.norm(new, axis=1, keepdims=True) + 1e-300)
        shared, along = new @ columns, np.einsum("kn,nk->k", new, targets)
        room, pull, left = room - shared**2, pull - shared * along[:, None], left - along**2
    return picks, promise


def _standing_out(columns: Floats, target: Floats) -> Mask:
    """Those that backward elimination keeps, with the noise that all of them leave."""
    none, lengths = np.zeros(columns.shape[1], dtype=bool), np.linalg.norm(columns, axis=0) + 1e-300
    ridge = np.column_stack([1e-7 * np.eye(len(none)), none])
    factor = triangular_factor(np.vstack([np.column_stack([columns / lengths, target]), ridge]))
    noise = max(abs(factor[-1, -1]), 1e-9 * np.linalg.norm(target), 1e-300)
    return eliminate_backwards(
        factor / noise * np.sqrt(len(target) / _OVERLAP / 2), ~none, none, _PICKS
    )
