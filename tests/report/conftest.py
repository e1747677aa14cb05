"""One real store with a little of everything: failures, pending cells and awkward names."""

import subprocess
import sys

import numpy as np
import pytest

from dsindy.results import open_store

METHOD = """
def fussy(t, u, library):
    if len(t) < 100:
        raise ValueError("<script>alert(1)</script> & more")
    return [[0.0] * len(library)] * u.shape[1]
"""
STUDY = """
systems: [duffing_ps2, measured]
methods: [dsindy, wsindy, iter_psdn, fussy]
replicates: 3
system:
  duffing_ps2: {sigma: [0, 0.01, 0.1], n_samples: [80, 160], degree: 3}
  measured: {file: data.csv, methods: [wsindy], method: {degree: [1, 2]}}
"""


@pytest.fixture(scope="session")
def state_names():
    return ["=1+1", r"<b>$\nonsense$"]


@pytest.fixture(scope="session")
def store(tmp_path_factory, state_names):
    folder = tmp_path_factory.mktemp("project")
    files = {
        "mine.py": METHOD,
        "conf/method/fussy.yaml": "function: mine.fussy",
        "sweeps/mixed.yaml": STUDY,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    t = np.linspace(0, 12, 300)
    u = np.column_stack([np.sin(t), np.cos(t)]) + np.random.default_rng(0).normal(0, 0.01, (300, 2))
    header = ",".join(["t", *state_names])
    np.savetxt(folder / "data.csv", np.c_[t, u], delimiter=",", header=header, comments="")

    command = [sys.executable, "-m", "dsindy.sweep", "sweep=mixed", "executor=serial"]
    grown = ["systems=duffing_ps2", "methods=wsindy", "sigma=1", "n_samples=160"]
    for options, status in ([], 1), (grown, 0):
        done = subprocess.run([*command, *options], cwd=folder, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
    return folder / "results" / "mixed.zarr"


@pytest.fixture
def results(store):
    return open_store(store, "duffing_ps2")
