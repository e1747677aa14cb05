"""A sweep from Python's values. The command and `run` both come through here."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsindy.core.errors import InputError
from dsindy.experiments.code import plugins
from dsindy.sweep.grid import grids_of
from dsindy.sweep.settings import records
from dsindy.sweep.settings.arguments import Arguments, nested
from dsindy.sweep.settings.configuration import configure

if TYPE_CHECKING:
    import xarray as xr

_DEFINED_UNDER = {"systems": "system", "methods": "method"}
_CHOSEN = ("recompute", "accept")


def perform(arguments: Arguments, words: Sequence[str]) -> tuple[int, str]:
    """Run the sweep that the history will know by `words`; return the exit status and output."""
    with _own_search_path():
        configuration = configure(arguments)
        grids = grids_of(configuration.experiments)
        if "cfg" in arguments.flags:
            import yaml

            described = configuration.described()
            print(yaml.safe_dump(described, sort_keys=False, default_flow_style=None), end="")
            return 0, configuration.output
        from dsindy.sweep import driver  # loads Zarr, for which a bad option need not wait

        return driver.run(configuration, grids, words), configuration.output


def results_of(keys: Mapping[str, Any]) -> "xr.DataTree":
    """See `dsindy.sweep.run`."""
    from dsindy.results.location import Location
    from dsindy.results.reading import Tree, open_store

    arguments = arguments_of(keys)
    words = [f"{key}={value}" for key, value in arguments.overrides.items()]
    status, output = perform(arguments, words)
    if status > 128:  # what has finished is stored, and the signal now takes its usual course
        signal.raise_signal(status - 128)
    tree: Any = Tree() if Location(output).documents() is None else open_store(output)
    return tree


def arguments_of(keys: Mapping[str, Any]) -> Arguments:
    """From Python's values, among which a function stands for a method, a system or a metric."""
    given = _plain(keys)
    folders = given.pop("config_dir", None) or []
    folders = [Path(each).expanduser().resolve() for each in _listed(folders)]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"config_dir needs a folder, got {str(folder)!r}")
    pairs: list[tuple[str, Any]] = []
    for key, value in nested(list(given.items())).items():
        if key == "systems" and records.are_frames(value):
            pairs.insert(
                0,
                (
                    "system.measured.file",
                    [[x] for x in value] if isinstance(value, list) else value,
                ),
            )
            value = "measured"
        elif key == "system" and isinstance(value, dict):
            value = _with_frames(value, pairs)
        elif key in _CHOSEN and not isinstance(value, bool | None):
            value = [_name(each) for each in _listed(value)]
        elif key in _DEFINED_UNDER:
            chosen = [(each, _name(each)) for each in _listed(value)]
            for function, name in (pair for pair in chosen if isinstance(pair[0], _Function)):
                if sum(other == name for _, other in chosen) > 1:
                    raise InputError(f"several {key} are called {name}; give each its own __name__")
                pairs.insert(0, (f"{_DEFINED_UNDER[key]}.{name}.function", function))
            value = [name for _, name in chosen] if isinstance(value, list) else chosen[0][1]
        pairs.append((key, value))
    return Arguments(_unwrapped(nested(pairs)), folders)


def _with_frames(section: dict[str, Any], pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """`systems={"pond": frame}` chooses and defines a system for each frame."""
    named = {name: x for name, x in section.items() if name != "file" and records.are_frames(x)}
    if named:
        pairs.insert(0, ("systems", list(named)))
    section = section | {name: {"base": "measured", "file": x} for name, x in named.items()}
    if isinstance(section.get("file"), dict):  # else it would be taken for a system's settings
        section["file"] = records.Named(section["file"])
    return section


class _Function:
    """A function among the values, as the reference by which a worker gets it."""

    def __init__(self, function: Any) -> None:
        self.reference = plugins.reference(function)


def _name(value: Any) -> Any:
    return value.reference.rpartition(".")[2] if isinstance(value, _Function) else value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(value: Any) -> Any:
    """As YAML would give it, from NumPy's, OmegaConf's and Python's other containers too."""
    if records.Frame.takes(value):
        return records.Frame(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if callable(value):
        return _Function(value)
    if isinstance(value, Iterable):
        return [_plain(each) for each in value]
    if not isinstance(value, int | float | None):
        raise InputError(f"a setting must be text, a number, a list or a dict, got {value!r}")
    return value


def _unwrapped(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _unwrapped(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_unwrapped(each, key) for each in value]
    if isinstance(value, _Function) and key not in ("function", "metrics"):
        raise InputError(f"{key} cannot be a function, as a store must be able to keep it")
    return value.reference if isinstance(value, _Function) else value


@contextlib.contextmanager
def _own_search_path() -> Iterator[None]:
    before = list(sys.path)
    try:
        yield
    finally:
        sys.path[:] = before
