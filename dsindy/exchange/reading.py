"""`dsindy.read`: a table of measurements, a field, or a PEtab problem."""

import inspect
import os
from pathlib import Path
from typing import Any, cast

from dsindy.core.errors import InputError
from dsindy.data.files import reading
from dsindy.data.measurements import Measurements


def read(path: Any, **options: Any) -> Measurements:
    """Read measurements for `fit` from a file. See docs/files.md.

    Columns go by name, or by number from 1 in a file without a header. What is ambiguous or wrong
    raises `InputError` with its row and column.

    Parameters
    ----------
    path
        A text, Excel, MATLAB, NetCDF, Zarr or npz file, or the YAML file of a PEtab problem.
        Several paths are several trajectories.
    time
        The column of times; by default it is found by its name or its dates.
    dt
        The time from one row to the next, where no column holds the time.
    space
        The dimensions or columns of space, for a field.
    group
        The column or columns whose values tell trajectories apart.
    states
        The columns to find equations for; by default all other columns of numbers.
    inputs
        The columns that drive the system and get no equation.
    names
        New names for the states.
    where
        Keep only the rows with these values, as {column: value or list of values}.
    time_unit
        The unit in which dates are counted, such as "hours"; by default it suits the typical step.
        Numbers are converted to it from a unit in their column's name.
    variable
        The column that names each row's variable, where a long table leaves it open.
    date_order
        "dmy", "mdy" or "ymd", where the dates leave it open.
    decimal
        "." or ",", where the numbers leave it open.
    encoding
        Of a text file that is neither Unicode nor Western European.
    sheet
        Of a workbook with several tables.
    """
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
