"""What a worker does. A task is plain data, and draws its own data set from a seed."""

import os
import pickle
import traceback
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from types import CodeType
from typing import Any, cast

import numpy as np
import threadpoolctl

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.experiments.code import plugins
from dsindy.experiments.methods import keeping
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.outcome import Outcome
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.scores.formulas import in_true_names
from dsindy.experiments.scores.metrics import FAILED, Facts, Metric
from dsindy.experiments.scores.scoring import limits, score
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.searches import Searches
from dsindy.experiments.systems.sources import Source, true_field
from dsindy.results.schema import Status
from dsindy.sweep.executors.environment import ONE_THREAD
from dsindy.sweep.executors.messages import SCORING, STARTED, Result

# Seconds. A shorter first call has compiled nothing to speak of, and a longer is too dear to
# repeat.
_FIRST_CALL = 0.5, 120.0
_called: set[Hashable] = set()  # methods, each with a shape of data
_steady: set[str] = set()  # functions whose first call was no slower than the next


@dataclass(frozen=True)
class Draw:
    """The recipe of one data set."""

    source: Source
    sigma: float
    n_samples: int
    replicate: int

    def sample(self) -> Sample:
        return self.source.sample(self.sigma, self.n_samples, self.replicate)


@dataclass(frozen=True, eq=False)
class Limits:
    """What is known of a design before any fit, at each of the `sigmas`."""

    system: System | FieldSystem
    n_samples: int
    sigmas: tuple[float, ...]
    needs: Needs
    method = None

    @property
    def kind(self) -> Hashable:
        return self

    def run(self) -> dict[str, Any]:
        if isinstance(self.system, FieldSystem):
            return self.system.limits(self.n_samples, self.sigmas)
        return limits(self.system, self.n_samples, self.sigmas)


@dataclass(frozen=True, eq=False)
class _OfMethod:
    draw: Draw
    method: Method

    @property
    def needs(self) -> Needs:
        return self.method.needs

    @property
    def kind(self) -> tuple:
        """The same for tasks that take about the same time and memory."""
        return type(self), self.method, id(self.draw.source), self.draw.n_samples


@dataclass(frozen=True, eq=False)
class Denoise(_OfMethod):
    """The first stage of `method`, which other methods share."""

    def run(self) -> dict[str, Any]:
        from dsindy.core.compiled import stopwatch
        from dsindy.methods.fitting import prepare

        sample = self.draw.sample()
        options = self.method.denoising(sample.noise_level) or {}
        start = stopwatch.now()
        denoised = prepare(sample.data, **options)
        # As bytes, the driver can pass it on without importing the solvers.
        return {"seconds": stopwatch.now() - start, "denoised": pickle.dumps(denoised)}


@dataclass(frozen=True, eq=False)
class Fit(_OfMethod):
    """One cell: the fit and its scores. `upstream` is what a `Denoise` task returned."""

    upstream: dict[str, Any] | None = None
    metrics: tuple[Metric, ...] = ()

    def fit(self) -> tuple[Sample, Outcome]:
        sample, denoised = self.draw.sample(), self.upstream and self.upstream["denoised"]
        return sample, self.method(self.draw.source, sample, denoised and pickle.loads(denoised))

    def scored(self, sample: Sample, outcome: Outcome) -> dict[str, Any]:
        """Beside those of its library, it has the errors of any other true states that it names."""
        source, method = self.draw.source, self.method
        library = method.library(source)
        own = (in_true_names(outcome.field, source).library if outcome.field else library).states
        states = tuple(dict.fromkeys([*library.states, *(x for x in own if x in source.states)]))
        with np.errstate(all="ignore"):
            scores = score(source, self.draw.n_samples, outcome)
            figures = scores.pop("figures", {}) | dict(outcome.figures)
            values = {
                k: keeping.by_state(x, own, states) if np.ndim(x) else x for k, x in scores.items()
            }
            values |= keeping.tabulated(outcome, library, true_field(source), len(states))
            values |= {"states": states} if states != library.states else {}
            values["equations"] = keeping.equations_text(outcome)
            values["fitted_model"] = keeping.document(outcome, sample.data)
            facts = Facts(source, self.draw.n_samples, sample, lambda _: outcome)
            values |= _measured(self.metrics, self.draw, facts, figures)
        if (model := outcome.model) is not None:
            noise = model.estimate.noise_level
            values["noise_level"] = keeping.by_state(noise, model.data.names, states)
        return self._completed(values, sample, outcome)

    def _completed(
        self, values: dict[str, Any], sample: Sample, outcome: Outcome
    ) -> dict[str, Any]:
        method, model, shared = self.method, outcome.model, self.upstream
        doubts = (*outcome.warnings, *values.get("trouble", ()))
        values |= {
            "fallbacks": model.diagnostics.get("fallbacks", 0) if model else 0,
            "seconds": outcome.seconds + (shared["seconds"] if shared else 0.0),
            "revision": method.revision(len(sample.data.names)),
            "warnings": "\n".join(" ".join(text.split()) for text in doubts),
        }
        return {name: _light(value) for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class FieldFit(Fit):
    """One cell of a field."""

    def fit(self) -> tuple[Any, Any]:
        from dsindy.experiments.methods.fields import run

        system = cast(FieldSystem, self.draw.source)
        sample = system.sample(self.draw.sigma, self.draw.n_samples, self.draw.replicate)
        return sample, run(self.method, system, sample)

    def scored(self, sample: Any, outcome: Any) -> dict[str, Any]:
        from dsindy.experiments.methods.fields import FieldFacts, scores

        system = cast(FieldSystem, self.draw.source)
        with np.errstate(all="ignore"):
            values = scores(self.method, system, sample, outcome.model)
            facts = FieldFacts(system, sample, outcome.model)
            values |= _measured(self.metrics, self.draw, facts, dict(outcome.figures))
        return self._completed(values, sample, outcome)


@dataclass(frozen=True, eq=False)
class Rescore(_OfMethod):
    """More `metrics` of a cell that is done, from its model or else its `coefficients`."""

    metrics: tuple[Metric, ...]
    document: str
    coefficients: Floats

    def run(self) -> dict[str, Any]:
        from dsindy.experiments.methods.recall import Recall

        source: Any = self.draw.source
        sample: Any = self.draw.sample()
        if isinstance(source, FieldSystem):
            from dsindy.experiments.methods.fields import FieldFacts, restored

            facts: Any = FieldFacts(
                source, sample, restored(self.method.function, self.document, sample)
            )
        else:
            recall = Recall(self.method, source, sample, self.document, self.coefficients)
            facts = Facts(source, self.draw.n_samples, sample, recall)
        with np.errstate(all="ignore"):
            return _measured(self.metrics, self.draw, facts, {})


Task = Limits | Denoise | Fit | Rescore


def _measured(
    metrics: tuple[Metric, ...],
    draw: Draw,
    facts: Any,
    figures: dict[str, float],
) -> dict[str, Any]:
    """Each figure with the metric that it comes from, if any; and the code of each metric.

    One that fails leaves the fit as it is, and is tried again by the next run.
    """
    codes, trouble = {}, []
    is_search = isinstance(draw.source, Searches)
    found = {
        (name, "", is_search and name == "log_likelihood"): value for name, value in figures.items()
    }
    for metric in metrics:
        try:
            found |= {
                (k, metric.name, metric.higher_is_better): v for k, v in metric(facts).items()
            }
            codes[metric.name] = metric.code
        except Exception as error:  # whatever the user's function raises
            codes[metric.name] = FAILED
            trouble.append(f"the metric {metric.name} failed: {_describe(error, metric.function)}")
    parts = {"figures": found, "codes": codes, "trouble": trouble}
    return {key: part for key, part in parts.items() if part}


def _light(value: Any) -> Any:
    """Bytes and Python's own numbers cost the driver far less to unpickle than NumPy's objects."""
    if isinstance(value, np.ndarray):
        return value.astype("<f8").tobytes()
    return value.item() if isinstance(value, np.generic) else value


def perform(task: Task) -> Iterator[str | Result]:
    """Yield `STARTED` once imports and compiling are done, `SCORING` after a fit, and then the
    result. Each of those words starts the time limit anew."""
    try:
        _warm_up(task.method)
        _use_threads(task.needs.cpus)
        yield STARTED
        if isinstance(task, Fit):
            sample, outcome = task.fit()
            if _may_have_compiled(task, outcome.seconds):
                yield STARTED
                outcome = replace(outcome, seconds=_timed_again(task, outcome.seconds))
            yield SCORING
            result = Result(Status.DONE, task.scored(sample, outcome))
        else:
            result = Result(Status.DONE, task.run())
    except (Exception, SystemExit) as error:  # a method may raise anything; the other cells go on
        result = Result.failure(
            Status.ERROR, _describe(error, task.method.function if task.method else "")
        )
    yield result


def _may_have_compiled(task: Fit, seconds: float) -> bool:
    """Numba says when it compiles. JAX, PyTorch and a late import do not, but they do it on the
    first call with each shape of data."""
    method, source = task.method, task.draw.source
    if not plugins.is_users(method.function) or method.function in _steady:
        return False
    key = method, task.draw.n_samples, len(source.states), len(method.library(source))
    is_first = key not in _called
    _called.add(key)
    return is_first and _FIRST_CALL[0] < seconds < _FIRST_CALL[1]


def _timed_again(task: Fit, first: float) -> float:
    try:
        second = task.fit()[1].seconds
    except Exception:  # the first result stands
        second = first
    if second > 0.8 * first:
        _steady.add(task.method.function)
    return min(first, second)


@lru_cache(maxsize=256)
def _warm_up(method: Method | None) -> None:
    """Load what `method` needs, and nothing else, so that no time limit pays for it."""
    _compile(None)
    if method is not None and method.is_plugin:
        plugins.resolve(method.function)
    elif method is not None and method.role != "reference":
        _compile(method.function)
        if "gp" in (method.options.get("denoiser"), method.options.get("sigma")):
            _compile("gp")
    _use_threads.cache_clear()  # a library may have been loaded since


@cache
def _compile(function: str | None) -> None:
    import dsindy.model.model  # noqa: F401

    if function is None:
        decay = VectorField.parse({"u": "-u"})
        decay(decay.integrate([1.0], [0.0, 1.0]).states)
    else:
        from dsindy.methods.fitting import warm_up

        warm_up([function])


@lru_cache(maxsize=1)
def _use_threads(count: int) -> None:
    """One thread, unless the method asks for more, gives the same numbers from any worker."""
    threadpoolctl.threadpool_limits(count)
    os.environ.update(dict.fromkeys(ONE_THREAD, str(count)))


def _describe(error: BaseException, function: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    module = function.rpartition(".")[0]
    places = [
        f" ({_place(frame.f_code)}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") == module
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def _place(code: CodeType) -> str:
    """A function that was sent as it is has no file."""
    return code.co_name if code.co_filename.startswith("<") else os.path.basename(code.co_filename)
