"""What a method gives back."""

from enum import IntEnum, IntFlag
from math import nan
from typing import NamedTuple


class Status(IntEnum):
    """Why a realisation has a result, or has none. Cubes store these numbers."""

    OK = 0
    PENDING = 1  # not computed yet
    SKIPPED = 2  # the suite's `keep` leaves the cell out
    PEAK_AT_EDGE = 3
    FIT_FAILED = 4
    TOO_FEW_PHOTONS = 5
    METHOD_RAISED = 6
    INVALID_RESULT = 7  # not a finite frequency with a positive, finite error
    TIMED_OUT = 8
    BATCH_FAILED = 9


class WarningFlag(IntFlag):
    """Warnings that come with a result. Cubes store these bits; the codes are their names."""

    WEAK_SIGNAL = 1
    ALIASES = 2
    FEW_CYCLES = 4
    EXCESS_NOISE = 8
    SPIN_DOWN = 16
    PEAK_AT_EDGE = 32
    FEW_PHOTONS = 64


#: The warnings under which no Gaussian error bar can be trusted.
UNRELIABLE = (
    WarningFlag.WEAK_SIGNAL | WarningFlag.ALIASES | WarningFlag.SPIN_DOWN | WarningFlag.PEAK_AT_EDGE
)


class Estimate(NamedTuple):
    """A frequency at the window's centre with its 1σ error, in Hz, and what came with it."""

    frequency: float
    sigma: float
    peak_height: float = nan
    peak_width: float = nan
    harmonics: int = 0
    fdot: float = nan
    fdot_sigma: float = nan
    #: Between the frequency and ḟ.
    correlation: float = nan
    warnings: int = 0
    status: Status = Status.OK


class NoResult(Exception):
    """Raised inside a method to end it with a status."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status
