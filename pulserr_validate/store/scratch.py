"""Scratch folders, through which every file enters a run's folder whole.

A worker may outlive its client, or stall, and go on to save a block as it read it long ago. So
files are drafted in a scratch folder. Once that is gone, none can be renamed over newer results.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

SCRATCH = ".scratch-"


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new folder for `put`, which is taken away at the end."""
    scratch = _new_name(folder.absolute())
    scratch.mkdir()
    try:
        yield scratch
    finally:
        take_away(scratch)


def put(files: Iterable[tuple[Path, bytes]], scratch: Path) -> None:
    """Replace each file whole, in order, and none until all have been written."""
    drafts = {}
    for path, content in files:
        drafts[path] = scratch / f"{path.parent.name}-{path.name}-{uuid4().hex}"
        drafts[path].write_bytes(content)
    for path, draft in drafts.items():
        draft.replace(path)


def sweep(folder: Path) -> None:
    """Remove the scratch folders of dead runs, so that their workers can write no more."""
    for scratch in list(folder.glob(f"{SCRATCH}*")):
        take_away(scratch)


def take_away(scratch: Path) -> None:
    """Remove a subfolder of a run's folder, if it is there."""
    # A rename takes effect at one instant, even while a worker is adding files.
    with suppress(FileNotFoundError):
        shutil.rmtree(scratch.rename(_new_name(scratch.parent)), ignore_errors=True)


def _new_name(folder: Path) -> Path:
    return folder / f"{SCRATCH}{uuid4().hex}"
