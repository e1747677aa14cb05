"""What a method needs of a node. None of it changes a result, so none of it is stored."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from dsindy.core.errors import InputError, check_choice, check_integer, check_number

_SIZE = re.compile(r"(\d+\.?\d*) ?([KMGT])(i?)B?", re.IGNORECASE)


@dataclass(frozen=True)
class Needs:
    """`memory` is in bytes, and `timeout` in seconds."""

    cpus: int = 1
    gpus: float = 0.0
    memory: float = 0.0
    timeout: float | None = None

    @staticmethod
    def from_settings(given: Mapping[str, Any]) -> "Needs":
        for key in given:
            check_choice("resource", key, RESOURCES)
        timeout, gpus = given.get("timeout"), check_number("gpus", given.get("gpus", 0), 0)
        if gpus > 1 and not gpus.is_integer():
            raise InputError(f"gpus must be a whole number or a share of one, got {gpus:g}")
        return Needs(
            check_integer("cpus", given.get("cpus", 1), 1),
            gpus,
            _bytes(given.get("memory", 0)),
            None if timeout is None else check_number("timeout", timeout, 0, above=True),
        )

    def fits(self, node: Mapping[str, float]) -> bool:
        """Whether a node with these resources, by Ray's names, is large enough."""
        wanted = {"CPU": self.cpus, "GPU": self.gpus, "memory": self.memory}
        return all(node.get(name, 0) >= amount for name, amount in wanted.items())

    def __str__(self) -> str:
        parts = [f"{self.cpus} CPU" + "s" * (self.cpus > 1)]
        parts += [f"{self.gpus:g} GPU" + "s" * (self.gpus > 1)] * bool(self.gpus)
        return ", ".join(parts + [f"{self.memory / 1e9:.3g} GB"] * bool(self.memory))


RESOURCES = tuple(each.name for each in fields(Needs))


def _bytes(size: Any) -> float:
    if isinstance(size, str) and (match := _SIZE.fullmatch(size.strip())):
        return float(match[1]) * (1024 if match[3] else 1000) ** (
            "KMGT".index(match[2].upper()) + 1
        )
    if type(size) in (int, float) and (size == 0 or 1e6 <= size < 1e18):
        return float(size)
    raise InputError(f"memory must be a size such as 4GB or 512MiB, or in bytes, got {size!r}")
