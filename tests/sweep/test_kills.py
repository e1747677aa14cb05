"""Drivers killed in the middle of a write, and a disk that fills up.

DSINDY_KILLS=1000 tries every write, which takes a quarter of an hour.
"""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from zarr.storage import LocalStore

from dsindy.results import open_store

HERE = Path(__file__).parent
KILLS = os.environ.get("DSINDY_KILLS", "6")
FIRST = "system=spring methods=regression,guess sigma=0.01"


def done(store):
    """The coefficients of every finished cell that plain xarray sees, by the cell's labels."""
    if not Path(store, ".zmetadata").exists():
        return {}
    cells = {}
    for name, node in xr.open_datatree(store, engine="zarr", consolidated=True).children.items():
        results = node.to_dataset()[["coefficients", "status"]].load()
        series = results.coefficients.where(results.status == 1).to_series().dropna()
        assert (
            len(series.droplevel(["state", "term"]).index.unique()) == (results.status == 1).sum()
        )
        for labels, value in series.items():
            cells.setdefault((name, *labels[:4], *labels[-2:]), set()).add(value)
    return cells


def among(cells, *stores):
    return all(
        values <= set().union(*(s.get(key, ()) for s in stores)) for key, values in cells.items()
    )


@pytest.mark.parametrize(
    ("first", "change"),
    [
        pytest.param(None, "", id="creating"),
        pytest.param(FIRST, "sigma=0.1,0.01 replicates=3 system=decay,spring", id="growing"),
        pytest.param(FIRST, "method.threshold=0.5,0.1 system.damping=1,0.3", id="new axes"),
        pytest.param(FIRST, "method.threshold=0.5 recompute=true", id="recomputing a method"),
        pytest.param(FIRST, "system.damping=1 recompute=true", id="recomputing a system"),
    ],
)
@pytest.mark.long
def test_a_killed_driver_loses_nothing_and_resumes_to_a_clean_run(
    sweep, assert_same, first, change
):
    line = f"{FIRST} {change}"
    if first:
        sweep(f"{first} output=before")
    sweep(f"{line} output=clean")
    before, after, clean = done("before"), done("clean"), open_store("clean")
    words = [*line.split(), "executor=serial", f"--config-dir={HERE / 'project'}"]
    program = [sys.executable, HERE / "kill_points.py", "before", change, KILLS, *words]
    subprocess.run(program, check=True, stdout=subprocess.DEVNULL)

    stores = sorted(map(str, Path().glob("killed_*")))
    assert len(stores) >= 6
    for store in stores:
        found = done(store)
        assert among(found, before, after), f"{store} holds a wrong value"
        is_replaced = "recompute" in change and among(after, found, done(f"{store}/.draft"))
        assert among(before, found) or is_replaced, f"{store} lost a cell"
        sweep(f"{line} output={store}")
        assert_same(store, clean)


@pytest.mark.parametrize("full_at", [".zmetadata", "spring/sigma/", "/seconds/", "/status/0"])
def test_a_full_disk_leaves_a_store_that_opens_and_resumes(sweep, assert_same, full_at):
    sweep(f"{FIRST} output=store")
    before, line = done("store"), f"{FIRST} sigma=0.01,0.1"
    write, failures = LocalStore.set, []

    async def set_until_full(store, key, value):
        if full_at in key or failures:
            failures.append(key)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        await write(store, key, value)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalStore, "set", set_until_full)
        message = sweep(f"{line} output=store", status=3).err.splitlines()[-1]
    assert message.startswith("error: cannot write to store") and "No space left" in message
    assert done("store") == before
    assert sweep(f"{line} output=store").fits == 4
    sweep(f"{line} output=clean")
    assert_same("store", "clean")
