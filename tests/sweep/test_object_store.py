"""A store on a real S3 server on loopback, with dummy credentials."""

import os
import signal
import subprocess
import sys
import uuid

import pytest
import xarray as xr

from dsindy.results import lock, open_store
from dsindy.results.location import LOCK, Location
from dsindy.results.schema import StoreError
from dsindy.results.store import Store


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("s3fs", reason="needs the extra [s3]")
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        yield boto3.Session().client("s3")
    server.stop()


@pytest.fixture
def bucket(client):
    name = uuid.uuid4().hex
    client.create_bucket(Bucket=name)
    return name


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.long
def test_a_sweep_is_locked_killed_resumed_and_grown_there(
    bucket, start, sweep, refusal, watch, assert_same
):
    url = f"s3://{bucket}/results/spring.zarr"
    line = f"system=spring {watch.options} output={url}"
    watch.hold(after=3)
    driver = start(f"{line} executor=serial")
    driver.until(lambda: len(watch.calls()) == 4)
    driver.until(lambda: xr.open_zarr(url, group="spring").status.sum() == 3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lock, "_MISSED_BEATS", 100)  # however slowly a busy machine renews the lease
        assert f"another sweep (process {driver.pid} on" in refusal(line)
    driver.kill()
    driver.finish(-signal.SIGKILL)
    watch.release()
    line += " system.damping=0.3,0"
    assert sweep(line).fits == 1 + 4
    assert not os.listdir() and Location(url).get(LOCK) is None
    sweep(f"{line} output=clean")
    assert_same(open_store(url), "clean")


def test_the_lease_of_a_dead_writer_on_another_machine_lapses(bucket, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    store = Store(f"s3://{bucket}/store")
    stranger = {LOCK: {"host": "elsewhere", "pid": 1, "id": "theirs", "beat": 0}}
    store.location.put(stranger)
    with store.writing():
        assert b"theirs" not in store.location.get(LOCK)


def test_a_writer_that_has_lost_its_lease_writes_no_more(bucket, monkeypatch):
    monkeypatch.setattr(lock._Lease, "_beat", lambda lease: None)
    store = Store(f"s3://{bucket}/store")
    with store.writing():
        store.location.put({LOCK: {"host": "elsewhere", "pid": 1, "id": "theirs", "beat": 0}})
        with pytest.raises(StoreError, match="another sweep has taken it over"):
            store.extend({})
    assert b"theirs" in store.location.get(LOCK) and store.location.documents() is None


def test_other_objects_are_left_alone(client, bucket, refusal):
    client.put_object(Bucket=bucket, Key="data/thesis.tex", Body=b"years of work")
    assert "is not a dsindy store" in refusal(f"system=spring output=s3://{bucket}/data")
    assert client.list_objects_v2(Bucket=bucket)["KeyCount"] == 1


def test_a_missing_bucket_is_named(client, sweep):
    run = sweep("system=spring output=s3://absent/store", status=3)
    assert "s3://absent/store" in run.err and not run.tasks


def test_no_connection_is_left_open(bucket, sweep):
    url = f"s3://{bucket}/store"
    sweep(f"system=spring output={url}")
    program = f"""
import gc, pickle
from dsindy.results import open_store
pickle.loads(pickle.dumps(open_store({url!r}))).load()
gc.collect()
kept = open_store({url!r}).load()
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
