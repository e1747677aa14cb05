"""The variables of a store, as docs/store.md describes them."""

import enum
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

FORMAT = "dsindy-sweep"
FORMAT_VERSION = 3
CELL = ("method", "sigma", "n_samples", "replicate")
LABEL_LENGTH = 100
MAX_CELLS = 2_000_000


class Status(enum.IntEnum):
    """What became of a cell. Every value above `DONE` is a failure."""

    PENDING = 0
    DONE = 1
    ERROR = 2
    TIMED_OUT = 3
    CRASHED = 4


class StoreError(OSError):
    """The store could not be written; what it already holds is intact."""


class WorkerError(RuntimeError):
    """The workers cannot be started or reached; no cell is to blame."""


@dataclass(frozen=True)
class Variable:
    """One array of a group: a value of shape `inner` for each cell, design or system.

    A design is a cell without its method and replicate. A figure of the user's is its `own`, and
    may come from a `metric`.
    """

    long_name: str
    inner: tuple[str, ...] = ()
    per: Literal["cell", "design", "system"] = "cell"
    dtype: str = "<f8"
    own: bool = False
    metric: str = ""
    higher_is_better: bool = False

    @property
    def blank(self) -> Any:
        """What the array holds where nothing was written."""
        return {"<f8": math.nan, "|O": "", "|i1": 0}[self.dtype]


_STATE, _TERM = ("state",), ("state", "term")

VARIABLES = {
    "coefficients": Variable("fitted coefficients", _TERM),
    "standard_errors": Variable("standard errors of the coefficients", _TERM),
    "equations": Variable("fitted equations", dtype="|O"),
    "fitted_model": Variable("the model as JSON, for dsindy.results.load_model", dtype="|O"),
    "coefficient_error": Variable("relative coefficient error", _STATE),
    "field_error": Variable("relative error of the right-hand side", _STATE),
    "complexity": Variable("numbers, variables and operations in the equations"),
    "denoising_error": Variable("relative error of the denoised states", _STATE),
    "derivative_error": Variable("relative derivative error", _STATE),
    "reconstruction_error": Variable("relative reconstruction error", _STATE),
    "noise_level": Variable("noise standard deviation that the method used", _STATE),
    "prediction_time": Variable("time until the prediction is 10% wrong"),
    "simulation_failed": Variable("the reconstruction failed (1) or not (0)"),
    "blew_up": Variable("the reconstruction could not be followed to its end (1) or could (0)"),
    "generalisation_r2": Variable("R² of the simulation from an unseen initial state"),
    "exact_terms": Variable("exactly the true terms were found (1) or not (0)"),
    "fallbacks": Variable("solves that fell back on the general solver"),
    "seconds": Variable("seconds to fit, denoising included"),
    "revision": Variable("revision of the method that computed the cell"),
    "scored_by": Variable("the user's metrics that have scored the cell", dtype="|O"),
    "warnings": Variable("the fit's warnings, one a line", dtype="|O"),
    "message": Variable("why the cell failed", dtype="|O"),
    "status": Variable("status of the cell", dtype="|i1"),
    "true_coefficients": Variable("true coefficients", _TERM, per="system"),
    "true_noise_level": Variable("standard deviation of the added noise", _STATE, per="design"),
    "noisy_error": Variable("expected relative error of the measurements", _STATE, per="design"),
    "cramer_rao": Variable("Cramér–Rao bound on the coefficient error", _STATE, per="design"),
}

# Programs and stores from before format 3 may use these names. Then ours get the prefix.
YIELDING, PREFIX = ("equations", "fitted_model", "field_error", "complexity"), "fit_"

LABEL_NAMES = {
    "method": "method",
    "role": "what the method is: a fit, a denoiser, or a reference that sees the truth",
    "algorithm": "the method again, under a name that xarray's sel accepts",
    "sigma": "noise level σ",
    "n_samples": "number of samples N",
    "replicate": "replicate",
    "state": "state",
    "term": "library term",
}
ALONG_METHOD = ("role", "algorithm")


def figure(name: str, metric: str = "", higher_is_better: bool = False) -> Variable:
    """A figure of the user's: one number for each cell."""
    title = name.replace("_", " ")
    return Variable(title, own=True, metric=metric, higher_is_better=higher_is_better)


def uncached(output: str | os.PathLike) -> str:
    """The URL without fsspec's caches, which would go on serving chunks that have changed."""
    return re.sub(r"^((simplecache|filecache|blockcache|cached)::)+", "", os.fspath(output))


def local_path(output: str | os.PathLike) -> Path | None:
    """The folder that `output` names, or None if it is a URL."""
    text = re.sub(r"^(file|local)://", "", uncached(output))
    return None if "://" in text else Path(text).expanduser().resolve()


def without_password(text: str) -> str:
    """`text` as it may be stored or shown: a URL keeps its user name only."""
    return re.sub(r"(://[^/:@\s]*):[^/@\s]*@", r"\1@", text)
