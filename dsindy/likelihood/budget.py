"""What a search may spend: counted work, which is the same on every machine, or else seconds."""

import contextlib
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

from dsindy.core.compiled import stopwatch
from dsindy.core.progress import tick

_running: ContextVar["Budget | None"] = ContextVar("budget", default=None)


class OutOfTime(Exception):
    """Raised wherever the work is when the seconds are up."""


@dataclass(eq=False)
class Budget:
    """The `work` so far is in units that take about a microsecond each. The `seconds` run only
    within `spending`, and not while code is compiled. They end nothing until the budget `binds`,
    which is once there is a result."""

    seconds: float | None = None
    work: int = 0
    binds: bool = False
    _used: float = 0.0
    _since: float = 0.0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @contextlib.contextmanager
    def spending(self) -> Iterator[None]:
        token, self._since = _running.set(self), stopwatch.now()
        try:
            yield
        finally:
            _running.reset(token)
            self._used += stopwatch.now() - self._since

    @property
    def share_left(self) -> float:
        """Of the seconds; 0 if none were given."""
        if self.seconds is None:
            return 0.0
        return max(1 - (self._used + stopwatch.now() - self._since) / self.seconds, 0.0)

    def charge(self, work: float) -> None:
        with self._lock:
            self.work += int(work)
        if self.binds and self.seconds is not None and not self.share_left:
            raise OutOfTime


def spend(work: float = 0) -> None:
    """Count `work` against the search that is running, if one is. Without any, only look at the
    clock: that is for work which a cache may have saved."""
    tick()
    if (budget := _running.get()) is not None:
        budget.charge(work)
