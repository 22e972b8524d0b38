"""Opens a run's cube for reading. Nothing in a cube is ever run as code."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pulserr_validate.errors import InputError
from pulserr_validate.execute.chunks import CHECKSUM, Chunks
from pulserr_validate.execute.folder import CUBE
from pulserr_validate.recover.estimate import Status

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


def cube_attrs(folder: Path) -> dict[str, Any]:
    """The attributes of the folder's cube, if its format is one that this version reads."""
    cube = folder / CUBE
    if not cube.is_dir():
        reason = f"it has no {CUBE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run's folder: {reason}")
    try:
        root = json.loads((cube / "zarr.json").read_bytes())
        attrs, found = root["attributes"], root["attributes"]["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{cube} is not a cube of pulserr-validate: its zarr.json is missing, "
            "is damaged or has no format_version"
        ) from None
    if found != FORMAT_VERSION:
        raise InputError(
            f"{cube} has format version {found!r}, but this pulserr-validate reads version "
            f"{FORMAT_VERSION}: upgrade to a newer release"
        )
    return attrs


def open_chunks(folder: Path) -> Chunks:
    cube_attrs(folder)
    try:
        return Chunks(folder / CUBE)
    except (ValueError, KeyError, TypeError) as error:
        raise _bad_metadata(folder, error) from None


def intact_chunks(folder: Path) -> Chunks:
    """The cube's chunks, if its coordinates and predictions are whole."""
    chunks = open_chunks(folder)
    if broken := chunks.broken_labels():
        raise _damaged(folder, repr(broken[0]))
    return chunks


def open_cube(folder: str | Path) -> "xr.Dataset":
    """The cube, lazily, once its checksums have been verified.

    Of a run in progress it is a snapshot: what is unfinished now stays pending.
    """
    import xarray as xr

    folder = Path(folder)
    # A cube that was made by other means has nothing to verify.
    chunks = intact_chunks(folder) if (folder / CUBE / CHECKSUM).is_dir() else None
    cube_attrs(folder)
    try:
        cube = xr.open_zarr(folder / CUBE, zarr_format=3)
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        raise _bad_metadata(folder, error) from None
    if chunks is None:
        return cube
    unfinished = {}
    for block in chunks.blocks:
        done, damaged, unreadable = chunks.condition(block)
        if unreadable or damaged.any():
            raise _damaged(folder, "its results")
        if not done.all():
            corner = (*(side.start for side in block.box), block.realisations.start)
            unfinished[corner] = np.packbits(done)
    if unfinished:
        status = cube["status"]
        cube["status"] = status.copy(
            data=status.data.map_blocks(
                _keep_pending, unfinished=_Opaque(unfinished), meta=np.empty(0, status.dtype)
            )
        )
    return cube


class _Opaque:
    """Keeps Dask from searching a mapping for tasks."""

    def __init__(self, masks: dict[tuple[int, ...], np.ndarray]) -> None:
        self.masks = masks


def _keep_pending(status: np.ndarray, unfinished: _Opaque, block_info: Any = None) -> np.ndarray:
    *box, _, realisation = (start for start, _ in block_info[0]["array-location"])
    packed = unfinished.masks.get((*box, realisation))
    if packed is None:
        return status
    shape = (*status.shape[:-2], 1, status.shape[-1])
    done = np.unpackbits(packed, count=np.prod(shape)).reshape(shape).astype(bool)
    return np.where(done | (status == Status.BATCH_FAILED), status, np.uint8(Status.PENDING))


def _damaged(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder / CUBE} is damaged: a chunk of {what} is missing or fails its checksum. "
        "Run the suite into this folder again to recompute what was lost"
    )


def _bad_metadata(folder: Path, error: Exception) -> InputError:
    return InputError(f"{folder / CUBE} is damaged: {type(error).__name__}: {error}")
