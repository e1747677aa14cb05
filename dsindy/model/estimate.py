"""What a method returns, in plain arrays; `Model` gives it labels."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsindy.core.arrays import Floats
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution


@dataclass(frozen=True, eq=False)
class Alternative:
    """A runner-up: its coefficients (state, term), its odds against the chosen model, and the
    covariance of those that are not zero."""

    coefficients: Floats
    odds: float
    covariance: Floats | None = None


class OtherForm(NamedTuple):
    """A runner-up with other shapes or another order, and its odds against the chosen model."""

    estimate: "Estimate"
    odds: float


class Criteria(NamedTuple):
    log_likelihood: float
    aic: float
    bic: float


class Rung(NamedTuple):
    """A row of the ladder."""

    estimate: "Estimate"
    size: int
    misfit: float
    log_evidence: float
    probability: float
    chosen: bool


class Ladder:
    """The best models of each size. They are made when they are first asked for, or pickled."""

    def __init__(self, rungs: Callable[[], Iterable[Rung]] | tuple[Rung, ...]) -> None:
        self._rungs = rungs

    @property
    def rungs(self) -> tuple[Rung, ...]:
        if callable(self._rungs):
            self._rungs = tuple(self._rungs())
        return self._rungs

    def mapped(self, change: Callable[["Estimate"], "Estimate"]) -> "Ladder":
        return Ladder(
            lambda: (each._replace(estimate=change(each.estimate)) for each in self.rungs)
        )

    def __reduce__(self) -> tuple[type, tuple]:
        return Ladder, (self.rungs,)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients (state, term), with states and derivatives at the measured times.

    `covariance` is that of the nonzero coefficients, in the order of `numpy.nonzero`.
    `warnings` are the method's doubts, and `diagnostics` holds plain numbers and text.
    Higher orders, maps and written equations also have a `solution`, which names their states.
    `noise_laws` are by column of the data, and each of the `outliers` is a row and a column.
    The `library` is needed where it is not the one that the method was given.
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
    library: Library | None = None
    other_forms: tuple[OtherForm, ...] = ()
    criteria: Criteria | None = None
    ladder: Ladder | None = None
