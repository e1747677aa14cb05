"""A process that compiles the inner loops gets the numbers of one that loads them."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import hashlib, sys
import dsindy
from dsindy.methods import METHODS
from dsindy.sweep import load_system

def show(name, values):
    print(name, hashlib.sha256(values.tobytes()).hexdigest())

for name, degree in ("rossler", 2), ("van_der_pol", 4), ("lorenz96", 2):
    sample = load_system(name).sample(0.1, 500)
    show(name, sample.u)
    for method in list(METHODS)[:: int(sys.argv[1])]:
        model = dsindy.fit(sample.t, sample.u, method, degree=degree)
        show(f"{name} {method}", model.coefficients.values)
"""


@pytest.mark.long
def test_compiled_and_cached_loops_agree_to_the_last_bit_in_any_order(tmp_path):
    def digests(order):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-W", "ignore", "-c", PROGRAM, str(order)]
        return sorted(subprocess.check_output(command, env=env, text=True).splitlines())

    compiling = digests(1)
    assert len(compiling) > 3 and any(tmp_path.rglob("*.nbc"))
    assert digests(1) == compiling
    assert digests(-1) == compiling
