"""One noisy data set, seeded by what it is and never by where it stands in a grid."""

import hashlib
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.arrays import Floats

if TYPE_CHECKING:
    from dsindy.data.measurements import Measurements

NOISE_UNITS = ("absolute", "pooled", "per_state")
MAX_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """What a method is given, `data` and a `seed`, and what it is not: the `truth`.

    `noise_level` is the standard deviation of the noise that was added to each state.
    """

    data: "Measurements"
    noise_level: Floats
    seed: int
    truth: Floats | None = None

    @property
    def t(self) -> Floats:
        """The times of all trajectories, one after the other."""
        return np.concatenate([record.t for record in self.data.records])

    @property
    def u(self) -> Floats:
        """The measurements at those times, (time, state)."""
        return self.data.u


def generators(
    seed: int, system: str, sigma: float, n_samples: int, replicate: int
) -> tuple[np.random.Generator, int]:
    """The generator of a data set's noise, and an independent seed for the methods."""
    identity = int(seed), system, float(sigma) + 0.0, int(n_samples), int(replicate)
    return stream(*identity), int.from_bytes(_digest(identity)[16:20])


def stream(*identity: str | float) -> np.random.Generator:
    """The generator that belongs to these values, and to no others."""
    return np.random.Generator(np.random.PCG64(int.from_bytes(_digest(identity)[:16])))


def _digest(identity: tuple) -> bytes:
    return hashlib.sha256(json.dumps(identity).encode()).digest()


def noise_unit(unit: str, u: Floats) -> Floats:
    """The standard deviation that σ = 1 stands for, in each state of `u` (time, state)."""
    if unit == "per_state":
        return np.nanstd(u, axis=0)
    return np.full(u.shape[1], np.nanstd(u) if unit == "pooled" else 1.0)
