"""A real Ray cluster of several nodes on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path

import psutil
import pytest
import yaml

from analysis.tutorials import TUTORIALS, followed
from dsindy.results import open_store
from dsindy.sweep.executors.ray_session import NEWEST_TESTED

HERE = Path(__file__).parent
JOB_FILE = HERE.parents[1] / "sweeps" / "ray_job.yaml"


class Cluster:
    def __init__(self, process):
        self.process = process
        self.address, self.dashboard, self.switches = json.loads(process.stdout.readline())

    def change(self, word):
        """Add or remove a node, and return the process id of the newest one."""
        print(word, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    pytest.importorskip("aiohttp_cors", reason="needs the extra [cluster]")
    with subprocess.Popen(
        [sys.executable, HERE / "cluster.py"], cwd=tmp_path_factory.mktemp("cluster"),
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
    ) as process:  # fmt: skip
        cluster = Cluster(process)
        cluster.change("add")
        yield cluster


@pytest.fixture
def submit(cluster):
    """Submit a sweep from a copy of the user's project, with the package's job file."""
    shutil.copytree(HERE / "project", "project")

    def run(line):
        command = [
            Path(sys.executable).with_name("ray"), "job", "submit", "--address", cluster.dashboard,
            "--runtime-env", JOB_FILE, "--", sys.executable, "-m", "dsindy.sweep", *line.split(),
        ]  # fmt: skip
        return subprocess.run(
            command, cwd="project", env=os.environ | cluster.switches, text=True, timeout=600,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        )  # fmt: skip

    return run


@pytest.mark.long
def test_a_killed_worker_and_a_lost_node_cost_only_retries(
    cluster, start, sweep, watch, assert_same, assert_ended
):
    doomed = cluster.change("add")
    line = f"system=spring replicates=4 {watch.options}"
    watch.hold(after=2)
    driver = start(f"{line} ray.address={cluster.address}", env=cluster.switches)
    driver.until(lambda: len(watch.calls()) == 4)  # both nodes are in the middle of a fit
    held = watch.calls()[2:]
    (worker,) = (int(pid) for _, pid, node, _ in held if int(node) != doomed)
    workers = [psutil.Process(int(pid)) for _, pid, *_ in held]
    os.kill(worker, signal.SIGKILL)
    cluster.change("remove")
    assert_ended(workers)
    watch.release()
    assert "Cells: 8 done, 0 failed, 0 pending" in driver.finish()

    calls = Counter(seed for seed, *_ in watch.calls())
    assert {seed for seed in calls if calls[seed] > 1} == {seed for seed, *_ in held}
    assert all("runtime_resources" in file for *_, file in watch.calls())  # sent, not shared
    sweep(f"{line} output=clean")
    assert_same("results/spring.zarr", "clean")


@pytest.mark.long
def test_a_submitted_job_runs_the_users_study(submit, tmp_path):
    job = submit(f"+sweep=springs quick=true output={tmp_path / 'job.zarr'}")
    assert job.returncode == 0 and "Cells: 8 done" in job.stdout, job.stdout
    assert (open_store("job.zarr", "stiff_spring").exact_terms.sel({"method": "regression"})).all()


@pytest.mark.long
def test_the_tutorials_commands_give_the_laptops_numbers(cluster, assert_same, tmp_path):
    page = TUTORIALS["own-method"]
    list(followed(page, tmp_path))
    shutil.copy(JOB_FILE, "sweeps")
    lines = "".join(re.findall(r"```sh\n(?:export .*\n)?([^`]*)", page.read_text("utf-8")))
    for shown, own in {
        "http://HEAD:8265": cluster.dashboard,
        "HEAD:6379": f"{cluster.address} output=joined",
        "/shared/mine.zarr": str(tmp_path / "submitted"),
        "replicates=200": "",
        "python ": f"{sys.executable} ",
        "ray job": f"{Path(sys.executable).with_name('ray')} job",
    }.items():
        lines = lines.replace(shown, own)
    subprocess.run(["sh", "-ec", lines], env=os.environ | cluster.switches, check=True, timeout=900)
    for store in "joined", "submitted":
        assert_same(store, "results/mine.zarr")


def test_a_job_refuses_an_output_that_would_vanish(submit):
    job = submit("+system=spring")
    assert job.returncode != 0 and "would vanish with this job's temporary folder" in job.stdout


def test_a_cluster_that_does_not_answer_is_named(sweep):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        run = sweep(f"system=spring executor=ray ray.address={address}", status=3)
    assert f"error: cannot reach Ray at {address}" in run.err


def test_workers_get_every_local_module_even_one_imported_inside_a_function(cluster, start):
    Path("conf/method").mkdir(parents=True)
    Path("tools").mkdir()
    Path("conf/method/far.yaml").write_text("function: far.fit")
    Path("far.py").write_text("def fit(t, u):\n    from tools import rate\n    return rate.read()")
    Path("tools/__init__.py").touch()
    Path("tools/rate.txt").write_text("-0.5")
    Path("tools/rate.py").write_text(
        "import os, pathlib\ndef read():\n"
        f"    assert {os.getcwd()!r} not in __file__\n"
        "    return [[0, float(pathlib.Path(__file__).with_suffix('.txt').read_text())]]"
    )
    start(f"system=decay methods=far ray.address={cluster.address}", env=cluster.switches).finish()
    assert open_store("results/decay.zarr", "decay").coefficient_error.max() == 0


def test_a_packages_folders_and_what_a_method_depends_on_travel_and_large_files_are_named(
    cluster, start
):
    Path("conf/method").mkdir(parents=True)
    Path("net/weights").mkdir(parents=True)
    Path("conf/method/net.yaml").write_text("function: net.fit\ndepends: [scale.bin]")
    Path("net/weights/rate").write_text("-0.5")
    for name in "net/weights/huge", "scale.bin":
        Path(name).write_bytes(bytes(60_000_000))
    Path("net/__init__.py").write_text(
        "import os, pathlib\ndef fit(t, u):\n"
        f"    assert {os.getcwd()!r} not in __file__ + os.getcwd()\n"
        "    rate = float((pathlib.Path(__file__).parent / 'weights/rate').read_text())\n"
        "    return [[0, rate * os.path.getsize('scale.bin') / 6e7]]"
    )
    line = f"system=decay methods=net ray.address={cluster.address}"
    said = start(line, env=cluster.switches).finish()
    assert "too large to be sent to the workers unasked: net/weights/huge; if" in said
    assert open_store("results/decay.zarr", "decay").coefficient_error.max() == 0


@pytest.mark.long
def test_a_cluster_without_cpus_is_waited_for_aloud(cluster, start):
    cluster.change("remove")
    driver = start(f"system=decay ray.address={cluster.address}", env=cluster.switches)
    driver.until(lambda: "no node of the cluster has 1 CPU; waiting" in driver.log.read_text())
    cluster.change("add")
    assert "Cells: 2 done" in driver.finish()


def test_the_recipes_hand_ray_its_token_and_its_share_of_a_node():
    folder = JOB_FILE.parent
    manifest = yaml.safe_load((folder / "ray_kuberay.yaml").read_text())["spec"]["rayClusterSpec"]
    assert manifest["authOptions"] == {"mode": "token"} and manifest["rayVersion"] == NEWEST_TESTED
    assert "RAY_AUTH_TOKEN=" in JOB_FILE.read_text()
    script = (folder / "ray_slurm.sh").read_text()
    assert "--cpus-per-task" in script.partition("    srun ")[2]
    assert all(word in script for word in ("#SBATCH --mem", "--memory=", "--min-worker-port=0"))
    subprocess.run(["bash", "-n", folder / "ray_slurm.sh"], check=True)
