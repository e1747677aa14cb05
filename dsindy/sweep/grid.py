"""The cells of an experiment: checked, found in the store, and turned into jobs."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dsindy.core.errors import InputError
from dsindy.equations.field import VectorField
from dsindy.equations.library import MAX_PUBLISHED_TERMS, Library
from dsindy.experiments.methods.method import Method
from dsindy.experiments.methods.resources import Needs
from dsindy.experiments.systems.known import System
from dsindy.experiments.systems.sources import Source, source_from
from dsindy.results.layout import Entry, Layout, Request, Settings
from dsindy.results.schema import MAX_CELLS, Status, variable
from dsindy.sweep.executors.tasks import Denoise, Draw, Fit, Limits, Task, term_labels
from dsindy.sweep.settings.arguments import MAX_AXIS
from dsindy.sweep.settings.experiment import Experiment, n_variants, variants, within

if TYPE_CHECKING:
    from dsindy.results.store import Store

_labels = lru_cache(maxsize=1024)(term_labels)
_LIMITS_SECONDS = 600.0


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
    """Its arrays are indexed (system variant, entrant, sigma, n_samples, replicate)."""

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

    @property
    def request(self) -> Request:
        experiment = self.experiment
        libraries = sorted(dict.fromkeys(itertools.chain(*self.libraries)), key=len, reverse=True)
        libraries += [field.library for each in self.sources if (field := _truth(each))]
        labels: dict[str, list] = {
            "sigma": experiment.sigma,
            "n_samples": experiment.n_samples,
            "replicate": list(range(experiment.replicates)),
            "state": [state for each in (*self.sources, *libraries) for state in each.states],
            "term": [term for library in libraries for term in _labels(library)],
        }
        return Request(experiment.system, experiment.methods, labels)

    def gather(self, store: "Store", values: np.ndarray, blank: object) -> np.ndarray:
        """This grid's part of `values`, a whole array of the group with one value a cell."""
        layout, asked = store.layout(self.name), self._data_labels
        shape = (len(self.systems), len(self.entrants), *map(len, asked.values()))
        found = np.full(shape, blank, dtype=values.dtype)
        places = [layout.find(name, labels) for name, labels in asked.items()]
        here = np.ix_(*(np.flatnonzero(at >= 0) for at in places))
        there = np.ix_(*(at[at >= 0] for at in places))
        for variant, system in enumerate(self.systems):
            for index, entrant in enumerate(self.entrants):
                if at := layout.locate(entrant.label, system, entrant.settings):
                    found[variant, index][here] = values[(at[0], *there, *at[1:])]
        return found

    def stored(self, store: "Store", name: str) -> np.ndarray:
        """This grid's part of a variable with one value a cell."""
        return self.gather(store, store.group(self.name).whole(name), variable(name).blank)

    def status(self, store: "Store") -> np.ndarray:
        return self.stored(store, "status")

    def positions(self, store: "Store", cells: np.ndarray) -> np.ndarray:
        """Where the group keeps the `cells` that are marked, one position a row."""
        layout = store.layout(self.name)
        numbers = np.arange(layout.n_cells).reshape(layout.shape(layout.outer("cell")))
        return np.transpose(np.unravel_index(self.gather(store, numbers, 0)[cells], numbers.shape))

    def blocks(self, store: "Store", wanted: np.ndarray) -> Iterator[tuple[int, Iterator[Job]]]:
        """For each system variant and size that has work: a guess of its cost, and its jobs.

        A `wanted` cell that is done is fitted again only for the sake of the metrics.
        """
        layout, status = store.layout(self.name), self.status(store)
        held = np.full(status.shape, None)
        if (again := wanted & (status == Status.DONE)).any():
            held[again] = self.stored(store, "scored_by")[again]
        unwritten = np.isnan(store.group(self.name).whole("true_noise_level")).all(axis=-1)
        sigmas, sizes = (layout.find(*item) for item in list(self._data_labels.items())[:2])
        for variant, size in np.ndindex(len(self.sources), len(sizes)):
            source, n_samples = self.sources[variant], self.experiment.n_samples[size]
            todo, jobs = wanted[variant, :, :, size], []
            if isinstance(source, System):
                place = layout.place_system(self.systems[variant])
                designs = [(sigma, sizes[size], *place) for sigma in sigmas]
                feasible = todo.any() or (status[variant, :, :, size] == Status.DONE).any()
                if feasible and any(unwritten[design] for design in designs):
                    jobs.append(self._limits(source, n_samples, designs))
            if jobs or todo.any():
                terms = max(map(len, self.libraries[variant]))
                cost = source.count(n_samples) * len(source.states) * terms
                fits = self._fits(layout, variant, n_samples, todo, held[variant, :, :, size])
                yield cost, itertools.chain(jobs, fits)

    @property
    def _data_labels(self) -> dict[str, Sequence]:
        asked = self.experiment
        replicates = range(asked.replicates)
        return {"sigma": asked.sigma, "n_samples": asked.n_samples, "replicate": replicates}

    def _library(self, variant: int, entrant: Entrant) -> Library:
        source, method = self.sources[variant], entrant.method
        library = source.library(method.options["degree"], method.terms, **method.dynamics)
        if method.sees_truth and not isinstance(source, System):
            raise InputError(f"{entrant.label} needs the truth, which a measured file lacks")
        n_samples = max(self.experiment.n_samples)
        # Where only some sizes or methods fall short, `review` names their cells.
        exempt = method.function in ("gp", "dsindy_ml") or method.dynamics.get("equations")
        if source.count(n_samples) < len(library) <= MAX_PUBLISHED_TERMS and not exempt:
            raise InputError(
                f"n_samples={n_samples} is below the {len(library)} terms of degree "
                f"{method.options['degree']}; use more samples or a lower degree"
            )
        return library

    def _limits(self, system: System, n_samples: int, designs: list[tuple]) -> Job:
        field, timeout = system.known_field, self.experiment.timeout
        known = {"true_coefficients": field.coefficients} if field else {}
        terms = _labels(field.library) if field else ()
        entries = [Entry(design, known, system.states, terms) for design in designs]
        needs = Needs(timeout=timeout and max(timeout, _LIMITS_SECONDS))
        return Job(
            Limits(system, n_samples, tuple(self.experiment.sigma), needs), self.name, entries
        )

    def _fits(
        self, layout: Layout, variant: int, size: int, todo: np.ndarray, held: np.ndarray
    ) -> Iterator[Job]:
        """`held` has the `scored_by` of the cells that are done, and None for the others."""
        source, system, metrics = (
            self.sources[variant],
            self.systems[variant],
            self.experiment.metrics,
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
                entrant, place, scored = self.entrants[k], places[k], held[k, index, replicate]
                position = (place[0], *designs[index], replicate, *place[1:])
                entry = Entry(position, {} if scored is None else {"scored_by": scored}, *labels[k])
                job = Job(Fit(draw, entrant.method, None, metrics), self.name, [entry])
                sharing.setdefault(entrant.shares or k, []).append(job)
            for jobs in sorted(sharing.values(), key=len, reverse=True):
                fit = jobs[0].task
                assert isinstance(fit, Fit)
                yield Job(Denoise(draw, fit.method), self.name, [], jobs) if jobs[1:] else jobs[0]


def _truth(source: Source) -> VectorField | None:
    return source.known_field if isinstance(source, System) else None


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
