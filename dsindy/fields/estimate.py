"""What a method finds in a field, in plain arrays; `FieldModel` gives it labels."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsindy.core.arrays import Floats
from dsindy.fields.equations import Equations


class Parameter(NamedTuple):
    """With its 95% interval."""

    name: str
    value: float
    error: float
    low: float
    high: float


class Rung(NamedTuple):
    """A row of the ladder."""

    estimate: "Estimate"
    size: int
    misfit: float
    log_evidence: float
    probability: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The `covariance` is that of the nonzero coefficients, in the order of `numpy.nonzero`.
    Written equations and a `law` have `parameters`, and are `shown` in their own lines. The method
    of lines gives the `states` (field, time, place) and the `criteria`. It is this `row` of the
    `ladder`."""

    equations: Equations
    noise_level: Floats
    covariance: Floats | None = None
    parameters: tuple[Parameter, ...] = ()
    shown: tuple[str, ...] = ()
    law: str | None = None
    warnings: tuple[str, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    row: int = 0
    states: Floats | None = None
    criteria: tuple[float, float, float] | None = None
