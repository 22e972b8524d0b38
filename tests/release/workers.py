"""Dask workers that cost nothing to start."""

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client, LocalCluster


@contextmanager
def own_thread() -> Iterator[Client]:
    """A client whose one worker is a thread of this process."""
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(processes=False, protocol="tcp://", **options, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
