"""How a system's or a method's settings come about, as one source after another changes them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dsindy.core.errors import InputError, check_choice, check_integer, unknown
from dsindy.experiments.code import plugins
from dsindy.experiments.code.depends import dependencies
from dsindy.experiments.methods.method import (
    DESCRIPTION,
    STRUCTURE,
    default_settings,
    optional_settings,
    takes,
)
from dsindy.experiments.methods.resources import RESOURCES
from dsindy.experiments.systems import instruments, signals
from dsindy.experiments.systems.functions import parameters_of
from dsindy.experiments.systems.settings import PARAMETER
from dsindy.experiments.systems.signals import INPUT
from dsindy.results.layout import Settings, Swept, values_of
from dsindy.sweep.settings.arguments import axis
from dsindy.sweep.settings.catalog import resolved

REPLICATION = ("replicates", "precision", "max_replicates")
GRID_KEYS = ("methods", "sigma", "n_samples", *REPLICATION, "noise", "seed", *instruments.DEFAULTS)
_SAMPLING = ("t_end", "dt", "times", "trajectories", "subjects", "subject_samples")
_STARTS = ("initial_states", "unseen_states")
_KEYS_OF = {
    "equations": ("equations", "size", *_STARTS, *_SAMPLING),
    "function": ("function", "states", *_STARTS, *_SAMPLING),
    "odebench": ("file", "ids", *_SAMPLING),
    "measured": ("file", "holdout"),
    "petab": ("file",),
    "field": ("equations", "initial", "space", "points", "t_end"),
}
_CHOICES = ("shapes", "laws", *STRUCTURE)
_LISTS = ("methods", *_STARTS, "states", "terms", "ids", "times", "equations", *_CHOICES)
_NAME_LISTS = ("observed", "clipped", "file")  # a list of lists is an axis
_OF_FIELDS = ("initial", "space")
_MAPPINGS = ("equations", "parameters", "read", "method", "inputs", "times", "large", *_OF_FIELDS)
NEEDS = "(resources)"


@dataclass(frozen=True)
class Section:
    """Settings from one source. Unless they are for one system or method, a key may not apply."""

    values: Mapping[str, Any]
    general: bool = False
    defining: bool = False


@dataclass(frozen=True)
class Files:
    """The definitions of systems or of methods by name, and the keys that `${…}` may name."""

    kind: str
    contents: Mapping[str, Mapping[str, Any]]
    context: Mapping[str, Any]

    def lineage(self, name: str, own: Sequence[Mapping[str, Any]] = ()) -> list[Section]:
        """The file of `name` after those it is based on; `own` sections may name another base."""
        bases = [section["base"] for section in own if "base" in section]
        defined = any(key in section for section in own for key in ("function", "equations"))
        if defined and not bases and name not in self.contents:
            return []
        names, sections = [bases[-1] if bases else name], []
        while True:
            if not isinstance(names[-1], str) or names[-1] not in self.contents:
                raise unknown(self.kind, names[-1], self.contents)
            content = resolved(self.contents[names[-1]], self.context)
            sections.append(Section(content, defining=True))
            if "base" not in content:
                return sections[::-1]
            if content["base"] in names:
                raise InputError(f"the {self.kind} {content['base']} is based on itself")
            names.append(content["base"])


def split(kind: str, section: Any, names: Sequence[str]) -> tuple[Settings, dict[str, Settings]]:
    """The part of a `system:` or `method:` section that is for all, and the parts by name."""
    general, named = {}, {}
    for key, value in _mapping(kind, section).items():
        is_name = key in names or (kind == "system" and key not in _MAPPINGS)
        if isinstance(value, Mapping) and (is_name or value.keys() & {"base", "function"}):
            named[key] = dict(value)
        else:
            general[key] = value
    return general, named


class SystemSettings:
    """The flat settings of one system, and the sections that it passes on to the methods."""

    def __init__(self, sections: Sequence[Section], defaults: Mapping[str, Any]) -> None:
        sources = [s.values["source"] for s in sections if s.defining and "source" in s.values]
        functions = [s.values["function"] for s in sections if "function" in s.values]
        usual = "function" if functions else "equations"
        usual = (
            "field"
            if any(isinstance(s.values.get("space"), Mapping) and not s.general for s in sections)
            else usual
        )
        self.source = check_choice("source", (sources or [usual])[-1], _KEYS_OF)
        self.values: Settings = dict.fromkeys((*_KEYS_OF[self.source], "degree", "terms"))
        self.values |= instruments.DEFAULTS
        if functions:
            if not isinstance(functions[-1], str) or "." not in functions[-1]:
                raise InputError(f"function must be module.function, got {functions[-1]!r}")
            found = parameters_of(plugins.resolve(functions[-1]))
            self.values |= {PARAMETER + name: default for name, default in found.items()}
        self.set_grid(defaults)

    def set_grid(self, layer: Mapping[str, Any]) -> None:
        for key in GRID_KEYS:
            if key in layer:
                self._set(key, layer[key])

    def apply(self, section: Section) -> set[str]:
        """Take over the settings of `section`, and return the keys that this system has."""
        defining = section.defining or ("equations" in section.values and not section.general)
        given = dict(self.flat(section.values))
        if given.get("t_end") is not None and given.get("dt") is not None:
            raise InputError("give either t_end or dt")
        used = set()
        for key, value in given.items():
            target = PARAMETER + key if not defining and PARAMETER + key in self.values else key
            is_new = key.startswith("read.") and self.source == "measured"
            is_new |= (
                key.startswith(PARAMETER) and defining and self.source in ("equations", "field")
            )
            is_new |= key.startswith(INPUT) and self.source in ("equations", "function")
            if target in self.values or is_new:
                self._set(target, value)
                used.add(key)
            elif not section.general:
                raise unknown("setting", key, self.names)
        return used

    @property
    def names(self) -> list[str]:
        return [key.removeprefix(PARAMETER) for key in self.values]

    @staticmethod
    def flat(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        for key, value in values.items():
            if key in ("parameters", "read"):
                yield from ((f"{key}.{k}", v) for k, v in _mapping(key, value).items())
            elif key == "inputs":
                for name, signal in _mapping(key, value).items():
                    own = signal if isinstance(signal, Mapping) else {"kind": signal}
                    for setting, each in own.items():
                        check_choice("setting of an input", setting, signals.DEFAULTS)
                        yield f"{INPUT}{name}.{setting}", each
            elif key not in ("base", "source", "method", "large"):
                yield str(key), value

    def _set(self, key: str, value: Any) -> None:
        if key == "equations" and isinstance(value, str | list):
            value = value if isinstance(value, str) else "\n".join(map(str, value))
        elif key == "equations":
            held, value = self.values[key], _mapping(key, value)
            value = (
                held | value if isinstance(held, dict) and value.keys() <= held.keys() else value
            )
        elif key.startswith("read."):
            value = list(value) if isinstance(value, tuple) else value
        elif isinstance(value, list) and key in _NAME_LISTS:
            value = axis(key, value) if value and isinstance(value[0], list) else value
        elif isinstance(value, list) and key not in _LISTS:
            value = axis(key, value)
        if key.startswith(INPUT):  # so that a setting left at its default can become an axis
            for setting, default in signals.DEFAULTS.items():
                self.values.setdefault(f"{key.rpartition('.')[0]}.{setting}", default)
        if key in ("t_end", "dt") and value is not None:
            self.values["t_end"] = self.values["dt"] = None
        self.values[key] = value


def when_large(lineage: Sequence[Section], system: SystemSettings) -> Settings:
    """The other defaults that a ring's file has for its `size`, if any."""
    found = [section.values["large"] for section in lineage if "large" in section.values]
    if not (large := _mapping("large", found[-1] if found else None)):
        return {}
    least = check_integer("large.size", large.pop("size", None), 1)
    sizes = values_of(system.values.get("size"))
    return large if any(isinstance(size, int) and size >= least for size in sizes) else {}


def method_settings(sections: Sequence[Section]) -> Settings:
    """The description and all options of a method, with any `note`, `tune` and `depends`, and its
    `resources`."""
    described = {
        key: section.values[key]
        for section in sections
        for key in ("function", "role")
        if key in section.values and not section.general
    }
    if "function" not in described:
        raise InputError("its file needs a line such as `function: module.name`")
    settings = default_settings(described["function"], described.get("role"))
    is_list = {key for key, value in settings.items() if isinstance(value, list | tuple)}
    is_plugin = "code" in settings
    resources: Settings = {}
    about: Settings = {}
    for section in sections:
        for key, value in section.values.items():
            if key in (*RESOURCES, "note") and not takes(described["function"], key):
                (settings if key == "note" else resources)[key] = value
                continue
            if key == "depends" and not takes(described["function"], key):
                if plugins.is_users(described["function"]) or not section.general:
                    about[key] = value
                continue
            if key == "tune" and not takes(described["function"], key):
                about[key] = about.get(key, {}) | _tuned(value, settings, section) if value else {}
                continue
            if key == "resources" and key not in settings:
                resources |= _mapping(key, value)
                continue
            if key in optional_settings(described["function"]):
                settings.setdefault(key, None)
            if key in (*DESCRIPTION, "base") or (section.general and key not in settings):
                continue
            if key not in settings and not (is_plugin and section.defining):
                raise unknown("option", key, [k for k in settings if k not in DESCRIPTION])
            if isinstance(value, list) and section.defining and settings.get(key) is None:
                is_list.add(key)
            as_axis = isinstance(value, list) and key not in is_list and key not in _LISTS
            settings[key] = axis(key, value) if as_axis else value
            if not section.general and key not in (section.values.get("tune") or ()):
                about.get("tune", {}).pop(key, None)  # a value that is given ends its tuning
    for key in about.get("tune", ()):
        if isinstance(settings.get(key), Swept):
            raise InputError(f"{key} is both tuned and swept; give it one value, or tune=null")
    named = [about.get("depends")]
    choices = [*values_of(settings.get("laws")), *about.get("tune", {}).get("laws", ())]
    if any(choices) and "laws" in optional_settings(described["function"]):
        from dsindy.equations.laws.catalogue import law_files

        named += map(law_files, choices)
    digests = (dependencies(each, described["function"]) for each in named if each)
    about["depends"] = {name: digest for each in digests for name, digest in each.items()}
    return settings | {key: value for key, value in about.items() if value} | {NEEDS: resources}


def _tuned(given: Any, settings: Settings, section: Section) -> Settings:
    """The values to choose among, for those options that the method has."""
    options = [k for k in settings if k not in (*DESCRIPTION, "note")]
    options += optional_settings(settings["function"])
    tuned = {}
    for key, values in _mapping("tune", given).items():
        if key in options and (settings["role"] == "fit" or not section.general):
            tuned[key] = list(values) if isinstance(values, list | tuple) else [values]
        elif not section.general:
            raise unknown("option to tune", key, options)
    return tuned


def without(section: Section, keys: Collection[str]) -> Section:
    """Saying nothing of these options, not even that they be tuned."""
    values = {key: value for key, value in section.values.items() if key not in keys}
    if isinstance(values.get("tune"), Mapping):
        values["tune"] = {key: each for key, each in values["tune"].items() if key not in keys}
        values = {key: value for key, value in values.items() if key != "tune" or value}
    return replace(section, values=values)


def _mapping(key: str, value: Any) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{key} must map names to values, got {value!r}")
    return {str(name): each for name, each in (value or {}).items()}
