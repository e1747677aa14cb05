"""A file of measurements in place of a known system: resampled, and scored on held-out time."""

import dataclasses
import hashlib
import inspect
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from dsindy.core.errors import InputError, check_choice, check_integer, check_number
from dsindy.equations.library import Library
from dsindy.experiments.systems.instruments import Instrument
from dsindy.experiments.systems.sampling import NOISE_UNITS, Sample, generators, noise_unit
from dsindy.experiments.systems.written import method_library

if TYPE_CHECKING:
    from dsindy.data.measurements import Measurements, Record

_WINDOW = 0.8
_OF_FRAMES = ("time", "group", "states", "inputs", "names", "time_unit")


@dataclass(frozen=True, eq=False)
class Recording:
    """Measurements, of which the last fraction `holdout` of each trajectory is never fitted."""

    name: str
    data: "Measurements"
    holdout: float = 0.25
    noise: str = "absolute"
    seed: int = 0
    instrument: Instrument = Instrument()  # noqa: RUF009  (frozen)

    @staticmethod
    def from_settings(name: str, settings: Mapping[str, Any]) -> "Recording":
        data = read(settings)
        instrument = Instrument.from_settings(settings, data.names)
        if instrument.uneven or instrument.observed:
            raise InputError(
                "a measured file keeps its times and columns; use missing= or read.states="
            )
        recording = Recording(
            name,
            data,
            check_number("holdout", settings["holdout"], 0, 0.9, above=True),
            check_choice("noise", settings["noise"], NOISE_UNITS),
            check_integer("seed", settings["seed"], 0),
            instrument,
        )
        if not recording.held_out():
            raise InputError("no held-out rows follow a complete row; raise holdout")
        return recording

    @property
    def states(self) -> tuple[str, ...]:
        return self.data.names

    @property
    def training_rows(self) -> int:
        """The rows that may be fitted, in the longest trajectory."""
        return max(map(self._split, self.data.records))

    @property
    def default_window(self) -> int:
        return round(_WINDOW * self.training_rows)

    def library(self, degree: int, terms: list[str], **dynamics: Any) -> Library:
        return method_library(self.states, self.data.input_names, degree, terms, dynamics)

    def count(self, n_samples: int | None) -> int:
        """The samples in a data set, over all its trajectories."""
        n_samples = check_integer("n_samples", n_samples, 2, self.training_rows)
        return sum(self._window(record, n_samples) for record in self.data.records)

    def sample(self, sigma: float, n_samples: int, replicate: int = 0) -> Sample:
        """A seeded window of each trajectory's training rows, `n_samples` long in the longest."""
        generator, seed = generators(self.seed, self.name, sigma, n_samples, replicate)
        unit = noise_unit(self.noise, self.data.u)
        records = []
        for record in self.data.records:
            length = self._window(record, n_samples)
            first = int(generator.integers(max(self._split(record) - length, 0) + 1))
            window = record.part(slice(first, first + length))
            (u,) = self.instrument.measure([window.u], self.states, sigma, unit, generator)
            records.append(dataclasses.replace(window, u=u))
        noise_level = self.instrument.noise_level(self.data.u, sigma, unit)
        return Sample(dataclasses.replace(self.data, records=tuple(records)), noise_level, seed)

    def held_out(self) -> list["Record"]:
        """Each trajectory from its last complete training row on."""
        parts = []
        for record in self.data.records:
            split = self._split(record)
            complete = np.flatnonzero(np.isfinite(record.u[:split]).all(axis=1))
            if len(complete) and split < len(record.t):
                parts.append(record.part(np.r_[complete[-1], split : len(record.t)]))
        return parts

    def _split(self, record: "Record") -> int:
        return max(2, round((1 - self.holdout) * len(record.t)))

    def _window(self, record: "Record", n_samples: int) -> int:
        return max(2, round(self._split(record) * n_samples / self.training_rows))


def read(settings: Mapping[str, Any]) -> "Measurements":
    """The measurements in the `file` or files of `settings`, with their "read.KEY" arguments; or
    the `records` that were `kept` there."""
    if settings.get("records"):
        return _restored(settings["records"])
    given = settings["file"]
    paths = given if isinstance(given, list) and given else [given]
    for path in paths:
        if not isinstance(path, str) or not os.path.exists(path):
            raise InputError(f"there is no file {path!r}" if path else "give system.file=PATH")
    files = tuple((os.path.abspath(path), os.stat(path).st_mtime_ns) for path in paths)
    return _read(files, json.dumps(_arguments(settings)))


def kept(frames: list[Any], settings: Mapping[str, Any]) -> str:
    """Data frames as JSON, in the form of a saved model's measurements: they have no file."""
    from dsindy.data.coercion import as_measurements
    from dsindy.model.saving import plain, trajectory

    options = _arguments(settings)
    for key in options:
        check_choice("read argument of a data frame", key, _OF_FRAMES)
    if "states" in options:
        options["names"] = options.pop("states")
    data = as_measurements(frames, **options)
    said = {"states": data.names, "inputs": data.input_names}
    said |= {key: getattr(data, key) for key in ("time_unit", "time_origin", "settings")}
    return json.dumps(plain(said | {"trajectories": [*map(trajectory, data.records)]}))


def fingerprint(data: "Measurements") -> str:
    """A digest of the names and values, whatever file they were read from."""
    digest = hashlib.sha256(json.dumps([data.names, data.input_names]).encode())
    for record in data.records:
        table = np.column_stack([record.t, record.u, record.inputs])
        digest.update(b"|" + np.where(np.isnan(table), np.nan, table).astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {k.removeprefix("read."): v for k, v in settings.items() if k.startswith("read.")}


@lru_cache(maxsize=4)
def _restored(text: str) -> "Measurements":
    from dsindy.model.loading import measurements_of

    document = json.loads(text)
    return dataclasses.replace(measurements_of(document), settings=tuple(document["settings"]))


@lru_cache(maxsize=4)
def _read(files: tuple[tuple[str, int], ...], arguments: str) -> "Measurements":
    """Each file comes with the time of its last change."""
    from dsindy.data.files.reading import read  # loads xarray, which a known system does without

    options = json.loads(arguments)
    for key in options:
        check_choice("read argument", key, list(inspect.signature(read).parameters)[1:])
    return read([path for path, _ in files], **options)
