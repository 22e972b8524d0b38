"""What every reader gives back, and the cuts that it applies on the way."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import file_name, printable
from pulserr_validate.arguments import Pair, ordered_pair
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.warning import ResultWarning

DAY = 86400.0
MAX_PHOTONS = 200_000_000
#: Seconds in each unit that a user may name. `mjd` is days, from MJD 0.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "d": DAY, "mjd": DAY}
_SPELLINGS = {
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["day", "days"], "d"),
    "msec": "ms",
    "μs": "us",
}
_DATE_RANGES = {"MJD": (40_000, 70_000), "Julian dates": (2_440_000, 2_470_000)}


@dataclass(frozen=True)
class Selection:
    """How to read a source, and which photons to keep. Each range includes its ends."""

    #: On the first source's clock: in seconds, or in `time_unit` where that is given.
    time: Pair | None = None
    channels: Pair | None = None
    #: In keV.
    energy: Pair | None = None
    time_unit: str | None = None
    #: The name, or the number from 1, of the column of times.
    column: str | int | None = None

    def __post_init__(self) -> None:
        for name in ("time", "channels", "energy"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, ordered_pair(name, value, strict=name == "time"))
        if self.time_unit is not None:
            if (unit := unit_named(self.time_unit)) is None:
                raise unknown("time unit", self.time_unit, TIME_UNITS)
            object.__setattr__(self, "time_unit", unit)


@dataclass(frozen=True)
class PhotonList:
    """One source as it was read. Times are seconds from `origin`, which keeps their precision."""

    name: str
    times: Floats
    #: Seconds on the source's own clock.
    origin: float
    gti: Floats | None = None
    #: Which photons pass the cuts in channel and energy; None for all. The others still show when
    #: the detector was on.
    wanted: NDArray[np.bool_] | None = None
    #: The MJD at which that clock reads zero, as whole days and a fraction.
    mjdref: Pair | None = None
    time_system: str = ""
    #: None where the source does not say.
    barycentred: bool | None = None
    #: The step of the time stamps in seconds; 0 where the source does not say.
    resolution: float = 0.0
    target: str = ""
    warnings: tuple[ResultWarning, ...] = ()


def unit_named(text: object) -> str | None:
    """The key of `TIME_UNITS` that a text spells, if any."""
    folded = str(text).strip().casefold()
    return folded if folded in TIME_UNITS else _SPELLINGS.get(folded)


def within(values: NDArray, limits: Pair) -> NDArray[np.bool_]:
    return (values >= limits[0]) & (values <= limits[1])


def check_count(name: str, count: int) -> None:
    if count == 0:
        raise InputError(f"{name} holds no events")
    if count > MAX_PHOTONS:
        raise InputError(f"{name} holds {count:,} events; the limit is {MAX_PHOTONS:,}")


def rebase(name: str, stamps: Floats, seconds: float) -> float:
    """Turn time stamps, in place, into seconds from the earliest, and return that stamp."""
    check_count(name, stamps.size)
    bad = np.flatnonzero(~np.isfinite(stamps))
    if bad.size:
        raise InputError(
            f"{name}: {bad.size:,} of the times are NaN or infinite, the first in row"
            f" {bad[0] + 1}. Remove those rows"
        )
    first = float(stamps.min())
    if stamps.max() == first:
        raise InputError(f"{name} holds only one time, {first:.14g}")
    stamps -= first
    stamps *= seconds
    return first


def refuse_dates(name: str, stamps: Floats) -> None:
    """Stop where times that came with no unit could be days as well as seconds."""
    for kind, limits in _DATE_RANGES.items():
        if stamps.size and within(stamps, limits).all():
            raise InputError(
                f"{name}: times from {stamps.min():.10g} to {stamps.max():.10g} could be {kind} or"
                " seconds. Give the time unit (--time-unit): s, d or mjd"
            )


def weights_warning(name: str, columns: Iterable[str]) -> tuple[ResultWarning, ...]:
    """The warning, if any of the columns looks like photon weights."""
    for column in columns:
        folded = column.casefold()
        # Fermi's gtsrcprob names its column after the source.
        if folded.startswith(("w_", "psr", "3fgl", "4fgl", "_4fgl")) or any(
            word in folded for word in ("weight", "wgt", "prob")
        ):
            message = (
                f"{file_name(name)}: the photon weights in {printable(column)!r} are ignored, and"
                " every photon counts once. To favour the source, remove those of low weight first."
            )
            return (ResultWarning("weights_ignored", message),)
    return ()
