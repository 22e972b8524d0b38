"""Puts a new cube in the place of a folder's cube, safely for a crash and for readers.

A folder cannot be renamed over another, so there is an instant without a cube. The new one is
whole and waiting by then, and whoever looks first moves it in.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from pulserr_validate.store.folder import CUBE, GROWN, has_cube
from pulserr_validate.store.scratch import take_away

T = TypeVar("T")


def swap_in(draft: Path) -> None:
    """Replace the cube with `draft`, which lies in a scratch folder beside it."""
    folder = draft.parent.parent
    # What it replaces is safely on the disk, so it must be too, even if the power fails.
    for path in draft.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
    draft.rename(folder / GROWN)
    (folder / CUBE).rename(draft)
    if not has_cube(folder):
        raise OSError(f"{GROWN} could not be renamed to {CUBE}")


def abandon(folder: Path) -> None:
    """Remove a new cube whose run died before the swap. The one in place has all that it has."""
    if has_cube(folder):
        take_away(folder / GROWN)


def undisturbed(folders: Sequence[Path], read: Callable[[], T]) -> T:
    """What `read` returns. It is called again if any folder's cube was replaced meanwhile."""
    while True:
        before = [*map(_which_cube, folders)]
        try:
            result = read()
        except Exception:
            if [*map(_which_cube, folders)] == before:
                raise
        else:
            if [*map(_which_cube, folders)] == before:
                return result


def _which_cube(folder: Path) -> int | None:
    while has_cube(folder):
        with suppress(FileNotFoundError):
            return (folder / CUBE).stat().st_ino
    return None
