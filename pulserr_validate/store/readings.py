"""What a search has measured so far, in a file for each round, so that it can resume."""

from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any, Self

import numpy as np

from pulserr_validate.store import carried
from pulserr_validate.store.scratch import put

READINGS = ".readings"
#: Beside a request's variables: the places of their realisations among those of the round.
INDEX = "index"


@dataclass
class StoredRound:
    """By the number of a request: its reading or, until it has one, its realisations so far."""

    readings: dict[int, np.ndarray] = field(default_factory=dict)
    variables: dict[int, dict[str, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path) -> Self:
        """A missing or damaged file holds nothing."""
        arrays = carried.load(file)
        numbers, rows = arrays.pop("numbers", np.empty(0)), arrays.pop("readings", ())
        stored = cls(dict(zip(numbers.tolist(), rows, strict=True)))
        for key, array in arrays.items():
            number, _, name = key.partition(".")
            stored.variables.setdefault(int(number), {})[name] = array
        return stored

    def save(self, file: Path, scratch: Path) -> None:
        arrays: dict[str, Any] = {
            **{f"{n}.{key}": x for n, some in self.variables.items() for key, x in some.items()},
            "numbers": np.array([*self.readings], int),
            "readings": np.array([*self.readings.values()], float),
        }
        np.savez(content := BytesIO(), **arrays)
        put([(file, content.getvalue())], scratch)

    def add(self, number: int, new: dict[str, np.ndarray]) -> None:
        """Add realisations of a request, with their `INDEX`. Any that it has already count once."""
        if old := self.variables.get(number):
            new = {name: np.concatenate([old[name], new[name]], axis=-1) for name in old}
            order = np.unique(new[INDEX], return_index=True)[1]
            new = {name: array[..., order] for name, array in new.items()}
        self.variables[number] = new
