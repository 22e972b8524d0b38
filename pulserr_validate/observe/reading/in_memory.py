"""Times that are already in memory: an array, a quantity, a `Time` or a table.

A `Time` counts seconds from the midnight before the first photon, and is barycentred if it is in
TDB or TCB. A `Table`'s `meta` is read as a FITS header.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.time import Time
from astropy.utils import iers
from numpy.typing import NDArray

from pulserr_validate.errors import InputError
from pulserr_validate.observe.reading.photon_list import (
    TIME_UNITS,
    PhotonList,
    Selection,
    from_stamps,
    names_times,
    refuse_dates,
    tick_of,
)
from pulserr_validate.observe.reading.table import ArrayTable, DataTable, float_type
from pulserr_validate.observe.reading.table_kinds import CHANNEL_COLUMNS
from pulserr_validate.observe.timing.dates import DAY


def from_bare_times(
    name: str, stamps: NDArray, unit: str | None, is_binned: bool = False
) -> PhotonList:
    """A list from time stamps alone, which it takes over. Without a unit they are seconds."""
    if unit is None:
        refuse_dates(name, stamps)
    photons = from_stamps(name, stamps, TIME_UNITS[unit or "s"])[0]
    photons = photons if is_binned else _refusing_ticks(photons)
    return replace(photons, mjdref=(0.0, 0.0) if unit == "mjd" else None)


def from_array(times: Any, selection: Selection, name: str = "the array of times") -> PhotonList:
    if selection.channels or selection.energy or selection.radius:
        raise InputError(f"{name} has no channels, energies or sky coordinates to cut by")
    if hasattr(times, "jd") and hasattr(times, "sec"):
        times = times.to("s")  # A TimeDelta.
    if (unit := getattr(times, "unit", None)) is None:
        return from_bare_times(name, _stamps(name, times), selection.time_unit)
    if not unit.is_equivalent("s"):
        raise InputError(f"{name} is in {unit}, which is not a unit of time")
    return _refusing_ticks(from_stamps(name, _stamps(name, times.value), unit.to("s"))[0])


def as_table(source: Any, selection: Selection, name: str | None = None) -> DataTable | None:
    """An astropy `Table` or `Time`, a data frame or an array of records; None for anything else."""
    name = name or f"the {type(source).__name__}"
    if isinstance(source, Time):
        columns = {"TIME": source.ravel()}
    elif (
        selection.names_bins and getattr(source, "ndim", 0) == 2 and isinstance(source, np.ndarray)
    ):
        columns = {f"COL{n}" if n > 1 else "TIME": each for n, each in enumerate(source.T, start=1)}
    elif names := _column_names(source):
        columns = {str(key): source[key] for key in names}
    else:
        return None
    header = dict(getattr(source, "meta", None) or {})
    units = {}
    timed = _time_name(list(columns), selection)
    if timed and isinstance(columns[timed], Time):
        header |= _clock_of(columns[timed], dates=selection.time_unit == "mjd")
    for key, values in columns.items():
        if isinstance(values, Time):
            if key != timed:
                continue
            unit = "d" if selection.time_unit == "mjd" else "s"
            columns[key] = _since(header["MJDREFI"], values) / TIME_UNITS[unit]
            units[key] = unit
        elif hasattr(values, "jd"):
            columns[key], units[key] = values.sec, "s"
        elif (own := getattr(values, "unit", None)) is not None:
            columns[key], units[key] = values.value, str(own)
    if selection.column is None and timed:
        columns = {"TIME" if key == timed else key: values for key, values in columns.items()}
        units["TIME"] = units.get(timed, "")
    return ArrayTable(name, str(header.get("EXTNAME", "")), columns, header, units)


def _column_names(source: Any) -> list[Any]:
    if hasattr(source, "iloc"):
        return list(getattr(source, "columns", ()))
    return list(
        getattr(source, "colnames", None)
        or getattr(getattr(source, "dtype", None), "names", None)
        or ()
    )


def _time_name(names: list[str], selection: Selection) -> str | None:
    """The column of times: the one that was asked for, TIME, or the only one that it can be."""
    if str(selection.column).isdecimal():
        return dict(enumerate(names, start=1)).get(int(str(selection.column)))
    wanted = str(selection.column or "TIME").upper()
    timed = [name for name in names if name.upper() == wanted]
    timed = timed or [name for name in names if names_times(name) and "BARY" not in name.upper()]
    if not timed and len(names) == 1 and names[0].upper() not in (*CHANNEL_COLUMNS, "ENERGY"):
        timed = names
    return timed[0] if len(timed) == 1 else None


def _clock_of(times: Time, *, dates: bool) -> dict[str, Any]:
    """Keywords for times that count from the midnight before the first, or from MJD 0."""
    day = 0.0 if dates or not times.size else float(np.floor(np.ma.min(times.mjd)))
    # A table read from FITS may still have the keywords that its `Time` has absorbed.
    spent = dict.fromkeys(["TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS", "TIMEUNIT"])
    return spent | {"MJDREFI": day, "MJDREFF": 0.0, "TIMESYS": times.scale}


def _since(day: float, times: Time) -> NDArray:
    """Seconds from an MJD, on the times' own scale."""
    if times.masked and times.mask.any():
        raise InputError(f"{times.mask.sum():,} of the times are masked. Remove those rows")
    if not times.size:
        return np.empty(0)
    # Leap seconds count in the elapsed time, and astropy's own table of them will do.
    with iers.conf.set_temp("auto_download", False):
        midnight = float(np.floor(np.min(times.mjd)))
        lags = times - Time(midnight, format="mjd", scale=times.scale)
    return (np.asarray(lags.jd1, np.longdouble) + (midnight - day) + np.asarray(lags.jd2)) * DAY


def _refusing_ticks(photons: PhotonList) -> PhotonList:
    if step := tick_of(photons.times):
        raise InputError(
            f"{photons.name}: the times are evenly spaced, {step:.6g} s apart, as those of a light"
            " curve or of housekeeping are. Give the arrival time of each photon, or name a light"
            " curve's column (--counts or --rate)"
        )
    return photons


def _stamps(name: str, times: Any) -> NDArray:
    try:
        given = np.ma.asarray(times)
        if given.dtype.kind in "mMcb":
            raise TypeError
        stamps = np.asarray(np.ma.filled(given.astype(float_type(given.dtype)), np.nan))
    except (TypeError, ValueError):
        raise InputError(
            "give a path, several paths, an array of times, an astropy Time or Table, or a"
            f" Stingray EventList, not this {type(times).__name__}"
        ) from None
    if stamps.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {stamps.shape}")
    return stamps
