"""Plans on their way to the workers.

Large arrays, such as an observation's photons, go once through a scratch folder and not with
every task. Workers map them, so those on one node share the memory.
"""

import mmap
import pickle
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
import numpy as np

LARGE_BYTES = 2**18


class TaskPayload(NamedTuple):
    """A task's plans. They are pickled, so that only a checked worker loads users' code."""

    pickled: bytes
    files: list[Path]

    def open(self) -> Any:
        return pickle.loads(self.pickled, buffers=map(_mapped, self.files))


class Packer:
    """Makes payloads, and writes each large array to the scratch folder once."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        #: Each array is held, so that no other takes its address.
        self._sent: dict[tuple[int, int], tuple[np.ndarray, Path]] = {}

    def pack(self, content: Any) -> TaskPayload:
        files = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if small := buffer.raw().nbytes < LARGE_BYTES:
                return small
            files.append(self._file(np.frombuffer(buffer.raw(), np.uint8)))
            return False

        return TaskPayload(cloudpickle.dumps(content, 5, buffer_callback=stays_inside), files)

    def _file(self, data: np.ndarray) -> Path:
        key = data.ctypes.data, data.size
        if key not in self._sent:
            self._sent[key] = data, self._scratch / uuid4().hex
            self._sent[key][1].write_bytes(data.data)
        return self._sent[key][1]


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
