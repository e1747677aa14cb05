"""Starting a private Ray that nothing outside this machine takes part in, or joining a cluster."""

import contextlib
import json
import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from dsindy.core.errors import InputError
from dsindy.results.location import local_path
from dsindy.results.schema import WorkerError
from dsindy.sweep.environment import ONE_THREAD, environment

_JOB = "RAY_JOB_CONFIG_JSON_ENV_VAR"
_LONGEST_FOLDER = 24  # Ray puts sockets, whose paths are limited, in a folder under this one
_OBJECT_STORE = 2**29  # bytes; only denoised states pass through it
_QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}


@contextlib.contextmanager
def isolated() -> Iterator[str]:
    """Make every Ray that starts here stay on loopback and ask nobody; yield a folder for it.

    These switches are Ray's internals, so its version is bounded, and a test watches the network.
    """
    short = None if len(tempfile.gettempdir()) <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="ray", dir=short, ignore_cleanup_errors=True) as folder:
        # Without this file in the home folder, Ray asks the metadata services of three clouds.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        switches = {
            "HOME": folder,
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_worker_niceness": "0",  # or any other busy program would starve the fits
        }
        with environment(switches | ONE_THREAD):
            from ray._private import ray_constants

            if ray_constants.ENABLE_RAY_CLUSTER:
                raise WorkerError("a private Ray cannot start once Ray has been imported")
            yield folder


@contextlib.contextmanager
def private(workers: int | None, paths: Sequence[str]) -> Iterator[None]:
    """Ray's processes keep the stand-in home folder; a task has to put back the real one."""
    home = os.path.expanduser("~")
    search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), *paths]))
    options = {"address": "local", "num_cpus": workers, "num_gpus": 0, "include_dashboard": False}
    with (
        isolated() as folder,
        environment({"PYTHONPATH": search}),
        _session("start Ray", **options, object_store_memory=_OBJECT_STORE, _temp_dir=folder),
        environment({"HOME": home}),
    ):
        yield


def joined(address: str, paths: Sequence[str]) -> contextlib.AbstractContextManager[None]:
    """A user's cluster, which is sent the modules that were imported from `paths`."""
    if address != "auto":
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except OSError as error:
            raise WorkerError(f"cannot reach Ray at {address}: {error}") from None
    job = json.loads(os.environ.get(_JOB, "{}")).get("runtime_env") or {}
    modules = [] if job.get("py_modules") else _modules_in(paths)
    runtime_env = {"py_modules": modules} if modules else None
    return _session(f"join Ray at {address}", address=address, runtime_env=runtime_env)


def cluster_address(given: str | None) -> str | None:
    """The cluster to join: the one given, or else that of the job which this is."""
    if given is None:
        return os.environ.get("RAY_ADDRESS", "auto") if _JOB in os.environ else None
    host, _, port = given.rpartition(":")
    if given != "auto" and ("://" in given or not host or not port.isdecimal()):
        raise InputError(
            f"ray.address must be HOST:PORT of the head node, or auto, got {given!r}; "
            "from outside the cluster, use `ray job submit`"
        )
    return given


def check_lasting(output: str) -> None:
    """Refuse an output in the temporary copy of the working folder that a Ray job runs in."""
    folder = local_path(output)
    if _JOB in os.environ and folder is not None and "runtime_resources" in folder.parts:
        raise InputError(
            f"the output {output} would vanish with this job's temporary folder; "
            "give an absolute path or a URL"
        )


@contextlib.contextmanager
def _session(purpose: str, **options: object) -> Iterator[None]:
    import ray

    try:
        try:
            ray.init(**_QUIET, **options)  # type: ignore[arg-type]
        except Exception as error:  # Ray has no common base for these
            raise WorkerError(f"cannot {purpose}: {error}") from error
        yield
    finally:
        ray.shutdown()


def _modules_in(paths: Sequence[str]) -> list[str]:
    """The files and packages, directly in one of `paths`, that have been imported."""
    found = []
    for name, module in list(sys.modules.items()):
        if "." not in name and name != "dsindy":
            contents = getattr(module, "__dict__", {})
            places = list(contents.get("__path__") or []) or [contents.get("__file__")]
            found += [p for p in places if isinstance(p, str) and os.path.dirname(p) in paths]
    return sorted(set(found))
