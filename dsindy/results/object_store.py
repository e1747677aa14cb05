"""A store on a file system that has no folders and many connections, such as S3.

Given a URL, Zarr opens connections on its own event loop, and nothing ever closes them. A file
system closes those on its own loop when it is dropped, so the calls are sent there.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from zarr.storage import FsspecStore


def object_store(files: Any, root: str) -> FsspecStore:
    """The keys under `root` of an fsspec file system that has coroutines."""
    return FsspecStore(_OnItsOwnLoop(files), path=root)


class _OnItsOwnLoop:
    """The coroutines of a file system, for any event loop to await."""

    async_impl = asynchronous = True

    def __init__(self, files: Any) -> None:
        self.files = files

    def __reduce__(self) -> tuple:
        return type(self), (self.files,)

    def __getattr__(self, name: str) -> Callable[..., Awaitable]:
        method = getattr(self.files, name)

        def call(*args: Any, **options: Any) -> Awaitable:
            work = asyncio.run_coroutine_threadsafe(method(*args, **options), self.files.loop)
            return asyncio.wrap_future(work)

        return call
