"""What a worker does. A task is plain data, and draws its own data set from a seed."""

import os
import pickle
import time
import traceback
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import threadpoolctl

from dsindy.core.errors import InputError
from dsindy.equations.algebra import to_node
from dsindy.equations.expressions import to_text
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments.code import plugins
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.scores.metrics import Facts, Metric
from dsindy.experiments.scores.scoring import limits, score
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import Sample
from dsindy.experiments.systems.sources import Source
from dsindy.results.schema import Status
from dsindy.sweep.executors.environment import ONE_THREAD
from dsindy.sweep.executors.messages import STARTED, Result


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

    system: System
    n_samples: int
    sigmas: tuple[float, ...]
    needs: Needs
    method = None

    @property
    def kind(self) -> Hashable:
        return self

    def run(self) -> dict[str, Any]:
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
        from dsindy.methods.fitting import prepare

        sample = self.draw.sample()
        options = self.method.denoising(sample.noise_level) or {}
        start = time.perf_counter()
        denoised = prepare(sample.data, **options)
        # As bytes, the driver can pass it on without importing the solvers.
        return {"seconds": time.perf_counter() - start, "denoised": pickle.dumps(denoised)}


@dataclass(frozen=True, eq=False)
class Fit(_OfMethod):
    """One cell: the fit and its scores. `upstream` is what a `Denoise` task returned."""

    upstream: dict[str, Any] | None = None
    metrics: tuple[Metric, ...] = ()

    def run(self) -> dict[str, Any]:
        source, method, shared = self.draw.source, self.method, self.upstream
        sample = self.draw.sample()
        library = source.library(method.options["degree"], method.terms, **method.dynamics)
        start = time.perf_counter()
        outcome = method(sample, library, shared and pickle.loads(shared["denoised"]))
        seconds = time.perf_counter() - start + (shared["seconds"] if shared else 0.0)
        with np.errstate(all="ignore"):
            scores = score(source, self.draw.n_samples, outcome)
            facts = Facts(source, sample, library, outcome, method.function, self.draw.n_samples)
            own = self._own_scores(facts, scores.pop("figures", {}))
        doubts = (*outcome.warnings, *own.get("trouble", ()))
        values: dict[str, Any] = scores | own | {
            "coefficients": outcome.field and outcome.field.coefficients,
            "standard_errors": outcome.standard_errors,
            "noise_level": outcome.noise_level,
            "fallbacks": outcome.fallbacks,
            "seconds": seconds,
            "revision": method.revision(len(sample.data.names)),
            "warnings": "\n".join(" ".join(text.split()) for text in doubts),
        }  # fmt: skip
        return {name: _light(value) for name, value in values.items() if value is not None}

    def _own_scores(self, facts: Facts, more: dict[str, float]) -> dict[str, Any]:
        """A metric that fails leaves the fit as it is, and is tried again by the next run."""
        figures, codes, trouble = more | dict(facts.outcome.figures), {}, []
        for metric in self.metrics:
            try:
                figures |= metric(facts)
                codes[metric.name] = metric.code
            except Exception as error:  # whatever the user's function raises
                trouble.append(
                    f"the metric {metric.name} failed: {_describe(error, metric.function)}"
                )
        found = {"figures": figures, "codes": codes, "trouble": trouble}
        return found if any(found.values()) else {}


Task = Limits | Denoise | Fit


def _light(value: Any) -> Any:
    """Bytes and Python's own numbers cost the driver far less to unpickle than NumPy's objects."""
    if isinstance(value, np.ndarray):
        return value.astype("<f8").tobytes()
    return value.item() if isinstance(value, np.generic) else value


def perform(task: Task) -> Iterator[str | Result]:
    """Yield `STARTED` once imports and compiling are done, and then the result."""
    try:
        _warm_up(task.method)
        _use_threads(task.needs.cpus)
        yield STARTED
        result = Result(Status.DONE, task.run())
    except (Exception, SystemExit) as error:  # a method may raise anything; the other cells go on
        result = Result.failure(
            Status.ERROR, _describe(error, task.method.function if task.method else "")
        )
    yield result


def term_labels(library: Library) -> tuple[str, ...]:
    """The names of the terms in the store, whichever way they were spelt."""
    return tuple(to_text(to_node(key), library.variables) for key in library.columns)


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
        f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") == module
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"
