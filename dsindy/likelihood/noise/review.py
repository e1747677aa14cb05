"""Alternating between the equations and the noise, until neither changes the other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.progress import tick
from dsindy.data.measurements import Measurements
from dsindy.likelihood.climbing import HOPELESS
from dsindy.likelihood.noise.correlation import with_best_memory, with_correlation
from dsindy.likelihood.noise.inputs import with_best_inputs
from dsindy.likelihood.noise.reading import Reading, differ
from dsindy.likelihood.refinement import Fit, refine
from dsindy.likelihood.residuals import correlation_length
from dsindy.likelihood.selection import Selection, explains, reselect, standing
from dsindy.likelihood.sensors import CORRELATED, Sensors
from dsindy.likelihood.variances import admissible

Search = Callable[[Measurements, Sensors], Selection | None]
_ROUNDS, _REWEIGHTINGS = 3, 6
_SMOOTH = 6.0  # samples; errors of prediction that repeat for longer are no noise with a memory
_FEW = 0.01  # of the values
_FEWEST_MEMORIES = 6  # in the record; slower noise cannot be told from misfit
_MOST_NOISE = 0.7  # of the spread, that correlated noise may claim unasked


def fit_with_noise(reading: Reading, search: Search) -> Selection | None:
    """Search without the gross errors; and with them, if they may be the signal's own spikes."""
    sensors = reading.first()
    found = [_from(reading, search, sensors)]
    kept_out = sensors.outliers & (
        found[0].fits[0].guess.mesh.sensors.outliers if found[0] else True
    )
    if kept_out.any() and not (found[0] and _is_convincing(found[0])):
        found.append(_from(reading, search, reading.first(trusting=True)))
    return min(filter(None, found), key=lambda each: standing(each.fits), default=None)


def reviewed(selection: Selection, reading: Reading, search: Search | None = None) -> Selection:
    """With the inputs' kinds and the noise that suit its best fit. Where those change and the
    equations still do not explain the data, `search` starts afresh, once."""
    for count in range(_ROUNDS):
        tick("judging the noise")
        best = selection.fits[0]
        fit = _reweighted(with_best_inputs(best) if not count else best, reading)
        if fit is best:
            break
        selection, mesh = reselect(selection, fit), fit.guess.mesh
        if (
            search
            and not explains(selection.fits)
            and _are_unlike(mesh.sensors, best.guess.mesh.sensors)
        ):
            afresh, search = search(mesh.data, mesh.sensors), None
            written = fit.exact and not fit.last.setting.prior.allowed.any()  # meant to hold
            usable = afresh is not None and (afresh.fits[0].exact or not written)
            if afresh and usable and standing(afresh.fits) < standing(selection.fits):
                selection = afresh
    return _with_correlation(selection, reading)


def outliers_have_a_pattern(sensors: Sensors, errors: Floats) -> bool:
    """Errors of measurement strike at random. A signal's spikes come in runs, or point one way, or
    belong to its very start."""
    flagged = sensors.outliers
    in_runs = (flagged[1:] & flagged[:-1]).sum() > 1 + 0.3 * flagged.sum()
    signs, counts = np.sign(np.where(flagged, errors, 0)).sum(axis=0), flagged.sum(axis=0)
    return bool(
        in_runs or ((counts > 2) & (np.abs(signs) > 0.8 * counts)).any() or flagged[0].any()
    )


def _from(reading: Reading, search: Search, sensors: Sensors) -> Selection | None:
    selection = search(reading.data, sensors)
    return selection and reviewed(selection, reading, search)


def _are_unlike(one: Sensors, other: Sensors) -> bool:
    """Whether a search could well start otherwise with them."""
    return one.laws != other.laws or np.mean(one.ordinary != other.ordinary) > _FEW


def _is_convincing(selection: Selection) -> bool:
    """Whether the values that are still set aside look like errors of measurement."""
    fit = selection.fits[0]
    mesh = fit.guess.mesh
    errors = mesh.data.u - fit.last.setting.predicted(fit.guess).T[mesh.samples]
    return explains(selection.fits) and not outliers_have_a_pattern(mesh.sensors, errors)


def _reweighted(fit: Fit, reading: Reading) -> Fit:
    setting = fit.last.setting
    for _ in range(_REWEIGHTINGS):
        guess, sensors = fit.guess, reading.around(fit)
        if not differ(sensors, guess.mesh.sensors, guess.noise):
            break
        fitted = setting.predicted(guess).T[guess.mesh.samples]
        before, after = (_level(each, fitted) for each in (guess.mesh.sensors, sensors))
        guess = replace(guess, mesh=replace(guess.mesh, sensed=sensors))
        noise = admissible(
            setting, guess, guess.noise * np.nan_to_num(after / before, nan=1, posinf=1)
        )
        if (better := refine(setting, replace(guess, noise=noise), fit.exact)) is None:
            break
        fit = better
    return fit


def _level(sensors: Sensors, fitted: Floats) -> Floats:
    squares = (sensors.values - fitted) ** 2 / sensors.weights
    return np.sum(squares, axis=0, where=sensors.ordinary) / sensors.ordinary.sum(axis=0)


def _with_correlation(selection: Selection, reading: Reading) -> Selection:
    best = selection.fits[0]
    sensors, setting = best.guess.mesh.sensors, best.last.setting
    told = np.array([law == CORRELATED for law in reading.told])
    free = (
        np.array([law is None for law in reading.told]) & reading.measured & (sensors.quantum == 0)
    )
    hopeful = free.any() and not explains([best]) and (best.exact or selection.temper < _SMOOTH)
    if sensors.memory.any() or not (told.any() or hopeful):
        return selection
    tick("trying correlated noise")
    # Correlated noise may have passed for another law.
    plain = replace(reading.first(white=True), leak=sensors.leak)
    start = replace(best, guess=replace(best.guess, mesh=replace(best.guess.mesh, sensed=plain)))
    fit = with_correlation(start, told | free, told)
    if fit is None or not (told.any() or fit.deviance < best.deviance + HOPELESS):
        return selection
    if not told.any() and correlation_length(fit) > _SMOOTH:
        return selection
    rival = reselect(selection, fit, exact=True)
    if again := with_correlation(rival.fits[0], told | free, told):
        rival = reselect(rival, with_best_memory(_reweighted(again, reading)), exact=True)
    modest = (rival.fits[0].guess.noise < (_MOST_NOISE * setting.spread) ** 2)[
        reading.measured
    ].all()
    mesh = rival.fits[0].guess.mesh
    modest &= _FEWEST_MEMORIES * mesh.sensors.memory.max() < mesh.steps.sum()
    better = explains(rival.fits) and modest and standing(rival.fits) < standing(selection.fits)
    return rival if told.any() or better else selection
