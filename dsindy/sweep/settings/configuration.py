"""From the defaults, a study and the command line to the experiments of a sweep."""

import contextlib
import json
import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dsindy.core.errors import InputError, check_choice, check_integer, check_number, unknown
from dsindy.experiments.code import plugins
from dsindy.experiments.methods.method import ABOUT, DESCRIPTION, is_common
from dsindy.experiments.methods.resources import RESOURCES
from dsindy.experiments.scores.metrics import Metric
from dsindy.methods.registry import METHODS
from dsindy.results.layout import Settings
from dsindy.results.schema import without_password
from dsindy.sweep.settings.arguments import Arguments, nested
from dsindy.sweep.settings.catalog import EXECUTORS, Catalog, resolved
from dsindy.sweep.settings.experiment import Experiment, Methods, experiments_of, names_in, within
from dsindy.sweep.settings.layers import (
    GRID_KEYS,
    NEEDS,
    Files,
    Section,
    SystemSettings,
    method_settings,
    split,
    when_large,
    without,
)

_SWITCHES = ("quick", "dry_run", "retry_failed")
_CHOICES = ("recompute", "accept")
_RUN_KEYS = ("systems", "sweep", "output", "executor", "timeout", "metrics", *_SWITCHES, *_CHOICES)
_KEYS = (*_RUN_KEYS, *GRID_KEYS, "system", "method", "ray")


@dataclass(frozen=True)
class Configuration:
    """What to compute, and how.

    `recompute` is for all that has changed, and `forced` names the methods, metrics and systems
    that are computed again in any case. Of those that are `accepted`, a change of code does not
    count.
    """

    experiments: list[Experiment]
    output: str
    executor: str
    address: str | None
    workers: int | None
    timeout: float | None
    dry_run: bool
    retry_failed: bool
    recompute: bool
    forced: frozenset[str] = frozenset()
    accepted: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def described(self) -> dict[str, Any]:
        """As plain data, for the store and for `--cfg`."""
        systems = {each.name: each.described() for each in self.experiments}
        metrics = [metric.function for metric in self.experiments[0].metrics]
        run = {
            "executor": self.executor,
            "timeout": self.timeout,
            "metrics": metrics,
            "systems": systems,
        }
        return json.loads(json.dumps({"output": without_password(self.output), **run}))


def configure(arguments: Arguments) -> Configuration:
    command = _checked(arguments.overrides)
    catalog = Catalog(arguments.folders)
    files = catalog.compose(command.get("sweep"), command.get("executor", "ray"))
    layers = _layers(files.defaults, files.study, command)
    run = {key: layer[key] for layer in [files.defaults, *layers] for key in layer}
    ray = {key: value for layer in layers for key, value in layer.get("ray", {}).items()}
    for key in _SWITCHES:
        if not isinstance(run[key], bool):
            raise InputError(f"{key} must be true or false, got {run[key]!r}")
    executor = check_choice("executor", run["executor"], EXECUTORS)
    address, workers, timeout = ray.get("address"), ray.get("workers"), run["timeout"]
    if executor == "serial" and command.get("ray", {}).get("address"):
        raise InputError("ray.address needs executor=ray")
    if not run["systems"]:
        raise InputError(f"choose a system, as in +system=lorenz96: {', '.join(files.systems)}")
    names = names_in("systems", run["systems"])

    catalog.make_importable()
    plugins.read_anew()
    timeout = None if timeout is None else check_number("timeout", timeout, 0, above=True)
    metrics = _metrics(run.get("metrics"))
    context: Settings = {key: run[key] for key in ("seed", "replicates", "sweep") if key in run}
    resolver = _Resolver(
        Files("system", files.systems, context), Files("method", files.methods, context), layers
    )
    experiments = [
        each
        for name in names
        for each in experiments_of(name, *resolver.settings(name, files.defaults), metrics, timeout)
    ]
    resolver.check_all_used()

    forced, accepted = (_chosen(key, run.get(key), experiments) for key in _CHOICES)
    for name in sorted(forced & accepted):
        raise InputError(f"{name} cannot be both recomputed and accepted")
    again = forced & {metric.name for metric in metrics}
    experiments = [replace(each, forced=again) for each in experiments]

    stem = run.get("sweep") or (names[0] if len(names) == 1 else "sweep")
    default = os.path.join("results", f"{stem}{'_quick' if run['quick'] else ''}.zarr")
    output = default if run["output"] is None else run["output"]
    if not isinstance(output, str) or not output.strip():
        raise InputError(f"output must be a path or a URL, got {output!r}")
    return Configuration(
        experiments, output, executor,
        None if address in (None, "", "local") else str(address),
        None if workers is None else check_integer("ray.workers", workers, 1, 1024),
        timeout, run["dry_run"], run["retry_failed"], run["recompute"] is True, forced, accepted,
        tuple(dict.fromkeys(resolver.notes)),
    )  # fmt: skip


def _chosen(key: str, given: Any, experiments: Sequence[Experiment]) -> frozenset[str]:
    """The methods, metrics and systems that `recompute` or `accept` names."""
    if given is None or given is False or given == [] or (given is True and key == "recompute"):
        return frozenset()
    known = [x for e in experiments for x in (*e.methods, *(m.name for m in e.metrics), e.name)]
    names = known if given is True else given if isinstance(given, list | tuple) else [given]
    for name in names:
        if not isinstance(name, str) or name.rpartition(".")[2] not in known:
            cause = unknown("method, metric or system", name, dict.fromkeys(known))
            raise InputError(f"{key} must be true, false or a list of names: {cause}")
    return frozenset(name.rpartition(".")[2] for name in names)


def _metrics(given: Any) -> tuple[Metric, ...]:
    paths = [] if given is None else given if isinstance(given, list | tuple) else [given]
    metrics = tuple(map(Metric.named, dict.fromkeys(paths)))
    for name, count in Counter(metric.name for metric in metrics).items():
        if count > 1:
            raise InputError(f"{count} metrics are called {name}; rename one")
    return metrics


def _checked(layer: Mapping[str, Any]) -> Settings:
    for key in layer:
        check_choice("key", key, _KEYS)
    if not isinstance(layer.get("ray", {}), Mapping):
        raise InputError("ray has the keys ray.address and ray.workers")
    for key in layer.get("ray", {}):
        check_choice("key", f"ray.{key}", ("ray.address", "ray.workers"))
    return dict(layer)


def _layers(defaults: Settings, study: Settings, command: Settings) -> list[Settings]:
    """The study, its quick section if that is asked for, and the command line."""
    study = dict(study)
    quick = study.pop("quick") if isinstance(study.get("quick"), Mapping) else None
    if command.get("quick") is True and quick is None:
        raise InputError("quick=true needs a study that has a quick section: +sweep=NAME")
    with within(f"sweep {command.get('sweep')}"):
        sources = [study, quick or {}] if command.get("quick") else [study]
        layers = [*(_checked(nested(list(source.items()))) for source in sources), command]
    context = {key: layer[key] for layer in [defaults, *layers] for key in layer}
    chosen = context["systems"]
    context["system"] = chosen if isinstance(chosen, str) else context.get("system")
    return [resolved(layer, context) for layer in layers]


class _Resolver:
    """Gives each system its settings and methods, and notices keys that applied to nothing."""

    def __init__(self, systems: Files, methods: Files, layers: Sequence[Settings]) -> None:
        self.systems, self.methods, self.layers = systems, methods, layers
        self.of_systems = [split("system", layer.get("system"), ()) for layer in layers]
        sections = [layer.get("method") for layer in layers]
        for general, named in self.of_systems:
            sections += [each.get("method") for each in (general, *named.values())]
        self.method_names = [*methods.contents]
        for section in sections:
            self.method_names += split("method", section, self.method_names)[1]
        self.used: dict[str, set[str]] = {
            "system": set(),
            "method": {*RESOURCES, "resources", *ABOUT},
        }
        self.chosen: dict[str, set[str]] = {"system": set(), "method": set()}
        self.in_files: set[str] = set()
        self.tuned: set[str] = set()
        self.notes: list[str] = []

    def settings(self, name: str, defaults: Settings) -> tuple[SystemSettings, Methods]:
        """Of the system called `name`, and of each of its methods."""
        own = [named.get(name, {}) for _, named in self.of_systems]
        # Equations that are given for every system define one that has no file.
        unnamed = [
            Section(each, defining=True) for each, _ in self.of_systems if "equations" in each
        ]
        is_new = unnamed and name not in self.systems.contents and not any(own)
        lineage = unnamed if is_new else self.systems.lineage(name, own)
        with within(name):
            system, passed_on = self._layered(lineage, own, defaults)
            if large := when_large(lineage, system):
                self.notes += [f"{name}: {large.pop('note')}"] if "note" in large else []
                lineage = [*lineage, Section(large, defining=True)]
                system, passed_on = self._layered(lineage, own, defaults)
        self.used["system"].update(system.names)
        self.chosen["system"].add(name)
        labels = names_in("methods", system.values["methods"])
        self.chosen["method"].update(labels)
        whole = {label: self._method(label, passed_on) for label in labels}
        for settings in whole.values():
            self.used["method"].update(settings.keys() - set(DESCRIPTION))
            self.tuned.update(tune if isinstance(tune := settings.get("tune"), Mapping) else ())
        # An option of the user's method has only its name in common with one of the package's.
        users = [label for label in labels if plugins.is_users(whole[label]["function"])]
        theirs = {key for label in users for key in whole[label] if not is_common(key)}
        theirs -= {*DESCRIPTION, NEEDS}
        methods = Methods(dict(whole), {})
        for label in (
            label for label in labels if label not in users and theirs & whole[label].keys()
        ):
            spared = self._method(label, passed_on, theirs, len(lineage))
            if spared != whole[label]:
                methods.settings[label], methods.unspared[label] = spared, whole[label]
        return system, methods

    def _layered(
        self, lineage: Sequence[Section], own: Sequence[Settings], defaults: Settings
    ) -> tuple[SystemSettings, list[Any]]:
        """A system's settings after all layers, and what they pass on to its methods."""
        system = SystemSettings([*lineage, *map(Section, own)], defaults)
        for section in lineage:
            system.apply(section)
        passed_on = [section.values.get("method") for section in lineage]
        for options in passed_on:
            self.in_files.update(split("method", options, self.method_names)[0])
        for layer, (general, _), values in zip(self.layers, self.of_systems, own, strict=True):
            system.set_grid(layer)
            self.used["system"] |= system.apply(Section(general, general=True))
            system.apply(Section(values))
            passed_on += [each.get("method") for each in (layer, general, values)]
        return system, passed_on

    def check_all_used(self) -> None:
        """A study's keys may lapse when the command chooses other systems or methods."""
        narrowed = any(layer.keys() & {"systems", "methods"} for layer in self.layers[1:])
        known = {"system": [*self.systems.contents], "method": self.methods.contents}
        for layer, (general, named) in zip(self.layers, self.of_systems, strict=True):
            if narrowed and layer is not self.layers[-1]:
                continue
            self._check("system", dict(SystemSettings.flat(general)), named, known["system"], layer)
            for each in (layer, general, *named.values()):
                parts = split("method", each.get("method"), self.method_names)
                self._check("method", *parts, known["method"], layer)
        for key in self.in_files - self.used["method"]:
            if key not in self._every_option():
                raise unknown("option of a method", key, self._every_option())

    def _check(
        self, kind: str, general: Settings, named: Settings, known: Iterable[str], layer: Settings
    ) -> None:
        for key, value in general.items():
            if key not in self.used[kind]:
                names = self.chosen[kind] if isinstance(value, Mapping) else ()
                word = "setting" if kind == "system" else "option"
                raise unknown(f"{kind} {word}", key, sorted({*self.used[kind], *names}))
        tuned = general.get("tune") if kind == "method" else None
        for key in tuned.keys() - self.tuned if isinstance(tuned, Mapping) else ():
            raise unknown("option to tune", key, sorted(self.used[kind] - {*ABOUT, NEEDS}))
        for name in named.keys() - self.chosen[kind]:
            if name not in known and not named[name].keys() & {"base", "function", "equations"}:
                raise unknown(kind, name, self.chosen[kind])
            if layer is self.layers[-1]:
                raise InputError(f"{kind}.{name} is set, but {name} is not among the {kind}s")

    def _method(
        self, label: str, passed_on: Sequence[Any], spared: Collection[str] = (), files: int = 0
    ) -> Settings:
        """It is `spared` these keys where they are for every method, except from the first so many
        of what is `passed_on`, which are the system's `files`."""
        parts = [split("method", section, self.method_names) for section in passed_on]
        sections = self.methods.lineage(label, [named.get(label, {}) for _, named in parts])
        for k, (general, named) in enumerate(parts):
            own = named.get(label, {})
            sections += [
                without(Section(general, general=True), spared if k >= files else ()),
                Section(own, defining="function" in own),
            ]
        with within(label):
            return method_settings(sections)

    def _every_option(self) -> Iterator[str]:
        """Of the package's methods first, which need no import."""
        for name in sorted(self.methods.contents, key=lambda name: name not in METHODS):
            with contextlib.suppress(InputError):
                yield from method_settings(self.methods.lineage(name))
