"""The workers of one run: which are present and checked, and whether the scheduler answers."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Future

from pulserr_validate import __version__
from pulserr_validate._util.wording import duration_text
from pulserr_validate.errors import RunError
from pulserr_validate.execute.clusters.base import Cluster
from pulserr_validate.execute.clusters.tls import keep_errors_apart
from pulserr_validate.execute.progress import Progress

_POLL_SECONDS = 1.0
_FIRST_REMINDER_SECONDS = 20.0
_LOST = "the connection to the Dask scheduler was lost"


class WorkerPool:
    def __init__(self, cluster: Cluster, scratch: Path, progress: Progress) -> None:
        self._cluster, self._scratch, self._progress = cluster, scratch, progress
        self._client = cluster.client
        self._checked: set[str] = set()
        self._threads = 0
        self._polled = self._last_seen = time.monotonic()
        self._next_reminder = _FIRST_REMINDER_SECONDS
        with self._connected():
            self._uses_tls = self._client.scheduler.address.startswith("tls://")
            if self._uses_tls:
                keep_errors_apart()
                # Someone else's scheduler may have another version, which is no fault.
                with suppress(ImportError):
                    self._client.run_on_scheduler(_tls_mender())

    def poll(self, seconds_left: float) -> int:
        """The threads of the checked workers that are present. Newcomers are checked first."""
        now = time.monotonic()
        if self._threads and now < self._polled + _POLL_SECONDS:
            return self._threads
        self._polled = now
        self._cluster.tend(seconds_left)
        with self._connected():
            present = self._client.nthreads()
            self._check(present.keys() - self._checked)
        self._checked &= present.keys()
        self._threads = sum(present[address] for address in self._checked)
        if present:
            self._last_seen, self._next_reminder = time.monotonic(), _FIRST_REMINDER_SECONDS
        else:
            self._wait(now - self._last_seen)
        return self._threads

    def submit(self, task: Callable[..., Any], *arguments: Any, **options: Any) -> Future:
        with self._connected():
            return self._client.submit(task, *arguments, **options)

    def error_of(self, future: Future) -> BaseException | None:
        if future.status == "cancelled":
            raise RunError(f"{_LOST}, or it cancelled the work")
        with self._connected():
            return future.exception() if future.status == "error" else None

    def result_of(self, future: Future) -> Any:
        """A task's result, or None if it was lost with its worker."""
        with self._connected():
            try:
                return future.result(timeout=5) if future.status == "finished" else None
            except TimeoutError:
                return None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise RunError(_LOST)
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise RunError(_LOST) from error
            raise

    def _check(self, newcomers: set[str]) -> None:
        if not newcomers:
            return
        probe = _probe(__version__, str(self._scratch), self._uses_tls)
        answers = self._client.run(probe, workers=list(newcomers), on_error="return")
        for address, answer in answers.items():
            if answer is None:
                self._checked.add(address)
            elif not isinstance(answer, OSError):  # Else it left before it could answer.
                raise RunError(f"the worker at {address} cannot take part: {answer}")

    def _wait(self, waited: float) -> None:
        message = f"no worker has arrived in {duration_text(waited)}"
        if waited > self._cluster.patience:
            raise RunError(f"{message}. {self._cluster.hint}")
        if waited > self._next_reminder:
            self._next_reminder *= 3
            limit = duration_text(self._cluster.patience)
            self._progress.say(f"{message}; waiting up to {limit}. {self._cluster.hint}")


def _tls_mender() -> Callable[[], None]:
    """`keep_errors_apart` for another process. As a closure it is imported only when it runs."""

    def mend() -> None:
        from pulserr_validate.execute.clusters.tls import keep_errors_apart

        keep_errors_apart()

    return mend


def _probe(version: str, scratch: str, uses_tls: bool) -> Callable[[], str | None]:
    """A check for a worker to run. As a closure it travels whole, and needs no package there."""
    mend = _tls_mender()

    def complaint() -> str | None:
        import sys
        from pathlib import Path
        from tempfile import TemporaryFile

        try:
            import pulserr_validate
        except ImportError:
            return f"pulserr-validate is not installed for {sys.executable}"
        if pulserr_validate.__version__ != version:
            return f"it has pulserr-validate {pulserr_validate.__version__}, not {version}"
        if uses_tls:
            mend()
        folder = Path(scratch).parent
        try:
            TemporaryFile(dir=scratch).close()
        except FileNotFoundError:
            return f"it cannot see {folder}: choose an --out on a file system that all nodes share"
        except OSError as error:
            return f"it cannot write to {folder}: {error.strerror}"
        return None

    return complaint
