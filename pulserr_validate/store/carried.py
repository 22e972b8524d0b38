"""Results that a grown run carries over for realisations that still lack some method.

A realisation has one checksum over all its methods, and its block is replaced a file at a time. So
the results that it already has wait beside the arrays, in a file for each block that is never
rewritten, until the realisation is whole.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from pulserr_validate.experiment.run_plan import GrowingPlan, RunPlan
from pulserr_validate.store.chunks import CHECKSUM, Chunks
from pulserr_validate.store.layout import Block

CARRIED = ".carried"
#: Among a file's arrays, which are all [cell, method, realisation]: where the others hold a result.
PRESENT = "present"


def file_of(cube: Path, block: Block) -> Path:
    return cube / CARRIED / f"{block.cells.start}.{block.realisations.start}.npz"


def save(cube: Path, block: Block, arrays: Mapping[str, Any]) -> None:
    (cube / CARRIED).mkdir(exist_ok=True)
    np.savez(file_of(cube, block), **arrays)


def load(file: Path, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    """A file's arrays. If it is missing or fails its CRC there are none, and they are redone."""
    broken = OSError, BadZipFile, ValueError, EOFError, KeyError, NotImplementedError
    with suppress(*broken), file.open("rb") as stream, np.load(stream) as arrays:
        return {name: arrays[name] for name in names or arrays.files}
    return {}


def present(cube: Path, block: Block, methods: int) -> np.ndarray:
    """Which results are carried for a block, as [cell, method, realisation]."""
    mask = np.zeros((len(block.cells), methods, len(block.realisations)), dtype=bool)
    for found in load(file_of(cube, block), [PRESENT]).values():
        mask[..., : found.shape[-1]] = found
    return mask


def clear(cube: Path) -> None:
    """Remove the files whose realisations have all become whole."""
    if not (cube / CARRIED).exists():
        return
    chunks = Chunks(cube)
    methods = chunks.size_of("method")
    for block in chunks.blocks:
        if (file := file_of(cube, block)).exists():
            waiting = present(cube, block, methods).any(axis=1)
            if chunks.read(block, CHECKSUM)[waiting].all():
                file.unlink()
    with suppress(OSError):
        (cube / CARRIED).rmdir()


def completing(run_plan: RunPlan, cube: Path) -> RunPlan:
    """The run plan, with each cell computing only the methods that are not carried for it."""
    if not (cube / CARRIED).exists():
        return run_plan
    files: dict[int, list[tuple[Path, Block]]] = {}
    for block in Chunks(cube).blocks:
        if (file := file_of(cube, block).absolute()).exists():
            for cell in block.cells:
                files.setdefault(cell, []).append((file, block))
    plans: list[Any] = [*run_plan.plans]
    for cell in files.keys() & np.flatnonzero(run_plan.is_kept).tolist():
        plans[cell] = Completing(plans[cell], cell, files[cell])
    return replace(run_plan, plans=plans)


@dataclass(frozen=True)
class Completing:
    """A cell's plan that reads the carried results, and computes the others."""

    plan: GrowingPlan
    cell: int
    files: list[tuple[Path, Block]]

    def __getattr__(self, name: str) -> Any:
        # Not through `self.plan`, which would come back here while this is being unpickled.
        return getattr(vars(self).get("plan"), name)

    def run(self, start: int, stop: int) -> Mapping[str, np.ndarray]:
        """Realisations `start` to `stop`, which lie in one block."""
        carried = self._carried(start, stop)
        if PRESENT not in carried:
            return self.plan.run(start, stop)
        parts, first = [], 0
        for has, alike in groupby(carried.pop(PRESENT).T.tolist()):
            last, lacking = first + len([*alike]), np.flatnonzero(np.logical_not(has))
            new = dict(self.plan.only(lacking.tolist()).run(start + first, start + last))
            for name, values in carried.items():
                values[lacking, first:last] = new.pop(name)
            parts.append(new)
            first = last
        return carried | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _carried(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """Each array's share for those realisations, as [method, realisation]."""
        for file, block in self.files:
            if start in block.realisations and file.exists():
                state, shares = file.stat(), {}
                for name, array in _cached(file, state.st_ino, state.st_ctime_ns).items():
                    row = array[self.cell - block.cells.start]
                    found = row[:, start - block.realisations.start :][:, : stop - start]
                    # The cube may have been extended since.
                    shares[name] = np.pad(found, [(0, 0), (0, stop - start - found.shape[1])])
                return shares
        return {}


@lru_cache(maxsize=1)
def _cached(file: Path, *_version: int) -> dict[str, np.ndarray]:
    return load(file)
