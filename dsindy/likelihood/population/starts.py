"""Typical values to set out from: the optima of some subjects, pooled, by the ordinary search."""

import contextlib
from dataclasses import replace

import numpy as np

from dsindy.likelihood.budget import Budget, OutOfTime
from dsindy.likelihood.frame import Frame
from dsindy.likelihood.inference.fit import Fit
from dsindy.likelihood.inference.twins import others_than
from dsindy.likelihood.margins import CLEAR
from dsindy.likelihood.search.archive import Archive
from dsindy.likelihood.search.loop import search
from dsindy.likelihood.search.moves.restarts import restarts
from dsindy.likelihood.search.seeds.seed import Seed

_POOLED, _MOST = 20, 3  # subjects, and their optima
_RICH = 3  # samples for each parameter


def pooled_fits(frame: Frame, seconds: float | None) -> list[Fit]:
    """The one that supposes the least comes first. Subjects that swing at their own paces pool
    badly, so one with many samples is also fitted alone."""
    records = frame.data.records
    counts = np.array([np.isfinite(record.u).sum() for record in records])
    spaced = np.unique(np.linspace(0, len(records) - 1, _POOLED).round().astype(int))
    columns = [
        np.argmax([np.isfinite(r.u[:, k]).sum() for r in records])
        for k in range(len(frame.columns))
    ]
    found = _optima(frame, np.union1d(spaced, columns).tolist(), seconds)
    richest = records[counts.argmax()]
    if (
        counts.max() >= _RICH * len(frame.dynamics.parameters)
        and (np.isfinite(richest.u).sum(0) > 1).all()
    ):
        found += _optima(frame, [int(counts.argmax())], seconds)[:1]
    return found


def _optima(frame: Frame, chosen: list[int], seconds: float | None) -> list[Fit]:
    shared = tuple(p._replace(each=False, labels=()) for p in frame.dynamics.parameters)
    data = replace(frame.data, records=tuple(frame.data.records[k] for k in chosen))
    pooled = replace(frame, data=data, dynamics=replace(frame.dynamics, parameters=shared))
    archive = Archive(Budget(seconds), [Seed.of(pooled)])
    with contextlib.suppress(OutOfTime):
        search(archive, [restarts])
    found: list[Fit] = []
    for line in archive.live()[:1]:
        for each in line.leader, *line.results:
            is_new = all(others_than(fit, [each.fit]) for fit in found)
            if len(found) < _MOST and each.misfit < line.leader.misfit + CLEAR and is_new:
                found.append(each.fit)
    return found
