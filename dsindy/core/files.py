"""Writing a file so that it is either complete or as it was."""

import os
import uuid
from pathlib import Path

from dsindy.core.errors import InputError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside `path` and then move into place, creating the folders on the way."""
    target = Path(os.path.expanduser(path))
    try:
        if target.exists() and not target.is_file():  # a device or pipe must stay what it is
            target.write_bytes(content)
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {str(error.strerror).lower()}") from None
