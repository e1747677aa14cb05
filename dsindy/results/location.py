"""Where a store lives, a folder or an fsspec URL, as keys that are each written atomically."""

import asyncio
import json
import os
import re
import shutil
import threading
from collections.abc import Awaitable, Coroutine, Iterable, Mapping
from functools import cache
from typing import Any

from zarr.abc.store import Store
from zarr.buffer import cpu, default_buffer_prototype
from zarr.storage import LocalStore

from dsindy.core.errors import InputError
from dsindy.results.object_store import object_store
from dsindy.results.remote_folder import RemoteFolder
from dsindy.results.schema import FORMAT, FORMAT_VERSION, local_path, uncached, without_password

METADATA = ".zmetadata"
LOCK = ".dsindy.lock"
_UNFINISHED = re.compile(rf"{re.escape(LOCK)}|\.zgroup|\.[\w.]+\.[0-9a-f]{{32}}\.partial")
_AT_ONCE = 32


class Location:
    """`store` is for Zarr's arrays. Single keys go through it too, on an event loop of ours."""

    def __init__(self, output: str | os.PathLike) -> None:
        self.url, self.name = uncached(output), without_password(os.fspath(output))
        self.folder = local_path(output)
        self.store = self._open()

    def _open(self) -> Store:
        if self.folder is not None:
            return LocalStore(self.folder)
        try:
            from fsspec.core import url_to_fs

            options = {"use_listings_cache": False, "skip_instance_cache": True}
            files, path = url_to_fs(self.url, **options)
            return object_store(files, path) if files.async_impl else RemoteFolder(files, path)
        except Exception as error:  # each fsspec back end has exceptions of its own
            raise InputError(without_password(f"cannot use {self.name}: {error}")) from error

    def inner(self, name: str) -> "Location":
        """Of a store that lies within this one."""
        return Location(self.folder / name if self.folder else f"{self.url.rstrip('/')}/{name}")

    def clear(self) -> None:
        """Delete all that is here; first the metadata, without which it is no store."""
        if self.folder is not None and not self.folder.is_dir():
            return
        self.delete([METADATA])
        if self.folder is None:
            self.delete(self.keys())
        else:
            shutil.rmtree(self.folder)

    def get(self, key: str) -> bytes | None:
        if self.folder is not None and not self.folder.is_dir():
            return None  # a LocalStore would create the folder
        return self.fetch([key])[key]

    def fetch(self, keys: Iterable[str]) -> dict[str, bytes | None]:
        """The content of each key, or None where there is none."""
        found: dict[str, bytes | None] = {}

        async def get(key: str) -> None:
            content = await self.store.get(key, default_buffer_prototype())
            found[key] = None if content is None else content.to_bytes()

        _together(map(get, keys))
        return found

    def write(self, contents: Mapping[str, bytes]) -> None:
        """In no particular order."""
        _together(self.store.set(k, cpu.Buffer.from_bytes(v)) for k, v in contents.items())

    def put(self, documents: Mapping[str, Any]) -> None:
        """Write each value as JSON under its key."""
        self.write({key: json.dumps(value).encode() for key, value in documents.items()})

    def delete(self, keys: Iterable[str]) -> None:
        _together(self.store.delete(key) for key in keys)

    def keys(self, group: str = "") -> list[str]:
        """Every key under `group`."""

        async def listed() -> list[str]:
            return [key async for key in self.store.list_prefix(group and f"{group}/")]

        return _wait_for(listed())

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

        return all(not name or _UNFINISHED.fullmatch(name) for name in _wait_for(listed()))


def _together(operations: Iterable[Awaitable]) -> None:
    async def run(queue: Iterable[Awaitable]) -> None:
        for operation in queue:
            await operation

    async def run_all() -> None:
        queue = iter(operations)
        await asyncio.gather(*(run(queue) for _ in range(_AT_ONCE)))

    _wait_for(run_all())


def _wait_for(work: Coroutine[Any, Any, Any]) -> Any:
    return asyncio.run_coroutine_threadsafe(work, _loop(os.getpid())).result()


@cache
def _loop(process: int) -> asyncio.AbstractEventLoop:
    """In a thread of its own, as a notebook's thread already runs one."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="dsindy store", daemon=True).start()
    return loop
