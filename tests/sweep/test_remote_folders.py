"""Stores behind URLs of file systems that have real folders."""

import threading

import pytest

from dsindy.results import merge, open_store


@pytest.fixture
def ftp(tmp_path_factory):
    """The URL of a server on loopback."""
    pytest.importorskip("pyftpdlib", reason="needs the extra [dev]")
    from pyftpdlib import authorizers, handlers, ioloop, servers

    class Handler(handlers.FTPHandler):
        authorizer = authorizers.DummyAuthorizer()

    Handler.authorizer.add_user("ann", "s3cret", str(tmp_path_factory.mktemp("ftp")), "elradfmw")
    server, ended = servers.FTPServer(("127.0.0.1", 0), Handler, ioloop.IOLoop()), threading.Event()

    def serve():
        while not ended.is_set():
            server.ioloop.loop(0.05, blocking=False)

    (thread := threading.Thread(target=serve)).start()
    yield f"ftp://ann:s3cret@127.0.0.1:{server.address[1]}"
    ended.set()
    thread.join()
    server.close_all()


@pytest.mark.parametrize("kind", ["ftp", "simplecache::file", "simplecache::ftp", "memory"])
def test_a_store_is_made_grown_recomputed_and_merged_there(
    kind, request, sweep, assert_same, tmp_path
):
    roots = {"file": f"file://{tmp_path}", "memory": f"memory://{tmp_path.name}"}
    cache, _, protocol = kind.rpartition("::")
    root = f"{cache}::" * bool(cache) + (roots.get(protocol) or request.getfixturevalue("ftp"))
    url = f"{root}/new/folder/x.zarr"
    assert "s3cret" not in sweep(f"system=spring replicates=1 output={url}").out
    assert sweep(f"system=spring output={url}").fits == 2
    assert sweep(f"system=spring system.damping=1 recompute=true output={url}").fits == 4
    sweep("system=spring system.damping=1 output=clean")
    assert_same(open_store(url), "clean")
    merge([url, "clean"], f"{root}/merged")
    assert_same(open_store(f"{root}/merged"), "clean")
