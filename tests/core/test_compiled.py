"""Machine code on disk is used only while all that it was built from is unchanged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from numba.core.compiler_lock import global_compiler_lock

import dsindy
from dsindy.core.compiled import stopwatch

KERNEL = "from dsindy.core.compiled import compiled\n{}\n@compiled\ndef {}():\n    return {}\n"
PROGRAM = "from dsindy.outer import outer; print(outer(), bool(outer.stats.cache_hits))"


def test_a_change_in_a_kernel_or_constant_of_another_file_is_compiled(tmp_path):
    package = tmp_path / "dsindy"
    shutil.copytree(Path(dsindy.__file__).parent / "core", package / "core")
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(
        KERNEL.format("from dsindy.inner import inner", "outer", "inner()")
    )

    def result(formula, constant):
        imports = "from dsindy import (\n    constants,\n)"
        (package / "inner.py").write_text(KERNEL.format(imports, "inner", formula))
        (package / "constants.py").write_text(f"C = {constant}")
        variables = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).strip()

    assert result("constants.C", 1) == "1 False"
    assert result("constants.C", 1) == "1 True"
    assert result("-constants.C", 1) == "-1 False"
    assert result("-constants.C", 2) == "-2 False"


def test_the_stopwatch_stands_still_while_numba_compiles(monkeypatch):
    told, clock = [], [0.0]
    monkeypatch.setattr(stopwatch, "tell", told.append)
    monkeypatch.setattr("dsindy.core.compiled.time", SimpleNamespace(perf_counter=lambda: clock[0]))
    start = stopwatch.now()
    with global_compiler_lock, global_compiler_lock:
        clock[0] += 5
    clock[0] += 2
    assert stopwatch.now() - start == pytest.approx(2) and told == [True, False]
