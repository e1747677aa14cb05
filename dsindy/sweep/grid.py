"""The cells of an experiment: checked, found in the store, and turned into jobs."""

import itertools
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.library import MAX_PUBLISHED_TERMS, Library
from dsindy.experiments.methods.keeping import term_labels
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.scores.metrics import Metric
from dsindy.experiments.systems.fields import FieldSystem
from dsindy.experiments.systems.sources import KNOWN, source_from, true_field
from dsindy.results.layout import Entry, Layout, Request, Settings
from dsindy.results.schema import MAX_CELLS, Status
from dsindy.sweep.executors.tasks import Denoise, Draw, FieldFit, Fit, Limits, Rescore, Task
from dsindy.sweep.settings.arguments import MAX_AXIS
from dsindy.sweep.settings.experiment import Experiment, n_variants, variants, within

if TYPE_CHECKING:
    from dsindy.results.store import Store

_labels = lru_cache(maxsize=1024)(term_labels)
_LIMITS_SECONDS = 600.0
UNASKED = -1  # the status of a replicate beyond those that its design is asked for


@dataclass(slots=True)
class Job:
    """A task, the still empty entries of `group` that it fills, and the jobs that wait for it."""

    task: Task
    group: str
    entries: list[Entry] = field(default_factory=list)
    followers: list["Job"] = field(default_factory=list)
    attempts: int = 0


@dataclass(frozen=True)
class Entrant:
    """A method under its label, with one value for each swept option."""

    label: str
    settings: Settings
    method: Method
    shares: str | None  # equal for those that denoise alike


class Grid:
    """Its arrays are indexed (system variant, entrant, sigma, n_samples, replicate).

    `replicates` says how many are asked for of each design, by the same indices.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.name = experiment, experiment.name
        self.systems = list(variants(experiment.system))
        with within(self.name):
            self.sources = [source_from(self.name, settings) for settings in self.systems]
        self.entrants = []
        for label, swept in experiment.methods.items():
            for settings in variants(swept):
                with within(label):
                    method = Method.from_settings(settings, experiment.needs[label])
                    shared = method.denoising()
                alike = shared, vars(method.needs)
                key = None if shared is None else json.dumps(alike, sort_keys=True, default=str)
                self.entrants.append(Entrant(label, settings, method, key))
        with within(self.name):
            self.libraries = [
                [self._library(variant, entrant) for entrant in self.entrants]
                for variant in range(len(self.sources))
            ]
        designs = len(self.systems), 1, len(experiment.sigma), len(experiment.n_samples)
        self.replicates = np.full(designs, experiment.replicates)

    @property
    def request(self) -> Request:
        experiment = self.experiment
        libraries = sorted(dict.fromkeys(itertools.chain(*self.libraries)), key=len, reverse=True)
        libraries += [field.library for each in self.sources if (field := true_field(each))]
        labels: dict[str, list] = {
            "sigma": experiment.sigma,
            "n_samples": experiment.n_samples,
            "replicate": list(range(self.replicates.max())),
            "state": [state for each in (*self.sources, *libraries) for state in each.states],
            "term": [term for library in libraries for term in _labels(library)],
        }
        figures = tuple(metric.name for metric in experiment.metrics)
        return Request(experiment.system, experiment.methods, labels, figures)

    def gather(
        self, store: "Store", values: np.ndarray, blank: object, strict: bool = True
    ) -> np.ndarray:
        """This grid's part of `values`, a whole array of the group with one value a cell. Unless
        `strict`, also of the cells that were computed with other settings."""
        layout, asked = store.layout(self.name), self._data_labels
        shape = (len(self.systems), len(self.entrants), *map(len, asked.values()))
        found = np.full(shape, blank, dtype=values.dtype)
        places = [layout.find(name, labels) for name, labels in asked.items()]
        here = np.ix_(*(np.flatnonzero(at >= 0) for at in places))
        there = np.ix_(*(at[at >= 0] for at in places))
        for variant, system in enumerate(self.systems):
            for index, entrant in enumerate(self.entrants):
                if at := layout.locate(entrant.label, system, entrant.settings, strict):
                    found[variant, index][here] = values[(at[0], *there, *at[1:])]
        return found

    def stored(self, store: "Store", name: str) -> np.ndarray:
        """This grid's part of a variable, averaged over any states."""
        values = store.group(self.name).whole(name)
        if values.ndim > len(store.layout(self.name).outer("cell")):
            with warnings.catch_warnings(action="ignore"):  # of cells without values
                values = np.nanmean(values, axis=-1)
        return self.gather(store, values, {"f": np.nan, "O": ""}.get(values.dtype.kind, 0))

    def status(self, store: "Store") -> np.ndarray:
        status = self.stored(store, "status")
        return np.where(np.arange(status.shape[-1]) < self.replicates[..., None], status, UNASKED)

    def errors(self, store: "Store") -> list[str]:
        """The variable by which each entrant is judged. For those that give equations it is the
        same: the first of the errors that most of them have."""
        names = "coefficient_error", store.layout(self.name).name_of("field_error")
        choices = (*(names if isinstance(self.sources[0], KNOWN) else ()), "reconstruction_error")
        best = max(choices, key=lambda n: (self.stored(store, n) >= 0).any(axis=(0, 2, 3, 4)).sum())
        return [best if e.method.role == "fit" else "denoising_error" for e in self.entrants]

    def unscored(self, store: "Store") -> np.ndarray:
        """The cells that are done, but lack a metric as it is now."""
        done = self.status(store) == Status.DONE
        lacking = np.zeros_like(done)
        if self.experiment.metrics and done.any():
            texts, layout = self.stored(store, "scored_by"), store.layout(self.name)
            for text in set(texts[done].tolist()):
                if self._lacking(layout, text):
                    lacking |= done & (texts == text)
        return lacking

    def positions(self, store: "Store", cells: np.ndarray) -> np.ndarray:
        """Where the group keeps the `cells` that are marked, one position a row."""
        layout = store.layout(self.name)
        numbers = np.arange(layout.n_cells).reshape(layout.shape(layout.outer("cell")))
        return np.transpose(np.unravel_index(self.gather(store, numbers, 0)[cells], numbers.shape))

    def blocks(self, store: "Store", wanted: np.ndarray) -> Iterator[tuple[int, Iterator[Job]]]:
        """For each system variant and size that has work: a guess of its cost, and its jobs.

        A `wanted` cell that is done only gets the metrics that it lacks.
        """
        layout, status = store.layout(self.name), self.status(store)
        if (again := wanted & (status == Status.DONE)).any():
            yield 0, self._rescores(store, again)
        wanted = wanted & ~again
        unwritten = np.isnan(store.group(self.name).whole("true_noise_level")).all(axis=-1)
        sigmas, sizes = (layout.find(*item) for item in list(self._data_labels.items())[:2])
        for variant, size in np.ndindex(len(self.sources), len(sizes)):
            source, n_samples = self.sources[variant], self.experiment.n_samples[size]
            todo, jobs = wanted[variant, :, :, size], []
            if isinstance(source, KNOWN):
                place = layout.place(layout.outer("system"), self.systems[variant], {})
                designs = [(sigma, sizes[size], *place) for sigma in sigmas]
                feasible = todo.any() or (status[variant, :, :, size] == Status.DONE).any()
                if feasible and any(unwritten[design] for design in designs):
                    jobs.append(self._limits(source, n_samples, designs))
            if jobs or todo.any():
                terms = max(map(len, self.libraries[variant]))
                cost = source.count(n_samples) * len(source.states) * terms
                fits = self._fits(layout, variant, n_samples, todo)
                yield cost, itertools.chain(jobs, fits)

    @property
    def _data_labels(self) -> dict[str, Sequence]:
        asked = self.experiment
        replicates = range(self.replicates.max())
        return {"sigma": asked.sigma, "n_samples": asked.n_samples, "replicate": replicates}

    def _lacking(self, layout: Layout, scored_by: str) -> tuple[Metric, ...]:
        codes, forced = layout.codes(scored_by), self.experiment.forced
        metrics = self.experiment.metrics
        return tuple(m for m in metrics if codes.get(m.name) != m.code or m.name in forced)

    def _library(self, variant: int, entrant: Entrant) -> Library:
        source, method = self.sources[variant], entrant.method
        library = method.library(source)
        if method.sees_truth and not isinstance(source, KNOWN):
            raise InputError(f"{entrant.label} needs the truth, which a measured file lacks")
        n_samples = max(self.experiment.n_samples)
        # Where only some sizes or methods fall short, `review` names their cells.
        exempt = method.function in ("gp", "dsindy_ml") or method.dynamics.get("equations")
        least = min(len(each.library(source)) for each in method.variants)
        if source.count(n_samples) < least <= MAX_PUBLISHED_TERMS and not exempt:
            raise InputError(
                f"n_samples={n_samples} is below the {least} terms of degree "
                f"{method.options['degree']}; use more samples or a lower degree"
            )
        return library

    def _limits(self, system: KNOWN, n_samples: int, designs: list[tuple]) -> Job:
        field, timeout = system.known_field, self.experiment.timeout
        known = {"true_coefficients": field.coefficients} if field else {}
        terms = _labels(field.library) if field else ()
        entries = [Entry(design, known, system.states, terms) for design in designs]
        needs = Needs(timeout=timeout and max(timeout, _LIMITS_SECONDS))
        return Job(
            Limits(system, n_samples, tuple(self.experiment.sigma), needs), self.name, entries
        )

    def _rescores(self, store: "Store", cells: np.ndarray) -> Iterator[Job]:
        """The store is read at once, as it will be written to while the jobs are drawn."""
        group, asked, places = store.group(self.name), self.experiment, self.positions(store, cells)
        names = "scored_by", group.layout.name_of("fitted_model")
        texts, documents = (group.whole(name)[tuple(places.T)] for name in names)
        table = None if all(documents) else group.whole("coefficients")

        def job(cell: list[int], place: tuple[int, ...], text: str, document: str) -> Job:
            variant, k, sigma, size, replicate = cell
            draw = Draw(self.sources[variant], asked.sigma[sigma], asked.n_samples[size], replicate)
            lacking = self._lacking(group.layout, text)
            library, find = self.libraries[variant][k], group.layout.find
            coefficients = np.empty(0)
            if table is not None and not document:
                labels = find("state", library.states), find("term", _labels(library))
                coefficients = table[place][np.ix_(*labels)]
            task = Rescore(draw, self.entrants[k].method, lacking, document, coefficients)
            return Job(task, self.name, [Entry(place, {"scored_by": text})])

        return map(job, np.argwhere(cells).tolist(), map(tuple, places.tolist()), texts, documents)

    def _fits(self, layout: Layout, variant: int, size: int, todo: np.ndarray) -> Iterator[Job]:
        source, system = self.sources[variant], self.systems[variant]
        metrics, kind = (
            self.experiment.metrics,
            FieldFit if isinstance(source, FieldSystem) else Fit,
        )
        places = [layout.locate(each.label, system, each.settings) for each in self.entrants]
        labels = [(library.states, _labels(library)) for library in self.libraries[variant]]
        designs = [
            (layout.position("sigma", sigma), layout.position("n_samples", size))
            for sigma in self.experiment.sigma
        ]
        # Replicate by replicate, so that a partial store covers every noise level.
        cells = np.argwhere(todo.T).tolist()
        for (replicate, index), alike in itertools.groupby(cells, lambda cell: cell[:2]):
            draw = Draw(source, self.experiment.sigma[index], size, replicate)
            sharing: dict[object, list[Job]] = {}
            for *_, k in alike:
                entrant, place = self.entrants[k], places[k]
                position = (place[0], *designs[index], replicate, *place[1:])
                entry = Entry(position, {}, *labels[k])
                job = Job(kind(draw, entrant.method, None, metrics), self.name, [entry])
                sharing.setdefault((kind is Fit and entrant.shares) or k, []).append(job)
            for jobs in sorted(sharing.values(), key=len, reverse=True):
                fit = jobs[0].task
                assert isinstance(fit, Fit)
                yield Job(Denoise(draw, fit.method), self.name, [], jobs) if jobs[1:] else jobs[0]


def grids_of(experiments: Sequence[Experiment]) -> list[Grid]:
    """Check every combination of settings, unless there are too many."""
    if (cells := sum(experiment.n_cells for experiment in experiments)) > MAX_CELLS:
        raise InputError(f"the grid has {cells:,} cells, above the limit of {MAX_CELLS:,}")
    for each in experiments:
        combinations = n_variants(each.system) * sum(map(n_variants, each.methods.values()))
        if combinations > 10 * MAX_AXIS:
            raise InputError(
                f"{each.name} has {combinations:,} combinations of settings and methods, "
                f"above the limit of {10 * MAX_AXIS:,}"
            )
    return [Grid(experiment) for experiment in experiments]
