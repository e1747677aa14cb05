"""What passes between the driver and the workers."""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol

from dsindy.experiments.methods.resources import Needs
from dsindy.results.schema import Status

BATCH_SECONDS = 2.0  # of work that is sent at once, where fits are short
REPORT_SECONDS = 0.5  # that a finished fit may wait for others
MESSAGE_LENGTH = 1000
_STATUSES = tuple(Status)
# As a worker says them. The time limit stands still between PAUSED and RESUMED.
STARTED, COMPILING, FINISHED = "started", "compiling", "finished"
SCORING, PAUSED, RESUMED = "scoring", "paused", "resumed"


@dataclass(frozen=True)
class Result:
    """Values by their names in the store, or the reason why there are none."""

    status: Status
    values: dict[str, Any] = field(default_factory=dict)

    def packed(self) -> bytes:
        """With no class in it, which would have to be looked up for each cell."""
        return pickle.dumps((int(self.status), self.values), pickle.HIGHEST_PROTOCOL)

    @staticmethod
    def unpacked(content: bytes) -> "Result":
        status, values = pickle.loads(content)
        return Result(_STATUSES[status], values)

    @staticmethod
    def failure(status: Status, message: str) -> "Result":
        text = message.encode(errors="replace").decode().replace("\0", "")
        return Result(status, {"message": " ".join(text.split())[:MESSAGE_LENGTH]})


@dataclass(frozen=True)
class Lost:
    """The worker died, through the task's fault or not."""

    reason: str
    out_of_memory: bool = False


@dataclass(frozen=True)
class Note:
    """Something that the user should know while waiting."""

    text: str


@dataclass(frozen=True)
class Batch:
    """Pickled tasks with the same `needs`, which are done in turn while holding `cores`.

    What many tasks have in common, such as a measured file, is in `shared`. Each receiver is sent
    it only once, and from then on its key comes with None.
    """

    tasks: bytes
    shared: dict[str, Any]
    needs: Needs
    cores: int

    def without(self, known: set[str]) -> "Batch":
        """For a receiver that has the `known` keys; from now on it has these too."""
        shared = {key: None if key in known else value for key, value in self.shared.items()}
        known.update(shared)
        return Batch(self.tasks, shared, self.needs, self.cores)


@dataclass
class Report:
    """News of a batch: how its next tasks have ended, a result maybe packed, and in what time.

    Once it has `ended`, the tasks not yet reported are handed back. If it is `lost`, so is the
    knowledge of which task was running.
    """

    outcomes: list[tuple[bytes | Result | Lost, float]] = field(default_factory=list)
    compiling: bool = False
    ended: bool = False
    lost: Lost | None = None


@dataclass(frozen=True)
class Setting:
    """What a worker needs before any task of the sweep called `run`.

    That is the driver's version; the place and text of each of the user's modules; the digest of
    each file that is `watched`; and either the driver's search `paths`, or a zip `archive` of
    files, in which the relative places lie.
    """

    run: str
    version: str | None
    sources: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    watched: dict[str, str] = field(default_factory=dict)
    paths: tuple[str, ...] = ()
    archive: bytes = b""
    home: str | None = None


class Pool(Protocol):
    """Where batches run."""

    def nodes(self) -> list[dict[str, float]]:
        """The resources of each node, by Ray's names."""

    def start(self, number: int, batch: Batch) -> None:
        """Run `batch` as soon as there is room."""

    def poll(self, seconds: float) -> list[tuple[int, Report]]:
        """The news of each batch by its number, waiting up to `seconds` for some."""


Event = Result | Lost | Note


class Executor(Protocol):
    """What the scheduler gives its tasks to."""

    def capacity(self) -> int:
        """How many tasks may be in flight."""

    def submit(self, task: Any) -> Hashable:
        """Start `task` soon, and return a handle of it."""

    def poll(self, seconds: float) -> list[tuple[Hashable, Event]]:
        """What has happened, waiting up to `seconds`. A `Result` or `Lost` ends a task."""
