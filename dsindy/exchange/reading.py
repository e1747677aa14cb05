"""`dsindy.read`: a table of measurements, a field, or a PEtab problem."""

import functools
import inspect
import os
from pathlib import Path
from typing import Any, cast

from dsindy.core.errors import InputError
from dsindy.data.files import reading
from dsindy.data.measurements import Measurements


@functools.wraps(reading.read)
def read(path: Any, **options: Any) -> Measurements:
    paths = path if isinstance(path, list | tuple) else [path]
    problems = [each for each in paths if isinstance(each, str | os.PathLike) and is_problem(each)]
    if not problems and (space := options.pop("space", None)) is not None:
        from dsindy.data.fields.reading import read_grid

        inspect.signature(reading.read).bind(path, **options)
        return cast(Measurements, read_grid(path, space, **options))
    if not problems:
        return reading.read(path, **options)
    if len(paths) > 1:
        raise InputError(f"{problems[0]} is a PEtab problem, which names all its files itself")
    for name in (name for name, value in options.items() if value):
        raise InputError(f"a PEtab problem says what its columns are, so it takes no {name}=")
    from dsindy.exchange.petab import read_problem

    return read_problem(problems[0])


_own = inspect.signature(reading.read)
_space = inspect.Parameter("space", inspect.Parameter.KEYWORD_ONLY, default=None)
read.__signature__ = _own.replace(parameters=[*_own.parameters.values(), _space])  # type: ignore[attr-defined]


def is_problem(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")
