"""Calling the library of a file format."""

import contextlib
from collections.abc import Iterator

from dsindy.core.errors import InputError
from dsindy.data.tables.table import tidy


@contextlib.contextmanager
def reading_as(source: str, kind: str) -> Iterator[None]:
    """Report whatever a format's own library raises on a damaged file as bad input."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        reason = tidy(error)[:160] or type(error).__name__
        raise InputError(f"cannot read {source} as {kind}: {reason}") from error
