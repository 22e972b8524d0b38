"""The cluster that a run's options ask for."""

from os import PathLike
from typing import Any

from pulserr_validate._util.paths import user_path
from pulserr_validate.errors import InputError
from pulserr_validate.execute.clusters.base import Cluster
from pulserr_validate.execute.clusters.joined import Joined, Lent
from pulserr_validate.execute.clusters.local import Local
from pulserr_validate.execute.clusters.mpi import Mpi


def choose_cluster(
    *,
    workers: int | None = None,
    client: Any = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    mpi: bool = False,
    interface: str | None = None,
) -> Cluster:
    """The cluster that the options ask for, by default a local one. Nothing is started yet."""
    asked = {"client": client, "--scheduler": scheduler, "--cluster": cluster, "--mpi": mpi or None}
    given = [name for name, value in asked.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} exclude each other: give one")
    if workers is not None:
        if isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1:
            raise InputError(f"--workers must be a whole number, 1 or more, not {workers!r}")
        if given and cluster is None:
            raise InputError(f"--workers does not apply with {given[0]}, which brings its own")
    if interface is not None and not mpi:
        raise InputError("--interface applies only with --mpi; a cluster file has its own key")
    if client is not None:
        return Lent(client)
    if scheduler is not None:
        return Joined(str(scheduler))
    if cluster is not None:
        from pulserr_validate.execute.clusters.queue import Queue

        return Queue(user_path(cluster), workers)
    return Mpi(interface) if mpi else Local(workers)
