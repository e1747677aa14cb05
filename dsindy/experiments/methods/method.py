"""A method as a sweep runs it: one of the package's, a denoiser, or a user's function."""

import copy
import dataclasses
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import FitWarning, InputError, check_choice, check_number, unknown
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.code import plugins
from dsindy.experiments.methods import functions
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.systems.sampling import Sample
from dsindy.methods import registry
from dsindy.methods.options import option_names

KNOWN = "known"
REFERENCE = "known_projection"
DESCRIPTION = ("function", "role", "code", "imports")  # settings that follow from the function
STRUCTURE, DYNAMICS = option_names("structure"), option_names("dynamics")
_ITERATION = ("alpha", "max_iterations", "check_divergence")
_RESULTS = ("model", "coefficients", "states")
_MOST_FIGURES = 100
CORRECTIONS = {2: "IterPSDN's default noise level stopped it early, which spoilt the derivatives"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method gave, as far as it gives it."""

    field: VectorField | None = None
    states: Floats | None = None
    derivatives: Floats | None = None
    noise_level: Floats | None = None
    standard_errors: Floats | None = None
    fallbacks: int = 0
    warnings: tuple[str, ...] = ()
    figures: Mapping[str, float] = dataclasses.field(default_factory=dict)
    model: Any = None


def default_settings(function: Any, role: Any = None) -> dict[str, Any]:
    """The description of `function`, and each of its options with its default."""
    if isinstance(function, str) and "." in function:
        role = check_choice("role", role or "fit", ("fit", "denoiser"))
        own = {"role": role, "code": plugins.code(function), "imports": plugins.imports(function)}
        own |= functions.options(plugins.resolve(function))
        return {"function": function, "degree": None, "terms": None} | own
    if isinstance(function, str) and function in registry.METHODS:
        own = {"role": "fit", "sigma": None, **registry.default_options(function)}
        own |= dict.fromkeys(STRUCTURE if registry.METHODS[function].general else ())
    elif function in registry.DENOISERS:
        iteration = {key: registry.default_options("dsindy")[key] for key in _ITERATION}
        extra = {"gp": {}, "psdn": {"sigma": None}, "iter_psdn": {"sigma": None, **iteration}}
        own = {"role": "denoiser", **extra[function]}
    elif function == REFERENCE:
        own = {"role": "reference"}
    else:
        raise unknown("function", function, [*registry.METHODS, "module.function"])
    return {"function": function} | own | {"degree": None, "terms": None}


def optional_settings(function: str) -> tuple[str, ...]:
    """Options that a store holds only once they are given, so that older stores still match."""
    later = DYNAMICS + option_names("search")
    return later if function in registry.METHODS and registry.METHODS[function].general else ()


def takes(function: str, name: str) -> bool:
    """Whether a user's `function` claims `name` as an option of its own."""
    return "." in function and functions.takes(plugins.resolve(function), name)


@dataclass(frozen=True, eq=False)
class Method:
    """A function with all its options, among them the `degree` and `terms` of its library."""

    function: str
    role: str
    options: Mapping[str, Any]
    needs: Needs = Needs()  # noqa: RUF009  (frozen)

    @staticmethod
    def from_settings(settings: Mapping[str, Any], needs: Needs | None = None) -> "Method":
        options = {key: value for key, value in settings.items() if key not in DESCRIPTION}
        if not takes(settings["function"], "note"):
            options.pop("note", None)
        method = Method(settings["function"], settings["role"], options, needs or Needs())
        if method.is_plugin:
            functions.check(plugins.resolve(method.function), options)
        elif method.role != "reference":
            registry.check_options(method.function if method.role == "fit" else "dsindy", options)
            _check_sigma(options.get("sigma"))
        return method

    @property
    def is_plugin(self) -> bool:
        return "." in self.function

    @property
    def sees_truth(self) -> bool:
        """Whether it is told the noise level or, as the reference, the states."""
        return self.role == "reference" or self.options.get("sigma") == KNOWN

    @property
    def terms(self) -> list[str]:
        """The terms beside the monomials, with those that an equation is told to have."""
        told = [] if self.is_plugin else [self.options.get(key) for key in ("require", "only")]
        return [*self.options["terms"], *_leaves(told)]

    @property
    def dynamics(self) -> dict[str, Any]:
        """What it says of orders, maps and written equations."""
        return {} if self.is_plugin else {key: self.options.get(key) for key in DYNAMICS}

    def revision(self, n_states: int) -> int:
        """It rises when a correction changes the method's results under these options."""
        options, sigma = self.options, self.options.get("sigma")
        iterates = options.get("denoiser", self.function) == "iter_psdn" and not self.is_plugin
        by_state = isinstance(sigma, list | Mapping)
        estimates = sigma is None or (by_state and len(_leaves(sigma)) < n_states)
        return 2 if iterates and options["check_divergence"] and estimates else 1

    def check(self, sample: Sample) -> None:
        """Raise the `InputError` with which a method of the package would refuse `sample`."""
        if not self.is_plugin and self.role != "reference":
            from dsindy.methods.fitting import check

            check(
                sample.data, self.function, **self._keywords(sample.noise_level) | {"sigma": None}
            )

    def denoising(self, noise_level: Floats | None = None) -> dict[str, Any] | None:
        """The options of a denoising that it can share with other methods, if it has one."""
        if self.is_plugin or self.role != "fit":
            return None
        return registry.denoising_options(self.function, self._keywords(noise_level))

    def __call__(self, sample: Sample, library: Library, denoised: Any = None) -> Outcome:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always" if self.is_plugin else "ignore")
            warnings.simplefilter("always", FitWarning)
            result, figures = _apart(self._run(sample, library, denoised))
        doubts = [*getattr(result, "warnings", ()), *(str(each.message) for each in caught)]
        parts = _parts(result, library) if self.role == "fit" else _states(result, sample)
        return Outcome(**parts, warnings=tuple(dict.fromkeys(doubts)), figures=figures_of(figures))

    def _keywords(self, noise_level: Floats | None) -> dict[str, Any]:
        keywords = copy.deepcopy(dict(self.options))
        if keywords.get("degree") == "auto" and not self.is_plugin:
            keywords["degree"] = None
        if keywords.get("sigma") == KNOWN and noise_level is not None:
            keywords["sigma"] = noise_level.tolist()
        return keywords

    def _run(self, sample: Sample, library: Library, denoised: Any) -> Any:
        keywords = self._keywords(sample.noise_level)
        if self.is_plugin:
            return functions.call(plugins.resolve(self.function), sample, library, keywords)
        if self.role == "reference":
            return _known_projection(sample, library)
        from dsindy.methods.fitting import denoise, fit  # half a second, which only workers pay

        if self.role == "denoiser":
            return denoise(sample.data, method=self.function, **keywords)
        if denoised is not None:
            keywords["denoised"] = denoised
        return fit(sample.data, method=self.function, **keywords)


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


def _apart(result: Any) -> tuple[Any, Mapping[Any, Any]]:
    """The result itself, and any figures of the method's own that came with it."""
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
        return result
    if isinstance(result, dict) and (keys := [key for key in _RESULTS if key in result]):
        return result[keys[0]], {key: value for key, value in result.items() if key != keys[0]}
    return result, {}


def _check_sigma(sigma: Any) -> None:
    if isinstance(sigma, str):
        check_choice("sigma of a method", sigma, (KNOWN, "gp"))
    else:
        for value in _leaves(sigma):
            check_number("sigma", value, 0)


def _leaves(value: Any) -> list:
    """What nested lists and mappings hold, apart from None."""
    parts = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(parts, list):
        return [leaf for part in parts for leaf in _leaves(part)]
    return [] if value is None else [value]


def _known_projection(sample: Sample, library: Library) -> Floats:
    """The measurements projected onto Φ*, the integrated library of the true states."""
    from dsindy.solvers.operators import integrated_library, project

    assert sample.truth is not None
    paths = np.split(sample.truth, len(sample.data.records))
    return np.concatenate(
        [
            project(integrated_library(record.t, library(path, record.inputs)), record.u)
            for record, path in zip(sample.data.records, paths, strict=True)
        ]
    )


def _states(result: Any, sample: Sample) -> dict[str, Any]:
    several = isinstance(result, list) and len(sample.data.records) > 1
    states = np.concatenate(result) if several else result
    return {"states": _numbers("states (time, state)", states, sample.u.shape)}


def _parts(result: Any, library: Library) -> dict[str, Any]:
    """The fields of an `Outcome` from a `Model`, or from bare coefficients."""
    from dsindy.model.model import Model

    if not isinstance(result, Model):
        return {"field": VectorField(library, _on_library(result, library))}
    errors = result.standard_errors
    if (solution := result.estimate.solution) is not None:
        return _written_parts(result, solution.symbolic(), library)
    return {
        "field": VectorField(library, _on_library(result.coefficients, library)),
        "states": result.estimate.states,
        "derivatives": result.estimate.derivatives,
        "noise_level": result.estimate.noise_level,
        "standard_errors": None if errors is None else _on_library(errors, library, finite=False),
        "model": result,
        "fallbacks": result.diagnostics.get("fallbacks", 0),
    }


def _written_parts(model: Any, symbolic: VectorField, library: Library) -> dict[str, Any]:
    """For the store, a term keeps the names of the parameters inside it."""
    if symbolic.library.variables != library.variables:
        return _parts_beyond(model, library)
    noise = dict(zip(model.data.names, model.estimate.noise_level, strict=True))
    if not set(symbolic.active.library.columns) <= set(library.columns):
        return _parts_beyond(model, library)
    errors = VectorField(symbolic.library, model.standard_errors.values)
    return {
        "field": VectorField(library, symbolic.coefficients_in(library), symbolic.step),
        "states": model.estimate.states,
        "derivatives": model.estimate.derivatives,
        "noise_level": np.array([noise.get(name, np.nan) for name in library.states]),
        "standard_errors": errors.coefficients_in(library),
        "model": model,
    }


def _parts_beyond(model: Any, library: Library) -> dict[str, Any]:
    """Of a model with shapes or derivatives that the store has no place for. It is scored whole,
    and its other terms are stored."""
    if model.library.states[: len(library.states)] != library.states:
        raise InputError(
            f"the method returned equations in {', '.join(model.library.states)}, not in "
            f"{', '.join(library.states)}; give order= or equations= as options of dsindy_ml"
        )
    labels = {"state": list(library.states), "term": list(library.terms)}
    own = ~model.coefficients.indexes["term"].duplicated()
    coefficients, errors = (
        values[:, own].reindex(labels, fill_value=0.0).values
        for values in (model.coefficients, model.standard_errors)
    )
    return {
        "field": VectorField(library, coefficients),
        "noise_level": model.noise_level.reindex(state=labels["state"]).values,
        "standard_errors": errors,
        "model": model,
    }


def _on_library(values: Any, library: Library, finite: bool = True) -> Floats:
    """Values (state, term) in the order of `library`, from an array or by their labels."""
    what, shape = "coefficients (state, term)", (len(library.states), len(library))
    if set(getattr(values, "dims", ())) != {"state", "term"} or "term" not in values.coords:
        return _numbers(what, values, shape, finite)
    values = values.transpose("state", "term")
    states, terms = values["state"].values.tolist(), values["term"].values.tolist()
    given = _numbers(what, values, (shape[0], len(terms)), finite)
    if set(states) == set(library.states):
        given = given[[states.index(state) for state in library.states]]
    if tuple(terms) == library.terms:
        return given
    ordered = np.zeros(shape)
    for term, column in zip(terms, given.T, strict=True):
        if column.any():
            ordered[:, library.index(term)] = column
    return ordered


def _numbers(what: str, values: Any, shape: tuple[int, ...], finite: bool = True) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.shape != shape:
        got = f"shape {array.shape}" if array.ndim else type(values).__name__
        raise InputError(f"the method must return {what} of shape {shape}, got {got}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"the method returned {what} that are not finite")
    return array
