"""What a method returns, in plain arrays; `Model` gives it labels."""

from dataclasses import dataclass, field
from typing import Any

from dsindy.core.arrays import Floats
from dsindy.equations.solution import Solution


@dataclass(frozen=True, eq=False)
class Alternative:
    """A runner-up: its coefficients (state, term), its odds against the chosen model, and the
    covariance of those that are not zero."""

    coefficients: Floats
    odds: float
    covariance: Floats | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients (state, term), with states and derivatives at the measured times.

    `covariance` is that of the nonzero coefficients, in the order of `numpy.nonzero`.
    `warnings` are the method's doubts, and `diagnostics` holds plain numbers and text.
    Higher orders, maps and written equations also have a `solution`, which names their states.
    `noise_laws` are by column of the data, and each of the `outliers` is a row and a column.
    """

    coefficients: Floats
    states: Floats
    derivatives: Floats
    noise_level: Floats
    covariance: Floats | None = None
    alternatives: tuple[Alternative, ...] = ()
    warnings: tuple[str, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)
    solution: Solution | None = None
    noise_laws: tuple[str, ...] = ()
    outliers: tuple[tuple[int, int], ...] = ()
    input_kinds: tuple[str, ...] = ()
