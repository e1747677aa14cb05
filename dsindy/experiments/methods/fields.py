"""A method on a field, and how well it has done."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.compiled import stopwatch
from dsindy.core.errors import FitWarning, InputError
from dsindy.experiments.code import plugins
from dsindy.experiments.methods import functions, outcome
from dsindy.experiments.methods.keeping import term_labels
from dsindy.experiments.methods.method import Method
from dsindy.experiments.systems.fields import FieldSample, FieldSystem
from dsindy.fields.differences import differentiated
from dsindy.fields.ends import full_period
from dsindy.fields.equations import Equations
from dsindy.fields.estimate import Estimate
from dsindy.fields.model import documents, fitted
from dsindy.fields.model.model import FieldModel
from dsindy.fields.values import Values
from dsindy.fields.written import read_written
from dsindy.methods.fields import posed
from dsindy.methods.fitting import fit_quietly

_FRAMES = 16  # at which the right-hand sides are compared
_DIGITS = 8


@dataclass(frozen=True, eq=False)
class FieldOutcome:
    model: FieldModel
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, float] | None = None
    seconds: float = 0.0


def check(method: Method, system: FieldSystem, n_samples: int) -> None:
    """Raise the `InputError` with which the method would refuse this grid."""
    if method.role != "fit" or method.tune:
        raise InputError("on a field a method must give equations, and cannot be tuned")
    if not method.is_plugin:
        shape = len(system.states), n_samples, *[system.points] * len(system.space)
        posed(
            system.grid(np.broadcast_to(0.0, shape)),
            None,
            method.keywords(None) | {"method": method.function},
        )


def run(method: Method, system: FieldSystem, sample: FieldSample) -> FieldOutcome:
    """Of the `system` it learns only the names, and as a baseline the order in time."""
    check(method, system, len(sample.data.t))
    start, keywords = stopwatch.now(), method.keywords(sample.noise_level)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always" if method.is_plugin else "ignore")
        warnings.simplefilter("always", FitWarning)
        if method.is_plugin:
            result, own = outcome.apart(_called(method, system, sample, keywords))
        else:
            told = {"order": system.equations.order} if method.function == "wsindy" else {}
            result, own = (
                fit_quietly(sample.data, None, keywords | told | {"method": method.function}),
                {},
            )
    seconds, model = stopwatch.now() - start, _as_model(result, method, system, sample)
    said = dict.fromkeys([*model.warnings, *(str(each.message) for each in caught)])
    return FieldOutcome(model, tuple(said), outcome.figures_of(own), seconds)


def scores(
    method: Method, system: FieldSystem, sample: FieldSample, model: FieldModel
) -> dict[str, Any]:
    """By the names of the store's variables."""
    found, truth, offered = model.estimate.equations, system.equations, method.library(system).terms
    by_name = {
        x.name: x
        for x in (*system.offer(method.options["degree"], method.terms).terms, *truth.terms)
    }
    labelled = tuple(
        by_name[name] for name in dict.fromkeys([*offered, *(x.name for x in truth.terms)])
    )
    every = tuple(dict.fromkeys([*labelled, *found.terms]))
    own, true = found.on(every), truth.on(every)
    is_beyond = own[:, len(labelled) :].any(axis=1, keepdims=True)  # the table is not all of it

    def table(values: Floats) -> Floats:
        kept = replace(found, coefficients=values).on(labelled)
        return np.where(is_beyond & (found.on(labelled) == 0), np.nan, kept)

    errors, is_alike = fitted.errors(model.estimate), found.order == truth.order
    values = {
        "coefficients": table(found.coefficients),
        "terms": term_labels(system.labels(labelled)),
        "equations": "\n".join(found.lines(_DIGITS)),
        "fitted_model": json.dumps(
            documents.described(replace(model.estimate, states=None)), separators=(",", ":")
        ),
        "coefficient_error": _relative(own, true) if is_alike else np.ones(len(own)),
        "field_error": _relative(*(_rates(each, sample) for each in (found, truth)))
        if is_alike
        else np.ones(len(own)),
        "exact_terms": float(is_alike and np.array_equal(own != 0, true != 0)),
        "noise_level": model.estimate.noise_level,
    }
    return values | ({} if errors is None else {"standard_errors": table(errors)})


def restored(method: str, document: str, sample: FieldSample) -> FieldModel:
    return FieldModel(method, sample.data, documents.estimate_of(json.loads(document), sample.data))


@dataclass(frozen=True, eq=False)
class FieldFacts:
    """What a metric may ask for, as `Facts` has it."""

    system: FieldSystem
    sample: FieldSample
    model: FieldModel

    def get(self, name: str) -> Any:
        both, data = (self.model.estimate.equations, self.system.equations), self.sample.data
        if name in (names := ("coefficients", "true_coefficients")):
            return both[names.index(name)].on(tuple(dict.fromkeys(both[0].terms + both[1].terms)))
        if name in ("u", "truth", "states"):
            values = (
                self.model.smooth
                if name == "states"
                else data.u
                if name == "u"
                else self.sample.truth
            )
            return np.moveaxis(values, 0, -1).copy()
        return {"model": self.model, "t": data.t.copy()}.get(name)


def _called(method: Method, system: FieldSystem, sample: FieldSample, given: dict[str, Any]) -> Any:
    """With the times, the values (time, place, …, field), and what else it asks for by name."""
    data, function = sample.data, plugins.resolve(method.function)
    if not functions.takes(function, "space"):
        raise InputError("on a field a method needs the argument space, for the places")
    supplied = {
        "space": {name: x.copy() for name, x in zip(data.space, data.axes[1:], strict=True)}
    }
    arrays = data.t.copy(), np.moveaxis(data.u, 0, -1).copy()
    return functions.call_with(
        function,
        arrays,
        data.names,
        sample.seed,
        {"library": method.library(system), "inputs": None},
        given | supplied,
    )


def _as_model(result: Any, method: Method, system: FieldSystem, sample: FieldSample) -> FieldModel:
    """From a model, equations as text, or coefficients of the library."""
    if isinstance(result, FieldModel):
        if result.data.names != system.states:
            raise InputError(
                "the method returned a model of other fields; pass its argument `names` on to "
                "dsindy.fit"
            )
        return result
    if isinstance(result, Mapping):
        result = [
            f"{name}_{'t' * system.equations.order} = {side}" for name, side in result.items()
        ]
    if isinstance(result, str) or (
        isinstance(result, list) and all(isinstance(x, str) for x in result)
    ):
        if (written := read_written(result, system.vocabulary)).names:
            raise InputError(f"the method returned equations with no value for {written.names[0]}")
        equations = written.with_values([])
    else:
        terms = system.offer(method.options["degree"], method.terms).terms
        table = outcome.numbers(
            "coefficients (state, term)", result, (len(system.states), len(terms))
        )
        equations = Equations(system.vocabulary, terms, table, system.equations.order)
    estimate = Estimate(
        replace(equations, periods=system.equations.periods), np.full(len(system.states), np.nan)
    )
    return FieldModel(method.function, sample.data, estimate)


def _rates(equations: Equations, sample: FieldSample) -> Floats:
    """The right-hand sides at the truth, (field, cell), without any damping."""
    rows = np.unique(np.linspace(0, len(sample.data.t) - 1, _FRAMES).astype(int))
    axes, u = (sample.data.t[rows], *sample.data.axes[1:]), sample.truth[:, rows]
    values, periods = (
        Values(equations.vocabulary, equations.formulas()),
        (None, *(full_period(x) for x in axes[1:])),
    )
    return values(
        axes, u, [differentiated(u[k], axes, own, periods) for k, own in values.wanted]
    ).reshape(len(u), -1)


def _relative(found: Floats, true: Floats) -> Floats:
    sizes = np.linalg.norm(true, axis=1)
    return np.linalg.norm(found - true, axis=1) / np.where(sizes > 0, sizes, 1)
