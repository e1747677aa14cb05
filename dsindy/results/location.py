"""Where a store lives, a folder or an fsspec URL, as keys that are each written atomically."""

import asyncio
import json
import os
import re
from collections.abc import Awaitable, Iterable, Mapping
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.core.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from dsindy.core.errors import InputError
from dsindy.results.schema import FORMAT, FORMAT_VERSION, without_password

METADATA = ".zmetadata"
LOCK = ".dsindy.lock"
_UNFINISHED = re.compile(rf"{re.escape(LOCK)}|\.zgroup|\.z\w+\.[0-9a-f]{{32}}\.partial")
_AT_ONCE = 32


def local_path(output: str | os.PathLike) -> Path | None:
    """The folder that `output` names, or None if it is a URL."""
    text = re.sub(r"^(file|local)://", "", os.fspath(output))
    return None if "://" in text else Path(text).expanduser().resolve()


class Location:
    def __init__(self, output: str | os.PathLike) -> None:
        self.name = without_password(os.fspath(output))
        self.folder = local_path(output)
        self.store: Store
        if self.folder is not None:
            self.store = LocalStore(self.folder)
            return
        try:
            options = {"use_listings_cache": False}
            self.store = FsspecStore.from_url(os.fspath(output), storage_options=options)
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use {self.name}: {error}") from error

    def get(self, key: str) -> bytes | None:
        if self.folder is not None and not self.folder.is_dir():
            return None  # a LocalStore would create the folder
        found = sync(self.store.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def put(self, documents: Mapping[str, Any]) -> None:
        """Write each value as JSON under its key, in no particular order."""
        _together(
            self.store.set(key, cpu.Buffer.from_bytes(json.dumps(value).encode()))
            for key, value in documents.items()
        )

    def delete(self, keys: Iterable[str]) -> None:
        _together(self.store.delete(key) for key in keys)

    def keys(self, group: str) -> list[str]:
        """Every key under `group`."""

        async def listed() -> list[str]:
            return [key async for key in self.store.list_prefix(group + "/")]

        return sync(listed())

    def documents(self) -> dict[str, Any] | None:
        """The store's committed metadata by key, or None if nothing is here yet.

        Anything else that is here, or a newer format, is refused.
        """
        try:
            raw = self.get(METADATA)
            if raw is None and self._vacant():
                return None
        except Exception as error:  # each fsspec back end has exceptions of its own
            raise InputError(f"cannot read {self.name}: {error}") from error
        try:
            documents = json.loads(raw or b"")["metadata"]
            attributes = documents[".zattrs"]
            ours, version = attributes["format"] == FORMAT, int(attributes["format_version"])
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise InputError(f"{self.name} exists and is not a dsindy store; it was left as it is")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.name} has format_version {version}, and this dsindy reads up to "
                f"{FORMAT_VERSION}; upgrade dsindy"
            )
        return documents

    def _vacant(self) -> bool:
        """Whether nothing is here but what a writer leaves before its first commit."""
        if self.folder is not None and not self.folder.is_dir():
            return not self.folder.exists()

        async def listed() -> list[str]:
            return [name async for name in self.store.list_dir("")]

        return all(not name or _UNFINISHED.fullmatch(name) for name in sync(listed()))


def _together(operations: Iterable[Awaitable]) -> None:
    async def run(queue: Iterable[Awaitable]) -> None:
        for operation in queue:
            await operation

    async def run_all() -> None:
        queue = iter(operations)
        await asyncio.gather(*(run(queue) for _ in range(_AT_ONCE)))

    sync(run_all())
