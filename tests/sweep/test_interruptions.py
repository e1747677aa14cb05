"""Real processes: signals, a second writer, and fits that hang, crash or raise."""

import contextlib
import os
import signal
import tempfile

import psutil
import pytest
import xarray as xr

from dsindy.results import Status, open_store

STORE = "results/spring.zarr"


@pytest.fixture
def short_folder():
    """For the temporary files of a Ray that gets no chance to remove them."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        yield folder


def stored():
    return int((xr.open_zarr(STORE, group="spring").status == Status.DONE).sum())


@pytest.mark.parametrize(
    ("executor", "number"),
    [("serial", signal.SIGINT), ("serial", signal.SIGTERM), ("ray", signal.SIGINT)],
)
def test_a_signal_keeps_every_finished_fit(start, sweep, watch, assert_ended, executor, number):
    line = f"system=spring replicates=4 {watch.options}"
    watch.hold(after=3)
    driver = start(f"{line} executor={executor} ray.workers=1")
    driver.until(lambda: len(watch.calls()) == 4)
    family = psutil.Process(driver.pid).children(recursive=True)
    os.killpg(driver.pid, number)  # as a terminal or a batch system sends it
    assert "Cells: 3 done, 0 failed, 5 pending" in driver.finish(128 + number)
    assert_ended(family)
    watch.release()
    assert sweep(line).fits == 5


@pytest.mark.parametrize("executor", ["serial", "ray"])
def test_a_running_sweep_is_readable_and_locked_until_it_is_killed(
    start, sweep, refusal, watch, assert_same, assert_ended, short_folder, executor
):
    line = f"system=spring replicates=4 {watch.options}"
    watch.hold(after=3)
    driver = start(f"{line} executor={executor} ray.workers=1", env={"TMPDIR": short_folder})
    driver.until(lambda: len(watch.calls()) == 4 and stored() == 3)
    assert "another sweep is writing" in refusal(line)
    assert "3 done, 0 failed, 5 pending" in sweep(f"{line} dry_run=true").out
    worker = psutil.Process(int(watch.calls()[-1][1]))
    driver.kill()
    driver.finish(-signal.SIGKILL)
    assert_ended([worker])
    with contextlib.suppress(ProcessLookupError):  # Ray's idle agents would take another minute
        os.killpg(driver.pid, signal.SIGKILL)
    watch.release()
    assert sweep(line).fits == 5
    sweep(f"{line} output=clean")
    assert_same(STORE, "clean")


@pytest.mark.parametrize("executor", [pytest.param("serial", marks=pytest.mark.long), "ray"])
def test_faulty_fits_are_recorded_and_the_rest_go_on(start, executor):
    faults = "hang,crash,raise,shape,undefined,nothing,warn,fine"
    line = f"system=spring methods=faulty method.fault={faults} sigma=0.01 replicates=1 timeout=5"
    log = start(f"{line} executor={executor} ray.workers=2").finish(status=1)
    assert "Cells: 2 done, 6 failed, 0 pending" in log
    assert "\x1b[31m" not in log and "Traceback" not in log
    results = open_store(STORE, "spring").squeeze()
    for fault, status, message in [
        ("hang", Status.TIMED_OUT, "killed at the time limit of 5 s"),
        ("crash", Status.CRASHED, "its worker died 4 times"),
        ("raise", Status.ERROR, "ValueError: no \x1b[31mgood (toys.py, line"),
        ("shape", Status.ERROR, "of shape (2, 3), got shape (3, 2)"),
        ("undefined", Status.ERROR, "not finite"),
        ("nothing", Status.ERROR, "got NoneType"),
    ]:
        cell = results.sel(fault=fault)
        assert cell.status == status and message in cell.message.item()
    assert results.warnings.sel(fault=["warn", "fine"]).values.tolist() == ["doubtful", ""]


def test_a_method_that_calls_exit_fails_only_its_cell(sweep):
    run = sweep("system=decay methods=faulty method.fault=exit,fine", status=1)
    assert "2 failed (faulty on decay): SystemExit: giving up" in run.out
