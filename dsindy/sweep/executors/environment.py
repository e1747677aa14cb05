"""The process around a sweep: its environment variables, and what it was installed from."""

import contextlib
import datetime
import importlib.metadata
import io
import json
import os
import platform
import subprocess
import sys
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from dsindy.sweep.executors.messages import Setting

_LARGEST_FILE = 50_000_000
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_PACKAGES = (
    "dsindy", "numpy", "scipy", "numba", "cvxpy", "clarabel", "xarray", "zarr", "ray", "hydra-core",
    "pysindy",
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


def local_setting() -> Setting:
    """For workers on this machine, which import what this process would."""
    paths = tuple(map(os.path.abspath, sys.path))
    return Setting(uuid.uuid4().hex, version("dsindy"), paths, home=os.path.expanduser("~"))


def remote_setting(modules: Mapping[str, Path]) -> Setting:
    """For workers that may see none of this machine. They get the user's `modules`, and with a
    package the files in it that are no Python, which it may read."""
    files: dict[str, Path] = {}
    for name, path in modules.items():
        is_package = path.stem == "__init__"
        folder = "/".join(name.split(".")[: None if is_package else -1])
        beside = [f for f in path.parent.iterdir() if f.suffix != ".py"] if is_package else []
        small = (f for f in beside if f.is_file() and f.stat().st_size < _LARGEST_FILE)
        files |= {f"{folder}/{f.name}".lstrip("/"): f for f in (path, *small) if f.is_file()}
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in files.items():
            archive.writestr(name, path.read_bytes())
    return Setting(uuid.uuid4().hex, version("dsindy"), modules=content.getvalue() * bool(files))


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
