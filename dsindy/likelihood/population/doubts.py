"""Reasons not to trust the fit of a population, and what it has decided unasked."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from dsindy.core.arrays import Floats
from dsindy.data.measurements import Record
from dsindy.data.tables.table import listed
from dsindy.equations.doses import doses_in, routes
from dsindy.equations.dynamics import LOGNORMAL_EFFECT
from dsindy.likelihood.margins import CLEAR, CLOSE
from dsindy.likelihood.population.descent import is_settled
from dsindy.likelihood.population.search import Optimum

_OPEN = 2.0  # the standard error of a logarithm that the data leave open; near zero it says less
_FREE = 1e4  # times their variance
_BEYOND, _APART, _GROSS = 1.5, 3.0, 5.0  # standard deviations
_WAVES, _BY_CHANCE, _NOTICED = 5, 1e-3, 0.3  # the last is of the noise


def doubts(best: Optimum, optima: list[Optimum], covariance: Floats, written: int) -> Iterator[str]:
    """Of the `best` among the `optima`. The user has `written` so many of the parameters."""
    marginal, point = best.marginal, best.point
    parameters, slots = marginal.written.dynamics.parameters, marginal.written.slots[:written]
    errors = np.sqrt(covariance.diagonal())

    def named(by_slot: np.ndarray) -> list[str]:
        return [
            each.name for each, own in zip(parameters, slots, strict=False) if by_slot[own].any()
        ]

    if not is_settled(point, best.bounds):
        yield "the fit did not converge; let fewer parameters differ, or fix some"
    if bent := listed(_bent_columns(best)):
        yield (
            f"the errors of {bent} follow one course in all subjects: a term or a state may be "
            "missing, and the intervals too narrow; compare a rival"
        )
    is_bound = (point.place <= best.bounds[0]) | (point.place >= best.bounds[1])
    if names := named((errors > _OPEN) & (abs(point.place) > _OPEN) | (errors > 3 * _OPEN)):
        yield (
            f"the data do not determine {listed(names)}, or only in combination; fix a parameter, "
            "as in k = 2, or give it a prior"
        )
    if names := named(is_bound & (abs(point.pull) * errors > _APART)):
        yield f"the data would take {listed(names)} beyond the bounds; check those and the model"
    is_far = abs(marginal.prior(point.place)[0]) > _APART
    if names := [x for x in named(is_far) if any(p.name == x and p.prior for p in parameters)]:
        yield f"the data have taken {listed(names)} far from the prior; check that, and the model"
    yield from _other_signs(best)
    yield from _undosed(best)
    yield from _gross_errors(best)
    # One that supposes less, and has been overruled, is named unless no doubt is left.
    margins = np.where(np.arange(len(optima)) < optima.index(best), CLEAR, CLOSE)
    for other in (
        x for x, margin in zip(optima, margins, strict=True) if x.cost < best.cost + margin
    ):
        values, is_apart = (
            marginal.values_at(other.point.place),
            abs(other.point.place - point.place) > _APART * errors,
        )
        if names := named(is_apart):
            own = {
                each.name: values[slot[0]] for each, slot in zip(parameters, slots, strict=False)
            }
            yield (
                f"other values fit as well: {listed(f'{x} = {own[x]:.4g}' for x in names)}; the "
                f"intervals hold only around those that are given, and a bound on {names[0]} would "
                "decide"
            )
            break


def notes(best: Optimum, written: int) -> Iterator[str]:
    marginal, dynamics = best.marginal, best.frame.dynamics
    variances = marginal.omega_at(best.point.place)[0].diagonal()
    if names := [dynamics.parameters[j].name for j in marginal.random[variances == 0]]:
        yield f"The data put the spread of {listed(names)} at zero"
    if names := [dynamics.parameters[j].name for j in marginal.random if j >= written]:
        yield f"The initial states {listed(names)} differ between the subjects too"
    if count := int(np.isfinite(best.frame.data.u).sum()) - len(marginal.subjects.samples.row):
        yield f"Left out {count} zeros that the equations give whatever their parameters"


def _other_signs(best: Optimum) -> Iterator[str]:
    """Subjects whose own samples, to first order, would take a log-normal value through zero."""
    marginal, local = best.marginal, best.point.modes.local
    for j in marginal.random:
        parameter, curvature = marginal.written.dynamics.parameters[j], local.curvature[:, j, j]
        beyond = (local.slope[:, j] - curvature) / np.sqrt(curvature + 1e-300)
        surprise = np.sum(beyond.clip(_BEYOND) ** 2 - _BEYOND**2)
        if parameter.effect == LOGNORMAL_EFFECT and surprise > CLOSE:
            yield (
                f"some subjects would take {parameter.name} through zero, which a log-normal value "
                f"cannot pass; write random normal: {parameter.name}"
            )


def _undosed(best: Optimum) -> Iterator[str]:
    samples, data = best.marginal.subjects.samples, best.frame.data
    is_idle = ~best.point.modes.local.jets[:, 0].any(axis=1)
    is_large = abs(samples.value) > np.median(abs(samples.value))
    owners = np.unique(samples.owner[is_idle & is_large & (samples.side == 0)])
    if best.frame.dynamics.doses and (labels := [data.records[k].label for k in owners]):
        yield f"the subjects {listed(labels)} have large values before any dose; check their rows"


def _gross_errors(best: Optimum) -> Iterator[str]:
    samples, (mean, log_sd) = best.marginal.subjects.samples, best.point.modes.local.jets[:, :, 0].T
    errors = abs(samples.value - mean) * np.exp(-log_sd) * (samples.side == 0)
    if (count := int(np.sum(errors > _GROSS))) > 0:
        data, worst = best.frame.channels, errors.argmax()
        place = f"{data.records[samples.owner[worst]].label} at t = {data.t[samples.row[worst]]:g}"
        yield (
            f"{count} of the values are over {_GROSS:g} σ from their subject's curve, the worst "
            f"{data.names[samples.channel[worst]]} of {place}; check them, as none is set aside"
        )


def _bent_columns(best: Optimum) -> Iterator[str]:
    """Those that would gain clearly, and visibly, by a smooth curve in the time since the start or
    the last dose, which all subjects share. Their effects are left free, so that it takes no notice
    of how those are distributed."""
    marginal, local, data = best.marginal, best.point.modes.local, best.frame.channels
    samples, omega = marginal.subjects.samples, marginal.omega_at(best.point.place)[0]
    weights = np.exp(-local.jets[:, 1, 0]) * (samples.side == 0)
    rows = local.jets[:, 0, 1:] * weights[:, None]
    own = rows[:, marginal.random]
    errors = (samples.value - local.jets[:, 0, 0]) * weights
    gram = marginal.subjects.total(own[:, :, None] * own[:, None])
    left = np.linalg.solve(np.eye(len(omega)) / _FREE + omega @ gram, omega)
    since = np.concatenate([_since(best, record) for record in data.records])[samples.row]
    for k in best.frame.columns:
        is_its = (samples.channel == k) & (samples.side == 0)
        ranks = np.unique(since[is_its], return_inverse=True)[1]
        waves = np.zeros((len(errors), _WAVES))
        waves[is_its] = np.cos(
            np.pi * np.outer((ranks + 0.5) / (ranks.max(initial=0) + 1), range(_WAVES))
        )
        table = np.column_stack([rows / (np.linalg.norm(rows, axis=0) + 1e-300), waves, errors])
        shared = marginal.subjects.total(own[:, :, None] * table[:, None])
        gram = table.T @ table - (shared.transpose(0, 2, 1) @ left @ shared).sum(axis=0)
        plain, freer = (
            gram[-1, :n] @ np.linalg.lstsq(gram[:n, :n], gram[:n, -1], 1e-9)[0]
            for n in (rows.shape[1], -1)
        )
        if freer - plain > max(chdtri(_WAVES, _BY_CHANCE), _NOTICED**2 * is_its.sum()):
            yield data.names[k]


def _since(best: Optimum, record: Record) -> Floats:
    doses = doses_in(dynamics := best.frame.dynamics, record.t, record.inputs, record.regimen)
    given = [route.given(doses[route.column]) for route in routes(dynamics)]
    starts = [record.t[:1], *(each.boluses[0] for each in given)]
    times = np.unique(np.concatenate(starts + [each.rates[0, each.rates[1] > 0] for each in given]))
    return record.t - times[np.searchsorted(times, record.t, "right") - 1]
