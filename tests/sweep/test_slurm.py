"""The Slurm recipe, with stand-ins for Slurm's and Ray's commands."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "sweeps" / "ray_slurm.sh"
JOB = {"SLURM_JOB_NUM_NODES": "3", "SLURMD_NODENAME": "first"}


@pytest.mark.parametrize(
    ("variables", "cores", "megabytes"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_MEM_PER_CPU": "250"}, 4, 1000),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_MEM_PER_NODE": "500"}, 4, 500),
        ({"SLURM_CPUS_PER_TASK": "4"}, 4, None),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_NODE": "0"}, 8, None),
    ],
)
def test_it_starts_with_whatever_slurm_has_set(tmp_path, variables, cores, megabytes):
    with socket.create_server(("127.0.0.1", 0)) as head:
        programs = {"hostname": "echo 127.0.0.1", "python": f"echo {head.getsockname()[1]}"}
        for name in "ray", "srun", "python", "hostname":
            text = f'#!/bin/sh\necho "{name} $*" >> calls\n{programs.get(name, "")}'
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        path = {"PATH": f"{tmp_path}:{os.defpath}"}
        subprocess.run(
            ["bash", SCRIPT, "a=1"], env=JOB | variables | path, check=True, capture_output=True
        )
    calls = Path("calls").read_text().splitlines()
    (srun,) = (line for line in calls if line.startswith("srun"))
    assert f"--cpus-per-task={cores} --no-kill" in srun and f"--num-cpus={cores}" in srun
    assert (
        (f"--memory={megabytes * 2**20 * 8 // 10} " in srun) if megabytes else "memory" not in srun
    )
    assert any(line.startswith("python -m dsindy.sweep") and line.endswith("a=1") for line in calls)
    assert "\n#SBATCH --no-kill\n" in SCRIPT.read_text()
