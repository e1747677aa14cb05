"""Fixtures for the data that the repository does not hold, and one BLAS thread for every test."""

import os
from pathlib import Path

import pytest

# Set before NumPy loads, and inherited by every process that a test starts.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"


@pytest.fixture(autouse=True)
def _compile_in_silence():
    """Which test is the first to need an inner loop is a matter of chance."""
    from dsindy.core.compiled import announced_by

    with announced_by(lambda: None):
        yield


def _folder(variable: str, contents: str) -> Path:
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to the folder of {contents}")
    folder = Path(os.environ[variable]).resolve()
    if not folder.is_dir():
        pytest.fail(f"{variable} names {folder}, which is not a folder")
    return folder


@pytest.fixture(scope="session")
def reference_folder() -> Path:
    return _folder("DSINDY_REFERENCE", "the paper's published measurements")


@pytest.fixture(scope="session")
def measured_folder() -> Path:
    return _folder("DSINDY_MEASURED", "real measurements")


@pytest.fixture(scope="session")
def petab_folder() -> Path:
    return _folder("DSINDY_PETAB", "PEtab's test suite and benchmark problems")
