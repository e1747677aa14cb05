"""One system with its methods and its grid: what one group of the store is asked for."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsindy.core.errors import InputError, check_integer, check_number
from dsindy.experiments.code import plugins
from dsindy.experiments.methods.method import takes
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.scores.metrics import Metric
from dsindy.experiments.systems import odebench, recordings
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sampling import MAX_SAMPLES
from dsindy.experiments.systems.sources import fingerprint_of, source_from
from dsindy.results.layout import Settings, Swept, values_of
from dsindy.results.schema import MAX_CELLS
from dsindy.sweep.settings import records
from dsindy.sweep.settings.arguments import axis
from dsindy.sweep.settings.catalog import NAME
from dsindy.sweep.settings.layers import NEEDS, REPLICATION, SystemSettings

_NOT_STORED = ("methods", "sigma", "n_samples", *REPLICATION, "degree", "terms", "ids", "in_suite")
FEWEST_REPLICATES = 8  # of replicates=auto; fewer than six give no 95% interval of a median


class Methods(NamedTuple):
    """The `settings` of each; and of some of the package's, those that they would have if keys for
    the user's methods applied to them too."""

    settings: dict[str, Settings]
    unspared: dict[str, Settings]


@dataclass(frozen=True)
class Experiment:
    """Any setting of the `system` or of the `methods` may be `Swept`.

    With a `precision`, the `replicates` are those to begin with, and may grow to `max_replicates`.
    """

    name: str
    system: Settings
    methods: dict[str, Settings]
    sigma: list[float]
    n_samples: list[int]
    replicates: int
    needs: dict[str, Needs]
    metrics: tuple[Metric, ...]
    timeout: float | None
    precision: float | None = None
    max_replicates: int = 0
    unspared: dict[str, Settings] = field(default_factory=dict)
    forced: frozenset[str] = frozenset()  # metrics that score every cell again

    def described(self) -> Settings:
        shown = {key: getattr(self, key) for key in ("system", "methods", "sigma", "n_samples")}
        shown["system"] = {key: value for key, value in self.system.items() if key != "records"}
        if self.precision is None:
            return shown | {"replicates": self.replicates}
        return shown | dict(
            zip(REPLICATION, ("auto", self.precision, self.max_replicates), strict=True)
        )

    @property
    def depends(self) -> list[tuple[str, dict[str, str]]]:
        """Each method's function that depends on files, with their digests."""
        pairs = ((each["function"], each.get("depends")) for each in self.methods.values())
        return [(path, files) for path, files in pairs if files and not takes(path, "depends")]

    @property
    def functions(self) -> list[str]:
        """Every function of the user's that it calls."""
        named = [each.get("function", "") for each in (self.system, *self.methods.values())]
        return [path for path in named if "." in path] + [each.function for each in self.metrics]

    @property
    def n_cells(self) -> int:
        data_sets = (
            len(self.sigma) * len(self.n_samples) * max(self.replicates, self.max_replicates)
        )
        return data_sets * n_variants(self.system) * sum(map(n_variants, self.methods.values()))


def variants(settings: Settings) -> Iterator[Settings]:
    """Every combination of the swept values."""
    for values in itertools.product(*map(values_of, settings.values())):
        yield dict(zip(settings, values, strict=True))


def n_variants(settings: Settings) -> int:
    return math.prod(len(values_of(value)) for value in settings.values())


def names_in(key: str, chosen: Any) -> list[str]:
    """The distinct names in one name or a list of them."""
    names = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
    for name in names or [chosen]:
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise InputError(f"{key} must be names of letters, digits, _ and -, got {name!r}")
    return list(dict.fromkeys(names))


@contextlib.contextmanager
def within(owner: str) -> Iterator[None]:
    """Say whose setting an `InputError` is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{owner}: {error}") from None


def experiments_of(
    name: str,
    system: SystemSettings,
    methods: Methods,
    metrics: tuple[Metric, ...],
    timeout: float | None,
) -> list[Experiment]:
    """One experiment, or one for each system of a suite, or for each of several records."""
    with within(name):
        members = _members(system)
    experiments = []
    for key, values in members.items():
        (label,) = names_in("systems", f"{name}_{key}" if key else name)
        with within(label):
            experiments.append(_experiment(label, values, methods, metrics, timeout))
    return experiments


def _members(system: SystemSettings) -> dict[str, Settings]:
    values = system.values
    if system.source == "odebench":
        suite = odebench.read_systems(_path(values["file"]), values["ids"])
        given = {key: value for key, value in values.items() if value is not None and key != "file"}
        given |= {"t_end": None} if "dt" in given else {}
        blank = dict.fromkeys(key for key in (*values, "size", "unseen_states") if key != "file")
        return {key: blank | member | given | {"in_suite": True} for key, member in suite.items()}
    values = values | ({"petab": True} if system.source == "petab" else {})
    if system.source not in ("measured", "petab"):
        return {"": values}
    return {key: values | {"file": file} for key, file in records.by_group(values["file"]).items()}


def _experiment(
    name: str,
    values: Settings,
    methods: Methods,
    metrics: tuple[Metric, ...],
    timeout: float | None,
) -> Experiment:
    sigma = [check_number("sigma", value, 0) + 0.0 for value in values_of(values["sigma"])]
    replicates, precision, most = _replication(values)
    system = {key: value for key, value in values.items() if key not in _NOT_STORED}
    if "equations" in system:
        given = system["equations"]  # a mapping would compare in any order
        system["states"] = list(given) if isinstance(given, Mapping) else []
    elif "function" in system:
        path = system["function"]
        system |= plugins.digests(path)
        system["true_terms"] = sorted(
            {t for v in values_of(values["terms"]) for t in _terms(v or [])}
        )
    else:
        system["file"] = _path(system["file"])
        if records.are_frames(system["file"]):
            system |= {
                "file": None,
                "records": recordings.kept(records.frames_of(system["file"]), system),
            }
        system["contents"] = fingerprint_of(system)
        system["file"] = _path(system["file"], absolute=True)
    source = source_from(name, next(variants(system)))
    sizes, degree = values["n_samples"], values["degree"]
    if isinstance(source, System):
        degree = _true_degree(source, values) if degree is None else degree
        sizes = len(source.times(2)) if source.schedule else sizes
    elif "space" in system:
        degree = "auto" if degree is None else degree
    elif sizes is None:
        sizes = source.default_window
    whole = [int(n) if isinstance(n, float) and n.is_integer() else n for n in values_of(sizes)]
    n_samples = [check_integer("n_samples", n, 2, MAX_SAMPLES) for n in whole]
    library = {"degree": degree, "terms": values["terms"] or []}
    completed, unspared = (
        {k: _with_library(v, library) for k, v in part.items()} for part in methods
    )
    for settings in unspared.values():
        del settings[NEEDS]
    needs = {}
    for label, settings in completed.items():
        with within(label):
            needs[label] = Needs.from_settings({"timeout": timeout} | settings.pop(NEEDS))
    return Experiment(
        name, system, completed, sigma, n_samples, replicates, needs, metrics, timeout, precision,
        most, unspared,
    )  # fmt: skip


def _replication(values: Settings) -> tuple[int, float | None, int]:
    """The replicates to begin with, the precision to reach if any, and the most that may take."""
    if values["replicates"] != "auto":
        try:
            return check_integer("replicates", values["replicates"], 1, MAX_CELLS), None, 0
        except InputError as error:
            raise InputError(f"{error}; or give replicates=auto") from None
    precision = check_number("precision", values.get("precision"), 0, 1, above=True)
    most = check_integer("max_replicates", values.get("max_replicates"), 1, MAX_CELLS)
    return min(FEWEST_REPLICATES, most), precision, most


def _true_degree(system: System, values: Settings) -> int:
    """In a suite it is at least 2, and 3 where polynomials can only approximate the system."""
    if "in_suite" not in values:
        return system.degree
    return max(system.degree, 2 if system.field.library.exponents.min(initial=0) >= 0 else 3)


def _with_library(settings: Settings, library: Settings) -> Settings:
    """A method's settings, with the system's `degree` and `terms` where it has none."""
    settings = dict(settings)
    for key, default in library.items():
        own = values_of(settings[key])
        filled = [v for value in own for v in values_of(default if value is None else value)]
        if key == "terms":
            filled = [_terms(value) for value in filled]
        swept = isinstance(default if settings[key] is None else settings[key], Swept)
        settings[key] = axis(key, filled) if swept else filled[0]
    return settings


def _terms(value: Any) -> list[str]:
    return [str(term) for term in (value if isinstance(value, list) else [value])]


def _path(value: Any, absolute: bool = False) -> Any:
    if isinstance(value, list):
        return [_path(each, absolute) for each in value]
    if not isinstance(value, str):
        return value
    return os.path.abspath(value) if absolute else os.path.expanduser(value)
