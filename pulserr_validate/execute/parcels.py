"""Plans on their way to the workers.

Large arrays, such as an observation's photons, go once through the run's folder and not with
every task. Workers map them, so those on one node share the memory.
"""

import mmap
import pickle
import shutil
from pathlib import Path
from typing import Any, NamedTuple, Self
from uuid import uuid4

import cloudpickle
import numpy as np

SHARED = ".shared"
LARGE_BYTES = 2**18


class Parcel(NamedTuple):
    """Pickled, so that neither the scheduler nor an unfit worker ever loads users' code."""

    pickled: bytes
    files: list[Path]

    def open(self) -> Any:
        return pickle.loads(self.pickled, buffers=map(_mapped, self.files))


class Packer:
    """A context manager, which removes its files at the end."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute() / SHARED
        #: Each array is held, so that no other takes its address.
        self._sent: dict[tuple[int, int], tuple[np.ndarray, Path]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def pack(self, content: Any) -> Parcel:
        files = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if small := buffer.raw().nbytes < LARGE_BYTES:
                return small
            files.append(self._file(np.frombuffer(buffer.raw(), np.uint8)))
            return False

        return Parcel(cloudpickle.dumps(content, 5, buffer_callback=stays_inside), files)

    def _file(self, data: np.ndarray) -> Path:
        key = data.ctypes.data, data.size
        if key not in self._sent:
            self._folder.mkdir(exist_ok=True)
            self._sent[key] = data, self._folder / uuid4().hex
            self._sent[key][1].write_bytes(data.data)
        return self._sent[key][1]


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
