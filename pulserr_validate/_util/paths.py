"""The paths that users give."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeGuard

from pulserr_validate.errors import InputError

# A `Path` has made one slash of the two. A single letter is a Windows drive.
_URL = re.compile(r"\s*([a-z][a-z0-9+.:-]+):(?:[/\\]|$)", re.IGNORECASE)


def is_path(given: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(given, str | os.PathLike)


def user_path(place: str | os.PathLike[str]) -> Path:
    """The path, with ~ expanded. `Path.expanduser` would raise for a name such as ~a.evt."""
    return Path(os.path.expanduser(place))  # noqa: PTH111


def require_file(path: Path, advice: str = "") -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}{advice}")


def local_path(place: str | os.PathLike[str]) -> Path:
    """A path to write to. A URL is refused: it would become a folder such as `s3:`."""
    if url := _URL.match(str(place)):
        raise InputError(
            f"cannot write to a URL ({url[1]}://...): give a path on a mounted file system, and "
            "copy the result afterwards"
        )
    return user_path(place)


@contextmanager
def replaced(path: Path) -> Iterator[Path]:
    """A file that takes the path's place once written, so that a full disk spoils nothing."""
    path = path.resolve()
    # A device cannot be replaced, nor a file in a folder that is closed to new ones.
    if path.exists() and not (path.is_file() and os.access(path.parent, os.W_OK)):
        yield path
        return
    with TemporaryDirectory(dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        Path(scratch, path.name).replace(path)
