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
from dsindy.results.schema import ALONG_METHOD, CELL, LABEL_LENGTH, LABEL_NAMES, VARIABLES

Settings = dict[str, Any]
TEXT = f"<U{LABEL_LENGTH}"
ON_AXIS = "(axis)"
_COUNTS = ("n_samples", "replicate", "degree", "size", "trajectories", "seed")
# A file may move, as its contents are a setting of their own; and a note changes no result.
_UNCOMPARED = ("file", "note")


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
    values: Mapping[str, Any] = field(default_factory=dict)
    states: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    """What one run asks of a group. A `Swept` setting asks for a dimension."""

    system: Settings
    methods: dict[str, Settings]
    labels: dict[str, list]  # of sigma, n_samples, replicate, state and term


@dataclass(frozen=True)
class Layout:
    """What a group holds. `axes` maps each added dimension to its owner and setting."""

    system: Settings = field(default_factory=dict)
    methods: dict[str, Settings] = field(default_factory=dict)
    axes: dict[str, tuple[str, str]] = field(default_factory=dict)
    labels: dict[str, list] = field(default_factory=dict)
    dtypes: dict[str, str] = field(default_factory=dict)
    variables: tuple[str, ...] = ()

    @property
    def along_method(self) -> list[str]:
        """The coordinates that describe each method. An older axis keeps its name."""
        return [name for name in ALONG_METHOD if name not in self.axes]

    def figure_name(self, wanted: str) -> str:
        """The variable for a figure of the user's."""
        while wanted in VARIABLES or wanted in LABEL_NAMES or wanted in self.axes:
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

    def find(self, dimension: str, values: Iterable[float]) -> np.ndarray:
        """The position of each number on an axis, or −1."""
        positions = self._positions.get(dimension, {})
        return np.array([positions.get(value, -1) for value in values])

    def locate(self, method: str, system: Settings, options: Settings) -> tuple[int, ...]:
        """The positions of `method` and on each added axis; empty if the group has no such cells.

        A method is kept at position 0 of the axes that are no option of it.
        """
        held = self.methods.get(method)
        if held is None or _differences(self.system, system) or _differences(held, options):
            return ()
        owners = {"system": system, "method": options}
        try:
            return self.position("method", method), *(
                self.position(name, owners[owner][key]) if key in owners[owner] else 0
                for name, (owner, key) in self.axes.items()
            )
        except (KeyError, TypeError):
            return ()

    def place_system(self, system: Settings) -> list[int]:
        """The position of `system` on each of the system's axes."""
        return [self.position(name, system[self.axes[name][1]]) for name in self.outer("system")]

    @cached_property
    def _positions(self) -> dict[str, dict[Any, int]]:
        return {name: {v: at for at, v in enumerate(each)} for name, each in self.labels.items()}

    def ignored_axes(self, method: str) -> list[str]:
        """The axes that are no option of `method`. Its results repeat along them."""
        return [
            name
            for name, (owner, key) in self.axes.items()
            if owner == "method" and key not in self.methods[method]
        ]

    def changes(self, request: Request) -> dict[str | None, list[str]]:
        """The settings that `request` contradicts, by method, and under None for the system."""
        found: dict[str | None, list[str]] = {None: _differences(self.system, request.system)}
        for name in request.methods:
            if name in self.methods:
                found[name] = _differences(self.methods[name], request.methods[name])
        return {name: lines for name, lines in found.items() if lines} if self.labels else {}

    def extended(self, request: Request) -> "Layout":
        """This layout with room for everything in `request`, whose settings prevail."""
        axes = dict(self.axes)
        variables = tuple(k for k in dict.fromkeys([*VARIABLES, *self.variables]) if k not in axes)
        asked = {"system": [request.system], "method": list(request.methods.values())}
        held = {"system": [self.system], "method": list(self.methods.values())}
        for owner, group in asked.items():
            for key in (k for each in group for k, v in each.items() if isinstance(v, Swept)):
                if (owner, key) not in axes.values():
                    name = re.sub(r"\W", "_", key.rpartition(".")[2])
                    while name in axes or name in LABEL_NAMES or name in variables:
                        name = f"{owner}_{name}"
                    axes[name] = (owner, key)

        wanted = {"method": list(request.methods), **request.labels}
        for name, (owner, key) in axes.items():
            everyone = (each[key] for each in held[owner] + asked[owner] if key in each)
            wanted[name] = [v for values in everyone for v in values_of(values) if v != ON_AXIS]
        dtypes = {name: _dtype(name, values) for name, values in wanted.items()} | self.dtypes
        labels = {
            name: _appended(name, self.labels.get(name, []), values, dtypes[name])
            for name, values in wanted.items()
        }

        def marked(owner: str, settings: Settings) -> Settings:
            on_axis = {key: ON_AXIS for key in settings if (owner, key) in axes.values()}
            return _plain(settings | on_axis)

        methods = {k: marked("method", v) for k, v in (self.methods | request.methods).items()}
        return Layout(marked("system", request.system), methods, axes, labels, dtypes, variables)


def _plain(value: Any) -> Any:
    """`value` as it will be read back from the store."""
    return json.loads(json.dumps(value))


def _differences(held: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    def shown(settings: Mapping[str, Any], key: str) -> str:
        text = json.dumps(settings[key], ensure_ascii=False) if key in settings else "unset"
        return text if len(text) <= 120 else text[:119] + "…"

    def agrees(key: str) -> bool:
        if key not in held or key not in asked:
            return key == "note" or (key == "imports" and key in asked)  # format 1 has no imports
        on_axis = held[key] == ON_AXIS or isinstance(asked[key], Swept)
        if on_axis or key in _UNCOMPARED or held[key] == asked[key]:
            return True
        return json.dumps(held[key]) == json.dumps(asked[key])  # NaN, or a tuple for a list

    def change(key: str) -> str:
        if key == "imports":
            return "a local module that it imports has changed"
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
