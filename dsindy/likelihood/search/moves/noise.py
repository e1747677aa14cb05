"""Other noise: its law, its outliers and its memory."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsindy.core.arrays import Mask
from dsindy.core.progress import tick
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.noise.correlation import with_best_memory, with_correlation
from dsindy.likelihood.inference.noise.reading import Reading, differ
from dsindy.likelihood.inference.noise.reweighting import reweighted
from dsindy.likelihood.margins import CLEAR, HOPELESS
from dsindy.likelihood.observations.sensors import (
    CORRELATED,
    CUMULATIVE,
    GAUSSIAN,
    RELATIVE,
    Sensors,
)
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.lines import Line, Proposal
from dsindy.likelihood.search.seeds.seed import Seed

_MOST_REVISIONS = 6  # of one frame's noise; a value at the edge may go out and in for ever
_SMOOTH = 6.0  # samples; errors of prediction that repeat for longer are no noise with a memory
_FEW = 0.01  # of the values


def laws_and_outliers(archive: Archive) -> Iterator[Proposal]:
    """Those that suit the best fit: of the seeds that keep gross errors, and of the others.

    The first reading was made without a fit, and may lack values. So its fits are retired.
    """
    for frame, keeps_spikes in dict.fromkeys((s.frame, s.keeps_spikes) for s in archive.seeds):
        lines = [line for line in archive.live(frame) if line.seed.keeps_spikes == keeps_spikes]
        if not lines or not archive.is_first(
            laws_and_outliers, best := archive.ranking_of(lines).best
        ):
            continue
        tick("judging the noise")
        fit, is_provisional = best.fit, archive.is_first("provisional", frame, keeps_spikes)
        is_stale = differ(frame.reading.around(fit), fit.guess.mesh.sensors, fit.guess.noise)
        if is_stale and archive.is_first("revised", frame, times=_MOST_REVISIONS):
            archive.outdated |= {line.seed for line in lines if is_provisional}
            line = Line.after(best, replaces=tuple(lines) * is_provisional)
            yield Proposal(line, "reweighted", partial(reweighted, fit, frame.reading))
            return


def growing_noise(archive: Archive) -> Iterator[Proposal]:
    """On a short record that spans a decade. A fit with even noise neglects the small values, so
    its errors there hide how exact they are. If that serves the best law, the others get it too."""
    laws = archive.best_of_each_law()
    has_served = bool(laws) and RELATIVE in laws[0].line.tried
    near = [x for x in laws if x.merit() < laws[0].merit() + 2 * CLEAR] if has_served else laws[:1]
    written = (archive.ranking(each).best for each in archive.frames if not each.is_open)
    for best in (each for each in (*written, *near) if each.frame.is_short and each.fit.exact):
        reading, sensors, u = best.frame.reading, best.fit.guess.mesh.sensors, best.frame.channels.u
        least, most = np.fmin.reduce(u), np.fmax.reduce(u)
        is_free = np.isnan(reading.given) & [law is None for law in reading.told]
        own = is_free & (least >= 0) & (10 * least < most) & (np.array(sensors.laws) == GAUSSIAN)
        if (own := own & reading.measured).any() and archive.is_first(growing_noise, best.frame):
            told = tuple(RELATIVE if x else law for x, law in zip(own, reading.told, strict=True))
            refit = partial(reweighted, best.fit, replace(reading, told=told))
            yield Proposal(Line.after(best), RELATIVE, refit)


def fresh_seeds(archive: Archive) -> Iterator[Seed]:
    """Where the best fit's noise is unlike any that the search has started from, and it still does
    not explain the data; or where the gross errors may be the signal's own spikes."""
    for frame in (each for each in archive.frames if archive.can_explore(each) and not each.match):
        best, seeds = archive.ranking(frame).best, [s for s in archive.seeds if s.frame is frame]
        mesh = best.fit.guess.mesh
        is_new = all(_are_unlike(mesh.sensors, seed.sensors) for seed in seeds)
        is_wanted = is_new and not (best.fit.explains or mesh.sensors.memory.any())
        if is_wanted and archive.is_first(fresh_seeds, frame, best.line.seed.keeps_spikes):
            yield replace(best.line.seed, data=mesh.data, sensors=mesh.sensors, trusting=False)
            return
        is_kept_out = (seeds[0].sensors.outliers & mesh.sensors.outliers).any()
        is_in_doubt = is_kept_out and (frame.is_short or not _are_errors(best.fit))
        if is_in_doubt and archive.is_first("spikes", frame):
            yield Seed.of(frame, keeps_spikes=True)
            return


def correlated_noise(archive: Archive) -> Iterator[Proposal]:
    """Where it was told, or the best fit's errors repeat. Once the terms have been chosen with it,
    its memory is fitted in earnest."""
    for frame in (each for each in archive.contenders if not each.dynamics.needs_shooting):
        ranking, reading = archive.ranking(frame), frame.reading
        best, sensors = ranking.best, ranking.best.fit.guess.mesh.sensors
        told = np.array([law == CORRELATED for law in reading.told])
        free = (
            np.array([law is None for law in reading.told])
            & (sensors.quantum == 0)
            & ~sensors.totals
        )
        channels = told | (free & reading.measured)
        for line in archive.live(frame):
            if (
                "coloured" in line.tried
                and archive.is_first(correlated_noise, line)
                and archive.is_within(line.reach, line.leader)
            ):
                fit = partial(_tuned, line.leader.fit, reading, channels, told)
                yield Proposal(Line.after(line.leader, replaces=(line,)), "tuned", fit)
                return
        best = best.line.leader  # which has not lost terms to the effective sample size
        is_hopeful = best.fit.inflation > 1 if best.fit.exact else best.fit.inflation < _SMOOTH
        is_hopeful &= not frame.is_short  # where errors that look white prove nothing
        if sensors.memory.any() or not (told.any() or (channels.any() and is_hopeful)):
            continue
        if archive.is_first(correlated_noise, frame, bool(best.candidate.shapes)):
            tick("trying correlated noise")
            line = Line.after(best, process_noise=False, reach=np.inf if told.any() else HOPELESS)
            yield Proposal(line, "coloured", partial(_coloured, best.fit, reading, channels, told))
            return


def running_totals(archive: Archive) -> Iterator[Proposal]:
    """Counts that never fall may add up their noise. Among open terms, process noise does that."""
    for frame in (each for each in archive.contenders if not each.is_open):
        if (reading := frame.reading).rising.any() and archive.is_first(running_totals, frame):
            best, pairs = (
                archive.ranking(frame).best,
                zip(reading.rising, reading.told, strict=True),
            )
            summed = replace(reading, told=tuple(CUMULATIVE if up else law for up, law in pairs))
            if best.fit.exact and not best.fit.guess.mesh.sensors.memory.any():
                line = Line.after(best)
                yield Proposal(line, CUMULATIVE, partial(reweighted, best.fit, summed))


def _coloured(fit: Fit, reading: Reading, channels: Mask, told: Mask) -> Fit | None:
    """From Gaussian noise, since correlated noise may have passed for another law."""
    mesh = fit.guess.mesh
    plain = replace(reading.first(white=True), leak=mesh.sensors.leak)
    start = replace(fit, guess=replace(fit.guess, mesh=replace(mesh, sensed=plain)))
    found = with_correlation(start, channels, told)
    return found if found and (told.any() or found.inflation <= _SMOOTH) else None


def _tuned(fit: Fit, reading: Reading, channels: Mask, told: Mask) -> Fit | None:
    again = with_correlation(fit, channels, told)
    return again and with_best_memory(reweighted(again, reading))


def _are_unlike(one: Sensors, other: Sensors) -> bool:
    """Whether a search could well start otherwise with them."""
    return one.laws != other.laws or np.mean(one.ordinary != other.ordinary) > _FEW


def _are_errors(fit: Fit) -> bool:
    """Whether the outliers look like errors of measurement, which strike at random. A signal's
    spikes come in runs, or point one way, or belong to its very start."""
    mesh, flagged = fit.guess.mesh, fit.guess.mesh.sensors.outliers
    errors = mesh.data.u - fit.setting.predicted(fit.guess).T[mesh.samples]
    in_runs = (flagged[1:] & flagged[:-1]).sum() > 1 + 0.3 * flagged.sum()
    signs, counts = np.sign(np.where(flagged, errors, 0)).sum(axis=0), flagged.sum(axis=0)
    one_way = ((counts > 2) & (np.abs(signs) > 0.8 * counts)).any()
    return fit.explains and not (in_runs or one_way or flagged[0].any())
