"""The stages of `realisations = "auto"`: fixed beforehand, so that the risks can allow for them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

#: The cube's variable with each cell's own number of realisations. Only such runs have it.
USED = "realisations_used"
#: Its attribute that says whether the last stage is over.
SETTLED = "settled"
FIRST_STAGE = 128
#: The claims are judged at most this often, and each look gets an equal share of the risks. It
#: does not depend on the cap, so a run whose cap is raised stops where a fresh one would.
LOOKS = 16
LARGEST_CAP = 4_000_000
DEFAULT_CAP = 100_000


def sizes(cap: int) -> list[int]:
    """The realisations that a cell has after each stage in which it is still needed.

    >>> sizes(1000)
    [128, 256, 512, 1000]
    """
    return sorted({min(FIRST_STAGE << look, cap) for look in range(LOOKS)})


@dataclass(frozen=True)
class Stage:
    """How far a run goes in each cell for now. It follows from the results of the earlier ones."""

    cap: int
    #: For each cell of the grid; 0 where it is skipped.
    used: np.ndarray
    #: Whether no claim needs more.
    is_last: bool = False
    #: What every cell gets. It takes the place of the stages below it, so it adds no look.
    least: int = FIRST_STAGE

    @classmethod
    def first(cls, cap: int, is_kept: np.ndarray, least: int = FIRST_STAGE) -> Self:
        return cls(cap, is_kept * min(least, cap), least=least)

    @property
    def size(self) -> int:
        return int(self.used.max())

    @property
    def open(self) -> int:
        """The number of cells that have come this far."""
        return int((self.used == self.size).sum())

    def next(self, needed: Collection[int]) -> Self:
        """The stage that takes those cells further, or this one as the last if none can go."""
        going = [cell for cell in needed if self.used[cell] < self.cap]
        if not going:
            return replace(self, is_last=True)
        used = self.used.copy()
        used[going] = next((size for size in sizes(self.cap) if size > self.size), self.cap)
        return replace(self, used=used)
