"""What a method returns, in plain arrays; `Model` gives it labels."""

from dataclasses import dataclass, field
from typing import Any

from dsindy.core.arrays import Floats
from dsindy.equations.solution import Solution


@dataclass(frozen=True, eq=False)
class Alternative:
    """A runner-up: its coefficients (state, term), and its odds against the chosen model."""

    coefficients: Floats
    odds: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients (state, term), with states and derivatives at the measured times.

    `covariance` is that of the nonzero coefficients, in the order of `numpy.nonzero`.
    `warnings` are the method's doubts, and `diagnostics` holds plain numbers and text.
    Higher orders, maps and written equations also have a `solution`, which names their states.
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
