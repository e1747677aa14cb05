"""What a worker does. A task is plain data, and draws its own data set from a seed."""

import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import threadpoolctl

from dsindy.core.errors import InputError
from dsindy.equations.algebra import to_node
from dsindy.equations.expressions import to_text
from dsindy.equations.field import VectorField
from dsindy.equations.library import Library
from dsindy.experiments import plugins
from dsindy.experiments.methods import Method
from dsindy.experiments.sampling import Sample
from dsindy.experiments.scoring import limits, score
from dsindy.experiments.sources import Source
from dsindy.experiments.systems import System
from dsindy.results.schema import Status

STARTED = "started"
_MESSAGE_LENGTH = 1000


@dataclass(frozen=True)
class Result:
    """Values by their names in the store, or the reason why there are none."""

    status: Status
    values: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def failure(status: Status, message: str) -> "Result":
        text = message.encode(errors="replace").decode().replace("\0", "")
        return Result(status, {"message": " ".join(text.split())[:_MESSAGE_LENGTH]})


@dataclass(frozen=True)
class Draw:
    """The recipe of one data set."""

    source: Source
    sigma: float
    n_samples: int
    replicate: int

    def sample(self) -> Sample:
        return self.source.sample(self.sigma, self.n_samples, self.replicate)


@dataclass(frozen=True)
class Limits:
    """What is known of a design before any fit."""

    system: System
    n_samples: int
    method = None

    def run(self) -> dict[str, Any]:
        return limits(self.system, self.n_samples)


@dataclass(frozen=True)
class Denoise:
    """The first stage of `method`, which other methods share."""

    draw: Draw
    method: Method

    def run(self) -> dict[str, Any]:
        from dsindy.methods.fitting import prepare

        sample = self.draw.sample()
        options = self.method.denoising(sample.noise_level) or {}
        start = time.perf_counter()
        denoised = prepare(sample.data, **options)
        # As bytes, the driver can pass it on without importing the solvers.
        return {"seconds": time.perf_counter() - start, "denoised": pickle.dumps(denoised)}


@dataclass(frozen=True)
class Fit:
    """One cell: the fit and its scores. `upstream` is what a `Denoise` task returned."""

    draw: Draw
    method: Method
    upstream: dict[str, Any] | None = None

    def run(self) -> dict[str, Any]:
        source, method, shared = self.draw.source, self.method, self.upstream
        sample, library = self.draw.sample(), source.library(method.options["degree"], method.terms)
        start = time.perf_counter()
        outcome = method(sample, library, shared and pickle.loads(shared["denoised"]))
        seconds = time.perf_counter() - start + (shared["seconds"] if shared else 0.0)
        with np.errstate(all="ignore"):
            values = score(source, self.draw.n_samples, outcome) | {
                "coefficients": outcome.field and outcome.field.coefficients,
                "standard_errors": outcome.standard_errors,
                "noise_level": outcome.noise_level,
                "fallbacks": outcome.fallbacks,
                "seconds": seconds,
                "warnings": "\n".join(" ".join(text.split()) for text in outcome.warnings),
            }
        return {name: value for name, value in values.items() if value is not None}


Task = Limits | Denoise | Fit


def perform(task: Task) -> Iterator[str | Result]:
    """Yield `STARTED` once imports and compiling are done, and then the result."""
    try:
        _warm_up(task.method and task.method.function)
        yield STARTED
        result = Result(Status.DONE, task.run())
    except (Exception, SystemExit) as error:  # a method may raise anything; the other cells go on
        result = Result.failure(Status.ERROR, _describe(error, task))
    yield result


def term_labels(library: Library) -> tuple[str, ...]:
    """The names of the terms in the store, whichever way they were spelt."""
    return tuple(to_text(to_node(key), library.variables) for key in library.columns)


@cache
def _warm_up(function: str | None) -> None:
    if threading.current_thread() is threading.main_thread():
        # A worker that is told to end must die, not raise an error that its cell is blamed for.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    import dsindy.model.model  # noqa: F401

    decay = VectorField.parse({"u": "-u"})
    decay(decay.integrate([1.0], [0.0, 1.0]).states)
    if function is not None and "." in function:
        plugins.load(function)
    elif function is not None:
        _compile_methods()
    threadpoolctl.threadpool_limits(1)  # the same numbers from any worker


@cache
def _compile_methods() -> None:
    from dsindy.methods.fitting import warm_up

    warm_up()


def _describe(error: BaseException, task: Task) -> str:
    if isinstance(error, InputError):
        return str(error)
    module = task.method.function.rpartition(".")[0] if task.method else ""
    places = [
        f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") == module
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"
