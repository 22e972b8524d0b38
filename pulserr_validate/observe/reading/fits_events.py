"""FITS event lists, by the OGIP conventions (memo 93-003)."""

from pathlib import Path

import numpy as np
from astropy import units
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import printable
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.window import union
from pulserr_validate.observe.reading.fits_gti import good_times, is_gti
from pulserr_validate.observe.reading.fits_tables import FitsTable, open_tables
from pulserr_validate.observe.reading.photon_list import (
    TIME_UNITS,
    PhotonList,
    Selection,
    check_count,
    rebase,
    refuse_dates,
    unit_named,
    weights_warning,
    within,
)

#: Energy in keV as offset + gain·PI, by the start of "TELESCOP INSTRUME".
_ENERGY_SCALES = {
    "NICER": (0.0, 0.01),
    "NUSTAR": (1.6, 0.04),
    "XMM E": (0.0, 0.001),
    "SWIFT XRT": (0.0, 0.01),
    "IXPE": (0.0, 0.04),
    "CHANDRA ACIS": (-0.0073, 0.0146),
}


def read_fits(path: Path, selection: Selection) -> list[PhotonList]:
    """A file's photons, as one list for each table of events; most files have one."""
    with open_tables(path) as tables:
        column = _time_column(path, tables, selection.column)
        return [
            _read_table(str(path), table, tables, column, selection)
            for table in _event_tables(path, tables, column)
        ]


def _time_column(path: Path, tables: list[FitsTable], wanted: str | int | None) -> str:
    if wanted is None:
        return "TIME"
    names = [name for table in tables for name in table.columns]
    if str(wanted).upper() not in names:
        raise InputError(f"{path}: {unknown('column', wanted, map(printable, names))}")
    return str(wanted).upper()


def _event_tables(path: Path, tables: list[FitsTable], column: str) -> list[FitsTable]:
    timed = [
        table
        for table in tables
        if column in table.columns
        and not is_gti(table)
        and table.header.get("HDUCLAS2") != "REJECTED"
    ]
    named = [table for table in timed if table.name == "EVENTS"]
    classed = [table for table in timed if table.kind in ("EVENT", "EVENTS")]
    if declared := named or classed:
        return [table for table in declared if table.rows] or declared
    for table in tables:
        if what := _other_product(table):
            raise InputError(
                f"{path} is {what}, not an event list. Give the event file that it was made from"
            )
    if not timed:
        found = ", ".join(table.name or "unnamed" for table in tables[:8]) or "none"
        raise InputError(
            f"{path} is not an event list: no table has a {column} column (tables: {found})"
        )
    return [next((table for table in timed if "EV" in table.name), timed[0])]


def _other_product(table: FitsTable) -> str | None:
    counted = any(name.startswith(("RATE", "COUNTS", "FLUX", "XECNT")) for name in table.columns)
    if table.kind == "SPECTRUM" or (counted and "CHANNEL" in table.columns):
        return "a spectrum"
    if table.kind in ("LIGHTCURVE", "ARRAY") or (counted and "TIME" in table.columns):
        return "a binned light curve"
    if table.name in ("MATRIX", "SPECRESP", "SPECRESP MATRIX"):
        return "an instrument response"
    return None


def _read_table(
    name: str, table: FitsTable, tables: list[FitsTable], column: str, selection: Selection
) -> PhotonList:
    check_count(name, table.rows)
    times = table.read(column)
    mjdref = table.two_part("MJDREF", "MJDREF")
    # TIMEUNIT is the unit of the keywords; a column's own unit overrides it for that column.
    if selection.time_unit:
        seconds = TIME_UNITS[selection.time_unit]
        stated = unit_named(table.unit(column) or table.text("TIMEUNIT"))
        if stated and TIME_UNITS[stated] != seconds:
            origin = f" from MJD {sum(mjdref):.9f}" if mjdref else ""
            raise InputError(
                f"{name} says that its times are in {stated}{origin}, not {selection.time_unit}."
                " Leave out --time-unit, and give --time in seconds on the file's clock"
            )
        keyword_seconds = TIME_UNITS.get(unit_named(table.text("TIMEUNIT")) or "", seconds)
    else:
        if not (table.text("TIMEUNIT") or table.unit(column) or mjdref):
            refuse_dates(name, times)
        keyword_seconds = table.seconds_in(table.text("TIMEUNIT"), 1.0)
        seconds = table.seconds_in(table.unit(column), keyword_seconds)
    if "mjd" in (selection.time_unit, unit_named(table.unit(column))):
        mjdref = (0.0, 0.0)
    first = rebase(name, times, seconds)
    zero = sum(table.two_part("TIMEZERO", "TIMEZER") or ()) * keyword_seconds

    def intervals(gti: FitsTable) -> Floats:
        """A GTI table's rows on the photons' clock. Its own unit and zero hold, if it has them."""
        own_keyword = TIME_UNITS.get(unit_named(gti.header.get("TIMEUNIT")) or "")
        own = TIME_UNITS.get(unit_named(gti.unit("START")) or "", own_keyword or seconds)
        own_zero = gti.two_part("TIMEZERO", "TIMEZER", inherit=False)
        shift = 0.0 if own_zero is None else sum(own_zero) * (own_keyword or keyword_seconds) - zero
        rows = np.column_stack([gti.read("START"), gti.read("STOP")])
        if not np.isfinite(rows).all():
            raise InputError(f"{name}: the extension {gti.name} has NaN or infinite times")
        return union((rows - first * (seconds / own)) * own + shift)

    gti, accepted = good_times(table, tables, times, intervals)
    wanted = _wanted(name, table, tables, selection)
    if accepted is not None:
        wanted = accepted if wanted is None else wanted & accepted
    resolution = (table.number("TIMEDEL") or 0.0) * keyword_seconds
    stamp_at = table.number("TIMEPIXR")
    to_bin_centre = 0.0 if stamp_at is None else (0.5 - stamp_at) * resolution
    return PhotonList(
        name,
        times,
        origin=first * seconds + zero + to_bin_centre,
        gti=gti,
        wanted=wanted,
        mjdref=mjdref,
        time_system="TDB" if column == "BARYTIME" else table.text("TIMESYS").upper(),
        barycentred=column == "BARYTIME" or _barycentred(table),
        resolution=resolution,
        target=table.text("OBJECT"),
        warnings=weights_warning(name, table.columns),
    )


def _barycentred(table: FitsTable) -> bool | None:
    if place := (table.text("TIMEREF") or table.text("TREFPOS")).upper():
        return place.startswith(("SOLARSYS", "BARY"))
    system = table.text("TIMESYS").upper()
    return system in ("TDB", "TCB") if system else None


def _wanted(
    name: str, table: FitsTable, tables: list[FitsTable], selection: Selection
) -> NDArray[np.bool_] | None:
    cuts = []
    if selection.channels:
        column = table.first_of("PI", "PHA", "CHANNEL")
        if column is None:
            raise InputError(f"{name} has no PI, PHA or CHANNEL column to cut by")
        cuts.append(within(table.read(column), selection.channels))
    if selection.energy:
        # In single precision, so that 0.01·70 and a stored 0.7 both lie on a limit of 0.7.
        cuts.append(within(_energies(name, table, tables).astype(np.float32), selection.energy))
    return np.logical_and.reduce(cuts) if cuts else None


def _energies(name: str, table: FitsTable, tables: list[FitsTable]) -> Floats:
    """Each photon's energy in keV."""
    if "ENERGY" in table.columns:
        unit = table.unit("ENERGY") or "keV"
        by_folded = {known.casefold(): known for known in ("eV", "keV", "MeV", "GeV", "TeV")}
        if unit.casefold() not in by_folded:
            raise InputError(f"{name}: ENERGY is in {unit!r}, not a multiple of eV")
        return table.read("ENERGY") * units.Unit(by_folded[unit.casefold()]).to(units.keV)
    instrument = f"{table.text('TELESCOP')} {table.text('INSTRUME')}".upper()
    for start, (offset, gain) in _ENERGY_SCALES.items():
        if instrument.startswith(start) and "PI" in table.columns:
            return offset + gain * table.read("PI")
    column = table.first_of("PI", "PHA", "CHANNEL")
    for bounds in tables:
        if column and {"CHANNEL", "E_MIN", "E_MAX"} <= set(bounds.columns):
            middles = (bounds.read("E_MIN") + bounds.read("E_MAX")) / 2
            return np.interp(table.read(column), bounds.read("CHANNEL"), middles)
    raise InputError(
        f"{name} has no ENERGY column, and the energies of its channels are not known."
        " Cut by channel (--channels) instead"
    )
