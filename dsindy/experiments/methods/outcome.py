"""What a method returned, in whichever form, as one record."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.systems.sampling import Sample

if TYPE_CHECKING:
    from dsindy.experiments.methods.black_box import BlackBox
    from dsindy.model.model import Model

_RESULTS = ("model", "coefficients", "states", "equations", "parameters")
_MOST_FIGURES = 100


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method gave, as far as it gives it.

    The `field` is all of its equations, also beyond the library that it was `offered`. `states` and
    `derivatives` are there only if it has estimated them.
    """

    field: "VectorField | BlackBox | None" = None
    states: Floats | None = None
    derivatives: Floats | None = None
    model: "Model | None" = None
    offered: Library | None = None
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, float] = dataclasses.field(default_factory=dict)
    seconds: float = 0.0

    @staticmethod
    def of(model: "Model", offered: Library, has_states: bool = False) -> "Outcome":
        field, estimate = model.field, model.estimate
        ordered = field.in_variables(offered.states, offered.inputs)
        if ordered is not None and field.library.states == offered.states:
            field = ordered if ordered.library == offered else ordered.over(offered)
        states, slopes = (estimate.states, estimate.derivatives) if has_states else (None, None)
        return Outcome(field, states, slopes, model, offered, estimate.warnings)


def apart(result: Any) -> tuple[Any, Mapping[Any, Any]]:
    """The result itself, and any figures of the method's own that came with it."""
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
        return result
    if isinstance(result, dict) and (keys := [key for key in _RESULTS if key in result]):
        return result[keys[0]], {key: value for key, value in result.items() if key != keys[0]}
    return result, {}


def denoised(result: Any, sample: Sample) -> Outcome:
    several = isinstance(result, list) and len(sample.data.records) > 1
    states = np.concatenate(result) if several else result
    return Outcome(states=numbers("states (time, state)", states, sample.u.shape))


def fitted(
    method: str, result: Any, sample: Sample, offered: Library, written: str | None
) -> Outcome:
    """From a model, formulas, a function, coefficients, or the parameters of what is `written`."""
    from dsindy.experiments.methods import black_box, formulas  # only workers pay for these
    from dsindy.model import stated
    from dsindy.model.model import Model

    data = sample.data
    if isinstance(result, Model):
        if not set(result.data.names + result.data.input_names) <= {*data.names, *data.input_names}:
            raise InputError(
                f"the method returned a model of {', '.join(result.data.names)}, not of "
                f"{', '.join(data.names)}; pass its argument `names` on to dsindy.fit"
            )
        return Outcome.of(result, offered, has_states=len(result.data.t) == len(data.t))
    if formulas.are_formulas(result):
        return Outcome.of(formulas.model_from(method, result, data, written), offered)
    if not callable(result):
        field = VectorField(offered, _on_library(result, offered))
    elif isinstance(found := black_box.field_of(result, data, offered), VectorField):
        field = found.over(offered)
    else:
        return Outcome(found, offered=offered)
    if field.library.variables != data.names + data.input_names:
        raise InputError("its terms hold parameters, so the method must return equations")
    return Outcome.of(stated.of_field(method, field, data), offered)


def figures_of(given: Mapping[Any, Any]) -> dict[str, float]:
    """Numbers under names that can be a store's variables."""
    if len(given) > _MOST_FIGURES:
        raise InputError(f"{len(given)} figures are above the limit of {_MOST_FIGURES}")
    figures = {}
    for name, value in given.items():
        number = np.asarray(np.nan if value is None else value)
        if number.size != 1 or number.dtype.kind not in "biuf":
            got = f"shape {number.shape}" if number.size != 1 else type(value).__name__
            raise InputError(f"the figure {name!r} must be one number, got {got}")
        figures[re.sub(r"\W", "_", str(name))[:100] or "_"] = float(number.item())
    return figures


def _on_library(values: Any, library: Library) -> Floats:
    """Coefficients (state, term) in the order of `library`, from an array or by their labels."""
    what, shape = "coefficients (state, term)", (len(library.states), len(library))
    values = _by_labels(values, library) if hasattr(values, "columns") else values
    if not hasattr(values, "__len__"):
        raise InputError(
            "the method must return coefficients, a dsindy.Model, equations, a function f(t, u) or "
            f"a dict of parameters, got {type(values).__name__}"
        )
    if set(getattr(values, "dims", ())) != {"state", "term"} or "term" not in values.coords:
        return numbers(what, values, shape)
    values = values.transpose("state", "term")
    states, terms = values["state"].values.tolist(), values["term"].values.tolist()
    given = numbers(what, values, (shape[0], len(terms)))
    if set(states) == set(library.states):
        given = given[[states.index(state) for state in library.states]]
    if tuple(terms) == library.terms:
        return given
    ordered = np.zeros(shape)
    for term, column in zip(terms, given.T, strict=True):
        if column.any():
            ordered[:, library.index(term)] = column
    return ordered


def _by_labels(frame: Any, library: Library) -> Any:
    """A data frame as a `DataArray`, if it is labelled with terms; else it counts by position."""
    import xarray as xr

    is_turned = set(frame.columns) == set(library.states) and len(frame) > len(library.states)
    frame = frame.T if is_turned else frame
    try:
        for term in frame.columns:
            library.index(term)
    except InputError:
        return frame
    return xr.DataArray(frame.to_numpy(), {"state": [*frame.index], "term": [*frame.columns]})


def numbers(what: str, values: Any, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.shape != shape:
        got = f"shape {array.shape}" if array.ndim else type(values).__name__
        raise InputError(f"the method must return {what} of shape {shape}, got {got}")
    if not np.isfinite(array).all():
        raise InputError(f"the method returned {what} that are not finite")
    return array
