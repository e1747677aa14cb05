"""The private Ray, in a network namespace from which nothing can get out, under strace."""

import ipaddress
import os
import re
import shutil
import subprocess
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import xarray as xr
from packaging.requirements import Requirement

import dsindy

SEALED = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
LINE = "+system=lorenz96 system.size=4 system.degree=2 sigma=0.01,0.1 n_samples=300 replicates=1"


@pytest.fixture
def traced(tmp_path_factory):
    """The words that run a command sealed off, and the file that gets its network calls."""
    trace = tmp_path_factory.mktemp("trace") / "calls"
    calls = "trace=bind,listen,connect,sendto,sendmsg,sendmmsg"
    words = [*SEALED, "strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-e", calls, "-o", str(trace)]
    if not shutil.which("unshare") or subprocess.run([*words, "true"]).returncode:
        pytest.skip("needs unshare, ip and strace, and the right to make a network namespace")
    return words, trace


def in_use(trace):
    """Without the binds by which Ray 2.52 only asks whether a port is free, and never listens."""
    bound, kept = {}, []
    for line in trace.splitlines():
        socket = re.match(r"(\d+) +(bind|listen)\((\d+)", line)
        if socket and socket[2] == "bind" and '"0.0.0.0"' in line and version("ray") < "2.54":
            bound[socket[1], socket[3]] = line
            continue
        earlier = bound.pop((socket[1], socket[3]), "") if socket else ""
        kept += [line, earlier * bool(socket and socket[2] == "listen")]
    return "\n".join(kept)


def test_the_private_ray_stays_on_loopback_and_leaves_only_the_store(
    start, traced, tmp_path_factory
):
    words, trace = traced
    home = tmp_path_factory.mktemp("home")
    start("system=spring", before=words, env={"HOME": str(home)}).finish()
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', in_use(trace.read_text()))
    addresses = {ipaddress.ip_address(each.removeprefix("::ffff:")) for each in found}
    assert addresses and all(address.is_loopback for address in addresses), addresses
    assert "htons(53)" not in trace.read_text()  # a resolver on loopback would pass a question on
    assert not os.listdir(home) and os.listdir() == ["results"]


@pytest.mark.filterwarnings("error")
@pytest.mark.long
def test_the_main_job_gives_the_same_numbers_on_ray_and_serially(start, sweep, assert_same):
    serial = sweep(f"{LINE} output=serial")
    assert sum(type(task).__name__ == "Denoise" for task in serial.tasks) == 2
    assert "Cells: 8 done, 0 failed, 0 pending" in start(f"{LINE} ray.workers=2").finish()
    assert_same("results/lorenz96.zarr", "serial")
    results = xr.open_zarr("results/lorenz96.zarr", group="lorenz96").load()
    xr.open_datatree("results/lorenz96.zarr", engine="zarr").load()
    assert results.coefficient_error.notnull().all()
    assert results.exact_terms.sel({"method": "dsindy_ml"}).all()
    assert (results.cramer_rao > 0).all()


@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_the_private_ray_has_the_cores_of_the_affinity_and_refuses_what_cannot_fit(start):
    core = str(min(os.sched_getaffinity(0)))
    log = start("system=decay method.cpus=2", before=["taskset", "-c", core]).finish(status=2)
    assert "regression on decay needs 2 CPUs, but Ray has only 1 CPU" in log


def test_a_ray_that_has_lost_a_switch_is_not_started(start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "ray/_private").mkdir(parents=True)
    (folder / "ray/__init__.py").write_text("__version__ = '9.0'\ndef init(**_):\n    print(1 / 0)")
    (folder / "ray/_private/ray_constants.py").write_text("ENABLE_RAY_CLUSTER = False")
    log = start("system=decay", env={"PYTHONPATH": str(folder)}).finish(status=3)
    assert "Ray 9.0 cannot be kept to this machine" in log and "executor=serial" in log


def test_the_requirements_lock_out_no_cluster_and_allow_no_zarr_that_tears_a_chunk():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    needed = {r.name: r.specifier for r in map(Requirement, project["dependencies"])}
    assert all(version in needed["ray"] for version in ("2.52.0", "2.61.0", "3.0"))
    assert "3.1.2" not in needed["zarr"]
    sources = Path(dsindy.__file__).parent.rglob("*.py")
    assert not [path for path in sources if "zarr.core" in path.read_text(encoding="utf-8")]
