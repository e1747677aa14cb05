"""A store on a file system that has real folders and one connection, such as FTP or SFTP.

Zarr's own store for fsspec makes no folders, writes in place, and uses the connection from many
threads at once.
"""

import contextlib
import posixpath
import threading
import uuid
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store


class RemoteFolder(Store):
    """The folder `root` of an fsspec file system."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, files: Any, root: str) -> None:
        super().__init__()
        self.files, self.root = files, root.rstrip("/")
        self._turn, self._made = threading.RLock(), set[str]()

    def __eq__(self, other: object) -> bool:
        return self is other

    def with_read_only(self, read_only: bool = False) -> "RemoteFolder":
        twin = RemoteFolder(self.files, self.root)
        twin._turn, twin._read_only = self._turn, read_only
        return twin

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        assert byte_range is None, "Zarr's format 2 reads whole chunks"
        with self._turn:
            try:
                return prototype.buffer.from_bytes(self.files.cat_file(self._path(key)))
            except Exception:  # each back end says in its own way that there is no such file
                if self._entry(key):
                    raise
                return None

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return self._entry(key) == "file"

    async def set(self, key: str, value: Buffer) -> None:
        path = self._path(key)
        draft = f"{path}.{uuid.uuid4().hex}.partial"
        with self._turn:
            if (folder := posixpath.dirname(path)) not in self._made:
                self.files.makedirs(folder, exist_ok=True)
                self._made.add(folder)
            self.files.pipe_file(draft, value.to_bytes())
            self.files.mv(draft, path)

    async def delete(self, key: str) -> None:
        with self._turn:
            if await self.exists(key):
                self.files.rm_file(self._path(key))

    async def list(self) -> AsyncIterator[str]:
        async for key in self.list_prefix(""):
            yield key

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name, kind in self._listing(prefix).items():
            if kind == "directory":
                async for key in self.list_prefix(posixpath.join(prefix, name)):
                    yield key
            else:
                yield posixpath.join(prefix, name)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in self._listing(prefix):
            yield name

    def _path(self, key: str) -> str:
        return f"{self.root}/{key}".rstrip("/")

    def _entry(self, key: str) -> str | None:
        folder, name = posixpath.split(key)
        return self._listing(folder).get(name)

    def _listing(self, prefix: str) -> dict[str, str]:
        """The kind of each entry of a folder, by its name."""
        with self._turn, contextlib.suppress(FileNotFoundError):
            self.files.invalidate_cache()
            if self.files.exists(folder := self._path(prefix)):
                entries = self.files.ls(folder, detail=True)
                return {posixpath.basename(e["name"].rstrip("/")): e["type"] for e in entries}
        return {}
