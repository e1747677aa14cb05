"""A method as a sweep runs it: one of the package's, a denoiser, or a user's function."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import FitWarning, InputError, check_choice, check_number, unknown
from dsindy.equations.library import Library
from dsindy.experiments.code import plugins
from dsindy.experiments.methods import functions, outcome, tuning
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import AnySource, Source, written_equations
from dsindy.methods import registry
from dsindy.methods.options import option_names

KNOWN = "known"
REFERENCE = "known_projection"
DESCRIPTION = ("function", "role", "code", "imports")  # settings that follow from the function
ABOUT = ("note", "tune", "depends")  # no options, unless a user's function claims the name
STRUCTURE, DYNAMICS = option_names("structure"), option_names("dynamics")
_COMMON = {*option_names(), *ABOUT}
_ITERATION = ("alpha", "max_iterations", "check_divergence")
CORRECTIONS = {2: "IterPSDN's default noise level stopped it early, which spoilt the derivatives"}
REBUILT = 3  # the revision of dsindy_ml, whose earlier results are not wrong, only not today's


def default_settings(function: Any, role: Any = None) -> dict[str, Any]:
    """The description of `function`, and each of its options with its default."""
    if isinstance(function, str) and "." in function:
        role = check_choice("role", role or "fit", ("fit", "denoiser"))
        own = {"role": role, **plugins.digests(function)}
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


def is_common(option: str) -> bool:
    """Whether it means the same to every method, as `degree` does and `threshold` does not."""
    return option in _COMMON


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
    tune: Mapping[str, list] = field(default_factory=dict)

    @staticmethod
    def from_settings(settings: Mapping[str, Any], needs: Needs | None = None) -> "Method":
        function = settings["function"]
        options = {key: value for key, value in settings.items() if key not in DESCRIPTION}
        ours = {key: options.pop(key, None) for key in ABOUT if not takes(function, key)}
        method = Method(
            function, settings["role"], options, needs or Needs(), ours.get("tune") or {}
        )
        if method.tune and method.role != "fit":
            raise InputError("tune goes by forecasts, so it needs a method that gives equations")
        for each in method.variants:
            if method.is_plugin:
                functions.check(plugins.resolve(function), each.options)
            elif method.role != "reference":
                registry.check_options(function if method.role == "fit" else "dsindy", each.options)
                _check_sigma(each.options.get("sigma"))
        return method

    @cached_property
    def variants(self) -> list["Method"]:
        """One for each choice among the options that are tuned."""
        if not self.tune:
            return [self]
        return [replace(self, options={**self.options, **c}, tune={}) for c in self._choices]

    @property
    def keeps_to_its_library(self) -> bool:
        """Whether the coefficients were all of a fit's equations, in a store of format 1 or 2."""
        said = self.options["degree"] == "auto", self.options.get("shapes"), *self.dynamics.values()
        beyond = self.function == "dsindy_ml" and any(said)
        return self.role == "fit" and not beyond

    @property
    def is_plugin(self) -> bool:
        return "." in self.function

    @property
    def sees_truth(self) -> bool:
        """Whether it is told the noise level or, as the reference, the states."""
        return self.role == "reference" or any(
            m.options.get("sigma") == KNOWN for m in self.variants
        )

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
        """It rises when a release changes the method's results under these options."""
        if self.function == "dsindy_ml":
            return REBUILT
        options, sigma = self.options, self.options.get("sigma")
        iterates = options.get("denoiser", self.function) == "iter_psdn" and not self.is_plugin
        by_state = isinstance(sigma, list | Mapping)
        estimates = sigma is None or (by_state and len(_leaves(sigma)) < n_states)
        return 2 if iterates and options["check_divergence"] and estimates else 1

    def check(self, sample: Sample) -> None:
        """Raise the `InputError` with which a method of the package would refuse `sample`."""
        if not self.is_plugin and self.role != "reference" and not self.tune:
            from dsindy.methods.fitting import check

            check(sample.data, self.function, **self.keywords(sample.noise_level) | {"sigma": None})

    def denoising(self, noise_level: Floats | None = None) -> dict[str, Any] | None:
        """The options of a denoising that it can share with other methods, if it has one."""
        if self.is_plugin or self.role != "fit" or self.tune:
            return None
        return registry.denoising_options(self.function, self.keywords(noise_level))

    def library(self, source: AnySource) -> Library:
        """The terms that it is offered; if they are tuned, all that it may be."""
        return _library(self, source)

    def __call__(self, source: Source, sample: Sample, denoised: Any = None) -> Outcome:
        """Fit the `sample`. Of its `source` the method learns only the names of the columns."""
        from dsindy.core.compiled import stopwatch  # loads Numba, which a sweep's checks do without

        start, method, figures = stopwatch.now(), self, {}
        if self.tune:
            best = tuning.best_of([partial(each, source) for each in self.variants], sample)
            method, figures = self.variants[best], tuning.figures(self.tune, self._choices[best])
        library = method.library(source)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always" if self.is_plugin else "ignore")
            warnings.simplefilter("always", FitWarning)
            result, own = outcome.apart(method._run(sample, library, denoised))
        seconds = stopwatch.now() - start
        if self.role == "fit":
            written = method.options.get("equations") or written_equations(source)
            with np.errstate(all="ignore"):
                found = outcome.fitted(self.function, result, sample, library, written)
        else:
            found = outcome.denoised(result, sample)
        said = dict.fromkeys([*found.warnings, *(str(each.message) for each in caught)])
        figures |= outcome.figures_of(own)
        return replace(found, warnings=tuple(said), figures=figures, seconds=seconds)

    @cached_property
    def _choices(self) -> list[dict[str, Any]]:
        return tuning.choices(self.tune)

    def keywords(self, noise_level: Floats | None) -> dict[str, Any]:
        keywords = copy.deepcopy(dict(self.options))
        if keywords.get("degree") == "auto" and not self.is_plugin:
            keywords["degree"] = None
        if keywords.get("sigma") == KNOWN and noise_level is not None:
            keywords["sigma"] = noise_level.tolist()
        return keywords

    def _run(self, sample: Sample, library: Library, denoised: Any) -> Any:
        keywords = self.keywords(sample.noise_level)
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


@lru_cache(maxsize=256)
def _library(method: Method, source: AnySource) -> Library:
    each = (source.library(m.options["degree"], m.terms, **m.dynamics) for m in method.variants)
    largest, *others = sorted(dict.fromkeys(each), key=len, reverse=True)
    alike = (other for other in others if other.variables == largest.variables)
    return largest.extended(pair for x in alike for pair in zip(x.terms, x.formulas, strict=True))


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
