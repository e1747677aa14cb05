"""One BLAS thread for the length of a fit, whose matrices are too small to gain from more. A large
fit hands whole stretches of its work to threads instead."""

import contextlib
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, for the controller to find)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[None] = []
_limit = contextlib.ExitStack()
_allowed = [1]  # the threads that BLAS had before
_MOST_THREADS = 4
Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so of overlapping fits the last to end lifts it."""
    with _lock:
        if not _holders:
            pools = _controller().select(user_api="blas").lib_controllers
            _allowed[0] = min(_MOST_THREADS, max((pool.num_threads for pool in pools), default=1))
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], ahead: int = 0
) -> Iterator[Result]:
    """As `map`. The `items` are drawn meanwhile, and only a few are under way at once: as many as
    there are threads, or so many `ahead` of the one that is awaited."""
    if _allowed[0] == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(_allowed[0]) as pool:
        waiting: deque = deque()
        try:
            for item in items:
                waiting.append(pool.submit(contextvars.copy_context().run, work, item))
                if len(waiting) > (ahead or _allowed[0]):
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
