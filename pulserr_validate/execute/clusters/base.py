"""What a run needs of any cluster."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"

#: Each worker is one process with one thread; no library may add threads of its own.
ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class Cluster(ABC):
    """A context manager. No job is queued until there is work, and all that starts is stopped."""

    #: Seconds that a run waits while there is no worker.
    patience = 120.0
    #: What to tell a user whose workers do not come.
    hint = ""
    #: How many workers to expect, if that is known beforehand.
    workers: int | None = None

    def __init__(self) -> None:
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    @cached_property
    def client(self) -> "Client":
        return self._connect()

    @abstractmethod
    def _connect(self) -> "Client": ...

    def begin(self) -> None:  # noqa: B027
        """Called first of all, in every process that the user started, if work is to be done."""

    def prepare(self, folder: Path) -> None:  # noqa: B027
        """Called before any work, with the folder that the work will go to."""

    def tend(self, seconds_left: float) -> None:  # noqa: B027
        """Called about once a second, with the core-seconds of work not yet handed out."""

    def job_script(self, folder: Path) -> str | None:
        return None
