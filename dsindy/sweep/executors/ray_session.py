"""Starting a private Ray that nothing outside this machine takes part in, or joining a cluster."""

import contextlib
import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from dsindy.core.errors import InputError
from dsindy.experiments.code.modules import is_local
from dsindy.results.schema import WorkerError, local_path
from dsindy.sweep.executors.environment import ONE_THREAD, environment

_JOB = "RAY_JOB_CONFIG_JSON_ENV_VAR"
_LONGEST_FOLDER = 24  # Ray puts sockets, whose paths are limited, in a folder under this one
_OBJECT_STORE = 2**29  # bytes; only measured files and results pass through it
NEWEST_TESTED = "2.61.0"
_SWITCHES = (
    *("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "RAY_USAGE_STATS_ENABLED", "RAY_USAGE_STATS_REPORT_URL"),
    *("ray_bootstrap_config.yaml", "RAY_AUTH_MODE"),
)
_RAY_PARTS = ("_private", "_common", "dashboard/modules/usage_stats")
_QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}


@contextlib.contextmanager
def isolated() -> Iterator[str]:
    """Make every Ray that starts here stay on loopback and ask nobody; yield a folder for it.

    These switches are Ray's internals, so they are checked first, and a test watches the network.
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
            _check_switches()
            yield folder


@contextlib.contextmanager
def private(workers: int | None, gpus: bool) -> Iterator[None]:
    """By default with a worker for each core that this process may use. Ray's processes keep the
    stand-in home folder; the one in which fits run gets the real one."""
    import joblib  # knows of both the affinity and a container's quota

    options = {"num_cpus": workers or joblib.cpu_count(), "num_gpus": _gpus() if gpus else 0}
    source = Path(__file__).parents[3]
    search = [os.environ.get("PYTHONPATH"), is_local(source) and str(source)]
    with (
        isolated() as folder,
        environment({"PYTHONPATH": os.pathsep.join(each for each in search if each)}),
        _session(
            "start Ray", address="local", include_dashboard=False, **options,
            object_store_memory=_OBJECT_STORE, _temp_dir=folder,
        ),
    ):  # fmt: skip
        yield


def joined(address: str) -> contextlib.AbstractContextManager[None]:
    """A user's cluster."""
    if address != "auto":
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except OSError as error:
            raise WorkerError(f"cannot reach Ray at {address}: {error}") from None
    return _session(f"join Ray at {address}", address=address)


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


def _gpus() -> int:
    """Counted here, because Ray's own search for accelerators may ask a cloud."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is None:
        return len(list(Path("/dev").glob("nvidia[0-9]*")))
    return len([device for device in visible.split(",") if device.strip() not in ("", "-1")])


def _check_switches() -> None:
    """Refuse a Ray that no longer reads a switch which keeps it on this machine."""
    import ray
    from ray._private import ray_constants

    root = Path(ray.__file__).parent
    files = (f for part in _RAY_PARTS for f in (root / part).rglob("*.py"))
    source = b"".join(file.read_bytes() for file in files)
    gone = [name for name in _SWITCHES if name.encode() not in source]
    if gone or getattr(ray_constants, "ENABLE_RAY_CLUSTER", True):
        raise WorkerError(
            f"Ray {ray.__version__} cannot be kept to this machine, as it does not heed "
            f"{(gone or _SWITCHES)[0]}; use executor=serial, join a cluster with ray.address=, or "
            f"install ray=={NEWEST_TESTED}"
        )
