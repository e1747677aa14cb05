"""The command line: Hydra's overrides, with its sweep syntax read as axes."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.results.layout import Swept

MAX_AXIS = 10_000
_FLAGS = {
    "--help": "help", "-h": "help", "--cfg": "cfg", "-c": "cfg", "--config-dir": "folder",
    "-cd": "folder", "--multirun": "ignored", "-m": "ignored",
}  # fmt: skip
_VERBATIM = ("output", "file", "address")  # paths may hold anything
_PLURALS = {"system": "systems", "method": "methods"}


@dataclass
class Arguments:
    """The `overrides` are nested as in a study's file."""

    overrides: dict[str, Any] = field(default_factory=dict)
    folders: list[Path] = field(default_factory=list)
    flags: set[str] = field(default_factory=set)


def parse(words: Sequence[str]) -> Arguments:
    arguments, pairs, rest = Arguments(), [], list(reversed(words))
    while rest:
        word = rest.pop()
        key, equals, text = word.partition("=")
        if not word.startswith("-"):
            if not equals:
                raise InputError(f"expected KEY=VALUE, got {word!r}; see --help")
            pairs.append((key.lstrip("+"), _value(key, text)))
        elif key not in _FLAGS:
            as_key = key.lstrip("-").replace("-", "_")
            hint = f"; keys take no dashes, as in {as_key}={text or 'true'}"
            raise InputError(f"{unknown('flag', key, _FLAGS)}{hint if len(as_key) > 2 else ''}")
        elif _FLAGS[key] == "folder":
            folder = Path(text if equals else rest.pop() if rest else "").expanduser()
            if not folder.is_dir():
                raise InputError(f"--config-dir needs a folder, got {str(folder)!r}")
            arguments.folders.append(folder.resolve())
        else:
            arguments.flags.add(_FLAGS[key])
            if _FLAGS[key] == "cfg" and rest[-1:] in (["job"], ["all"]):
                rest.pop()
    arguments.overrides = nested(pairs)
    return arguments


def nested(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    """Dotted keys as mappings. Of `system` and `systems`, a mapping sets and a name chooses."""
    tree: dict[str, Any] = {}
    for dotted, value in pairs:
        first, *others = str(dotted).split(".")
        for key in reversed(others):
            value = {key: value}
        for singular, plural in _PLURALS.items():
            if first in (singular, plural):
                first = singular if isinstance(value, Mapping) else plural
        tree = _merged(tree, {first: value})
    return tree


def _merged(old: Any, new: Any) -> Any:
    if not isinstance(old, Mapping) or not isinstance(new, Mapping):
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}


def _value(key: str, text: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    if key.lstrip("+").rpartition(".")[2] in _VERBATIM and text[:1] not in ("'", '"'):
        return None if text == "null" else _files(text) if key.endswith("file") else text
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        # Hydra wants quotes around accents and formulas; what is wrong is named when it is used.
        if text.startswith("[") and text.endswith("]"):
            return [part.strip() for part in text[1:-1].split(",")]
        return text
    if not override.is_sweep_override():
        return override.value()
    if not (override.is_choice_sweep() or override.is_range_sweep()) or "glob(" in text:
        raise InputError(f"{key}={text}: list the values, as a,b or range(a,b,step)")
    try:
        values = list(itertools.islice(override.sweep_iterator(_unquoted), MAX_AXIS + 1))
    except (HydraException, ValueError) as error:
        raise InputError(f"{key}={text}: {error}") from None
    if override.is_range_sweep():  # 0.1 + 0.2 must be the 0.3 of another run, and not the end
        values = [float(f"{v:.12g}") if isinstance(v, float) else v for v in values]
        values = [value for value in values if value != getattr(override.value(), "stop", None)]
    return axis(key, values)


def _files(text: str) -> Any:
    """One file, whatever its name holds; or [a,b] for trajectories; or a,b for one group each."""
    if os.path.exists(os.path.expanduser(text)) or not ("," in text or text.startswith("[")):
        return text
    items = [
        [name.strip() for name in listed.split(",")] if listed else single.strip()
        for listed, single in re.findall(r"\[([^][]+)\]|([^],[]+)", text)
    ]
    return items[0] if len(items) == 1 else axis("file", items)


def axis(key: str, values: Sequence[Any]) -> Swept:
    """The distinct `values`, if there are some and not too many."""
    if not 0 < len(values) <= MAX_AXIS:
        count = f"more than the limit of {MAX_AXIS:,}" if values else "no"
        raise InputError(f"{key} has {count} values")
    numbers = [float(v) if type(v) is int and abs(v) < 2**53 else v for v in values]
    return Swept({repr(n): value for n, value in zip(numbers, values, strict=True)}.values())


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(each) for each in value]
    if isinstance(value, dict):
        return {key: _unquoted(each) for key, each in value.items()}
    return getattr(value, "text", value)
