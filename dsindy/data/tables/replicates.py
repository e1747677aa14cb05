"""Several rows at one time, as one."""

from dataclasses import replace

import numpy as np

from dsindy.core.arrays import Floats, Mask
from dsindy.data.measurements import Record, no_details


def merged(record: Record) -> Record:
    """With the mean of each state at each time, which weighs as its readings would together.

    The times must be sorted. An input that changes at an instant keeps its later value.
    """
    assert record.details is not None
    firsts = np.flatnonzero(np.append(True, record.t[1:] != record.t[:-1]))
    if len(firsts) == len(record.t):
        return record
    own, seen = record.details, ~np.isnan(record.u)

    def total(values: Floats) -> Floats:
        return np.add.reduceat(np.where(seen, values, 0), firsts)

    def at_rows(values: Floats) -> Floats:
        return np.repeat(values, np.diff(firsts, append=len(seen)), axis=0)

    counts, stated = total(np.ones(seen.shape)), total(np.isnan(own["sigma"])) == 0
    weights = np.where(at_rows(stated), own["sigma"], 1.0) ** -2.0
    with np.errstate(invalid="ignore"):
        u, sigma = total(weights * record.u) / total(weights), np.sqrt(counts / total(weights))
    details, sides = no_details(u.shape), total(own["side"])
    details["sigma"], details["repeats"] = np.where(stated, sigma, np.nan), np.maximum(counts, 1)
    details["side"] = np.sign(sides) * (np.abs(sides) == counts)
    rows = np.where(seen, own["row"], np.iinfo(np.int32).max)
    details["row"] = np.where(counts > 0, np.minimum.reduceat(rows, firsts), own["row"][firsts])
    inputs = record.inputs[np.append(firsts[1:], len(seen)) - 1]
    return replace(record, t=record.t[firsts], u=u, inputs=inputs, details=details)


def disagree(record: Record, means: Record) -> Mask:
    """The states whose readings at one time lie much further apart than their means are ragged."""
    assert means.details is not None
    found = np.zeros(record.u.shape[1], dtype=bool)
    errors = record.u - means.u[np.searchsorted(means.t, record.t)]
    for k, (u, repeats) in enumerate(zip(means.u.T, means.details["repeats"].T, strict=True)):
        u, freedom = u[~np.isnan(u)], (repeats - 1).sum()
        if freedom >= 10 and len(u) >= 10:
            scatter = np.sqrt(np.nansum(errors[:, k] ** 2) / freedom)
            raggedness = np.sqrt(np.mean(np.diff(u, 2) ** 2) / 6 * repeats.mean())
            found[k] = scatter > max(3 * raggedness, 0.1 * u.std())
    return found
