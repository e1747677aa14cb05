"""The fitted model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dsindy.core.errors import warn
from dsindy.core.estimate import Estimate
from dsindy.core.field import Status, VectorField
from dsindy.core.library import Library
from dsindy.core.measurements import Measurements


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Equations found by `dsindy.fit`, with the measurements they were found in."""

    method: str
    library: Library
    data: Measurements
    estimate: Estimate

    @cached_property
    def field(self) -> VectorField:
        return VectorField(self.library, self.estimate.coefficients)

    @cached_property
    def coefficients(self) -> xr.DataArray:
        """The coefficient of each term in each state's equation, (state, term)."""
        return self._by_term(self.estimate.coefficients)

    @cached_property
    def standard_errors(self) -> xr.DataArray | None:
        """Of the coefficients, given the chosen terms; None if the method gives none."""
        if self.estimate.covariance is None:
            return None
        errors = np.zeros_like(self.estimate.coefficients)
        errors[self.estimate.coefficients != 0] = np.sqrt(np.diag(self.estimate.covariance))
        return self._by_term(errors)

    @cached_property
    def states(self) -> xr.DataArray:
        """The denoised states, (time, state)."""
        return self.data.labelled(self.estimate.states)

    @cached_property
    def derivatives(self) -> xr.DataArray:
        """The method's estimate of the time derivatives, (time, state)."""
        return self.data.labelled(self.estimate.derivatives)

    @cached_property
    def noise_level(self) -> xr.DataArray:
        """The standard deviation σ of each state's noise, as given or found."""
        return xr.DataArray(self.estimate.noise_level, {"state": list(self.data.names)})

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts that the fit warned of."""
        return self.estimate.warnings

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What the method did: iterations, chosen parameters, solver fallbacks."""
        return self.estimate.diagnostics

    def simulate(self, u0: ArrayLike, t: ArrayLike) -> xr.DataArray:
        """Solve the equations from `u0` at `t[0]`; NaN after a blow-up, with a warning."""
        result = self.field.integrate(u0, t, max_steps=2_000_000)
        if result.status is not Status.FINISHED:
            warn("the simulation blew up; the states from there on are NaN")
        return xr.DataArray(result.states, {"time": t, "state": list(self.data.names)})

    def __str__(self) -> str:
        lines = []
        for state, row in zip(self.data.names, self.estimate.coefficients, strict=True):
            terms = [f"{row[j]:+.4g} {self.library.terms[j]}" for j in np.flatnonzero(row)]
            lines.append(f"{state}' = {' '.join(terms) or 0}")
        return "\n".join(lines)

    def _by_term(self, values: ArrayLike) -> xr.DataArray:
        labels = {"state": list(self.data.names), "term": list(self.library.terms)}
        return xr.DataArray(values, labels, ("state", "term"))
