"""What the judge returns. It is data: `reporting.explanations` puts it into words."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.judge.bounds import Bounds
from pulserr_validate.metrics.notation import Measured


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    INCONCLUSIVE = "inconclusive"

    @classmethod
    def of(cls, standing: int) -> "Verdict":
        """The verdict on one figure, from `Bounds.standing`."""
        return (cls.INCONCLUSIVE, cls.HOLDS, cls.FAILS)[standing]


def combined(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on all of some parts together."""
    found = set(verdicts)
    if Verdict.FAILS in found:
        return Verdict.FAILS
    return Verdict.HOLDS if found == {Verdict.HOLDS} else Verdict.INCONCLUSIVE


class Basis(StrEnum):
    """What a claim that holds rests on."""

    EVERY_CELL = "every cell"
    MEAN = "mean"


class Reason(Enum):
    """Why a verdict is what it is."""

    EVERY_CELL_WITHIN = auto()
    MEAN_WITHIN = auto()
    #: Some cells are within, and so is the mean of the rest.
    REST_WITHIN = auto()

    CELLS_OUTSIDE = auto()
    REGIME_OUTSIDE = auto()
    MEAN_OUTSIDE = auto()
    #: No one figure is clearly outside, but too many lie a little beyond.
    MANY_BEYOND = auto()

    NO_CELLS = auto()
    UNUSABLE = auto()
    #: The cells cannot tell the parameters of a fit apart.
    DEGENERATE = auto()
    CELLS_NEAR = auto()
    MEAN_NEAR = auto()
    STANDS_OUT = auto()
    #: The cells differ by more than their noise, so their mean cannot speak for them.
    SPREAD = auto()

    @property
    def verdict(self) -> Verdict:
        if self.name.endswith("WITHIN"):
            return Verdict.HOLDS
        fails = self.name.endswith("OUTSIDE") or self is Reason.MANY_BEYOND
        return Verdict.FAILS if fails else Verdict.INCONCLUSIVE


class Witness(NamedTuple):
    """A cell or a regime that a verdict points to."""

    #: Its coordinates, as "a = 10, T = 200" or "T ≥ 100".
    place: str
    figure: Measured
    is_regime: bool = False


@dataclass(frozen=True)
class IntervalEstimate:
    """The figure on which a verdict turns, with the 99% interval that it is judged by."""

    value: float
    low: float
    high: float
    #: Its cell, as `Witness.place`, how many cells have a figure, and their range.
    place: str = ""
    cells: int = 1
    lowest: float = math.nan
    highest: float = math.nan


class Leaning(NamedTuple):
    """A regime in which some of the cells lie beyond the same bound."""

    regime: Witness
    beyond: int
    cells: int


class Unusable(NamedTuple):
    """How many of some cells cannot be judged: for too few results, and for want of a value."""

    few: int = 0
    undefined: int = 0
    cells: int = 0

    def __bool__(self) -> bool:
        return bool(self.few or self.undefined)


class Need(NamedTuple):
    """The cells that a verdict rests on, by index, and what it would take to decide it."""

    judged: frozenset[int] = frozenset()
    #: Those in which more realisations could help.
    open: frozenset[int] = frozenset()
    #: About how many times as many realisations would decide it; infinite if none would.
    factor: float = math.inf

    @classmethod
    def of_all(cls, parts: Iterable["Need"]) -> "Need":
        """What it takes to decide each of these."""
        needs = list(parts)
        return cls(
            frozenset().union(*(need.judged for need in needs)),
            frozenset().union(*(need.open for need in needs)),
            max((need.factor for need in needs if need.open), default=math.inf),
        )


class Points(NamedTuple):
    """One part of a claim: its figure in each cell, and what that figure shows on its own."""

    #: Each one's cell, by its place in the whole grid.
    cell: Integers
    value: Floats
    error: Floats
    #: As `Bounds.standing`.
    standing: Integers
    #: Ranks the points as the verdict does: the greater, the worse.
    beyond: Floats
    #: Where a claim is on Z, the frequency in Hz.
    frequency: Floats | None = None

    @classmethod
    def unjudged(cls, cell: Integers, value: Floats, error: Floats) -> "Points":
        """Figures without bounds, which are drawn as if within them."""
        return cls(cell, value, error, np.ones(cell.size, np.int8), np.ones(cell.size))


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """The verdict on some figures, and the evidence for it."""

    reason: Reason
    bounds: Bounds
    #: Whether the cells need only reach the bounds. `worst` is then the one that comes nearest.
    one_is_enough: bool = False
    mean: Measured = field(default_factory=Measured)
    #: How many cells have a figure, and how many of those are shown to lie within, or outside.
    cells: int = 0
    within: int = 0
    outside: int = 0
    is_mean_outside: bool = False
    unusable: Unusable = field(default_factory=Unusable)
    #: What refutes the claim, or stands out from the rest.
    cause: Witness | None = None
    #: The cell that is farthest out or nearest to a bound, its coordinates, and how far out it is.
    worst: Witness | None = None
    worst_cell: dict[str, Any] | None = None
    beyond: float = -math.inf
    #: The worst of the cells that keep the claim undecided.
    undecided: Witness | None = None
    #: None where there are too few results for an interval.
    deciding: IntervalEstimate | None = None
    leaning: Leaning | None = None
    need: Need = field(default_factory=Need)
    points: Points | None = None

    @property
    def verdict(self) -> Verdict:
        return self.reason.verdict

    @property
    def basis(self) -> Basis | None:
        if self.verdict is not Verdict.HOLDS:
            return None
        return Basis.EVERY_CELL if self.reason is Reason.EVERY_CELL_WITHIN else Basis.MEAN


#: The reason of a verdict that rests on single cells alone.
BY_CELLS = {
    Verdict.HOLDS: Reason.EVERY_CELL_WITHIN,
    Verdict.FAILS: Reason.CELLS_OUTSIDE,
    Verdict.INCONCLUSIVE: Reason.CELLS_NEAR,
}
