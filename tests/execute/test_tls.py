"""One TLS connection's failure leaves the others alone. `.ci/run` repeats this on Python 3.14."""

import asyncio
import socket

import pytest
from distributed import Client, LocalCluster, Security
from tornado.iostream import SSLIOStream

from pulserr_validate.execute import pool
from pulserr_validate.execute.clusters import tls
from pulserr_validate.execute.clusters.joined import Lent
from pulserr_validate.execute.runner import execute
from tests.execute.toys import assert_whole, toy_run_plan


async def connected(security):
    """Both ends of a connection."""
    client = security.get_connection_args("client")["ssl_context"]
    server = security.get_listen_args("scheduler")["ssl_context"]
    one, other = socket.socketpair()
    ends = [
        SSLIOStream(client.wrap_socket(one, do_handshake_on_connect=False)),
        SSLIOStream(server.wrap_socket(other, server_side=True, do_handshake_on_connect=False)),
    ]
    ends[0]._add_io_state(ends[0].io_loop.WRITE)
    ends[1]._add_io_state(ends[1].io_loop.READ)
    return await asyncio.gather(*(end.wait_for_handshake() for end in ends))


@pytest.mark.parametrize("waiting", ["read", "write"])
def test_a_broken_pipe_does_not_close_a_healthy_connection(waiting):
    # A write of this length has to wait for its reader.
    message = b"x" * (10 if waiting == "read" else 2**22)

    async def exchange():
        security = Security.temporary()
        (near, far), (broken, gone) = await connected(security), await connected(security)
        gone.close()
        with pytest.raises(OSError):
            broken.write_to_fd(memoryview(b"x"))
        if waiting == "read":
            arrival, _ = near.read_bytes(len(message)), far.write(message)
        else:
            _, arrival = far.write(message), near.read_bytes(len(message))
        try:
            return await asyncio.wait_for(arrival, 60)
        finally:
            for stream in (near, far, broken):
                stream.close()

    tls.keep_errors_apart()
    assert asyncio.run(exchange()) == message


def test_a_callers_tls_cluster_is_protected_in_each_of_its_roles(tmp_path, monkeypatch):
    tls.keep_errors_apart()
    calls = []
    monkeypatch.setattr(pool, "keep_errors_apart", lambda: calls.append("client"))
    monkeypatch.setattr(tls, "keep_errors_apart", lambda: calls.append("scheduler or worker"))
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tls://"}
    with (
        LocalCluster(security=True, **options, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        execute(toy_run_plan(), tmp_path, Lent(client))
    assert calls[:3] == ["client", "scheduler or worker", "scheduler or worker"]
    assert_whole(tmp_path, 100)
