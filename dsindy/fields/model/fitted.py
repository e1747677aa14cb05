"""What a fit of a field leaves behind: the plain record that `FieldModel` labels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_number
from dsindy.data.fields.grid import Grid
from dsindy.fields import spectrum
from dsindy.fields.estimate import Estimate, Parameter, Rung
from dsindy.model.formulas import number_text
from dsindy.model.ladder import COLUMNS


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A method's `estimate`, and the `data` that it was made from."""

    method: str
    data: Grid
    estimate: Estimate

    @cached_property
    def smooth(self) -> Floats:
        """(field, time, place, …): the equations' own solution if the method gives it."""
        if self.estimate.states is not None:
            return self.estimate.states
        levels = zip(self.data.u, self.estimate.noise_level, strict=True)
        pairs = [(u, spectrum.noise_level(u) if np.isnan(own) else own) for u, own in levels]
        return np.array([self._denoised(u, sigma) for u, sigma in pairs])

    def _denoised(self, u: Floats, sigma: float) -> Floats:
        """An amount stays positive: where it grows, a solution from below zero would blow up."""
        u = np.concatenate([_smoothed(spectrum.filled(u[run]), sigma) for run in self.data.runs])
        is_an_amount = -u.min() < min(3 * sigma, 0.2 * u.max())
        return u.clip(0) if is_an_amount else u


def _smoothed(u: Floats, sigma: float) -> Floats:
    """Cosines are flat at the first and last times, so those frames get back what they lost."""
    smooth = spectrum.smoothed(u, sigma)
    for k in 0, -1:
        smooth[k] += spectrum.smoothed(u[k] - smooth[k], sigma)
    return smooth


def errors(estimate: Estimate) -> Floats | None:
    """Of the coefficients, (field, term)."""
    if estimate.covariance is None:
        return None
    found = np.zeros_like(coefficients := estimate.equations.coefficients)
    found[coefficients != 0] = np.sqrt(estimate.covariance.diagonal())
    return found


def reach_of(level: float) -> float:
    if check_number("level", level, 0, 1, above=True) == 1:
        raise InputError("level must be below 1, such as 0.95")
    return float(ndtri((1 + level) / 2))


def intervals(model: Fitted, level: float) -> Floats:
    if (own := errors(model.estimate)) is None:
        raise InputError(
            "these coefficients have no intervals; the method dsindy_ml gives them, or else those "
            "of the parameters"
        )
    return model.estimate.equations.coefficients[..., None] + own[..., None] * reach_of(
        level
    ) * np.array([-1, 1])


def parameters(model: Fitted, level: float = 0.95) -> list[Parameter]:
    share = reach_of(level) / reach_of(0.95)
    return [
        x._replace(
            low=x.value + share * (x.low - x.value), high=x.value + share * (x.high - x.value)
        )
        for x in model.estimate.parameters
    ]


def probabilities(estimate: Estimate) -> Floats:
    return np.array(
        estimate.diagnostics.get("probabilities", estimate.equations.coefficients != 0), dtype=float
    )


def lines(estimate: Estimate) -> list[str]:
    values = [f"{each.name} = {number_text(each.value)}" for each in estimate.parameters]
    return [*estimate.shown, *values] if estimate.shown else estimate.equations.lines()


def rungs(estimate: Estimate) -> tuple[Rung, ...]:
    """A model that comes with no ladder is its only row."""
    size = len(estimate.parameters) or int(np.count_nonzero(estimate.equations.coefficients))
    return estimate.ladder or (Rung(estimate, size, np.nan, np.nan, np.nan),)


def ladder_rows(estimate: Estimate) -> list[dict[str, Any]]:
    return [
        dict(zip(COLUMNS, ("; ".join(lines(own)), own.law, *rest, k == estimate.row), strict=True))
        for k, (own, *rest) in enumerate(rungs(estimate))
    ]
