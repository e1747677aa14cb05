"""From the measurements to `Sensors`: before there is a fit, and around one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsindy.core.arrays import Floats, Integers, Mask, Sides
from dsindy.data.measurements import Measurements
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.observations import defects
from dsindy.likelihood.observations.laws import (
    Channel,
    best_law,
    floor_of_growing_noise,
    outliers_offset,
    variances_of_increments,
    working,
)
from dsindy.likelihood.observations.sensors import (
    CORRELATED,
    COUNTS,
    CUMULATIVE,
    GAUSSIAN,
    LOGNORMAL,
    RELATIVE,
    STATED,
    Sensors,
    increments,
)

_FEWEST = 8  # values, from which a law or an outlier can be told


@dataclass(frozen=True, eq=False)
class Reading:
    """By channel: the law that was `told`, or None; the σ given, or NaN; whether it is
    `measured`; and whether it is `counted` from one sample to the next."""

    data: Measurements
    told: tuple[str | None, ...]
    sigma: Floats
    measured: Mask
    counted: Mask

    def first(self, trusting: bool = False, white: bool = False) -> Sensors:
        """Without what looks censored and, unless `trusting`, without gross errors. Noise that is
        said to grow with the signal, or unless `white` is seen to, does so with the measurements
        themselves."""
        plain, offset, laws = Sensors.plain(self.data), 0.0, [GAUSSIAN] * len(self.told)
        values, weights, outliers = self._u.copy(), self._weights.copy(), plain.outliers
        for k in np.flatnonzero(self.measured):
            if self.told[k] == STATED:
                laws[k] = STATED
                continue
            rows = np.flatnonzero(np.isfinite(values[:, k]))
            u = values[rows, k]
            for own in () if trusting else self._by_trajectory(rows):
                outliers[own, k] = defects.gross_errors(values[own, k])
            if outliers[:, k].any():
                spread = u[~outliers[rows, k]].std()
                offset += float(outliers_offset(int(outliers[:, k].sum()), u, spread))
            law, floor = self.told[k] or (COUNTS if self.usual[k] == COUNTS else None), None
            if law not in (None, GAUSSIAN, CORRELATED, CUMULATIVE) and u.any():
                floor = 0.05 * np.abs(u).mean()
            elif self._known_law(int(k), plain) is None and not white:
                law, floor = RELATIVE, floor_of_growing_noise(u[~outliers[rows, k]])
            if law and floor:
                near = (
                    u if law == LOGNORMAL else uniform_filter1d(np.abs(u) * ~outliers[rows, k], 3)
                )
                variances = working(law, floor, u, near)[1]
                weights[rows, k] *= variances / variances.mean()
                laws[k] = law
        values[outliers | (self._plateaus != 0)] = np.nan
        return replace(
            plain, values=values, weights=weights, outliers=outliers, laws=tuple(laws),
            sides=self._limits, quantum=self._quantum, offset=offset,
        )  # fmt: skip

    def around(self, fit: Fit) -> Sensors:
        """With each channel's best law and its outliers, and with limits as inequalities."""
        guess, before = fit.guess, fit.guess.mesh.sensors
        fitted = fit.setting.predicted(guess).T[guess.mesh.samples]
        after = replace(
            before, values=self._u.copy(), weights=self._weights.copy(), offset=0.0,
            outliers=np.zeros_like(before.outliers), sides=self._limits.copy(),
        )  # fmt: skip
        for k in np.flatnonzero(self.measured).tolist():
            if CUMULATIVE in (self.told[k], before.laws[k]):
                after = self._as_total(after, k, fitted[:, k], fit)
                continue
            if self.told[k] != STATED:
                self._mark_censored(after.sides[:, k], k, fitted[:, k], np.sqrt(guess.noise[k]))
                after = self._with_law(after, k, fitted[:, k], fit)
            if (rows := after.sides[:, k] != 0).any():
                sigma = np.sqrt(
                    guess.variances[k, guess.mesh.samples[rows]] * after.weights[rows, k]
                )
                after.values[rows, k], weights, offset = defects.as_measurement(
                    self._u[rows, k], after.sides[rows, k], fitted[rows, k], sigma
                )
                after.weights[rows, k] *= weights
                after = replace(after, offset=after.offset + offset)
        return after

    @cached_property
    def given(self) -> Floats:
        """The rms σ of each channel, where that is known."""
        own = np.ma.masked_invalid(self.data.details["sigma"]) if self._has_details else None
        return self.sigma if own is None else np.sqrt((own**2).mean(axis=0)).filled(self.sigma)

    @cached_property
    def usual(self) -> list[str]:
        """The law that is expected: whole numbers of events are counts. A short record could not
        show that."""
        u = np.nan_to_num(self._u)
        are_events = self.counted & np.isnan(self.given) & ((u >= 0) & (u % 1 == 0)).all(axis=0)
        return [COUNTS if own else GAUSSIAN for own in are_events & u.any(axis=0)]

    @cached_property
    def rising(self) -> Mask:
        """The channels of whole numbers that never fall, and of whose noise nothing is known."""
        found = self.measured & np.isnan(self.given) & [law is None for law in self.told]
        for k in np.flatnonzero(found):
            seen = np.isfinite(self._u[:, k])
            gains = increments(self._u[seen, k], self.owners[seen])
            found[k] = ((gains >= 0) & (gains % 1 == 0)).all() and (gains > 0).sum() >= _FEWEST
        return found & ~(self._limits.any(axis=0) | self.counted)

    def _with_law(self, sensors: Sensors, k: int, fitted: Floats, fit: Fit) -> Sensors:
        u, setting = self._u[:, k], fit.setting
        seen = np.isfinite(u)
        rows = seen & (sensors.sides[:, k] == 0)
        if rows.sum() < (_FEWEST if self.told[k] is None else 2):
            return sensors
        unknowns = len(fit.covariance) + fit.guess.mesh.starts.sum() * len(fit.guess.states)
        channel = Channel(
            u[rows], fitted[rows], self._weights[rows, k], setting.spread[k],
            unknowns / self.measured.sum(),
        )  # fmt: skip
        verdict = best_law(channel, self._known_law(k, sensors), fit.inflations[k], self.usual[k])
        sensors.values[seen, k], weights, _ = working(
            verdict.law, verdict.floor, u[seen], fitted[seen]
        )
        sensors.weights[seen, k] *= weights / weights.mean()
        sensors.outliers[rows, k] = verdict.outliers
        sensors.values[sensors.outliers[:, k], k] = np.nan
        laws = (*sensors.laws[:k], verdict.law, *sensors.laws[k + 1 :])
        poisson = np.broadcast_to(sensors.poisson, len(laws)).copy()
        poisson[k] = weights.mean() * (verdict.law == self.usual[k] == COUNTS)
        return replace(sensors, laws=laws, offset=sensors.offset + verdict.offset, poisson=poisson)

    def _as_total(self, sensors: Sensors, k: int, fitted: Floats, fit: Fit) -> Sensors:
        seen = np.isfinite(self._u[:, k])
        u, own = (increments(x[seen], self.owners[seen]) for x in (self._u[:, k], fitted))
        channel = Channel(u, own, np.ones(len(u)), fit.setting.spread[k], 0, fallible=False)
        variances = variances_of_increments(channel, self._steps[k])
        sensors.weights[seen, k], sensors.sides[:, k] = variances / variances.mean(), 0
        laws = (*sensors.laws[:k], CUMULATIVE, *sensors.laws[k + 1 :])
        return replace(sensors, laws=laws, quantum=sensors.quantum * (np.array(laws) != CUMULATIVE))

    def _known_law(self, k: int, sensors: Sensors) -> str | None:
        if sensors.memory[k] or self.told[k] == CORRELATED:
            return CORRELATED if sensors.memory[k] else GAUSSIAN
        return self.told[k] or (GAUSSIAN if self._quantum[k] or self.given[k] >= 0 else None)

    def _mark_censored(self, sides: Sides, k: int, fitted: Floats, sigma: float) -> None:
        """A plateau is censored if the fit goes beyond it, or if noise could not have left it flat.
        Zeros need the first reason: many a signal really has them."""
        for side in -1, 1:
            if (rows := self._plateaus[:, k] == side).any():
                limit, step = self._u[rows, k][0], self._steps[k]
                beyond = side * (fitted[rows] - limit).mean() > sigma + step / 2
                if beyond or (limit != 0 and sigma > step):
                    sides[rows] = side

    def _by_trajectory(self, rows: Integers) -> list[Integers]:
        parts = np.split(rows, 1 + np.flatnonzero(np.diff(self.owners[rows])))
        return [own for own in parts if len(own) > 2]

    @cached_property
    def _u(self) -> Floats:
        return self.data.u

    @cached_property
    def owners(self) -> Integers:
        """The trajectory of each row."""
        return np.repeat(np.arange(len(self.data.records)), [len(r.t) for r in self.data.records])

    @cached_property
    def _has_details(self) -> bool:
        return any(record.details is not None for record in self.data.records)

    @cached_property
    def _limits(self) -> Sides:
        """The sides of those that the data state."""
        if not self._has_details:
            return np.zeros(self._u.shape, dtype=np.int8)
        return self.data.details["side"] * np.isfinite(self._u)

    @cached_property
    def _plateaus(self) -> Sides:
        sides = np.zeros_like(self._limits)
        for k in np.flatnonzero(self.measured & [law != STATED for law in self.told]):
            rows = np.isfinite(self._u[:, k]) & (self._limits[:, k] == 0)
            sides[rows, k] = defects.plateaus(self._u[rows, k])
        return sides

    @cached_property
    def _steps(self) -> Floats:
        return np.array([defects.step_of(u[np.isfinite(u)]) for u in self._u.T])

    @cached_property
    def _quantum(self) -> Floats:
        quantum = self._steps * (
            np.isnan(self.given)
            & [(law or usual) == GAUSSIAN for law, usual in zip(self.told, self.usual, strict=True)]
        )
        for k in np.flatnonzero(quantum):
            steps = np.concatenate([np.diff(r.t, prepend=r.t[0]) for r in self.data.records])
            quantum[k] *= defects.is_bare_rounding(steps, self._u[:, k], quantum[k])
        return quantum

    @cached_property
    def _weights(self) -> Floats:
        """From each value's own σ, from repeats, and from runs of rounded values."""
        weights = np.ones(self._u.shape)
        if self._has_details:
            details = self.data.details
            own = np.nan_to_num((details["sigma"] / self.given) ** 2, nan=1.0)
            weights = own.clip(1e-8) / details["repeats"]
        for k in np.flatnonzero(self._quantum):
            rows = np.isfinite(self._u[:, k])
            weights[rows, k] *= defects.weights_of_runs(self._u[rows, k])
        return weights


def differ(one: Sensors, other: Sensors, noise: Floats) -> bool:
    """Whether fits with these two could differ by a fair part of a standard error."""
    if one.laws != other.laws or not np.array_equal(np.isnan(one.values), np.isnan(other.values)):
        return True
    if np.any(noise < 0.9 * one.poisson):
        return True
    moved = np.nan_to_num((one.values - other.values) ** 2 / (noise * one.weights))
    reweighted = np.log(one.weights / other.weights) ** 2
    return bool(moved.sum() > 0.5 or np.mean(reweighted * one.ordinary) > 0.01)
