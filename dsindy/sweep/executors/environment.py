"""The process around a sweep: its environment variables, and what it was installed from."""

import contextlib
import datetime
import importlib.metadata
import json
import os
import platform
import subprocess
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_PACKAGES = (
    "dsindy", "numpy", "scipy", "numba", "cvxpy", "clarabel", "xarray", "zarr", "ray", "hydra-core",
    "pysindy", "pyoperon",
)  # fmt: skip


@contextlib.contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set `variables` for a while."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@cache
def version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def provenance() -> dict[str, Any]:
    """When this run began, and with which code."""
    versions = {name: found for name in _PACKAGES if (found := version(name))}
    return {
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version(), **versions},
        "commit": _commit(),
    }


def _commit() -> str | None:
    """Of the checkout that the package runs from, or of the git URL it was installed from."""
    root = Path(__file__).parents[3]
    with contextlib.suppress(OSError, subprocess.SubprocessError, ImportError, LookupError):
        if (root / ".git").exists():
            command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty"]
            answer = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=10)
            return answer.stdout.strip() or None
        origin = importlib.metadata.distribution("dsindy").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None
