"""Lines from each seed: the smooth reading of the data, and while that settles nothing, others."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.likelihood.candidates.prior import degrees
from dsindy.likelihood.candidates.setting import Guess, Setting
from dsindy.likelihood.inference.collocation.refinement import refine
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.moves.many_states import is_large
from dsindy.likelihood.search.moves.scouts import scouts_of
from dsindy.likelihood.search.screens.terms import Choices
from dsindy.likelihood.search.seeds.seed import Seed
from dsindy.likelihood.search.seeds.splines import trusting_guess

_FAINT = 0.02  # of the spread: a spline that leaves less has kept the signal
_COARSE = 0.5  # of the spread, from one sample to the next
_FEW_NODES, _FEW_TERMS = 400, 300  # up to which all terms are fitted at once
_FINER = 4


def first_starts(archive: Archive) -> Iterator[Line]:
    for seed in archive.seeds:
        if seed.frame.is_open and archive.is_first(first_starts, seed) and not is_large(seed):
            for start in _origins(archive, seed):
                yield Line(seed, True, start)


def further_starts(archive: Archive) -> Iterator[Seed | Line | Proposal]:
    for seed in archive.seeds:
        frame = seed.frame
        if frame in archive.frames and archive.ranking(frame).is_settled:
            continue
        if seed in archive.outdated:
            continue
        for way in _WAYS if frame.is_open else _WAYS[:1]:
            if archive.can_explore(frame) and archive.is_first(way, seed):
                origin = next(iter(_origins(archive, seed)), seed.start)
                if (idea := way(seed, *origin)) is not None:
                    yield idea
                    return


def _origins(archive: Archive, seed: Seed) -> list[tuple[Setting, Guess]]:
    is_scouted = seed.frame.is_open and seed.leaves_open
    return scouts_of(archive, seed).origins if is_scouted else [seed.start]


def _with_rough_scales(seed: Seed, setting: Setting, start: Guess) -> Seed | None:
    """Where a spline has taken a coarse signal for noise, the priors' sizes are wrong too."""
    is_coarse = seed.sees_only_noise and len(start.mesh.parts) <= _FEW_NODES
    return replace(seed, trusting=True) if is_coarse and not seed.trusting else None


def _from_no_terms(seed: Seed, setting: Setting, start: Guess) -> Line | None:
    """The usual start, which a large system has passed over."""
    return Line(seed, True, (setting, start)) if is_large(seed) else None


def _through_the_measurements(seed: Seed, setting: Setting, start: Guess) -> Line | None:
    """The first start may have smoothed a part of the signal away."""
    if seed.trusting or (start.noise < (_FAINT * setting.spread) ** 2)[setting.measured].all():
        return None
    return Line(seed, True, (setting, trusting_guess(start, setting)))


def _from_all_terms(seed: Seed, setting: Setting, start: Guess) -> Proposal | None:
    """Between coarse samples no spline knows the path, nor anywhere its higher derivatives, and
    terms are chosen to suit its errors. All the terms together can find the path first."""
    mesh, allowed = start.mesh, setting.prior.allowed
    simple = allowed & (degrees(setting.library) <= 2) | setting.structure.required
    if mesh.is_map or not 0 < 2 * simple.sum() < mesh.counts.sum() or allowed.sum() > _FEW_TERMS:
        return None
    columns = mesh.sensors.values.T[setting.measured]
    changes = [np.sqrt(np.mean(np.diff(u[np.isfinite(u)]) ** 2)) for u in columns]
    if len(mesh) <= _FEW_NODES and (changes > _COARSE * setting.spread[setting.measured]).any():
        guess = trusting_guess(start, setting)
        velocity = np.gradient(guess.states, axis=1) / np.where(mesh.starts, np.nan, mesh.steps)
        finer, states = mesh.divided(np.full(len(mesh.parts), _FINER), guess.states, velocity)
        start = replace(guess, mesh=finer, states=states)
    elif all(len(chain) <= 2 for chain in seed.dynamics.chains.values()):
        return None
    return _fitted(seed, setting, replace(start, support=simple))


def _from_quadratic_terms(seed: Seed, setting: Setting, start: Guess) -> Proposal | None:
    """Where nothing fits well, one cubic term may mimic several simpler ones, which no single swap
    then reaches."""
    simple = setting.prior.allowed & (degrees(setting.library) <= 2) | setting.structure.required
    if is_large(seed) or np.array_equal(simple, setting.prior.allowed):
        return None
    choices = Choices(replace(setting, prior=replace(setting.prior, allowed=simple)), start, False)
    return _fitted(seed, setting, choices.start(choices.ranked[0][1])) if choices.ranked else None


def _fitted(seed: Seed, setting: Setting, start: Guess) -> Proposal:
    return Proposal(
        Line(seed, True), start.support.tobytes(), partial(refine, setting, start, False)
    )


def _from_the_slopes(seed: Seed, setting: Setting, start: Guess) -> Line | None:
    """A record sampled over decades of time is stiff: its long steps see only that fast terms
    balance, and zeros balance best. So start from a regression in which the short steps count."""
    if (mesh := start.mesh).paces is mesh.steps:
        return None
    slopes = np.diff(start.states)[:, ~mesh.starts[1:]] / mesh.steps[~mesh.starts]
    process = start.process_noise + 1e-4 * np.mean(slopes**2, axis=1)
    by_slope = replace(start, mesh=replace(mesh, by_slope=True), process_noise=process)
    if not (choices := Choices(setting, by_slope, False)).ranked:
        return None
    guess = choices.start(choices.ranked[0][1])
    return Line(seed, True, (setting, replace(guess, mesh=mesh, process_noise=start.process_noise)))


def _with_free_noise(seed: Seed, setting: Setting, start: Guess) -> Line | None:
    """The σ that was given may be too small."""
    if np.isnan(setting.given).all():
        return None
    return Line(seed, True, (replace(setting, given=setting.given * np.nan), start))


_WAYS = (
    _with_rough_scales,
    _from_no_terms,
    _through_the_measurements,
    _from_all_terms,
    _from_quadratic_terms,
    _from_the_slopes,
    _with_free_noise,
)
