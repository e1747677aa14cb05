"""What each subject's measurements say of its own parameters.

A parameter is taken in a *measure* ψ, in which its effects add: the logarithm, a multiple of the
value itself, or else asinh(value / knee). Slopes and curvatures are those of half the deviance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from dsindy.core.arrays import Floats, Integers, Mask
from dsindy.equations.dynamics import LOGNORMAL_EFFECT, NORMAL_EFFECT
from dsindy.likelihood.budget import spend
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.shooting.prediction import Predictor
from dsindy.likelihood.observations.mesh import Mesh
from dsindy.likelihood.observations.sensors import LOGNORMAL

_TOLERANCE, _STEPS, _STEPS_PER_ROW = 1e-7, 3000, 30
_LEAST = 1e-7  # of a column's size: the least noise
_NUDGE = 1e-5


class Measure(NamedTuple):
    """By parameter: its `unit` or knee, and whether it `is_log` or `is_linear`."""

    unit: Floats
    is_log: Mask
    is_linear: Mask

    @staticmethod
    def of(effects: list[str], values: Floats, typical: Floats) -> "Measure":
        is_log, is_linear = (np.array(effects) == law for law in (LOGNORMAL_EFFECT, NORMAL_EFFECT))
        unit = np.where(is_linear, np.maximum(abs(values), typical / 10), typical / 30)
        return Measure(np.where(is_log, np.copysign(typical, values), unit), is_log, is_linear)

    def values(self, psi: Floats) -> Floats:
        return self.unit * np.select(self[1:], [np.exp(psi), psi], np.sinh(psi))

    def slopes(self, psi: Floats) -> Floats:
        return self.unit * np.select(self[1:], [np.exp(psi), 1.0], np.cosh(psi))

    def places(self, values: Floats) -> Floats:
        x = values / self.unit
        return np.select(self[1:], [np.log(x.clip(0)), x], np.arcsinh(x))

    def taken(self, indices: Integers) -> "Measure":
        return Measure(*(part[indices] for part in self))  # type: ignore[arg-type]


class Samples(NamedTuple):
    """Subject by subject: each one's `row` and `channel`, its `owner`, its `value` on the scale of
    its noise, the `side` of a limit, and the `log_weight` of its standard deviation."""

    row: Integers
    channel: Integers
    owner: Integers
    value: Floats
    side: Integers
    log_weight: Floats
    is_log: Mask

    def taken(self, chosen: Mask) -> "Samples":
        return Samples(*(part[chosen] for part in self))  # type: ignore[arg-type]

    def scored(self, mean: Floats, log_sd: Floats) -> tuple[Floats, Floats, Floats]:
        """The deviances; and the slopes and Fisher's curvatures (sample, 2), by the mean and by the
        logarithm of the standard deviation. A limit counts by the probability of its side."""
        precision = np.exp(-log_sd)
        r = (self.value - mean) * precision
        deviances = r**2 + 2 * (log_sd + self.is_log * self.value)
        slopes = np.column_stack([-r * precision, 1 - r**2])
        curvatures = np.column_stack([precision**2, np.full(len(r), 2.0)])
        if (cut := self.side != 0).any():
            z, by_mean = -self.side[cut] * r[cut], self.side[cut] * precision[cut]
            deviances[cut] = -2 * log_ndtr(z)
            hazard = np.exp((deviances[cut] - z**2) / 2) / np.sqrt(2 * np.pi)
            changes = np.column_stack([by_mean, -z])
            slopes[cut] = -hazard[:, None] * changes
            curvatures[cut] = (hazard * (hazard + z))[:, None] * changes**2
        return deviances, slopes, curvatures

    def curvature_slopes(self, mean: Floats, log_sd: Floats) -> Floats:
        """(sample, curvature, by the mean or the logarithm)."""
        none = np.zeros(len(mean))
        steps = [(_NUDGE * np.exp(log_sd), none), (none, none + _NUDGE)]
        changes = [
            (self.scored(mean + a, log_sd + b)[2] - self.scored(mean - a, log_sd - b)[2])
            / (2 * (a + b))[:, None]
            for a, b in steps
        ]
        return np.stack(changes, axis=-1)


class Local(NamedTuple):
    """By subject: at its `psi`, the `deviance`, which is infinite if it cannot be solved, with the
    `slope` and the `curvature`. By sample: the `jets` of its mean and of its log σ."""

    psi: Floats
    deviance: Floats
    slope: Floats
    curvature: Floats
    jets: Floats

    def updated(self, other: "Local", where: Mask, owners: Integers) -> "Local":
        masks = (*[where] * 4, where[owners])
        return Local(*(np.where(m, b.T, a.T).T for m, a, b in zip(masks, self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Subjects:
    """The `sizes` are those of the states, from which any way to rest begins too."""

    frame: Frame
    predictor: Predictor
    samples: Samples
    sizes: Floats
    measure: Measure

    @staticmethod
    def of(frame: Frame, sizes: Floats, measure: Measure) -> "Subjects":
        data = frame.channels
        mesh, count = Mesh(data, np.ones(len(data.t), int)), len(frame.dynamics.conditions)
        rows, channels = np.nonzero(np.isfinite(data.u[:, : len(data.names) - count]))
        details, values = data.details[rows, channels], data.u[rows, channels]
        usual = np.ma.median(np.ma.masked_invalid(data.details["sigma"]), axis=0).filled(1)
        weights = np.nan_to_num(details["sigma"] / usual[channels], nan=1.0)
        is_log = np.isin(channels, np.compress(np.array(frame.laws) == LOGNORMAL, frame.columns))
        samples = Samples(
            rows, channels, mesh.trajectories[rows], np.where(is_log, np.log(abs(values)), values),
            details["side"], np.log(weights) - np.log(details["repeats"]) / 2, is_log,
        )  # fmt: skip
        return Subjects(frame, Predictor.of(frame.dynamics, mesh, sizes), samples, sizes, measure)

    def __len__(self) -> int:
        return len(self.frame.data.records)

    def at(self, psi: Floats, among: Mask | None = None) -> Local:
        """At each subject's parameters, (subject, parameter); only those `among` them count."""
        samples, jets = self.samples, self.jets(psi, among)
        deviances, slopes, curvatures = samples.scored(*jets[:, :, 0].T)
        rows = jets[:, :, 1:]
        deviance, slope = self.total(deviances), self.total(np.einsum("nk,nkp->np", slopes, rows))
        curvature = self.total((curvatures[:, :, None] * rows).transpose(0, 2, 1) @ rows)
        is_sound = np.isfinite(deviance + slope.sum(axis=1) + curvature.sum(axis=(1, 2)))
        return Local(psi, np.where(is_sound, deviance, np.inf), slope, curvature, jets)

    def jets(self, psi: Floats, among: Mask | None = None) -> Floats:
        """(sample, mean or log σ, jet)."""
        samples, (means, deviations) = self.samples, self._channels
        found = self.solved(psi, among)
        mean, sd = found[samples.row, means], found[samples.row, deviations]
        size = np.hypot(sd[:, :1], self._least[:, None])
        log_sd = np.column_stack(
            [np.log(size[:, 0]) + samples.log_weight, sd[:, 1:] * sd[:, :1] / size**2]
        )
        if (is_log := samples.is_log).any():
            own = mean[is_log]
            mean[is_log] = np.column_stack([np.log(own[:, 0]), own[:, 1:] / own[:, :1]])
            log_sd[is_log] -= mean[is_log]
        return np.stack([mean, log_sd], axis=1)

    def solved(self, psi: Floats, among: Mask | None = None) -> Floats:
        """(row, channel, jet)."""
        m, p, flow = len(self.sizes), psi.shape[1], self.predictor.flow
        given = np.zeros((len(psi), m + p, 1 + p))
        given[:, :m, 0], given[:, m:, 0] = self.sizes, self.measure.values(psi)
        given[:, m + np.arange(p), 1 + np.arange(p)] = self.measure.slopes(psi)
        spend()
        steps = _STEPS + _STEPS_PER_ROW * int(np.diff(flow.course.firsts).max())
        return flow.solve(given, _TOLERANCE, steps, among=among).jets

    def total(self, by_sample: Floats) -> Floats:
        """By subject."""
        owners, firsts = self._owners
        sums = np.zeros((len(self), *by_sample.shape[1:]))
        sums[owners] = np.add.reduceat(by_sample, firsts)
        return sums

    @cached_property
    def _owners(self) -> tuple[Integers, Integers]:
        return np.unique(self.samples.owner, return_index=True)

    @cached_property
    def _channels(self) -> tuple[Integers, Integers]:
        own, deviations = self.samples.channel, np.zeros(len(self.predictor.means), int)
        for k, (place, _) in self.predictor.deviations.items():
            deviations[k] = place
        return self.predictor.means[own], deviations[own]

    @cached_property
    def _least(self) -> Floats:
        sizes = np.fmax.reduce(abs(self.frame.channels.u), axis=0)[self.samples.channel]
        return _LEAST * np.where(self.samples.is_log, 1e-100, sizes + 1e-100)
