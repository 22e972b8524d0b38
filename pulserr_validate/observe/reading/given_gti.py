"""The GTIs that a user gives: rows, a table, or a file in any format that photons may have.

Text is on the clock of `--time`. A table's own reference date, offset and unit apply. It is refused
if its time system is not the photons', unless their barycentred column can carry it over.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.time import Time

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.paths import is_path, user_path
from pulserr_validate._util.tables import NoNumbers, TextTable
from pulserr_validate._util.wording import printable
from pulserr_validate.arguments import ordered_pair
from pulserr_validate.errors import InputError
from pulserr_validate.model.window import Window, union
from pulserr_validate.observe.reading.event_tables import intervals
from pulserr_validate.observe.reading.fits_gti import all_good_time, is_gti
from pulserr_validate.observe.reading.formats import opened
from pulserr_validate.observe.reading.in_memory import as_table
from pulserr_validate.observe.reading.photon_list import (
    TIME_UNITS,
    PhotonList,
    Selection,
    is_barycentred,
    words_of,
)
from pulserr_validate.observe.reading.table import ArrayTable, DataTable
from pulserr_validate.observe.reading.text_events import headings_of, stated_unit
from pulserr_validate.observe.reading.time_axis import TimeAxis, time_axis
from pulserr_validate.observe.timing.dates import DAY, JD_OF_MJD_ZERO
from pulserr_validate.units import has_units, on_clock

_MAX_TEXT_BYTES = 1 << 24
_STARTS = {"start", "tstart", "starts", "begin", "tbeg", "from"}
_STOPS = {"stop", "tstop", "stops", "end", "tend", "to"}


class KeptTime(NamedTuple):
    """Intervals to keep, in seconds from the photons' origin."""

    rows: Floats
    #: Whether they are on the clock of a barycentred column, and not on that of TIME.
    barycentred: bool


def limit_of(rows: Any, photons: PhotonList, selection: Selection, name: str = "gti") -> KeptTime:
    """Rows, or the pair of `time`, on the clock of the column asked for, or else of TIME."""
    seconds = TIME_UNITS[selection.time_unit or "s"]
    if has_units(rows):
        rows, seconds = on_clock(name, rows, seconds, photons.mjdref, photons.time_system), 1.0
    if name == "time":
        rows = [ordered_pair(name, rows)]
    return KeptTime(Window(rows).gti * seconds - photons.origin, selection.column is not None)


def given_gti(gti: Any, photons: PhotonList, selection: Selection) -> KeptTime:
    if isinstance(gti, Time):
        return _from_dates(gti, photons)
    if not is_path(gti):
        table = as_table(gti, Selection(), "gti")
        if table is None:
            return limit_of(gti, photons, selection)
        if table.first_of("START", "TSTART") is None and len(table.columns) == 2:
            return limit_of(np.column_stack([*map(table.read, table.columns)]), photons, selection)
        return _from_tables("gti", [table], photons, selection)
    path = user_path(gti)
    with opened(path, Selection()) as content:
        if isinstance(content, list):
            return _from_tables(str(path), content, photons, selection)
        if content is None:
            rows, unit = _text_rows(path, selection)
        elif content.shape[1:] == (2,) and content.dtype.kind in "iuf":
            rows, unit = np.array(content, dtype=float), selection.time_unit
        else:
            raise InputError(f"{path} must hold rows of start and stop, not {content.shape}")
    _check_rows(str(path), rows)
    return KeptTime(
        union(rows) * TIME_UNITS[unit or "s"] - photons.origin, selection.column is not None
    )


def _check_rows(name: str, rows: Floats) -> None:
    if (bad := np.flatnonzero(~(rows[:, 0] <= rows[:, 1]))).size:
        start, stop = rows[bad[0]]
        raise InputError(
            f"{name}: interval {bad[0] + 1} stops at {stop:.14g}, before its start, {start:.14g}"
        )
    if not len(union(rows)):
        raise InputError(f"{name} leaves no good time")


def _text_rows(path: Path, selection: Selection) -> tuple[Floats, str | None]:
    try:
        table = TextTable(path, _MAX_TEXT_BYTES, lambda h: _STARTS & set(words_of(h)), dense=True)
    except NoNumbers:
        raise InputError(f"{path} holds no GTIs: give rows of start and stop") from None
    words = [set(words_of(heading)) for heading in headings_of(table)]
    columns = [i for names in (_STARTS, _STOPS) for i, found in enumerate(words) if found & names]
    if len(set(columns)) != 2:
        if table.width != 2 or any(found & {"duration", "length", "exposure"} for found in words):
            raise InputError(
                f"{path}: cannot tell which columns of {printable(table.opening[0])!r} are the"
                " start and the stop. Give just those two, or head them START and STOP"
            )
        columns = [0, 1]
    unit = selection.time_unit or stated_unit(table, columns[0])
    return np.column_stack([table.column(index) for index in columns]), unit


def _from_tables(
    name: str, tables: list[DataTable], photons: PhotonList, selection: Selection
) -> KeptTime:
    listed = [table for table in tables if is_gti(table)]
    listed = listed or [found for table in tables[:1] if (found := _as_gti(table))]
    if not listed:
        raise InputError(f"{name} holds no GTIs: no table has the columns START and STOP")
    # An event file's GTIs may leave the clock to the table of its photons.
    timed = [table for table in tables if "TIME" in table.columns and table not in listed]
    like = time_axis(timed[0], "TIME") if timed else None

    def axis_of(table: DataTable) -> TimeAxis:
        states_unit = table.unit("START") or table.text("TIMEUNIT")
        return time_axis(table, "START", None if states_unit else selection.time_unit, like)

    own = axis_of(listed[0])
    barycentred = _check_clock(name, own.system, own.place, photons)
    axis = TimeAxis(mjdref=photons.mjdref, system=photons.time_system)
    rows = all_good_time(listed, lambda gti: intervals(gti, axis_of(gti), axis, photons.origin))
    _check_rows(name, rows)
    return KeptTime(rows, selection.column is not None if barycentred is None else barycentred)


def _as_gti(table: DataTable) -> DataTable | None:
    """A table that has a start and a stop, but does not call itself GTI."""
    start, stop = table.first_of("START", "TSTART"), table.first_of("STOP", "TSTOP")
    if start is None or stop is None or "SC_POSITION" in table.columns:
        return None
    header = {key: each[key] for each in reversed(table.headers()) for key in each if key}
    columns = {"START": table.stamps(start), "STOP": table.stamps(stop)}
    return ArrayTable(table.source, "GTI", columns, header, {"START": table.unit(start)})


def _from_dates(gti: Time, photons: PhotonList) -> KeptTime:
    if photons.mjdref is None:
        raise InputError(f"gti holds dates, but {photons.name} has no reference date (MJDREF)")
    barycentred = _check_clock("gti", gti.scale.upper(), "", photons)
    days = (gti.jd1 - JD_OF_MJD_ZERO - photons.mjdref[0]) * DAY - photons.origin
    return KeptTime(Window(days + (gti.jd2 - photons.mjdref[1]) * DAY).gti, bool(barycentred))


def _check_clock(name: str, system: str, place: str, photons: PhotonList) -> bool | None:
    """Whether the GTIs are barycentred. Raises if their clock is not one of the photons'."""
    barycentred = is_barycentred(place, system)
    if barycentred is False and "delay" in photons.columns:
        return barycentred
    if {barycentred, photons.barycentred} == {True, False}:
        fault = "only one is barycentred"
    elif system and photons.time_system and system != photons.time_system:
        fault = f"their time systems are {system} and {photons.time_system}"
    else:
        return barycentred
    raise InputError(f"{name} cannot give the GTIs of {photons.name}: {fault}")
