"""What every method receives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_number
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.table import listed
from dsindy.denoising.noise import estimate_noise
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.library import Library
from dsindy.equations.posing import choose_dynamics, misspellings, select_columns
from dsindy.equations.structure import Structure, choose_terms, state_index, term_texts
from dsindy.methods.options import FitOptions, option_values
from dsindy.methods.registry import METHODS

MIN_SAMPLES = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """Measurements, candidate terms, what is known of them, and σ by state (NaN if unknown).

    With `dynamics`, the terms are those of their open equations, in their variables.
    """

    data: Measurements
    library: Library
    structure: Structure
    sigma: Floats
    dynamics: Dynamics | None = None
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for record in self.data.records if self.dynamics is None else ():
            complete = np.isfinite(record.u).all(axis=1)
            with np.errstate(all="ignore"):
                values = self.library(record.u[complete], record.inputs[complete])
            if not np.abs(values).max(initial=0) < 1e150:
                row, j = np.argwhere(~(np.abs(values) < 1e150))[0]
                raise InputError(
                    f"the term {self.library.terms[j]!r} is {values[row, j]:g} at "
                    f"t = {record.t[complete][row]:g}; drop it or rescale the data"
                )

    def single_record(self, method: str, spare: int = 2) -> Record:
        """The one record of a published method, with `spare` more samples than terms."""
        record = self.data.regular(method)
        if not self.structure.is_free:
            raise InputError(
                f"{method} uses one library for all equations, with no required or excluded terms, "
                "signs or constraints; the method dsindy_ml takes them"
            )
        if len(record.t) < (least := max(len(self.library) + spare, MIN_SAMPLES)):
            raise InputError(
                f"{method} needs at least {least} samples for {len(self.library)} terms, got "
                f"{len(record.t)}; lower the degree, or use the method dsindy_ml"
            )
        return record

    def beyond_precision(self, method: str, symptom: object) -> InputError:
        """The error for data that defeat the arithmetic of `method`."""
        sizes, step = np.nanmax(np.abs(self.data.u), axis=0), self.data.records[0].step
        states = listed(f"{n} {size:.1g}" for n, size in zip(self.data.names, sizes, strict=True))
        return InputError(
            f"{method} lost its precision ({symptom}), with time steps of {step:.1g} and states "
            f"as large as {states}; choose units in which these are nearer 1, or lower the degree"
        )

    def noise_level(self, record: Record) -> Floats:
        """σ as given, or else from differences."""
        return np.where(np.isnan(self.sigma), estimate_noise(record.u), self.sigma)


def pose(data: Measurements, given: FitOptions) -> Problem:
    """The problem that the options describe."""
    texts = term_texts(given.terms, given.require, given.only)
    general, doubts = METHODS[given.method].general, []
    if not general and (
        given.order not in (None, 1) or given.discrete or given.equations is not None
    ):
        raise InputError(
            f"{given.method} finds first-order equations of the measured states alone; the method "
            "dsindy_ml takes order, discrete and equations"
        )
    if dynamics := choose_dynamics(data, texts, **option_values(given, "dynamics")):
        if not general:
            new = listed(
                name for name in dynamics.variables if name not in data.names + data.input_names
            )
            raise InputError(
                f"{given.method} takes terms of the columns alone, and those have no {new}; the "
                "method dsindy_ml takes parameters and the time"
            )
        doubts, data = misspellings(data, dynamics), select_columns(data, dynamics)
    terms = choose_terms(data, **option_values(given, "library", "structure"), dynamics=dynamics)
    return Problem(data, *terms, read_sigma(given.sigma, data), dynamics, tuple(doubts))


def read_sigma(sigma: Any, data: Measurements) -> Floats:
    """σ for each state, NaN where it is left to the method."""
    names = data.names
    if isinstance(sigma, str) and sigma == "gp":
        from dsindy.denoising.gaussian_process import smooth

        record = data.regular('sigma="gp"')
        return np.sqrt(np.mean((record.u - smooth(record.t, record.u)) ** 2, axis=0))
    if hasattr(sigma, "to_series") and sigma.ndim:
        sigma = sigma.to_series() if "state" in sigma.coords else sigma.values
    if hasattr(sigma, "items") and not all(isinstance(key, int) for key, _ in sigma.items()):
        sigma = dict(sigma.items())
    if isinstance(sigma, Mapping):
        by_index = {state_index(name, names): value for name, value in sigma.items()}
        values = [by_index.get(k) for k in range(len(names))]
    else:
        given = np.asarray(sigma, dtype=object)
        values = list(given) if given.ndim else [given.item()] * len(names)
    if len(values) != len(names):
        raise InputError(
            f"sigma must be one number or one for each of the {len(names)} states, "
            f"got {len(values)}"
        )
    return np.array([np.nan if v is None else check_number("sigma", v, 0) for v in values])
