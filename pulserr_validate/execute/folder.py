"""A run's folder: who may write to it, and what lies beside the cube."""

import json
import os
import shutil
import socket
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from pulserr_validate.errors import InputError
from pulserr_validate.execute.wording import size_text

CUBE = "cube.zarr"
FAILURES = "failures.json"
#: The kernel holds the lock, so it ends with its process, however that ends.
LOCK = ".lock"
#: Says which process holds the lock.
OWNER = ".owner"
_SCRATCH = ".scratch-"
_LEFTOVERS = {LOCK, OWNER, ".DS_Store"}


def check_usable(folder: Path, marker: str = CUBE, *, beside: Collection[str] = ()) -> None:
    """Refuse a folder that has no `marker` but holds anything other than the names `beside`."""
    try:
        if (folder / marker).exists() or not folder.exists():
            return
        if not folder.is_dir():
            raise InputError(f"{folder} is a file: choose another folder with --out")
        names = {path.name for path in folder.iterdir() if not path.name.startswith(_SCRATCH)}
    except OSError as error:
        raise InputError(f"cannot use the folder {folder}: {error.strerror}") from None
    if others := sorted(names - _LEFTOVERS - set(beside)):
        raise InputError(
            f"{folder} holds something other than this run ({others[0]!r}), and is never "
            "overwritten: choose an empty folder with --out"
        )


def check_room(folder: Path, needed: int, what: str) -> None:
    """Refuse a run whose `needed` bytes, less those that it has stored, exceed the free space."""
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    free = shutil.disk_usage(nearest).free
    if needed > free and needed > free + sum(path.stat().st_size for path in folder.rglob("c.*")):
        raise InputError(
            f"the grid is too large for the disk: {what} need up to {size_text(needed)}, and "
            f"{nearest} has {size_text(free)} free. Shrink the grid, lower realisations, or "
            "choose another --out"
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run."""
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # `status` takes the lock for an instant.
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder} ({_owner(folder)}): wait for it, stop it, or "
            "choose another --out"
        ) from None
    except NotImplementedError:
        raise InputError(f"{folder} is on a file system without locks: choose another") from None
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    try:
        (folder / OWNER).write_text(f"process {os.getpid()} on {socket.gethostname()}")
        yield
    finally:
        with suppress(OSError):
            (folder / OWNER).unlink()
        lock.release()


def is_running(folder: Path) -> bool:
    if not (folder / OWNER).exists():
        return False
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except OSError:  # Held, or someone else's folder: then the owner file is all that we have.
        return True


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new folder for `put`, which is taken away at the end.

    A worker may outlive its client, or stall, and go on to save a block as it read it long ago.
    Once its scratch folder is gone, it has nothing left to rename over newer results.
    """
    scratch = folder.absolute() / f"{_SCRATCH}{uuid4().hex}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        _take_away(scratch)


def put(files: Mapping[Path, bytes], scratch: Path) -> None:
    """Replace each file whole, in order, and none until all have been written."""
    drafts = {path: scratch / uuid4().hex for path in files}
    for path, draft in drafts.items():
        draft.write_bytes(files[path])
    for path, draft in drafts.items():
        draft.replace(path)


def sweep(folder: Path) -> None:
    """Shut out the workers of dead runs, and remove what their clients left half written."""
    for scratch in list(folder.glob(f"{_SCRATCH}*")):
        _take_away(scratch)
    for path in (folder / CUBE).glob("*/*.partial"):
        path.unlink()


def _take_away(scratch: Path) -> None:
    # A rename takes effect at one instant, even while a worker is adding files.
    with suppress(FileNotFoundError):
        doomed = scratch.rename(scratch.with_name(f"{_SCRATCH}{uuid4().hex}"))
        shutil.rmtree(doomed, ignore_errors=True)


def record_failures(scratch: Path, failures: list[dict[str, Any]]) -> None:
    path = scratch.parent / FAILURES
    if failures:
        put({path: json.dumps(failures, indent=1).encode()}, scratch)
    else:
        path.unlink(missing_ok=True)


def recorded_failures(folder: Path) -> list[dict[str, Any]]:
    try:
        entries = json.loads((folder / FAILURES).read_bytes())
        keys = ("cell", "where", "start", "stop", "error", "traceback")
        return [{key: entry[key] for key in keys} for entry in entries]
    except FileNotFoundError:
        return []
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / FAILURES} is damaged: delete it") from None


def _owner(folder: Path) -> str:
    with suppress(OSError, ValueError):
        return (folder / OWNER).read_text()
    return "it has only just started"
