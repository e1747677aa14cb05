"""How tasks are packed, and that packing them changes nothing for any one of them."""

import contextlib
import pickle
import shutil
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from dsindy.experiments.methods.resources import Needs
from dsindy.results import Status, open_store
from dsindy.sweep import load_system
from dsindy.sweep.executors.batching import BatchExecutor
from dsindy.sweep.executors.messages import Lost, Report, Result
from dsindy.sweep.grid import Job
from dsindy.sweep.scheduler import ATTEMPTS, Scheduler

COUNT = 80


class Numbered:
    needs, kind = Needs(), "alike"

    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        return int, (self.number,)


class Scripted:
    """A pool that ends its oldest batch at each poll, as `report` says."""

    def __init__(self, report, cores=4):
        self.report, self.cores, self.queue, self.batches = report, cores, deque(), []

    def nodes(self):
        return [{"CPU": self.cores}]

    def start(self, number, batch):
        self.queue.append((number, batch))

    def poll(self, seconds):
        number, batch = self.queue.popleft()
        self.batches.append(tasks := pickle.loads(batch.tasks))
        return [(number, self.report(tasks, batch.cores))]


def done(tasks, seconds=0.035):
    return Report([(Result(Status.DONE).packed(), seconds) for _ in tasks], ended=True)


@pytest.fixture
def schedule():
    def run(count, pool):
        results, notes = {}, []
        jobs = (Job(Numbered(k), "group", [k]) for k in range(count))
        record = lambda job, result: results.setdefault(job.entries[0], []).append(result)  # noqa: E731
        Scheduler(BatchExecutor(pool), record, notes.append).run(jobs, lambda: False)
        assert all(len(results[k]) == 1 for k in range(count))
        return {k: found[0] for k, found in results.items()}, notes

    return run


def test_short_fits_go_in_batches_and_long_ones_alone(schedule):
    schedule(2000, short := Scripted(lambda tasks, _: done(tasks)))
    assert max(map(len, short.batches)) == 58 and len(short.batches) < 50
    schedule(100, long := Scripted(lambda tasks, _: done(tasks, 3.0)))
    assert len(long.batches) == 100


def test_what_a_worker_hands_back_is_sent_again(schedule):
    results, _ = schedule(500, Scripted(lambda tasks, _: done(tasks[:7])))
    assert {result.status for result in results.values()} == {Status.DONE}


def test_of_a_lost_batch_only_the_task_that_dies_alone_is_blamed(schedule):
    lost = Report(ended=True, lost=Lost("gone"))
    results, _ = schedule(300, pool := Scripted(lambda ts, _: lost if 150 in ts else done(ts)))
    assert [k for k, result in results.items() if result.status is not Status.DONE] == [150]
    assert pool.batches.count([150]) == ATTEMPTS


@pytest.mark.parametrize(("needed", "status"), [(32, Status.DONE), (65, Status.CRASHED)])
def test_after_running_out_of_memory_fewer_run_at_once(schedule, needed, status):
    widths, lost = [], Report(ended=True, lost=Lost("out of memory", out_of_memory=True))

    def report(tasks, cores):
        widths.append(cores)
        return done(tasks, 3.0) if cores >= needed else lost

    results, notes = schedule(300, Scripted(report, cores=64))
    assert {result.status for result in results.values()} == {status}
    assert max(widths) == min(needed, 64) and "fewer fits at once" in notes[0]


def test_a_measured_file_is_sent_once(sweep, monkeypatch):
    from dsindy.sweep.executors.child import Child

    t = np.linspace(0, 6, 20_000)
    np.savetxt("long.csv", np.c_[t, np.exp(-t)], delimiter=",", header="t,u", comments="")
    sent, send = [], Child.send
    monkeypatch.setattr(Child, "send", lambda self, m: (sent.append(m), send(self, m)))
    sweep("system=measured system.file=long.csv methods=regression replicates=50", inline=False)
    size = len(pickle.dumps(load_system("measured", file="long.csv")))
    assert len(sent) > 3 and size < sum(len(pickle.dumps(each)) for each in sent) < 1.1 * size


MOODY = """
import os, signal, subprocess, sys, time

def fit(t, u, seed, folder):
    with open(f"{folder}/calls", "a") as log:
        print(seed, file=log)
    if seed % 68 == 0:
        print("about to dereference nothing")
        os.kill(os.getpid(), signal.SIGSEGV)
    if seed % 68 == 1:
        with open(f"{folder}/helpers", "a") as log:
            print(subprocess.Popen(["sleep", "600"]).pid, file=log)
        time.sleep(600)
    return [[0, -0.5]]
"""


@pytest.mark.parametrize("executor", ["serial", "ray"])
@pytest.mark.long
def test_within_a_batch_a_crash_or_a_time_limit_falls_on_its_own_cell(
    start, tmp_path, executor, assert_ended
):
    shutil.copytree(Path(__file__).parent / "project/conf/system", "conf/system")
    Path("moody.py").write_text(MOODY)
    Path("conf/method").mkdir(parents=True)
    Path("conf/method/moody.yaml").write_text(
        f"function: moody.fit\nfolder: {tmp_path}\ntimeout: 2"
    )
    system = load_system("decay")
    seeds = np.array([system.sample(0.001, 50, k).seed for k in range(COUNT)])
    expected = np.select([seeds % 68 == 0, seeds % 68 == 1], [Status.CRASHED, Status.TIMED_OUT], 1)
    assert {Status.CRASHED, Status.TIMED_OUT} < set(expected[10:])
    start(f"system=decay methods=moody replicates={COUNT} executor={executor}").finish(status=1)

    results = open_store("results/decay.zarr", "decay").squeeze()
    np.testing.assert_array_equal(results.status, expected)
    message = results.message.values[expected == Status.CRASHED][0]
    assert "Segmentation fault (moody.py, line 9)" in message
    assert message.endswith("its last output: about to dereference nothing")
    calls = np.loadtxt("calls", dtype=np.int64)
    runs = (calls[:, None] == seeds).sum(axis=0)
    np.testing.assert_array_equal(runs, np.where(expected == Status.CRASHED, ATTEMPTS, 1))
    helpers = map(int, Path("helpers").read_text().split())
    assert_ended([psutil.Process(pid) for pid in helpers if psutil.pid_exists(pid)])


ECHO = """
from dsindy.sweep.executors.child import Parent

def main():
    parent = Parent()
    for message in parent:
        parent.send(message)
"""


def test_a_wait_for_a_silent_worker_ends_however_short_it_is(tmp_path, monkeypatch):
    """Or the time limit of a fit that hangs would never be looked at."""
    from dsindy.sweep.executors.child import Child

    (tmp_path / "echo.py").write_text(ECHO)
    monkeypatch.syspath_prepend(tmp_path)
    child = Child("echo", {})

    def converse():
        for number in range(2000):
            child.send(number)
            assert child.receive(60) == number and child.receive(1e-9) is None

    with ThreadPoolExecutor(1) as pool, contextlib.closing(child):
        pool.submit(converse).result(60)
