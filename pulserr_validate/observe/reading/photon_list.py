"""What every reader gives back, and the cuts that it applies on the way."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from astropy import units
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import file_name
from pulserr_validate.arguments import Pair, ordered_pair
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import union
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.units import has_units

MAX_PHOTONS = 200_000_000
#: Seconds in each unit that a user may name. `mjd` is days, from MJD 0.
TIME_UNITS = {
    "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ks": 1e3, "min": 60.0, "h": 3600.0,
    "d": float(DAY), "mjd": float(DAY),
}  # fmt: skip
KEV_IN = {"ev": 1e-3, "kev": 1.0, "mev": 1e3, "gev": 1e6, "tev": 1e9}
_SPELLINGS = {
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["μs", "usec", "microsecond", "microseconds"], "us"),
    **dict.fromkeys(["minute", "minutes"], "min"),
    **dict.fromkeys(["hr", "hour", "hours"], "h"),
    **dict.fromkeys(["day", "days"], "d"),
}
#: Days in the units of FITS that astropy lacks: the century, and the tropical and Besselian years.
_LONG_UNITS = {"cy": 36525.0, "ta": 365.24219040211236, "Ba": 365.2421987817}
#: The solar system's barycentre and the Earth's centre, as TIMEREF names them.
BARYCENTRE, GEOCENTRE = "SOLARSYSTEM", "GEOCENTRIC"
#: The share of the rows that must keep a clock's step. Poisson photons keep it under half the time.
_TICKS = 0.9
_TICK_SAMPLE = 100_000
TIME_WORDS = {"time", "times", "t", "toa", "toas", "arrival", "met", "mjd", "barytime", "tdb"}
#: The keys of `PhotonList.columns` for a light curve. It has counts or rates; all times are in s.
COUNTS, RATE, ERROR, WIDTH, EXPOSURE = "counts", "rate", "error", "width", "exposure"
_DATE_RANGES = {"MJD": (40_000, 70_000), "Julian dates": (2_440_000, 2_470_000)}


class NoEvents(InputError):
    """A source is sound, but has no photons."""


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
    #: A column, likewise, or an array with a weight for each row.
    weights: Any = None
    #: A light curve's columns, likewise.
    counts: str | int | None = None
    rate: str | int | None = None
    rate_error: str | int | None = None
    #: A condition on the columns.
    where: str | None = None
    #: In arcseconds, around a unit vector or else the header's target.
    radius: float | None = None
    centre: Floats | None = None

    @property
    def names_bins(self) -> bool:
        return self.counts is not None or self.rate is not None

    def __post_init__(self) -> None:
        if self.counts is not None and (self.rate, self.rate_error) != (None, None):
            raise InputError("give counts, or else rate and rate_error: counts have no other error")
        # Times with units wait for the source's clock.
        if self.time is not None and not has_units(self.time):
            object.__setattr__(self, "time", ordered_pair("time", self.time))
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
    #: Which photons pass the cuts in channel, energy and other columns; None for all. The others
    #: still show when the detector was on, unless they were `cut_in_time`.
    wanted: NDArray[np.bool_] | None = None
    #: The MJD at which that clock reads zero, as whole days and a fraction.
    mjdref: Pair | None = None
    time_system: str = ""
    #: Where the times hold, in the words of TIMEREF; empty where the source does not say.
    place: str = ""
    #: The step of the time stamps in seconds; 0 where the source does not say.
    resolution: float = 0.0
    target: str = ""
    telescope: str = ""
    #: The MJD at which the observation began, if the source says.
    began: float | None = None
    #: What the header says of the source's position and of the clock, for barycentring.
    keywords: Mapping[str, object] = field(default_factory=dict)
    warnings: tuple[ResultWarning, ...] = ()
    #: Other values of each photon, which follow it through every cut. "delay" is its time less its
    #: TIME, where the times come from another column.
    columns: Mapping[str, NDArray] = field(default_factory=dict)
    cut_in_time: bool = False
    #: Whether it holds a field of the sky, from which no source has been cut or weighted.
    is_whole_image: bool = False
    #: Without GTIs: the longest stretch, in seconds, that is too empty for chance and was kept.
    unexplained_gap: float = 0.0

    @property
    def is_binned(self) -> bool:
        """Whether its rows are the bins of a light curve."""
        return WIDTH in self.columns

    @property
    def barycentred(self) -> bool | None:
        return is_barycentred(self.place, self.time_system)

    def only(self, rows: NDArray[np.bool_]) -> Self:
        """The list with just these photons."""
        return replace(
            self,
            times=self.times[rows],
            wanted=None if self.wanted is None else self.wanted[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
        )

    def warned(self, code: str, message: str) -> Self:
        return replace(self, warnings=(*self.warnings, ResultWarning(code, message)))

    def wanting(self, rows: NDArray[np.bool_]) -> Self:
        """The list with one more cut in `wanted`."""
        return replace(self, wanted=rows if self.wanted is None else self.wanted & rows)

    def carried_over(self, gti: Floats) -> Floats:
        """Intervals on the clock of TIME, moved as the photons beside their ends were."""
        if (delays := self.columns.get("delay")) is None:
            return gti
        order = np.argsort(self.times)
        return union(gti + np.interp(gti, (self.times - delays)[order], delays[order]))


def joined_gti(lists: list[PhotonList]) -> Floats:
    return union(np.concatenate([part.gti for part in lists if part.gti is not None]))


def stated(words: Iterable[str]) -> str:
    """What the first of several lists says that says anything."""
    return next(filter(None, words), "")


def is_barycentred(place: str, system: str) -> bool | None:
    """None if neither says."""
    if place:
        return place == BARYCENTRE
    return system in ("TDB", "TCB") if system else None


def seconds_in(unit: str) -> float | None:
    """Seconds in any unit of time that a file may state; None if it is not one."""
    if unit in _LONG_UNITS:
        return _LONG_UNITS[unit] * DAY
    # Letter case counts only where it tells megaseconds from milliseconds.
    if unit != "Ms" and (name := unit_named(unit)):
        return TIME_UNITS[name]
    with suppress(ValueError, TypeError):
        return float(units.Unit(unit).to("s"))
    return None


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=Time)", " ", heading).casefold())


def names_times(heading: str) -> bool:
    return not TIME_WORDS.isdisjoint(words_of(heading))


def unit_named(text: object) -> str | None:
    """The key of `TIME_UNITS` that a text spells, if any."""
    folded = str(text).strip().casefold()
    return folded if folded in TIME_UNITS else _SPELLINGS.get(folded)


def within(values: NDArray, limits: Pair) -> NDArray[np.bool_]:
    return (values >= limits[0]) & (values <= limits[1])


def check_count(name: str, count: int) -> None:
    if count == 0:
        raise NoEvents(f"{name} holds no events")
    if count > MAX_PHOTONS:
        raise InputError(f"{name} holds {count:,} events; the limit is {MAX_PHOTONS:,}")


def from_stamps(name: str, stamps: NDArray, seconds: float) -> tuple[PhotonList, float]:
    """A list from time stamps, which it takes over, and the stamp that it counts from."""
    check_count(name, stamps.size)
    bad = np.flatnonzero(~np.isfinite(stamps))
    if bad.size:
        raise InputError(
            f"{name}: {bad.size:,} of the times are NaN or infinite, the first in row"
            f" {bad[0] + 1}. Remove those rows"
        )
    first, step, warnings = float(stamps.min()), 0.0, []
    if stamps.itemsize < 8:
        step = float(np.spacing(np.abs(stamps).max())) * seconds
        message = (
            f"{file_name(name)}: the times have single precision ({stamps.dtype.name}), which"
            f" rounded them to steps of up to {step:.3g} s. That weakens a pulsation above"
            f" {0.1 / step:.3g} Hz, and hides one above {0.5 / step:.3g} Hz. Converting them back"
            " restores nothing: use the original times."
        )
        warnings.append(ResultWarning("single_precision", message))
        stamps = stamps.astype(float)
    elif stamps.itemsize > 8:
        # A whole number of days is exact in seconds too.
        first //= 1
    stamps -= first
    stamps *= seconds
    times = stamps.astype(float, copy=False)
    return PhotonList(name, times, first * seconds, resolution=step, warnings=(*warnings,)), first


def tick_of(stamps: NDArray, share: float = _TICKS) -> float | None:
    """The step, if the times are those of a clock: as many rows at each, gaps or none."""
    ticks, rows = np.unique(stamps[:_TICK_SAMPLE], return_counts=True)
    if ticks.size <= 10:
        return None
    steps = np.diff(ticks)
    step = float(np.median(steps))
    # A clock may change its step, as an attitude file's does in a slew.
    kept = (abs(steps - step) < 0.1 * step) | (abs(steps - np.roll(steps, 1)) < 0.01 * steps)
    regular = kept & (rows[:-1] == np.median(rows))
    return step if regular.mean() >= share else None


def refuse_dates(name: str, stamps: Floats) -> None:
    """Stop where times that came with no unit could be days as well as seconds."""
    for kind, limits in _DATE_RANGES.items():
        if stamps.size and within(stamps, limits).all():
            raise InputError(
                f"{name}: times from {stamps.min():.10g} to {stamps.max():.10g} could be {kind} or"
                " seconds. Give the time unit (--time-unit): s, d or mjd"
            )
