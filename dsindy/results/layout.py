"""The labels and settings of one system's group, and how a new request extends them.

Labels are only ever appended, so a cell keeps its position for the life of the store.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dsindy.core.errors import InputError
from dsindy.experiments.code.plugins import is_bundled, is_users
from dsindy.experiments.methods.method import is_common
from dsindy.experiments.scores.metrics import codes_in
from dsindy.results.schema import (
    ALONG_METHOD,
    CELL,
    LABEL_LENGTH,
    LABEL_NAMES,
    PREFIX,
    VARIABLES,
    YIELDING,
    Variable,
    figure,
)

Settings = dict[str, Any]
# An axis is a setting of the "system", an option of every "method" that has it, or an option of the
# user's `OWN` methods, which has only its name in common with any of the package's.
Axes = dict[str, tuple[str, str]]
OWN = "own"
TEXT = f"<U{LABEL_LENGTH}"
ON_AXIS = "(axis)"
_COUNTS = ("n_samples", "replicate", "degree", "size", "trajectories", "seed")
# A file may move, as its contents are a setting of their own; and a note changes no result.
_UNCOMPARED = ("file", "records", "note")
_OF_SEL = ("tolerance", "drop", "indexers", "missing_dims", "self")


class Swept(tuple):
    """The values of a setting that is an axis, as opposed to one value that is a list."""


def values_of(setting: Any) -> tuple:
    return setting if isinstance(setting, Swept) else (setting,)


@dataclass(slots=True)
class Entry:
    """Values by variable for one position, with the labels of their rows and columns.

    An array may come as its bytes. Without a `status`, they are added to a cell that is done.
    """

    position: tuple[int, ...]
    values: dict[str, Any] = field(default_factory=dict)
    states: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    """What one run asks of a group. A `Swept` setting asks for a dimension."""

    system: Settings
    methods: dict[str, Settings]
    labels: dict[str, list]  # of sigma, n_samples, replicate, state and term
    figures: tuple[str, ...] = ()  # that the user is known to have


@dataclass(frozen=True)
class Layout:
    """What a group holds. `axes` maps each added dimension to its owner and setting.

    `same_code` has today's digest of a metric, for an older one that cells were scored with.
    """

    system: Settings = field(default_factory=dict)
    methods: dict[str, Settings] = field(default_factory=dict)
    axes: Axes = field(default_factory=dict)
    labels: dict[str, list] = field(default_factory=dict)
    dtypes: dict[str, str] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    same_code: dict[str, str] = field(default_factory=dict)

    @property
    def along_method(self) -> list[str]:
        """The coordinates that describe each method. An older axis keeps its name."""
        return [name for name in ALONG_METHOD if name not in self.axes]

    @property
    def aliases(self) -> dict[str, str]:
        """A second name for each axis that xarray's `sel` would take for an argument of its own."""
        names = {
            f"{_section(o)}_{name}": name for name, (o, _) in self.axes.items() if name in _OF_SEL
        }
        return {alias: name for alias, name in names.items() if alias not in self.axes}

    def codes(self, scored_by: str) -> dict[str, str]:
        """The digest of each metric that has scored a cell."""
        return {name: self.same_code.get(code, code) for name, code in codes_in(scored_by).items()}

    def name_of(self, variable: str) -> str:
        """What the group calls one of the package's variables."""
        held = self.variables.get(variable)
        return PREFIX + variable if variable in self.axes or (held and held.own) else variable

    def figure_name(self, wanted: str) -> str:
        """The variable for a figure of the user's."""
        taken = {*VARIABLES, *LABEL_NAMES, *self.axes, *self.aliases, *self.variables}
        while wanted in taken and not (wanted in self.variables and self.variables[wanted].own):
            wanted = f"own_{wanted}"
        return wanted

    def outer(self, per: str) -> tuple[str, ...]:
        """The dimensions that tell cells, designs or systems apart."""
        if per == "cell":
            return (*CELL, *self.axes)
        of_system = [name for name, (owner, _) in self.axes.items() if owner == "system"]
        return ("sigma", "n_samples", *of_system) if per == "design" else tuple(of_system)

    def shape(self, dimensions: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.labels[name]) for name in dimensions)

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape(self.outer("cell")))

    def position(self, dimension: str, value: Any) -> int:
        return self._positions[dimension][_label(value, self.dtypes[dimension])]

    def find(self, dimension: str, values: Iterable[Any]) -> np.ndarray:
        """The position of each label on an axis, or −1."""
        positions = self._positions.get(dimension, {})
        return np.array([positions.get(value, -1) for value in values])

    def locate(
        self, method: str, system: Settings, options: Settings, strict: bool = True
    ) -> tuple[int, ...]:
        """The positions of `method` and on each added axis; empty if the group has no such cells.

        A method is kept at position 0 of the axes that are no option of it. Unless `strict`, the
        settings that are on no axis may differ.
        """
        held = self.methods.get(method)
        if held is None or (
            strict and (differences(self.system, system) or differences(held, options))
        ):
            return ()
        try:
            return self.position("method", method), *self.place(self.axes, system, options)
        except (KeyError, TypeError):
            return ()

    def place(self, axes: Iterable[str], system: Settings, options: Settings) -> list[int]:
        """The position of these settings on each of the `axes`."""
        places = []
        for name in axes:
            owner, key = self.axes[name]
            settings = system if owner == "system" else options
            is_on = _is_on(self.axes, name, settings)
            places.append(self.position(name, settings[key]) if is_on else 0)
        return places

    def swept(self, method: str | None) -> dict[str, str]:
        """The setting behind each axis that a method is on, or for None the system."""
        settings = self.system if method is None else self.methods[method]
        mine = (n for n, (owner, _) in self.axes.items() if (owner == "system") == (method is None))
        return {name: self.axes[name][1] for name in mine if _is_on(self.axes, name, settings)}

    def values(self, axis: str) -> list:
        """The values of the setting that the labels of an axis stand for."""
        return [decoded(label) for label in self.labels[axis]]

    @cached_property
    def _positions(self) -> dict[str, dict[Any, int]]:
        return {name: {v: at for at, v in enumerate(each)} for name, each in self.labels.items()}

    def ignored_axes(self, method: str) -> list[str]:
        """The axes that are no option of `method`. Its results repeat along them."""
        return ignored_axes(self.axes, self.methods[method])

    def changes(self, request: Request) -> dict[str | None, list[str]]:
        """The settings that `request` contradicts, by method, and under None for the system."""
        found: dict[str | None, list[str]] = {None: differences(self.system, request.system)}
        for name in request.methods:
            if name in self.methods:
                found[name] = differences(self.methods[name], request.methods[name])
        return {name: lines for name, lines in found.items() if lines} if self.labels else {}

    def extended(self, request: Request) -> "Layout":
        """This layout with room for everything in `request`, whose settings prevail."""
        axes, variables = self._names(request)
        asked = {"system": [request.system], "method": list(request.methods.values())}
        held = {"system": [self.system], "method": list(self.methods.values())}
        wanted = {"method": list(request.methods), **request.labels}
        for name, (owner, key) in axes.items():
            everyone = held[_section(owner)] + asked[_section(owner)]
            given = (each[key] for each in everyone if _is_on(axes, name, each))
            wanted[name] = [v for values in given for v in values_of(values) if v != ON_AXIS]
        dtypes = {name: _dtype(name, values) for name, values in wanted.items()} | self.dtypes
        labels = {
            name: _appended(name, self.labels.get(name, []), values, dtypes[name])
            for name, values in wanted.items()
        }

        def marked(section: str, settings: Settings) -> Settings:
            mine = (name for name, (owner, _) in axes.items() if _section(owner) == section)
            return _plain(
                settings | {axes[n][1]: ON_AXIS for n in mine if _is_on(axes, n, settings)}
            )

        methods = {k: marked("method", v) for k, v in (self.methods | request.methods).items()}
        return Layout(
            marked("system", request.system),
            methods,
            axes,
            labels,
            dtypes,
            variables,
            self.same_code,
        )

    def _names(self, request: Request) -> tuple[Axes, dict[str, Variable]]:
        """The axes and the variables, with those that `request` adds."""
        axes, variables = dict(self.axes), dict(self.variables)
        free = set(YIELDING) - variables.keys() - {n.removeprefix(PREFIX) for n in variables}
        taken = {*LABEL_NAMES, *variables, *VARIABLES} - free
        sweeps = [("system", request.system), *(("method", m) for m in request.methods.values())]
        for owner, settings in sorted(sweeps, key=lambda each: _is_users(each[1])):
            for key in (key for key, value in settings.items() if isinstance(value, Swept)):
                is_own = owner == "method" and _is_users(settings) and not is_common(key)
                if not {(owner, key), (OWN if is_own else owner, key)} & set(axes.values()):
                    name = re.sub(r"\W", "_", key.rpartition(".")[2])
                    while name in axes or name in taken:
                        name = f"{owner}_{name}"
                    axes[name] = (OWN if is_own else owner, key)
        variables |= {name: figure(name) for name in request.figures if name in free - axes.keys()}
        named = Layout(axes=axes, variables=variables)
        ours = {
            named.name_of(name): kind
            for name, kind in VARIABLES.items()
            if name in YIELDING or named.name_of(name) == name
        }
        return axes, ours | variables


def ignored_axes(axes: Axes, options: Settings) -> list[str]:
    """Those that are no option of a method with these settings."""
    return [
        n for n, (owner, _) in axes.items() if owner != "system" and not _is_on(axes, n, options)
    ]


def decoded(label: Any) -> Any:
    """A value that is no number was labelled by its JSON."""
    try:
        return json.loads(label)
    except (TypeError, ValueError):
        return label


def _is_on(axes: Axes, name: str, settings: Settings) -> bool:
    """Whether a system or a method with these settings has a place of its own on the axis."""
    owner, key = axes[name]
    if key not in settings or owner == "system":
        return key in settings
    has_own = _is_users(settings) and any(tuple(each) == (OWN, key) for each in axes.values())
    return has_own == (owner == OWN)


def _is_users(settings: Settings) -> bool:
    return is_users(settings.get("function") or "")


def _section(owner: str) -> str:
    return "method" if owner == OWN else owner


def _plain(value: Any) -> Any:
    """`value` as it will be read back from the store."""
    return json.loads(json.dumps(value))


def differences(held: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    def shown(settings: Mapping[str, Any], key: str) -> str:
        text = json.dumps(settings[key], ensure_ascii=False) if key in settings else "unset"
        return text if len(text) <= 120 else text[:119] + "…"

    def agrees(key: str) -> bool:
        if key in _UNCOMPARED or (
            key in ("code", "imports") and is_bundled(asked.get("function", ""))
        ):
            return True
        if key not in held or key not in asked:
            return key == "imports" and key in asked  # format 1 has no imports
        on_axis = held[key] == ON_AXIS or isinstance(asked[key], Swept)
        if on_axis or held[key] == asked[key]:
            return True
        return json.dumps(held[key]) == json.dumps(asked[key])  # NaN, or a tuple for a list

    def change(key: str) -> str:
        if key == "imports":
            return "a local module that it imports has changed"
        if key == "code":
            return f"code was edited, in {asked.get('function')} or what it uses"
        if key == "depends" and all(isinstance(each.get(key), dict) for each in (held, asked)):
            names = (n for n in held[key] | asked[key] if held[key].get(n) != asked[key].get(n))
            return f"{', '.join(names)}, on which it depends, has changed"
        return f"{key} was {shown(held, key)}, is now {shown(asked, key)}"

    return [change(key) for key in {**held, **asked} if not agrees(key)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _dtype(dimension: str, values: list) -> str:
    if all(isinstance(value, bool) for value in values):
        return "|b1"
    if dimension in _COUNTS and all(isinstance(value, int) for value in values):
        return "<i8"
    return "<f8" if all(map(_is_number, values)) else TEXT


def _label(value: Any, dtype: str) -> Any:
    if dtype != TEXT or isinstance(value, str):
        return value
    return json.dumps(value).removesuffix(".0")


def _appended(dimension: str, held: list, values: list, dtype: str) -> list:
    if dtype != TEXT and values and _dtype(dimension, held + values) != dtype:
        raise InputError(
            f"the stored axis {dimension} = {held} cannot also hold {values}; use another output"
        )
    known = set(held)
    new = [v for v in dict.fromkeys(_label(value, dtype) for value in values) if v not in known]
    if dtype != TEXT:
        return held + sorted(new)
    for label in new:
        if len(label) > LABEL_LENGTH:
            raise InputError(f"the {dimension} {label!r} is longer than {LABEL_LENGTH} characters")
    return held + new
