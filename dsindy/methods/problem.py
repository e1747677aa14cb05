"""What every method receives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, check_number
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.table import listed
from dsindy.denoising.noise import estimate_noise
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.laws.catalogue import Catalogue, built_in, listed_laws
from dsindy.equations.library import MAX_PUBLISHED_TERMS, Library
from dsindy.equations.posing import choose_dynamics, select_columns
from dsindy.equations.shapes import chosen_families
from dsindy.equations.slips import likely_slips, unused_doses
from dsindy.equations.structure import Structure, choose_terms, term_texts
from dsindy.exchange.equations import written_out
from dsindy.likelihood.observations.sensors import GAUSSIAN
from dsindy.methods.noise import AUTO, read_laws, with_own_sigma
from dsindy.methods.noise import read_sigma as read_sigma
from dsindy.methods.options import FitOptions, option_values
from dsindy.methods.registry import METHODS
from dsindy.methods.stability import provable, quadratic

MIN_SAMPLES = 5
_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class Problem:
    """Measurements, candidate terms, what is known of them, and σ by state (NaN if unknown).

    With `dynamics`, the terms are those of their open equations, in their variables. `laws` are
    those of the noise, None where unknown, and `families` those of the shapes on offer. Where
    higher orders may be tried, `with_orders` poses the problem for them. The `budget` is in
    seconds, and the `catalogue` has the named laws.
    """

    data: Measurements
    library: Library
    structure: Structure
    sigma: Floats
    dynamics: Dynamics | None = None
    doubts: tuple[str, ...] = ()
    laws: tuple[str | None, ...] = ()
    families: tuple[str, ...] = ()
    with_orders: Callable[[dict[str, int]], "Problem"] | None = None
    budget: float | None = None
    catalogue: Catalogue = Catalogue()  # noqa: RUF009  (frozen)
    stable: bool = False

    def __post_init__(self) -> None:
        length = 1 + _VALUES_AT_ONCE // max(len(self.library), 1)
        parts = (
            r.part(slice(i, i + length))
            for r in self.data.records
            for i in range(0, len(r.t), length)
        )
        for record in parts if self.dynamics is None else ():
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
        if len(self.library) > MAX_PUBLISHED_TERMS:
            raise InputError(
                f"the library would have {len(self.library)} terms, above the limit of "
                f"{MAX_PUBLISHED_TERMS} for {method}; lower the degree, or use the method dsindy_ml"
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


def pose(data: Measurements, given: FitOptions, free: bool = False) -> Problem:
    """The problem that the options describe. A `free` search takes the widest one."""
    given = quadratic(given, data)
    texts = term_texts(given.terms, given.require, given.only)
    general, doubts = METHODS[given.method].general, []
    if not general and (
        given.order not in (None, 1) or given.discrete or given.equations is not None
    ):
        raise InputError(
            f"{given.method} finds first-order equations of the measured states alone; the method "
            "dsindy_ml takes order, discrete and equations"
        )
    families = chosen_families(free if given.shapes is None else given.shapes)
    if not general and (families or given.noise_law not in (None, AUTO, GAUSSIAN)):
        raise InputError(
            f"{given.method} takes Gaussian noise and no shapes; the method dsindy_ml takes "
            "noise_law and shapes"
        )
    budget = None if given.budget is None else check_number("budget", given.budget, 0, above=True)
    if budget is not None and not general:
        raise InputError(f"{given.method} takes no budget; the method dsindy_ml does")
    whole, (data, sigma) = data, with_own_sigma(data, given.sigma)
    equations = written_out(given.equations, data.names + data.input_names)
    if dynamics := choose_dynamics(data, texts, given.order, given.discrete, equations):
        if not general:
            new = listed(
                name for name in dynamics.variables if name not in data.names + data.input_names
            )
            raise InputError(
                f"{given.method} takes terms of the columns alone, and those have no {new}; the "
                "method dsindy_ml takes parameters and the time"
            )
        doubts, data = likely_slips(data, dynamics), select_columns(data, dynamics)
    doubts += (unused := unused_doses(whole, dynamics))
    if (
        unused
        and equations is None
        and any(r.regimen and r.regimen.column in data.names for r in data.records)
    ):
        raise InputError(unused[0])
    terms = choose_terms(
        data, **option_values(given, "library", "structure"), dynamics=dynamics, free=free
    )
    terms = provable(*terms) if given.stable else terms
    laws = read_laws(given.noise_law, data.names)

    def with_orders(orders: dict[str, int]) -> Problem:
        return pose(whole, replace(given, order=orders), free)

    may_rise = free and given.order is None and not given.discrete
    return Problem(
        data, *terms, read_sigma(sigma, data), dynamics, tuple(doubts), laws, families,
        with_orders if may_rise else None, budget, _catalogue(given, free), bool(given.stable),
    )  # fmt: skip


def _catalogue(given: FitOptions, free: bool) -> Catalogue:
    """Unasked, laws are tried if nothing is said of the terms or the shapes."""
    asked = given.laws
    if asked is None:
        asked = free and given.shapes in (None, True) and not given.discrete
    if asked is False:
        return Catalogue()
    if not METHODS[given.method].general:
        raise InputError(f"{given.method} takes no laws; the method dsindy_ml does")
    others = option_values(given, "structure") | {"equations": given.equations}
    for name, value in (others | {"discrete": given.discrete}).items():
        if value:
            raise InputError(f"laws are whole models, and cannot go with {name}=")
    laws = built_in() if asked is True else listed_laws(asked)
    return Catalogue(laws, asked is not True, given.order is not None)
