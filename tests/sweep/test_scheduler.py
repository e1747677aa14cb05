"""The order of the work, how much is in flight, and what follows a lost task."""

from dsindy.results import Status
from dsindy.sweep.executors.tasks import Denoise, Fit, Result
from dsindy.sweep.grid import Job
from dsindy.sweep.scheduler import ATTEMPTS, Lost, Scheduler


class Scripted:
    """An executor that ends its oldest task at each poll, as `outcome` says."""

    def __init__(self, outcome):
        self.outcome, self.flying, self.submitted, self.most = outcome, {}, 0, 0

    def capacity(self):
        return 3

    def submit(self, task):
        self.submitted += 1
        self.flying[self.submitted] = task
        self.most = max(self.most, len(self.flying))
        return self.submitted

    def poll(self, seconds):
        return [(h, self.outcome(self.flying.pop(h))) for h in list(self.flying)[:1]]


def run(jobs, outcome):
    executor, results = Scripted(outcome), {}
    record = lambda job, result: results.setdefault(job.entries[0], []).append(result)  # noqa: E731
    Scheduler(executor, record, None).run(iter(jobs), lambda: False)
    return executor, results


def cell(name):
    return Job(Fit(name, None), "group", [name])


def test_tasks_in_flight_are_bounded_and_each_is_recorded_once():
    executor, results = run(map(cell, range(100)), lambda task: Result(Status.DONE))
    assert executor.most == 3
    assert {name: len(found) for name, found in results.items()} == dict.fromkeys(range(100), 1)


def test_a_lost_task_is_tried_again_but_not_for_ever():
    losses = {"once": 1, "always": 1000}

    def outcome(task):
        losses[task.draw] -= 1
        return Lost("out of memory") if losses[task.draw] >= 0 else Result(Status.DONE)

    executor, results = run(map(cell, losses), outcome)
    assert executor.submitted == 2 + ATTEMPTS
    assert results["once"] == [Result(Status.DONE)]
    assert results["always"][0].status is Status.CRASHED
    assert "out of memory" in results["always"][0].values["message"]


def test_fits_share_their_denoising_and_its_failure():
    def outcome(task):
        if isinstance(task, Fit):
            return Result(Status.DONE, task.upstream)
        return Result(Status.DONE if task.draw == "good" else Status.ERROR, {"from": task.draw})

    jobs = [
        Job(Denoise(name, None), "group", [], [cell(f"{name} 1"), cell(f"{name} 2")])
        for name in ("good", "bad")
    ]
    executor, results = run(jobs, outcome)
    assert executor.submitted == 4
    assert results["good 1"] == results["good 2"] == [Result(Status.DONE, {"from": "good"})]
    assert results["bad 1"] == results["bad 2"] == [Result(Status.ERROR, {"from": "bad"})]


def test_long_fits_go_first(sweep):
    tasks = sweep("system=decay,spring n_samples=50,400 sigma=0.1 replicates=1").tasks
    order = [(t.draw.source.name, t.draw.n_samples) for t in tasks if isinstance(t, Fit)]
    assert order == [("spring", 400), ("decay", 400), ("spring", 50), ("decay", 50)]


def test_shared_denoising_changes_no_number(sweep, assert_same):
    line = "system=duffing_ps2 sigma=0.1 n_samples=200 replicates=1 method.alpha=0.1,0.3"
    together = sweep(f"{line} methods=dsindy,l1_sindy output=together").tasks
    assert sum(isinstance(task, Denoise) for task in together) == 2
    for method in "l1_sindy", "dsindy":
        sweep(f"{line} methods={method} output=apart")
    assert_same("together", "apart")
