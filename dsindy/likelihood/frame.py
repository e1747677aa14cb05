"""A question put to the search: the measurements, the dynamics, and the terms on offer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements
from dsindy.data.repairs import on_steady_clock
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.inputs import HELD, SMOOTH, is_held
from dsindy.equations.laws.catalogue import Catalogue
from dsindy.equations.laws.matching import Match
from dsindy.equations.library import Library
from dsindy.equations.structure import Structure
from dsindy.likelihood.inference.noise.reading import Reading
from dsindy.likelihood.inference.residuals import smoothness
from dsindy.likelihood.observations.channels import by_channel, in_channels
from dsindy.likelihood.observations.gaps import cut_at_gaps
from dsindy.likelihood.observations.sensors import LOGNORMAL, RELATIVE, STATED

_SHORT = 100  # values of a column, among which misfit may pass for noise


@dataclass(frozen=True, eq=False)
class Frame:
    """By column of the `data`: `sigma`, NaN if unknown, and the noise's `laws`, None if unknown.
    The `terms` and the `families` of shapes are offered to the open equations. The search itself
    has added so many `derivatives` as states. The `catalogue` has the named laws on offer. Dynamics
    that are one have its `match`, and its prior penalty, the `cost`."""

    data: Measurements
    dynamics: Dynamics
    terms: Library
    structure: Structure
    sigma: Floats
    laws: tuple[str | None, ...]
    families: tuple[str, ...] = ()
    derivatives: int = 0
    catalogue: Catalogue = Catalogue()  # noqa: RUF009  (frozen)
    match: Match | None = None
    cost: float = 0.0

    @cached_property
    def is_open(self) -> bool:
        """Whether there are terms beside the written ones."""
        return bool(self.structure.allowed.any())

    @property
    def is_law(self) -> bool:
        """Whether it is a named law and nothing more."""
        return self.match is not None and not self.is_open

    @cached_property
    def is_plain(self) -> bool:
        return self.dynamics == Dynamics.plain(self.data.names, self.data.input_names)

    @cached_property
    def is_short(self) -> bool:
        return bool(np.isfinite(self.data.u).sum(axis=0).min() < _SHORT)

    @property
    def channels(self) -> Measurements:
        return self._laid_out[0]

    @property
    def rows(self) -> tuple[Integers, Integers]:
        """The rows of the `data` that lie in no long gap, and theirs in the `channels`."""
        return self._laid_out[1:]

    @cached_property
    def columns(self) -> list[int]:
        """The channel of each."""
        return [self.channels.names.index(name) for name in self.data.names]

    @cached_property
    def reading(self) -> Reading:
        data, channels = self.data, self.channels
        laws = dict(zip(data.names, self.laws, strict=False))
        laws |= {each.name: STATED for each in self.dynamics.spreads}
        # Under these laws a σ that is given is a share of the signal.
        shares = [laws.get(name) in (RELATIVE, LOGNORMAL) for name in data.names]
        sigma = self.sigma * np.where(shares, np.sqrt(np.nanmean(data.u**2, axis=0)), 1)
        told, measured = tuple(map(laws.get, channels.names)), np.isin(channels.names, data.names)
        return Reading(
            channels,
            told,
            by_channel(sigma, data, channels),
            measured,
            np.isin(channels.names, self.dynamics.counted),
        )

    @cached_property
    def motion(self) -> Floats:
        """By channel, the share of its variance within the trajectories that is plainly signal."""
        records, owners, found = self.channels.records, self.reading.owners, []
        times = np.concatenate([record.t - record.t[0] for record in records])
        for column in self.channels.u.T:
            u, own = column[seen := np.isfinite(column)], owners[seen]
            centred = u - np.bincount(own, u)[own] / np.bincount(own)[own]
            centred *= np.abs(centred) > 1e-12 * np.abs(u)
            found.append(smoothness(centred, own, times[seen]))
        return np.array(found)

    @cached_property
    def _laid_out(self) -> tuple[Measurements, Integers, Integers]:
        """At first a setting is held between its samples, and so is every input of a map."""
        dynamics, records = self.dynamics, self.data.records
        records = records if dynamics.has_events else tuple(map(on_steady_clock, records))
        kinds = tuple(
            HELD
            if dynamics.step
            or name in dynamics.doses
            or all(is_held(r.inputs[:, k]) for r in records)
            else SMOOTH
            for k, name in enumerate(self.data.input_names)
        )
        pieces, kept = cut_at_gaps(
            replace(self.data, records=records, input_kinds=kinds), self.dynamics
        )
        channels, rows = in_channels(pieces, self.dynamics)
        return channels, kept, rows
