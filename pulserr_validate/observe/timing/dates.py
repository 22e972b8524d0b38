"""Dates that keep their precision, and the time scales that they are counted in."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import erfa

from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError

DAY = 86400
YEAR = 365.25 * DAY
JD_OF_MJD_ZERO = 2400000.5
#: 1900 to 2100, the years that ERFA's ephemeris is made for.
FIRST_MJD, LAST_MJD = 15020, 88069
#: TCB runs faster than TDB by this factor, and they agreed on this date (Irwin & Fukushima 1999).
TCB_RATE = 1 + Fraction("1.55051979176e-8")
_TCB_START = Fraction("43144.0003725")
_BEHIND_TT = {"": 0.0, "TT": 0.0, "TAI": 32.184, "GPS": 51.184}
EARTH_SCALES = (*_BEHIND_TT, "UTC")
#: Since this MJD, UTC has differed from atomic time by whole seconds.
LEAP_SECONDS_BEGAN = 41317
#: Missions whose clocks count 86,400 seconds in every day of UTC.
_SKIP_LEAP_SECONDS = {"ASTROSAT"}


@dataclass(frozen=True)
class Zero:
    """The exact MJD from which times count their seconds.

    One double holds an MJD to only a microsecond, so dates are subtracted before they are rounded.
    """

    mjd: Fraction

    @classmethod
    def of(cls, mjdref: Pair, seconds: float) -> Self:
        return cls(Fraction(mjdref[0]) + Fraction(mjdref[1]) + Fraction(seconds) / DAY)

    def seconds_to(self, mjd: Fraction) -> float:
        return float((mjd - self.mjd) * DAY)

    def date(self, seconds: float) -> float:
        return float(self.mjd) + seconds / DAY


def tdb_of(tcb: Fraction) -> Fraction:
    return _TCB_START + (tcb - _TCB_START) / TCB_RATE


def behind_tt(system: str, mjdref: Pair, first: float, last: float, mission: str = "") -> float:
    """The seconds to add to times in that system to get TT. They run from MJD `first` to `last`."""
    skips_leaps = mission in _SKIP_LEAP_SECONDS
    system = system or "UTC" * skips_leaps
    if system not in EARTH_SCALES:
        raise InputError(f"its times are in {system}, and only TT, TAI, GPS and UTC can be used")
    if system != "UTC":
        return _BEHIND_TT[system]
    # Seconds from a reference date run through leap seconds (FITS 4.0, section 9), but MJDs do not.
    if sum(mjdref) > LEAP_SECONDS_BEGAN and not skips_leaps:
        first = last = sum(mjdref)
    if leap_seconds(first) != leap_seconds(last):
        raise InputError(
            "its dates in UTC span a leap second. Convert them to TT, or keep one side (--time)"
        )
    return _BEHIND_TT["TAI"] + leap_seconds(first)


def undated(name: str, purpose: str) -> InputError:
    return InputError(
        f"{name} has no reference date (MJDREF), and {purpose} needs dates. If its times are MJDs,"
        " say so (--time-unit mjd)"
    )


def check_dates(first: float, last: float) -> None:
    if not FIRST_MJD < first <= last < LAST_MJD:
        raise InputError(
            f"its times run from MJD {first:.6g} to {last:.6g}, outside the years 1900 to 2100."
            " Check their unit and their reference date"
        )


def leap_seconds(mjd: float) -> float:
    """TAI − UTC, by ERFA's own table. Astropy's would look for a newer one online."""
    return float(erfa.ufunc.dat(*erfa.jd2cal(JD_OF_MJD_ZERO, mjd))[0])
