"""A user's project with toy methods, and two ways to run its sweeps."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import uuid
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
import xarray as xr

from dsindy.results import open_store
from dsindy.sweep import command, computing
from dsindy.sweep.executors.serial import serial_executor
from dsindy.sweep.executors.tasks import perform

PROJECT = Path(__file__).parent / "project"
PATIENCE = 300  # seconds; only a test that fails waits this long


class InlineExecutor:
    """Does each task when it is polled, which spares a test the start of a worker."""

    def __init__(self):
        self.queue, self.performed = deque(), []

    def capacity(self):
        return 1

    def submit(self, task):
        self.queue.append(task)

    def poll(self, seconds):
        if not self.queue:
            return []
        self.performed.append(self.queue.popleft())
        return [(None, event) for event in perform(self.performed[-1])]


@dataclass
class Run:
    status: int
    out: str
    err: str
    tasks: list

    @property
    def fits(self):
        return sum(type(task).__name__ == "Fit" for task in self.tasks)


def _words(line):
    return [*(line.split() if isinstance(line, str) else line), "--config-dir", str(PROJECT)]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in "RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR":
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def sweep(capsys):
    """Run a command line in this process, tasks included, and check its exit status."""

    def run(line, status=0, inline=True):
        executor = InlineExecutor()
        with pytest.MonkeyPatch.context() as patch:
            start = (lambda _: contextlib.nullcontext(executor)) if inline else serial_executor
            patch.setattr(computing, "serial_executor", start)
            found = command.main(["executor=serial", *_words(line)])
        result = Run(found, *capsys.readouterr(), executor.performed)
        assert found == status, result.out + result.err
        return result

    return run


@pytest.fixture
def inline(monkeypatch):
    """Let `executor=serial` do its tasks in this process."""
    executor = InlineExecutor()
    monkeypatch.setattr(computing, "serial_executor", lambda _: contextlib.nullcontext(executor))
    return executor


@pytest.fixture
def refusal(sweep):
    """The one line with which a command is refused, before it has done any work."""

    def run(line):
        result = sweep(line, status=2)
        assert not result.tasks and not result.out
        (message,) = result.err.splitlines()
        return message

    return run


@pytest.fixture
def own_method():
    """Write, or rewrite, the module behind the method `mine` in the working folder."""
    module = Path(f"module_{uuid.uuid4().hex}.py")
    Path("conf/method").mkdir(parents=True)
    Path("conf/method/mine.yaml").write_text(f"function: {module.stem}.fit")
    return module.write_text


class Driver(subprocess.Popen):
    """The real command in a process group of its own, as a shell starts it."""

    def __init__(self, words, log, before=(), env=None):
        self.log = log
        with open(log, "w") as file:
            super().__init__(
                [*before, sys.executable, "-m", "dsindy.sweep", *words],
                stdout=file, stderr=file, stdin=subprocess.DEVNULL, env=os.environ | (env or {}),
                start_new_session=True,
            )  # fmt: skip

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.05)

    def finish(self, status=0):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(PATIENCE)
        assert self.returncode == status, self.log.read_text()
        return self.log.read_text()


@pytest.fixture
def start(tmp_path_factory):
    drivers = []

    def run(line, **options):
        drivers.append(Driver(_words(line), tmp_path_factory.mktemp("log") / "log", **options))
        return drivers[-1]

    yield run
    for each in drivers:
        if each.poll() is None:
            os.killpg(each.pid, signal.SIGKILL)
            each.wait()


@dataclass
class Watch:
    """The controls of the toy method `watched`."""

    folder: Path

    @property
    def options(self):
        return f"methods=watched method.folder={self.folder}"

    def calls(self):
        """The seed, process, node's process and source file of each call so far."""
        return [line.split() for line in (self.folder / "calls").read_text().splitlines()]

    def hold(self, after):
        (self.folder / "hold").write_text(str(after))

    def release(self):
        (self.folder / "hold").unlink()


@pytest.fixture
def watch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watch")
    (folder / "calls").touch()
    return Watch(folder)


@pytest.fixture(scope="session")
def assert_same():
    """Compare two stores in everything but their timings and the order of their labels."""

    def contents(dataset):
        dataset = dataset.drop_vars("seconds")
        return dataset.sortby(list(dataset.indexes)).transpose(*sorted(dataset.dims))

    def compare(first, second):
        trees = [s if isinstance(s, xr.DataTree) else open_store(s) for s in (first, second)]
        assert set(trees[0].children) == set(trees[1].children)
        for name in trees[0].children:
            xr.testing.assert_equal(*(contents(tree[name].to_dataset()) for tree in trees))

    return compare


@pytest.fixture(scope="session")
def assert_ended():
    """Wait for processes, which need not be children, to end."""

    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def wait(processes):
        deadline = time.monotonic() + PATIENCE
        while left := list(filter(running, processes)):
            assert time.monotonic() < deadline, left
            time.sleep(0.1)

    return wait
