"""The fitted model of a field."""

import html
import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_integer
from dsindy.fields.model import documents, fitted, printing, simulation
from dsindy.fields.model.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IMPROBABLE = 0.02  # of the best's probability


@dataclass(frozen=True, eq=False, repr=False)
class FieldModel(Fitted):
    """Partial differential equations found by `dsindy.fit(…, space=…)`. The members below work
    as those of a `Model` do, with each field as a state."""

    @cached_property
    def coefficients(self) -> xr.DataArray:
        """The coefficient of each term in each field's equation, (state, term)."""
        return self._by_term(self.estimate.equations.coefficients)

    @cached_property
    def standard_errors(self) -> xr.DataArray | None:
        """The coefficients' standard errors, given the chosen terms; None if there are none."""
        errors = fitted.errors(self.estimate)
        return None if errors is None else self._by_term(errors)

    @cached_property
    def probabilities(self) -> xr.DataArray:
        """The probability that each term belongs in its equation, among all that were fitted."""
        return self._by_term(fitted.probabilities(self.estimate))

    def intervals(self, level: float = 0.95) -> xr.DataArray:
        """Confidence intervals, (state, term, bound), given the chosen terms."""
        labels = {**self.coefficients.coords, "bound": ["low", "high"]}
        return xr.DataArray(fitted.intervals(self, level), labels, ("state", "term", "bound"))

    @cached_property
    def parameters(self) -> xr.DataArray:
        """The value of each parameter of written equations or a law, (parameter)."""
        return self._by_parameter([each.value for each in self.estimate.parameters])

    @cached_property
    def parameter_errors(self) -> xr.DataArray:
        """The standard errors of the `parameters`."""
        return self._by_parameter([each.error for each in self.estimate.parameters])

    def parameter_intervals(self, level: float = 0.95) -> xr.DataArray:
        """Confidence intervals of the `parameters`, (parameter, bound)."""
        ends = np.reshape(
            [(each.low, each.high) for each in fitted.parameters(self, level)], (-1, 2)
        )
        return xr.DataArray(
            ends, {**self.parameters.coords, "bound": ["low", "high"]}, ("parameter", "bound")
        )

    @property
    def law(self) -> str | None:
        """The name of the law that heads the answer, if one does."""
        return self.estimate.law

    @property
    def log_likelihood(self) -> float | None:
        """The log likelihood of a fit by the method of lines. The weak form gives None."""
        return self.estimate.criteria and self.estimate.criteria[0]

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, where there is a `log_likelihood`."""
        return self.estimate.criteria and self.estimate.criteria[1]

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, where there is a `log_likelihood`."""
        return self.estimate.criteria and self.estimate.criteria[2]

    @property
    def periods(self) -> dict[str, float | None]:
        """The period of each dimension of space; None where it has ends."""
        return dict(zip(self.data.space, self.estimate.equations.periods, strict=True))

    @cached_property
    def ladder(self) -> pd.DataFrame:
        """The best models of each size, simplest first; this one is `chosen`."""
        rows = fitted.ladder_rows(self.estimate)
        laws = pd.Series([row["law"] for row in rows], dtype=object)
        return pd.DataFrame(rows).assign(law=laws).rename_axis("row")

    def pick(self, row: int) -> "FieldModel":
        """That row of the `ladder` as a model. Its errors hold given its terms."""
        rungs, own = fitted.rungs(self.estimate), self.estimate
        if check_integer("row", row, 0) >= len(rungs):
            raise InputError(f"the ladder has no row {row}; its last is {len(rungs) - 1}")
        if row == own.row:
            return self
        other, best = rungs[row].estimate, max(each.probability for each in rungs)
        doubt = (
            "the data favour another row of the ladder by far; the errors of this one hold only "
            "given its terms"
        )
        doubts = (doubt,) * (rungs[row].probability < _IMPROBABLE * best) + other.warnings
        equations = replace(other.equations, periods=own.equations.periods)
        return replace(
            self,
            estimate=replace(other, equations=equations, ladder=rungs, row=row, warnings=doubts),
        )

    @cached_property
    def states(self) -> xr.DataArray:
        """The denoised fields, (time, place, …, state): smoothed, or by the method of lines the
        equations' own solution."""
        return self.data.labelled(self.smooth)

    @cached_property
    def noise_level(self) -> xr.DataArray:
        """The standard deviation σ of each field's noise, as given or found."""
        return xr.DataArray(self.estimate.noise_level, {"state": list(self.data.names)})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit warned of."""
        return self.estimate.warnings

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What the method did."""
        return self.estimate.diagnostics

    def simulate(self, u0: Any = None, t: Any = None, *, trajectory: Any = None) -> xr.DataArray:
        """Solve the equations from `u0` at `t[0]`, at the fit's places; NaN after a blow-up, with a
        warning. The result is (time, place, …, state).

        By default `u0` is the denoised field of the first run, or of the `trajectory` with that
        label, and `t` are its times. Several fields come as a mapping, such as `{"u": …, "v": …}`.
        It may also hold the rates `u_t` of a second-order equation, which are otherwise zero.

        Ends that are neither written nor periodic follow that run's measurements. From a different
        `u0` and with no `trajectory`, they keep their initial values, with a warning.
        """
        return simulation.simulate(self, u0, t, trajectory)

    def band(
        self, u0: Any = None, t: Any = None, *, trajectory: Any = None, level: float = 0.95
    ) -> xr.DataArray:
        """The band around `simulate` that the coefficients' errors leave, to first order, with a
        last dimension `bound`."""
        return simulation.band(self, u0, t, trajectory, level)

    def predict(self, u: Any) -> xr.DataArray:
        """The right-hand sides at one smooth state, by finite differences, (place, …, state)."""
        return simulation.predict(self, u)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the data, the fit and the residuals: into a file, or else through pyplot."""
        from dsindy.fields.model.plotting import plot

        return plot(self, path)

    def equations(self, digits: int = 4) -> dict[str, str]:
        """Each field's right-hand side as text, with so many significant digits."""
        sides = self.estimate.equations.sides(check_integer("digits", digits, 1, 17))
        return dict(zip(self.data.names, sides, strict=True))

    def summary(self, level: float = 0.95) -> str:
        """The equations with standard errors and intervals, the noise and a part of the ladder."""
        return printing.summary_text(self, level)

    def to_latex(self, digits: int = 4) -> str:
        """The equations as an `aligned` environment, which needs amsmath."""
        return printing.to_latex(self.estimate.equations, check_integer("digits", digits, 1, 17))

    def to_sympy(self) -> dict[Any, Any]:
        """Each field's derivative in time, as SymPy's of a function, with its right-hand side."""
        return printing.to_sympy(self.estimate.equations)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its measurements as JSON, for `dsindy.load`."""
        documents.save(self, path)

    def __repr__(self) -> str:
        return printing.equations_text(self)

    def _repr_html_(self) -> str:
        text = html.escape(self.summary()).replace("$", "<span>$</span>")
        return f'<div class="tex2jax_ignore mathjax_ignore"><pre>{text}</pre></div>'

    def _by_term(self, values: Floats) -> xr.DataArray:
        terms = np.array([each.name for each in self.estimate.equations.terms], dtype=str)
        return xr.DataArray(
            values, {"state": list(self.data.names), "term": terms}, ("state", "term")
        )

    def _by_parameter(self, values: list[float]) -> xr.DataArray:
        names = np.array([each.name for each in self.estimate.parameters], dtype=str)
        return xr.DataArray(np.array(values, dtype=float), {"parameter": names})
