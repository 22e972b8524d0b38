"""Tables of events become lists of photons, by the OGIP conventions (memo 93-003)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import file_name, listed, printable
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import union
from pulserr_validate.observe.reading.bands import in_band
from pulserr_validate.observe.reading.bin_columns import with_bins
from pulserr_validate.observe.reading.fits_gti import good_times, gtis_of
from pulserr_validate.observe.reading.named_columns import Columns, numbered, with_columns
from pulserr_validate.observe.reading.photon_list import (
    BARYCENTRE,
    WIDTH,
    NoEvents,
    PhotonList,
    Selection,
    check_count,
    from_stamps,
    is_barycentred,
    refuse_dates,
    seconds_in,
)
from pulserr_validate.observe.reading.sky_cut import in_circle, is_image
from pulserr_validate.observe.reading.table import DataTable
from pulserr_validate.observe.reading.table_kinds import (
    event_tables,
    light_curve_tables,
    not_photons,
    refuse_ticks,
)
from pulserr_validate.observe.reading.time_axis import (
    TimeAxis,
    observation_date,
    seconds_between,
    time_axis,
)
from pulserr_validate.observe.timing.dates import DAY

#: As fxbary, barycorr, PINT and HXMT's hxbary name them.
_BARYCENTRED_COLUMNS = ("BARYTIME", "BARY_TIME", "TIME_BARY", "TDB")
#: In seconds. Light takes 500 s from the Earth's orbit to the barycentre, and UTC is 69 s behind.
_LONGEST_DELAY = 1000.0


def read_tables(
    source: str, tables: list[DataTable], selection: Selection, extension: str | None = None
) -> list[PhotonList]:
    """The photons of a file or an object, as one list for each table of events."""
    if not tables:
        raise InputError(f"{source} is not an event list: no table has a TIME column")
    column = _time_column(source, tables, selection.column)
    named = tables if extension is None else [_named(source, tables, extension)]
    if binned := light_curve_tables(named, column, selection.names_bins):
        gtis = gtis_of(binned[0], binned, tables)
        rows = _read_table(source, binned[0], tables, gtis, column, selection, is_binned=True)
        notes = [_tables_warning(source, tables, binned[:1], binned[1:])] * (len(binned) > 1)
        return [replace(rows, warnings=(*notes, *rows.warnings))]
    if extension is None:
        siblings, left_out = event_tables(tables, column)
        chosen = siblings
    else:
        chosen, left_out = event_tables(named, column)
        siblings = event_tables(tables, column)[0]
        siblings = siblings if chosen[0] in siblings else chosen
    lists = []
    for table in chosen:
        name = f"{source}[{_label(table, tables)}]" if len(chosen) > 1 or extension else source
        gtis = gtis_of(table, siblings, tables)
        try:
            lists.append(_read_table(name, table, tables, gtis, column, selection))
        except NoEvents:
            # One quadrant of a detector may have been off.
            if not lists and table is chosen[-1]:
                raise
    if len(chosen) > 1 or left_out:
        said = _tables_warning(source, tables, chosen, left_out)
        lists[0] = replace(lists[0], warnings=(said, *lists[0].warnings))
    return lists


def intervals(gti: DataTable, own: TimeAxis, axis: TimeAxis, first: float) -> Floats:
    """A GTI table's rows, whose axis is `own`, in seconds from the stamp `first` of `axis`."""
    rows = np.column_stack([gti.stamps("START"), gti.stamps("STOP")])
    if not np.isfinite(rows).all():
        raise InputError(f"{gti.source}: the extension {gti.name} has NaN or infinite times")
    days, part = seconds_between(axis.mjdref, own.mjdref, axis.system)
    start = (first * axis.seconds - days) / own.seconds
    if not days and own.seconds == axis.seconds:
        start = first
    rows = rows.astype(np.result_type(rows, float))
    return union((rows - start) * own.seconds + ((own.zero - axis.zero) + part))


def _time_column(source: str, tables: list[DataTable], wanted: str | int | None) -> str:
    names = [name for table in tables for name in table.columns]
    if wanted is None:
        return next((name for name in ("TIME", *_BARYCENTRED_COLUMNS) if name in names), "TIME")
    if str(wanted).upper() in names:
        return str(wanted).upper()
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(tables[0].columns):
        return names[int(wanted) - 1]
    raise InputError(f"{source}: {unknown('column', wanted, map(printable, names))}")


def _label(table: DataTable, tables: list[DataTable]) -> str:
    """A table's name, or where that does not single it out, its number from 1."""
    alone = table.name and sum(other.name == table.name for other in tables) == 1
    return table.name if alone else str(tables.index(table) + 1)


def _named(source: str, tables: list[DataTable], extension: str) -> DataTable:
    labels = {_label(table, tables): table for table in tables}
    numbers = {str(number): table for number, table in enumerate(tables, start=1)}
    if (table := (numbers | labels).get(extension.strip().upper())) is None:
        raise InputError(f"{source}: {unknown('table', extension, labels)}")
    return table


def _tables_warning(
    source: str, tables: list[DataTable], chosen: list[DataTable], left_out: list[DataTable]
) -> ResultWarning:
    read, others = (
        listed([f"{_label(table, tables)} ({table.rows:,} rows)" for table in group])
        for group in (chosen, left_out)
    )
    name = file_name(source)
    done = f"the table {read} was read"
    if len(chosen) > 1:
        done = f"the tables {read} were read together, each with its GTIs"
    if left_out:
        done += f", and not {others}"
    example = f"{name}[{_label(chosen[-1], tables)}]"
    return ResultWarning("several_tables", f"{name}: {done}. To choose one, write {example!r}.")


def _read_table(
    name: str,
    table: DataTable,
    tables: list[DataTable],
    gtis: list[DataTable],
    column: str,
    selection: Selection,
    is_binned: bool = False,
) -> PhotonList:
    check_count(name, table.rows)
    # The GTIs are on the clock of TIME, whichever column the photons are timed by.
    stated = "TIME" if column in _BARYCENTRED_COLUMNS and "TIME" in table.columns else column
    axis, stamps = time_axis(table, stated, selection.time_unit), table.stamps(stated)
    if not (selection.time_unit or table.text("TIMEUNIT") or table.unit(stated) or axis.mjdref):
        refuse_dates(name, stamps)
    photons, first = from_stamps(name, stamps, axis.seconds)
    gti, accepted = good_times(
        table,
        gtis,
        photons.times,
        lambda gti: intervals(gti, time_axis(gti, "START", like=axis), axis, first),
    )
    if gti is not None and not len(gti):
        raise NoEvents(f"{name}: its GTIs leave no good time")
    cuts = [] if accepted is None else [accepted]
    if not is_binned and selection.radius:
        cuts.append(in_circle(name, table, selection))
    if not is_binned and (band := in_band(name, table, tables, selection)) is not None:
        cuts.append(band)
    is_chosen = selection.radius or selection.weights is not None
    photons = replace(
        photons,
        origin=photons.origin + axis.zero + axis.to_middle,
        gti=gti,
        wanted=np.logical_and.reduce(cuts) if cuts else None,
        is_whole_image=is_image(table) and not is_chosen,
        mjdref=axis.mjdref,
        time_system=axis.system,
        place=axis.place,
        resolution=max(photons.resolution, axis.resolution),
        target=table.text("OBJECT"),
        telescope=table.text("TELESCOP"),
        began=observation_date(table),
        keywords=table.keywords("RA_", "DEC_", "EQUINOX", "CLOCKAPP"),
    )
    keys = numbered(table.columns) | {key: key for key in table.columns}
    timed = (stated, "TIME", *_BARYCENTRED_COLUMNS)
    columns = Columns(keys, table.any_cells, timed)
    if is_binned:
        unit = seconds_in(table.unit("TIMEDEL")) if "TIMEDEL" in table.columns else None
        photons = with_bins(photons, columns, selection, unit or axis.seconds)
        if (stamp_at := table.number("TIMEPIXR")) is not None:
            longer = np.nan_to_num(photons.columns[WIDTH] - axis.resolution)
            photons = replace(photons, times=photons.times + (0.5 - stamp_at) * longer)
    photons = with_columns(photons, columns, selection)
    is_photon = np.ones(table.rows, dtype=bool)
    if (marked := not_photons(table)) and marked[0].any():
        is_photon = ~marked[0]
        photons = _with_warning(
            photons,
            "not_photons",
            f"{marked[0].sum():,} of its {table.rows:,} rows are {marked[1]}, not photons, and"
            " were left out.",
        )
        check_count(name, int(is_photon.sum()))
    if not is_binned:
        refuse_ticks(name, table, photons.times if is_photon.all() else photons.times[is_photon])
    if stated in _BARYCENTRED_COLUMNS:
        photons = _at_barycentre(photons, time_axis(table, stated, selection.time_unit))
    elif column != stated or selection.column is None:
        photons = _by_barycentred_column(photons, table, column, axis, first, is_photon)
    return photons if is_photon.all() else photons.only(is_photon)


def _by_barycentred_column(
    photons: PhotonList, table: DataTable, asked: str, axis: TimeAxis, first: float, rows: NDArray
) -> PhotonList:
    """The list on the clock of the table's barycentred column, if it has one that is filled in."""
    at_barycentre = [
        name
        for name in table.columns
        if name != "TIME" and str(table.column_keyword(name, "TRPOS")).upper().startswith("BAR")
    ]
    column = asked if asked != "TIME" else table.first_of(*_BARYCENTRED_COLUMNS, *at_barycentre)
    if column is None:
        return photons
    own, stamps = time_axis(table, column, like=axis), table.stamps(column)
    stamps = stamps.astype(np.result_type(stamps, float), copy=False)
    readings = [
        (stamps - first * (axis.seconds / own.seconds)) * own.seconds + own.zero - axis.zero
    ]
    if axis.mjdref:
        # PINT writes dates, and no unit.
        days = stamps - axis.mjdref[0] - axis.mjdref[1]
        readings.append(days * DAY - (first * axis.seconds + axis.zero))
    for times in readings:
        delays = (times - photons.times).astype(float)
        if (abs(delays[rows]) < _LONGEST_DELAY).all():
            moved = replace(
                photons, times=times.astype(float), columns={**photons.columns, "delay": delays}
            )
            if photons.gti is not None:
                moved = replace(moved, gti=moved.only(rows).carried_over(photons.gti))
            if asked == "TIME":
                moved = _with_warning(
                    moved,
                    "barycentred_column",
                    f"the barycentred times in {column} were used, and the GTIs were moved with"
                    " them. To use TIME instead, give --column TIME.",
                )
            return _at_barycentre(moved, own)
    fault = f"{column} is not within {_LONGEST_DELAY:g} s of TIME in every row"
    if asked != "TIME":
        raise InputError(f"{photons.name}: {fault}, so it does not hold barycentred times")
    return _with_warning(photons, "barycentred_column", f"{fault}, so TIME was used instead.")


def _at_barycentre(photons: PhotonList, axis: TimeAxis) -> PhotonList:
    system = axis.system if is_barycentred("", axis.system) else "TDB"
    return replace(photons, time_system=system, place=BARYCENTRE)


def _with_warning(photons: PhotonList, code: str, message: str) -> PhotonList:
    return photons.warned(code, f"{file_name(photons.name)}: {message}")
