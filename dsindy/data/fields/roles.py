"""What the user has said of a grid's dimensions and fields."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dsindy.core.errors import InputError, check_number
from dsindy.data.fields.assembly import space_names


class Roles(NamedTuple):
    space: tuple[str, ...]
    time: str | None
    group: tuple[str, ...]
    states: tuple[str, ...]
    where: Mapping[str, Any]
    time_unit: str | None
    dt: float | None

    @staticmethod
    def of(space: Any, given: Mapping[str, Any]) -> "Roles":
        if not isinstance(where := given.get("where") or {}, Mapping):
            raise InputError(f"where must map columns to values, got {where!r}")
        time, dt = given.get("time"), given.get("dt")
        return Roles(
            space_names(space), None if time is None else str(time), _names(given.get("group")),
            _names(given.get("states")), where, given.get("time_unit"),
            None if dt is None else check_number("dt", dt, 0, above=True),
        )  # fmt: skip


def _names(given: Any) -> tuple[str, ...]:
    if isinstance(given, str | int):
        return tuple(each.strip() for each in str(given).split(","))
    return tuple(map(str, given or ()))
