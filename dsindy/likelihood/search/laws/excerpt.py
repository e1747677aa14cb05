"""A small part of a dense record, on which the laws are sifted before any is fitted to it all."""

from dataclasses import replace

import numpy as np

from dsindy.data.measurements import Measurements
from dsindy.likelihood.doubts.laws import turns
from dsindy.likelihood.search.seeds.seed import Seed

_ROWS, _TURNS = 120, 10  # of each trajectory
_PLAIN = 0.3  # of the spread: a turn that counts


def excerpt(seed: Seed) -> Measurements | None:
    """The first few swings of each trajectory, with fewer samples unless an input needs them all.
    None if that would be most of the record."""
    data, cuts = seed.frame.data, np.flatnonzero(seed.mesh.starts)[1:]
    paths = (
        (path, max(_PLAIN * spline.values.std(), spline.noise_level))
        for spline in seed.splines.values()
        for path in np.split(spline.values, cuts)
    )
    share, records = _TURNS / max(_TURNS, *(turns(*each) for each in paths)), []
    for record in data.records:
        end = max(int(share * len(record.t)), _ROWS)
        is_whole = np.isfinite(record.u).all() and not np.ptp(record.inputs, axis=0).any()
        records.append(record.part(slice(0, end, end // _ROWS if is_whole else 1)))
    part = replace(data, records=tuple(records))
    return part if (2 * np.isfinite(part.u).sum(axis=0)).max() <= len(data.u) else None
