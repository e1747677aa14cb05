"""The fitted model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from dsindy.core.arrays import Floats
from dsindy.core.errors import check_integer, check_number
from dsindy.equations.inputs import SMOOTH
from dsindy.model import (
    forecasts,
    formulas,
    head,
    ladder,
    latex,
    printing,
    saving,
    sbml,
    simulation,
    subjects,
    symbolic,
    uncertainty,
)
from dsindy.model.fitted import (
    Fitted,
    Outlier,
    intervals,
    noise_laws,
    outliers,
    parameter_values,
    standard_errors,
)
from dsindy.model.running import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Model(Fitted):
    """Equations found by `dsindy.fit`, with the measurements they were found in."""

    @cached_property
    def coefficients(self) -> xr.DataArray:
        """The coefficient of each term in each state's equation, (state, term)."""
        return self._by_term(self.estimate.coefficients)

    @cached_property
    def standard_errors(self) -> xr.DataArray | None:
        """The coefficients' standard errors, given the chosen terms; None if there are none."""
        errors = standard_errors(self.estimate)
        return None if errors is None else self._by_term(errors)

    @cached_property
    def probabilities(self) -> xr.DataArray:
        """The probability that each term belongs in its equation, (state, term), among all the
        models that were fitted."""
        return self._by_term(uncertainty.probabilities(self))

    def intervals(self, level: float = 0.95, *, conditional: bool = True) -> xr.DataArray:
        """Confidence intervals, (state, term, bound): given the chosen terms or, unless
        `conditional`, including the uncertainty about them.

        They take Student's t, with what the coefficients and the initial states leave of the
        measurements as its degrees of freedom.
        """
        labels = {**self.coefficients.coords, "bound": ["low", "high"]}
        bounds = (intervals if conditional else uncertainty.averaged_intervals)(self, level)
        return xr.DataArray(bounds, labels, ("state", "term", "bound"))

    @cached_property
    def parameters(self) -> xr.DataArray:
        """The value of each parameter, (parameter); with `each:`, (parameter, trajectory)."""
        return self._by_parameter("value")

    @cached_property
    def parameter_errors(self) -> xr.DataArray:
        """The standard errors of the `parameters`."""
        return self._by_parameter("error")

    def parameter_intervals(self, level: float = 0.95) -> xr.DataArray:
        """Confidence intervals of the `parameters`, with a last dimension `bound`. Where the error
        is large they follow the profile likelihood, and may be asymmetric or infinite."""
        ends = [self._by_parameter(end, level) for end in ("low", "high")]
        return xr.concat(ends, "bound").assign_coords(bound=["low", "high"]).transpose(..., "bound")

    @property
    def law(self) -> str | None:
        """The name of the law that these equations are, if they are one."""
        return head.law_of(self).get("name")

    @cached_property
    def derived(self) -> pd.DataFrame:
        """What follows from the law's parameters, such as a half-life: by `name`, its `value`, its
        standard `error`, and the `low` and `high` end of its 95% interval."""
        return pd.DataFrame(head.derived(self), columns=head.Quantity._fields).set_index("name")

    @cached_property
    def spreads(self) -> xr.DataArray:
        """Of each `random:` parameter, the standard deviation between the subjects: in the
        logarithm, unless it is normal. The `parameters` are then the typical values."""
        return xr.DataArray([each.value for each in subjects.spreads(self)], self._by_effect())

    def spread_intervals(self, level: float = 0.95) -> xr.DataArray:
        """Confidence intervals of the `spreads`, (parameter, bound)."""
        ends = np.reshape(
            [(each.low, each.high) for each in subjects.spreads(self, level)], (-1, 2)
        )
        return xr.DataArray(
            ends, self._by_effect() | {"bound": ["low", "high"]}, ("parameter", "bound")
        )

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """The correlations between the random effects of a population."""
        names = subjects.random_names(self)
        table = pd.DataFrame(np.eye(len(names)), names, names)
        for (one, other), value in subjects.correlations(self).items():
            table.loc[one, other] = table.loc[other, one] = value
        return table

    @cached_property
    def individuals(self) -> pd.DataFrame:
        """Each subject's likeliest values of the `random:` parameters, by its label."""
        return pd.DataFrame.from_dict(subjects.individuals(self), "index").rename_axis("trajectory")

    @cached_property
    def alternatives(self) -> xr.DataArray:
        """The runners-up's coefficients (rank, state, term), and as the coordinate `odds` how
        probable each is relative to this model."""
        others = self.estimate.alternatives
        values = np.reshape(
            [other.coefficients for other in others], (len(others), *self.coefficients.shape)
        )
        coords = {"rank": np.arange(len(others)) + 2, "odds": ("rank", [o.odds for o in others])}
        return xr.DataArray(
            values, {**coords, **self.coefficients.coords}, ("rank", "state", "term")
        )

    @property
    def log_likelihood(self) -> float | None:
        """The logarithm of the density of the measurements, with all constants; None if the method
        gives none. docs/likelihood.md has the formula."""
        return self.estimate.criteria and self.estimate.criteria.log_likelihood

    @property
    def aic(self) -> float | None:
        """Akaike's criterion: twice the number of unknowns less twice the `log_likelihood`. The
        unknowns include the initial states and the levels of noise."""
        return self.estimate.criteria and self.estimate.criteria.aic

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, in which an unknown costs the logarithm of the number of values."""
        return self.estimate.criteria and self.estimate.criteria.bic

    @property
    def chi2(self) -> float | None:
        """Of a PEtab problem, the sum of the squared errors over their noise; else None."""
        return self.estimate.diagnostics.get("chi2")

    @cached_property
    def ladder(self) -> pd.DataFrame:
        """The best two or three models of each size, simplest first; this one is `chosen`.

        `size` counts the fitted values, without initial states and noise, and `misfit` is the
        residuals' rms over the data's spread. Most rows are fitted when first asked for.
        """
        rows = ladder.rows(self)
        laws = pd.Series([row["law"] for row in rows], dtype=object)  # None, and not NaN
        return pd.DataFrame(rows, columns=ladder.COLUMNS).assign(law=laws).rename_axis("row")

    def pick(self, row: int) -> "Model":
        """That row of the `ladder` as a model. Its errors hold given its terms."""
        return ladder.picked(self, row)

    @cached_property
    def states(self) -> xr.DataArray:
        """The denoised states, (time, state): the measured ones, and then any others."""
        return self.data.labelled(self.estimate.states, self.library.states)

    @cached_property
    def derivatives(self) -> xr.DataArray:
        """The method's estimate of the time derivatives, (time, state)."""
        return self.data.labelled(self.estimate.derivatives, self.library.states)

    @cached_property
    def noise_level(self) -> xr.DataArray:
        """The standard deviation σ of each state's noise, as given or found."""
        return xr.DataArray(self.estimate.noise_level, {"state": list(self.data.names)})

    @property
    def noise_law(self) -> dict[str, str]:
        """The law of each state's noise, as given or found."""
        return noise_laws(self)

    @cached_property
    def outliers(self) -> pd.DataFrame:
        """The values that were set aside, by their place in `states`. `row` is the line of a file,
        or counts from 0 in an array or a data frame."""
        return pd.DataFrame(outliers(self), columns=Outlier._fields).set_index("sample")

    @property
    def input_kinds(self) -> dict[str, str]:
        """How each input runs between its samples, in the fit and in simulations."""
        names = self.data.input_names
        return dict(zip(names, self.data.input_kinds or (SMOOTH,) * len(names), strict=True))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit warned of."""
        return self.estimate.warnings

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What the method did: iterations, chosen parameters, solver fallbacks."""
        return self.estimate.diagnostics

    def simulate(
        self,
        u0: Any,
        t: Any,
        inputs: Any = None,
        *,
        trajectory: Any = None,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Solve the equations from `u0` at `t[0]`; NaN after a blow-up, with a warning.

        `t` may hold dates if the model's time has a unit. `inputs` are their values at `t`,
        constants, or a function of time. Labelled states and inputs are matched by name.
        Unmeasured states that `u0` leaves out, or all for None, are as fitted at `t[0]` in the
        `trajectory` with that label, by default the first; its parameters apply.

        `u0` holds before any jump at `t[0]`. Equations with events take the trajectory's own
        inputs and doses by default. Written process noise is drawn only with a `seed`.

        In a population, no `trajectory` means a new subject: a typical one, or with a `seed` one
        drawn at random.
        """
        return simulation.simulate(self, u0, t, inputs, trajectory, seed)

    def band(
        self, u0: Any, t: Any, inputs: Any = None, *, trajectory: Any = None, level: float = 0.95
    ) -> xr.DataArray:
        """The band around `simulate` that the uncertainty of the equations leaves, (time, state,
        bound).

        It takes `u0` as exact, and is infinite where too many plausible equations blow up. For
        written equations it includes any process noise and, for None, the uncertain start. For
        a new subject of a population, it includes how the subjects differ.
        """
        return simulation.band(self, u0, t, inputs, trajectory, level)

    def predict(self, u: Any, inputs: Any = None) -> xr.DataArray:
        """The derivatives that the equations give at each row of `u`, (time, state).

        A data frame may hold the inputs beside the states. A map gives the next states.
        """
        return simulation.predict(self, u, inputs)

    def rhs(self, t: float, u: ArrayLike, inputs: Any = None) -> Floats:
        """The right-hand side for `scipy.integrate.solve_ivp(model.rhs, ...)`.

        Give inputs there as `args=(inputs,)`: constants, or a function of time.
        """
        return simulation.right_hand_side(self, t, u, inputs)

    def score(
        self,
        t: Any = None,
        u: Any = None,
        *,
        inputs: Any = None,
        time: str | None = None,
        group: str | None = None,
        horizon: float | None = None,
    ) -> float:
        """R² of short forecasts of measurements, given as to `fit`; by default the fit's own.

        It is 1 for exact forecasts and 0 for ones no better than "nothing changes". Each
        forecast spans `horizon`, by default about one oscillation of the data.
        """
        if horizon is not None:
            check_number("horizon", horizon, 0, above=True)
        data = (
            self.data
            if t is None and u is None
            else forecasts.as_fitted(self, t, u, inputs, time, group)
        )
        return forecasts.score(self, data, horizon)

    def plot(
        self, path: str | os.PathLike[str] | None = None, states: Sequence[str] | None = None
    ) -> "Figure":
        """Draw the data, fit, simulation and residuals: into a file, or else through pyplot."""
        from dsindy.model.plotting import plot

        return plot(self, path, states)

    def equations(self, digits: int = 4) -> dict[str, str]:
        """Each state's right-hand side as text, with so many significant digits."""
        return formulas.right_sides(self, check_integer("digits", digits, 1, 17))

    def summary(self, level: float = 0.95) -> str:
        """The equations with standard errors and intervals, the noise and the runners-up."""
        return printing.summary_text(self, level)

    def to_latex(self, digits: int = 4) -> str:
        """The equations as an `aligned` environment, which needs amsmath."""
        run = Run.labelled(self)
        digits = check_integer("digits", digits, 1, 17)
        return latex.to_latex(self.field, digits, self.dynamics, run.values)

    def to_sympy(self) -> dict[Any, Any]:
        """Each state's SymPy symbol with the right-hand side of its equation. A jump adds its
        impulse, `DiracDelta`; docs/events.md has the rest."""
        return symbolic.to_sympy(self.field, self.dynamics, Run.labelled(self).values)

    def to_sbml(self, path: str | os.PathLike[str] | None = None, *, trajectory: Any = None) -> str:
        """The equations of one `trajectory`, from its fitted start, as SBML; also into a file."""
        return sbml.to_sbml(Run.labelled(self, trajectory), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its measurements as JSON, for `dsindy.load`."""
        saving.save(self, path)

    def __repr__(self) -> str:
        return printing.equations_text(self)

    def _repr_html_(self) -> str:
        return printing.summary_html(self)

    def _by_parameter(self, what: str, level: float = 0.95) -> xr.DataArray:
        found = {(v.name, v.trajectory): getattr(v, what) for v in parameter_values(self, level)}
        names = list(dict.fromkeys(name for name, _ in found))
        if all(label is None for _, label in found):
            return xr.DataArray(
                np.array([*found.values()]), {"parameter": np.array(names, dtype=str)}
            )
        labels, known = (
            [r.label for r in self.data.records],
            {p.name: p for p in self.dynamics.parameters},
        )
        values = [
            [
                found.get((name, own), found.get((name, None)))
                for own in known[name].labels or labels
            ]
            for name in names
        ]
        groups = {p.by: ("trajectory", list(p.labels)) for p in known.values() if p.labels}
        coords = groups | {"parameter": names, "trajectory": labels}
        return xr.DataArray(values, coords, ("parameter", "trajectory"))

    def _by_effect(self) -> dict[str, Any]:
        return {"parameter": np.array(subjects.random_names(self), dtype=str)}

    def _by_term(self, values: ArrayLike) -> xr.DataArray:
        labels = {"state": list(self.library.states), "term": list(self.library.terms)}
        return xr.DataArray(values, labels, ("state", "term"))
