"""What a table's time keywords say of a column: FITS 4.0, section 9, and OGIP memo 93-003.

- The reference date is MJDREF, or else JDREF, or else DATEREF. The first two may be split.
- TIMEZERO and TIMEOFFS name one offset, so a header where they differ is refused.
- TIMEREF, TREFPOS or TRPOSn say where the times hold. Without them, TDB and TCB count as
  barycentred.
- TIMEDEL and TIMEPIXR give the step of the stamps. Each is moved to the middle of its step.
- TCRVLn, TCDLTn and TCRPXn give a column's own scale. A time may be two numbers that add up.

A GTI extension's own keywords hold for it; those that it lacks are the event table's.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pulserr_validate._util.wording import printable
from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError
from pulserr_validate.observe.reading.photon_list import (
    BARYCENTRE,
    GEOCENTRE,
    TIME_UNITS,
    seconds_in,
    unit_named,
)
from pulserr_validate.observe.reading.table import DataTable
from pulserr_validate.observe.timing.dates import DAY, LEAP_SECONDS_BEGAN, leap_seconds

_JD_ZERO = (-2400001.0, 0.5)
#: OGIP lets TIMESYS name a count of days in place of a time scale.
_DAY_COUNTS = {"MJD": (0.0, 0.0), "JD": _JD_ZERO, "TJD": (40000.0, 0.0)}
_OLD_SCALES = {"TDT": "TT", "ET": "TT", "IAT": "TAI", "GMT": "UTC"}
_SCALES = {"TAI", "TT", "UT1", "UTC", "GPS", "TCG", "TCB", "TDB", "LOCAL"}
#: By their first three letters, which are all that the standard counts.
_PLACES = {
    "SOL": BARYCENTRE, "BAR": BARYCENTRE, "SSB": BARYCENTRE, "GEO": GEOCENTRE,
    "HEL": "HELIOCENTRIC", "TOP": "LOCAL", "LOC": "LOCAL",
}  # fmt: skip


@dataclass(frozen=True)
class TimeAxis:
    """A number x in a column is the time `zero` + x·`seconds`, in seconds from `mjdref`."""

    seconds: float = 1.0
    zero: float = 0.0
    #: Whole days and a fraction.
    mjdref: Pair | None = None
    system: str = ""
    #: Where the times hold, in the words of TIMEREF; empty if nothing says.
    place: str = ""
    #: The step of the stamps, and what moves a stamp to the middle of its step, in seconds.
    resolution: float = 0.0
    to_middle: float = 0.0
    #: What another table may inherit: the seconds in TIMEUNIT and in the column's unit, and the
    #: offset, all without the column's own scaling.
    keyword_seconds: float = 1.0
    unit_seconds: float = 1.0
    offset: float = 0.0


def time_axis(
    table: DataTable, column: str, time_unit: str | None = None, like: TimeAxis | None = None
) -> TimeAxis:
    """The axis of a column of times, in any table.

    `time_unit` is the user's, for a table that states none. What the table's own header leaves out
    is taken from `like` if that is given, and otherwise from the primary header.
    """
    inherit, usual = like is None, like or TimeAxis()
    headers = table.headers(inherit=inherit)
    keyword_unit = table.text("TIMEUNIT", inherit=inherit)
    own_unit = printable(table.column_keyword(column, "TCUNI") or table.unit(column))
    system = _scale(table.text("TIMESYS", inherit=inherit))
    mjdref = next(filter(None, (_reference(table, header) for header in headers)), None)
    if system in _DAY_COUNTS:
        if mjdref is None:
            mjdref, keyword_unit = _DAY_COUNTS[system], keyword_unit or "d"
        system = ""
    if time_unit:
        seconds = TIME_UNITS[time_unit]
        if (seconds_in(own_unit or keyword_unit) or seconds) != seconds:
            origin = f" from MJD {sum(mjdref):.9f}" if mjdref else ""
            raise InputError(
                f"{table.source} says that its times are in {own_unit or keyword_unit}{origin},"
                f" not {time_unit}. Leave out --time-unit, and give --time in seconds on the"
                " file's clock"
            )
        keyword_seconds = seconds_in(keyword_unit) or seconds
    elif like:
        keyword_seconds = seconds_in(keyword_unit) or like.keyword_seconds
        seconds = seconds_in(own_unit) or seconds_in(keyword_unit) or like.unit_seconds
    else:
        keyword_seconds = _known_unit(table, keyword_unit, 1.0)
        seconds = _known_unit(table, own_unit, keyword_seconds)
    if "mjd" in (time_unit, unit_named(own_unit)):
        mjdref = (0.0, 0.0)
    offsets = [offset for header in headers if (offset := _offset(table, header)) is not None]
    zero = offsets[0] * keyword_seconds if offsets else usual.offset
    place = _place(table.text("TIMEREF", inherit=inherit) or table.text("TREFPOS", inherit=inherit))
    # A column on a scale of its own is not the one that the header's place describes.
    if (own := _scale(table.column_keyword(column, "TCTYP") or "")) in _SCALES - {system}:
        system, place = own, place if not system else ""
    value, step, point = (
        float(table.column_keyword(column, stem) or absent)
        for stem, absent in (("TCRVL", 0), ("TCDLT", 1), ("TCRPX", 0))
    )
    resolution = (table.number("TIMEDEL") or 0.0) * keyword_seconds
    stamp_at = table.number("TIMEPIXR")
    return TimeAxis(
        seconds * step,
        zero + (value - step * point) * seconds,
        mjdref or usual.mjdref,
        system or usual.system,
        _place(table.column_keyword(column, "TRPOS") or "") or place or usual.place,
        resolution,
        0.0 if stamp_at is None else (0.5 - stamp_at) * resolution,
        keyword_seconds,
        seconds,
        zero,
    )


def seconds_between(first: Pair | None, second: Pair | None, system: str) -> Pair:
    """From one reference date to another, as two terms that keep their precision apart."""
    if first is None or second is None:
        return 0.0, 0.0
    leaps = 0.0
    if system == "UTC" and first != second and min(sum(first), sum(second)) > LEAP_SECONDS_BEGAN:
        leaps = leap_seconds(sum(second)) - leap_seconds(sum(first))
    return (second[0] - first[0]) * DAY + leaps, (second[1] - first[1]) * DAY


def observation_date(table: DataTable) -> float | None:
    """The MJD at which the header says that the observation began."""
    with suppress(InputError):
        if (mjd := table.number("MJD-OBS") or table.number("MJD-BEG")) is not None:
            return mjd
    date = _iso_date(table.text("DATE-OBS") or table.text("DATE-BEG"))
    return None if date is None else sum(date)


def _reference(table: DataTable, header: Mapping[str, Any]) -> Pair | None:
    """MJDREF, or else JDREF, or else DATEREF, as the standard ranks them."""
    if mjd := table.two_part(header, "MJDREF"):
        return mjd
    if jd := table.two_part(header, "JDREF"):
        carried, part = divmod(jd[1] + _JD_ZERO[1], 1.0)
        return jd[0] + _JD_ZERO[0] + carried, part
    if not (written := printable(header.get("DATEREF") or "")):
        return None
    if (date := _iso_date(written)) is None:
        raise InputError(
            f"{table.source}: DATEREF must be a date like 2010-01-01T00:00:00, not {written!r}"
        )
    return date


def _iso_date(text: str) -> Pair | None:
    match = re.fullmatch(r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?", text)
    if match:
        with suppress(ValueError):
            day = (datetime.fromisoformat(match[1]) - datetime(1858, 11, 17)) / timedelta(days=1)
            hours, minutes, seconds = (float(each or 0) for each in match.groups()[1:])
            return day, (3600 * hours + 60 * minutes + seconds) / DAY
    return None


def _offset(table: DataTable, header: Mapping[str, Any]) -> float | None:
    """The standard's TIMEOFFS, which is OGIP's TIMEZERO by another name."""
    ogip = table.two_part(header, "TIMEZERO", "TIMEZER")
    stated = [v for v in (table.number_in(header, "TIMEOFFS"), ogip and sum(ogip)) if v is not None]
    if len(stated) == 2 and all(stated) and abs(stated[0] - stated[1]) > 1e-12 * abs(stated[0]):
        raise InputError(
            f"{table.source}: TIMEOFFS is {stated[0]:.14g} and TIMEZERO is {stated[1]:.14g}, but"
            " both name the one offset of the times. Keep one, with the whole offset"
        )
    return max(stated, key=abs, default=None)


def _known_unit(table: DataTable, unit: str, absent: float) -> float:
    if (seconds := seconds_in(unit) if unit else absent) is None:
        raise InputError(
            f"{table.source}: the time unit {unit!r} is not known."
            f" Give the time unit (--time-unit): {', '.join(TIME_UNITS)}"
        )
    return seconds


def _scale(text: object) -> str:
    """A time scale's present name, without the realisation that may follow, as in TT(TAI)."""
    name = printable(text).upper().partition("(")[0].strip()
    return _OLD_SCALES.get(name, name)


def _place(text: object) -> str:
    name = printable(text).upper()
    return _PLACES.get(name[:3], name)
