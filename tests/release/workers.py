"""Dask workers that cost nothing to start."""

from collections.abc import Iterator
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster

#: These monitors would take 4% of a core, also between tests.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}


@contextmanager
def own_thread(threads: int = 1) -> Iterator[Client]:
    """A client whose one worker has its threads in this process."""
    options = {"n_workers": 1, "threads_per_worker": threads, "host": "127.0.0.1"}
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with dask.config.set(UNWATCHED):
        cluster = LocalCluster(processes=False, protocol="tcp://", **options, **addresses)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client
