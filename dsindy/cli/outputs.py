"""What `dsindy fit` does after any fit."""

import argparse
from collections.abc import Callable

from dsindy.cli.messages import remarks, say
from dsindy.core.errors import InputError


def write_outputs(arguments: argparse.Namespace, writers: list[Callable[[str], object]]) -> None:
    """The model, the picture and the page, as far as they are asked for."""
    for path, write in zip(
        (arguments.save, arguments.plot, arguments.report), writers, strict=True
    ):
        if path is not None:
            with remarks():
                write(path)
            say(f"wrote {path}")


def check_row(row: int | None, rows: int) -> None:
    if row is not None and row >= rows:
        raise InputError(
            f"the ladder has no row {row}, so this is the best; its last is {rows - 1}"
        )
