"""`dsindy.read`: a table of measurements, or a PEtab problem."""

import functools
import os
from pathlib import Path
from typing import Any

from dsindy.core.errors import InputError
from dsindy.data.files import reading
from dsindy.data.measurements import Measurements


@functools.wraps(reading.read)
def read(path: Any, **options: Any) -> Measurements:
    paths = path if isinstance(path, list | tuple) else [path]
    problems = [each for each in paths if isinstance(each, str | os.PathLike) and is_problem(each)]
    if not problems:
        return reading.read(path, **options)
    if len(paths) > 1:
        raise InputError(f"{problems[0]} is a PEtab problem, which names all its files itself")
    for name in (name for name, value in options.items() if value):
        raise InputError(f"a PEtab problem says what its columns are, so it takes no {name}=")
    from dsindy.exchange.petab import read_problem

    return read_problem(problems[0])


def is_problem(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")
