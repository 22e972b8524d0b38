"""All that leans on Zarr's internals: its files, its metadata, and its undocumented classes.

No other module imports zarr, so this is the one to check against a new release of it.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore, StorePath

#: What zarr raises for a chunk that is cut short or fails its checksum.
BROKEN_CHUNK = ValueError, RuntimeError
_METADATA = "zarr.json"
#: These only decode data. Zarr knows others, such as pickle, that run what they read.
_SAFE_CODECS = {"bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c"}
# Even empty chunks are written, so that a missing file is always a fault.
_EVERY_CHUNK: Any = {"write_empty_chunks": True}


def open_group(cube: Path, mode: Literal["r", "r+", "w-"] = "r") -> Any:
    return zarr.open_group(cube, mode=mode, zarr_format=3)


def add_array(group: Any, name: str, dims: Sequence[Any], **options: Any) -> Any:
    """A new array, with a checksum in each chunk and no subfolders."""
    return group.create_array(
        name,
        compressors=(BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dims,
        config=_EVERY_CHUNK,
        **options,
    )


def dims_of(array: Any) -> tuple[str, ...]:
    return array.metadata.dimension_names


def chunk_file(array: Any, region: tuple[slice, ...], values: np.ndarray) -> tuple[Path, bytes]:
    """The path and the content of the one chunk that `region` covers. Nothing is written."""
    encoded: dict[str, Any] = {}
    _writable(array, StorePath(MemoryStore(encoded)))[region] = values
    ((key, content),) = encoded.items()
    return _folder(array) / key, content.to_bytes()


def is_whole(array: Any) -> bool:
    """Whether all chunks of a small array are there, and pass their checksums."""
    with suppress(*BROKEN_CHUNK):
        array[...]
        return len(_chunk_files(array)) >= array.nchunks
    return False


def reopened(array: Any, shape: tuple[int, ...]) -> Any:
    """A small array, resized and ready to be written. If any chunk is broken, all are removed."""
    array = _writable(array, array.store_path)
    if not is_whole(array):
        for file in _chunk_files(array):
            file.unlink()
    # Even at the same size, since that writes the array's own metadata anew from the root's.
    array.resize(shape)
    return array


def remove_half_written(cube: Path) -> None:
    for file in cube.glob("*/*.partial"):
        file.unlink()


def root_file(cube: Path, attrs: dict[str, Any]) -> tuple[Path, bytes]:
    """The path and the content of the root's metadata, with that of every array in a fixed order.

    Zarr's own function leaves names that differ only in case, as A and a do in a cube that holds
    both, in the order in which its threads happen to read them.
    """
    arrays = dict(sorted(_own_metadata(cube).items(), key=lambda x: (x[0].casefold(), x[0])))
    root = {
        "attributes": attrs,
        "zarr_format": 3,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
        "node_type": "group",
    }
    return cube / _METADATA, json.dumps(root, indent=2).encode()


def read_attrs(cube: Path) -> dict[str, Any]:
    """The root's attributes, read as plain JSON."""
    return _root(cube)["attributes"]


def safe_to_decode(cube: Path) -> dict[str, bool]:
    """Whether each member of the cube is a plain array, whose decoding runs no code, by name."""
    listed = (_root(cube).get("consolidated_metadata") or {}).get("metadata") or _own_metadata(cube)
    return {
        name: (array.get("zarr_format"), array.get("node_type")) == (3, "array")
        and all(codec["name"] in _SAFE_CODECS for codec in array["codecs"])
        for name, array in listed.items()
    }


def _root(cube: Path) -> Any:
    return json.loads((cube / _METADATA).read_bytes())


def _own_metadata(cube: Path) -> dict[str, Any]:
    return {path.parent.name: json.loads(path.read_bytes()) for path in cube.glob(f"*/{_METADATA}")}


def _writable(array: Any, place: StorePath) -> Any:
    return zarr.Array(zarr.AsyncArray(array.metadata, place, _EVERY_CHUNK))


def _folder(array: Any) -> Path:
    return Path(array.store.root, array.path)


def _chunk_files(array: Any) -> list[Path]:
    return list(_folder(array).glob("c*"))
