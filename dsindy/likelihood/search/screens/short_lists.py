"""A short list of terms for each equation, where there are too many to linearise in all at once.

On the weak form, orthogonal least squares picks terms one at a time, for all equations together. It
runs on the states of the current fit, so each round also screens what that fit has left over.
"""

import numpy as np

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.likelihood.budget import spend
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.weak import OVERLAP, WeakForm
from dsindy.solvers.blocks import MANY_STATES
from dsindy.solvers.subsets import eliminate_backwards
from dsindy.solvers.triangular import triangular_factor

FEW_TERMS = 600  # candidates of all equations, up to which the lists hold them all
_PICKS = 14
_NEEDIEST, _FOR_EACH = 6, 4  # equations with most process noise, and the terms they get for it


def short_lists(setting: Setting, guess: Guess) -> Mask:
    """They hold the terms of `guess`, those that stand out, and as many more as can be afforded."""
    allowed, m = setting.prior.allowed, len(guess.states)
    if allowed.sum() <= FEW_TERMS:
        return allowed
    weak = WeakForm(setting, guess, guess.states)
    columns, targets, fitted = (
        weak.columns,
        weak.targets(as_measured(guess)),
        weak.targets(guess.states),
    )
    picks, promise = picked(
        columns, targets, allowed, setting.prior.columns.cost + setting.prior.columns.minor
    )
    lists = guess.support | setting.structure.required
    share = int(FEW_TERMS * min(1, MANY_STATES / m) / allowed.any(axis=1).sum())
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
        picks = picked(columns, fitted[:, worst], allowed[worst], costs)[0]
        for k, own in zip(worst, picks, strict=True):
            lists[k, own[allowed[k, own] & ~guess.support[k, own]][:_FOR_EACH]] = True
    return lists


def as_measured(guess: Guess) -> Floats:
    """The states (state, node) by their measurements, where the nodes are the samples."""
    measured, mesh = guess.mesh.measured[:, : len(guess.states)].T, guess.mesh
    return np.where(np.isnan(measured) | (len(mesh) > len(mesh.parts)), guess.states, measured)


def picked(
    columns: Floats, targets: Floats, allowed: Mask, costs: Floats
) -> tuple[Integers, Floats]:
    """Each equation's picks in their order, and for every term what it promised in the later
    steps."""
    (n, m), equations = targets.shape, np.arange(targets.shape[1])
    spend(columns.size * m / 500)
    lengths = np.einsum("ij,ij->j", columns, columns)
    room, pull = np.where(allowed, lengths, 0.0), targets.T @ columns
    left, promise = np.einsum("ij,ij->j", targets, targets), np.full(allowed.shape, -np.inf)
    picks, basis = np.zeros((m, min(_PICKS, n // 2)), dtype=np.int64), np.zeros((m, _PICKS, n))
    for step in range(picks.shape[1]):
        gains = np.divide(
            pull**2, room, out=np.full(room.shape, -np.inf), where=room > 1e-10 * lengths
        )
        gains = gains * (n / OVERLAP / np.maximum(left, 1e-300))[:, None] - costs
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
        factor / noise * np.sqrt(len(target) / OVERLAP / 2), ~none, none, _PICKS
    )
