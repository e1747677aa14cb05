"""Methods ranked over the data sets of many systems.

Every method is ranked on the same data sets, and a failure ranks last. The data sets of one system
are no independent evidence about systems at large, so with enough systems each is one *unit* of the
intervals and tests (Demšar, JMLR 7, 2006). With fewer, each data set is, and the verdict is about
these systems alone.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtr, stdtrit

from dsindy.core.errors import InputError, unknown
from dsindy.results import failures, summaries
from dsindy.results.reading import open_store
from dsindy.results.schema import CELL, Status

LEVEL = 0.95
ENOUGH_SYSTEMS = 6  # five that all agree are still a chance of 6%
LEADING = ("coefficient_error", "field_error", "reconstruction_error", "denoising_error")
_MOST_ENTRANTS = 2000
_UNSCORED = -1  # for the status of a cell that is done, but was never given the score


def ranking(results: Any, score: str = "coefficient_error") -> pd.DataFrame:
    """The methods by their mean `rank` over the data sets of all systems, the best first.

    `low` and `high` bound its 95% interval, `failed` is the share of fits that failed, and `beats`
    names the methods that it does better than, beyond chance. `results` is a store's path or tree,
    or any selection of it. A method with a swept option has a row for each value.
    """
    return _told(Contest.of(results, score)).ranking


def wins(results: Any, score: str = "coefficient_error") -> pd.DataFrame:
    """The share of data sets on which the method of each row does better than that of each column.

    A tie counts half. The arguments and the order are those of `ranking`.
    """
    return _told(Contest.of(results, score)).wins


def _told(contest: "Contest") -> "Contest":
    for note in contest.notes:
        warnings.warn(note, stacklevel=3)
    return contest


@dataclass(frozen=True, eq=False)
class Contest:
    """The `values` (entrant, data set) of a `score`, with the worst where a fit has `failed`.

    `owners` has the index in `systems` of each data set. `notes` say what was left out.
    """

    score: str
    higher_is_better: bool
    entrants: list[str]
    systems: list[str]
    owners: np.ndarray
    values: np.ndarray
    failed: np.ndarray
    notes: list[str]

    @staticmethod
    def of(results: Any, score: str | None) -> "Contest":
        """Without a `score`, by the first of the `LEADING` errors that the most methods have."""
        systems = _systems(results)
        if score is None:
            score = max(LEADING, key=lambda name: sum(_having(d, name) for d in systems.values()))
        having = {name: d for name, d in systems.items() if _having(d, score)}
        if not having:
            known = dict.fromkeys(m for d in systems.values() for m in summaries.measures(d))
            others = [name for name in known if any(_having(d, name) for d in systems.values())]
            if score not in (*known, *summaries.MEASURES):
                raise unknown("score", score, others)
            raise InputError(f"no fit has a {score}; give as the score one of: {', '.join(others)}")
        unscored = sorted({m for d in having.values() for m in _sometimes_unscored(d, score)})
        fields = {name: _entrants(dataset, score) for name, dataset in having.items()}
        kind = summaries.kind_of(next(iter(having.values())), score)
        notes = []
        if rest := systems.keys() - having:
            notes.append(f"{_listed(rest)} left out, for lack of a {score}")
        if unscored:
            notes.append(f"some fits of {', '.join(unscored)} have no {score}, and rank last")
        return _paired(score, failures.higher_is_better(score, kind), fields, notes)

    @property
    def by_systems(self) -> bool:
        return len(self.systems) >= ENOUGH_SYSTEMS

    @cached_property
    def ranks(self) -> np.ndarray:
        """From 1 on each data set; those that tie share their ranks."""
        order = pd.DataFrame(-self.values if self.higher_is_better else self.values)
        places = order.rank(method="dense", na_option="bottom").to_numpy()
        return pd.DataFrame(np.where(self.failed, np.inf, places)).rank().to_numpy()

    @cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.ranks.mean(axis=1), kind="stable")

    @cached_property
    def ranking(self) -> pd.DataFrame:
        mean, count = self.ranks.mean(axis=1), self.ranks.shape[1]
        deviations = self._by_unit(self.ranks - mean[:, None])
        units, names = deviations.shape[1], np.array(self.entrants)[self.order]
        reach = np.full(len(mean), np.inf)
        if units > 1:  # the standard error of a mean over clusters
            error = np.sqrt(np.square(deviations).sum(axis=1) * units / (units - 1)) / count
            # Units that all agree still leave room for a share of others that differ by a rank.
            unseen = 1 - ((1 - LEVEL) / 2) ** (1 / units)
            reach = np.maximum(stdtrit(units - 1, (1 + LEVEL) / 2) * error, unseen)
        table = pd.DataFrame(
            {
                "rank": mean,
                "low": np.maximum(mean - reach, 1),
                "high": np.minimum(mean + reach, len(mean)),
                "failed": self.failed.mean(axis=1),
            },
            pd.Index(self.entrants, name="method"),
        ).iloc[self.order]
        return table.assign(beats=[", ".join(names[row]) for row in self.beats])

    @cached_property
    def wins(self) -> pd.DataFrame:
        names = pd.Index(self.entrants, name="method")[self.order]
        return pd.DataFrame(self._duels[0], names, names.rename("against"))

    @cached_property
    def beats(self) -> np.ndarray:
        """Whether row beats column, best first: by sign tests over the units, with Holm's
        correction for the number of pairs."""
        won, pairs = self._duels[1], np.triu_indices(len(self.entrants), 1)
        ours, theirs = won[pairs], won.T[pairs]
        chances = 2 * bdtr(np.minimum(ours, theirs), ours + theirs, 0.5)
        order = np.argsort(chances, kind="stable")
        passed = chances[order] * np.arange(len(order), 0, -1) <= 1 - LEVEL
        decided = np.zeros(won.shape, bool)
        decided[pairs[0][order], pairs[1][order]] = np.logical_and.accumulate(passed)
        return (decided | decided.T) & (won > won.T)

    @property
    def medians(self) -> pd.DataFrame:
        """Of the score, (system, entrant)."""
        rows = [
            np.median(self.values[self.order][:, self.owners == k], axis=1)
            for k in range(len(self.systems))
        ]
        return pd.DataFrame(rows, pd.Index(self.systems, name="system"), self.wins.index)

    @property
    def basis(self) -> str:
        """What was ranked, and what the intervals and tests are about."""
        count = len(self.systems)
        about = (
            "Intervals and tests take each system as one draw."
            if self.by_systems
            else f"With fewer than {ENOUGH_SYSTEMS} systems, intervals and tests take each data "
            "set as one draw, and say nothing of other systems."
        )
        sets = f"{len(self.owners):,} data set{'s' * (len(self.owners) > 1)}"
        return f"{sets} of {count} system{'s' * (count > 1)}; a failure ranks last. {about}"

    @cached_property
    def _duels(self) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, best first: the share of data sets, and the units, that the row wins."""
        ranks = self.ranks[self.order]
        shares, units = np.zeros((len(ranks),) * 2), np.zeros((len(ranks),) * 2, int)
        for k, own in enumerate(ranks):
            leads = np.sign(ranks - own)
            shares[k] = (1 + leads.mean(axis=1)) / 2
            units[k] = (self._by_unit(leads) > 0).sum(axis=1)
        np.fill_diagonal(shares, np.nan)
        return shares, units

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        starts = np.searchsorted(self.owners, range(len(self.systems)))
        return np.add.reduceat(values, starts, axis=1) if self.by_systems else values


# For each entrant of a system: the score and the status on each data set.
Field = dict[str, tuple[np.ndarray, np.ndarray]]


def _systems(results: Any) -> dict[str, xr.Dataset]:
    """In the order of their names, so that the order of a store's groups changes nothing."""
    if isinstance(results, str | os.PathLike):
        results = open_store(results)
    if isinstance(results, xr.DataTree) and results.children:
        results = results.children
    elif isinstance(results, xr.DataTree | xr.Dataset) or not isinstance(results, Mapping):
        results = {getattr(results, "attrs", {}).get("system", "system"): results}
    return {str(name): summaries.whole(results[name]) for name in sorted(results)}


def _having(dataset: xr.Dataset, score: str) -> int:
    """How many of the methods have the score."""
    if score not in summaries.measures(dataset):
        return 0
    values = dataset[score].to_numpy()
    return int((~np.isnan(values).reshape(len(values), -1).all(axis=1)).sum())


def _sometimes_unscored(dataset: xr.Dataset, score: str) -> list[str]:
    """The methods that have the score, but not in all their cells that are done."""
    values, done = dataset[score].to_numpy(), dataset["status"].to_numpy() == Status.DONE
    lacks = np.isnan(values).reshape(*done.shape, -1).all(axis=-1)
    has, missed = (
        x.reshape(len(x), -1).any(axis=1)
        for x in (done & ~lacks, done & lacks & summaries.scored(dataset, score))
    )
    return dataset["method"].values[has & missed].tolist()


def _entrants(dataset: xr.Dataset, score: str) -> Field:
    """Each method with each of its swept values."""
    values, status = summaries.measured(dataset, score).to_numpy(), dataset["status"].to_numpy()
    if (kind := summaries.kind_of(dataset, score)).metric or not kind.own:
        unscored = np.isnan(values) & ~np.asarray(summaries.scored(dataset, score))
        status = np.where(unscored & (status == Status.DONE), _UNSCORED, status)
    dimensions, ignored = dataset["status"].dims, summaries.ignored(dataset)
    options = [name for name in dimensions[len(CELL) :] if name in summaries.option_axes(dataset)]
    places = [dimensions.index(name) for name in options]
    values, status = (np.moveaxis(x, places, range(1, len(places) + 1)) for x in (values, status))
    labels, found = {name: dataset[name].to_numpy().tolist() for name in options}, {}
    for k, (method, role) in enumerate(
        zip(dataset["method"].values, summaries.roles(dataset), strict=True)
    ):
        sizes = [1 if name in ignored[method] else len(labels[name]) for name in options]
        variants = [at for at in np.ndindex(*sizes) if (status[(k, *at)] > Status.PENDING).any()]
        varying = [j for j in range(len(options)) if len({at[j] for at in variants}) > 1]
        for at in variants if role != "reference" else ():
            said = (f"{options[j]}={labels[options[j]][at[j]]}".removesuffix(".0") for j in varying)
            own = values[(k, *at)].ravel(), status[(k, *at)].ravel()
            if role == "fit" or not np.isnan(own[0]).all():
                found[" ".join([str(method), *said])] = own
    return found


def _paired(score: str, higher: bool, fields: Mapping[str, Field], notes: list[str]) -> Contest:
    """On the data sets that every entrant has finished."""
    has: dict[str, bool] = defaultdict(bool)
    for field in fields.values():
        for name, (values, _) in field.items():
            has[name] |= not np.isnan(values).all()
    entrants = sorted(name for name in has if has[name])
    if lacking := has.keys() - entrants:
        notes.append(f"{_listed(lacking)} left out, for lack of a {score}")
    if len(entrants) > _MOST_ENTRANTS:
        raise InputError(
            f"{len(entrants):,} methods are too many to rank; select some of the options"
        )
    parts, unpaired, behind = {}, 0, set()
    for system, field in fields.items():
        absent = np.zeros(max((len(status) for _, status in field.values()), default=0), int)
        pairs = [field.get(name, (absent * np.nan, absent)) for name in entrants]
        values, status = (np.array([pair[k] for pair in pairs]) for k in (0, 1))
        ended = status > Status.PENDING
        begun, whole = (status != Status.PENDING).any(axis=0), ended.all(axis=0)
        unpaired += int((begun & ~whole).sum())
        behind |= {name for name, row in zip(entrants, ended, strict=True) if not row[begun].all()}
        if (whole := whole & ~np.isnan(values).all(axis=0)).any():
            parts[system] = values[:, whole], status[:, whole] > Status.DONE
    if not parts:
        raise InputError(
            f"there is no data set that all the methods have finished; {_listed(behind)} "
            "behind, so resume the sweep or select the others"
        )
    if unpaired:
        notes.append(
            f"{unpaired:,} data sets are left out, on which {_listed(behind)} pending or unscored"
        )
    values, failed = (np.concatenate([part[k] for part in parts.values()], axis=1) for k in (0, 1))
    values = np.where(np.isnan(values), -np.inf if higher else np.inf, values)
    owners = np.repeat(range(len(parts)), [part[0].shape[1] for part in parts.values()])
    return Contest(score, higher, entrants, list(parts), owners, values, failed, notes)


def _listed(names: Any) -> str:
    shown = sorted(names)
    return ", ".join(shown[:5]) + ", …" * len(shown[5:6]) + (" is" if len(shown) == 1 else " are")
