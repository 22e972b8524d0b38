"""Text and CSV lists of arrival times, and light curves.

The column of times is found by its heading, a barycentred one first, or else as the one column of
fractions in rising order. A last line that was cut off is noticed only if that puts its time out of
order.
"""

import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.tables import NoNumbers, TextTable
from pulserr_validate._util.text import read_text
from pulserr_validate._util.wording import file_name, printable
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.events import MIN_PHOTONS
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.reading.bin_columns import has_bins, with_bins
from pulserr_validate.observe.reading.file_lists import names_files
from pulserr_validate.observe.reading.in_memory import from_bare_times
from pulserr_validate.observe.reading.named_columns import Columns, numbered, with_columns
from pulserr_validate.observe.reading.photon_list import (
    KEV_IN,
    TIME_UNITS,
    NoEvents,
    PhotonList,
    Selection,
    names_times,
    unit_named,
    within,
    words_of,
)
from pulserr_validate.observe.reading.sky_cut import near

MAX_TEXT_BYTES = 1 << 30
_OTHER_UNITS = {"jd", "bjd", "hjd", "bmjd"}
_CHANNEL_WORDS = {"pi", "pha", "channel", "chan"}
_PHOTON_WORDS = {
    *_CHANNEL_WORDS, *KEV_IN, "energy", "weight", "prob", "det", "detector", "ccd", "grade", "ra",
    "barytime", "bary", "arrival", "photon", "event",
}  # fmt: skip


def read_text_list(path: Path, selection: Selection) -> PhotonList:
    try:
        table = TextTable(path, MAX_TEXT_BYTES, names_times)
    except InputError as error:
        if names_files(path):
            raise InputError(f"{path} is a list of files. To measure them, write @{path}") from None
        if not isinstance(error, NoNumbers):
            raise
        # A header alone is an empty list, but other words are no list at all.
        is_empty = path.stat().st_size < 1000 and names_times(read_text(path))
        raise (NoEvents if is_empty else InputError)(
            f"{path} holds no times: it is neither FITS nor a list of numbers"
        ) from None
    is_binned = selection.names_bins or _is_binned(table)
    column = _time_column(table, selection.column, is_binned)
    unit = selection.time_unit or stated_unit(table, column)
    stamps = table.column(column)
    _refuse_cut_off(table, column, stamps)
    photons = from_bare_times(table.name, stamps, unit, is_binned)
    if is_binned:
        columns = _columns(table, column, with_gaps=True)
        photons = with_bins(photons, columns, selection, TIME_UNITS[unit or "s"])
        return with_columns(photons, columns, selection)
    wanted = np.ones(photons.times.size, dtype=bool)
    if selection.channels:
        wanted &= within(table.column(_named(table, "channel", _CHANNEL_WORDS)), selection.channels)
    if selection.energy:
        energy = _named(table, "energy", {"energy", "e", *KEV_IN})
        kev = next((KEV_IN[w] for w in words_of(headings_of(table)[energy]) if w in KEV_IN), 1.0)
        wanted &= within(kev * table.column(energy), selection.energy)
    if selection.radius:
        ra, dec = (table.column(_named(table, axis, {axis.lower()})) for axis in ("RA", "DEC"))
        wanted &= near(table.name, ra, dec, selection.centre, selection.radius)
    warnings = _layout_warnings(table, column)
    if selection.column is None and table.width > 1 and column in _barycentred(headings_of(table)):
        used = f"the barycentred times in {printable(table.header[column])} were used"
        message = f"{file_name(table.name)}: {used}. To use others, give --column."
        warnings += (ResultWarning("barycentred_column", message),)
    photons = replace(photons, wanted=wanted, warnings=warnings)
    return with_columns(photons, _columns(table, column), selection)


def _layout_warnings(table: TextTable, column: int) -> tuple[ResultWarning, ...]:
    """How the file was read, if it has other columns and no heading shows that rows are photons."""
    words = {word for heading in headings_of(table) for word in words_of(heading)}
    if table.width == 1 or words & _PHOTON_WORDS:
        return ()
    message = (
        f"{file_name(table.name)} has {table.width} columns, and no heading says what the others"
        f" hold. Each row was read as one photon, with its arrival time in column {column + 1}. If"
        " it is a light curve, such as time, rate and error, the result means nothing: name its"
        " columns instead (--rate 2 --rate-error 3, or --counts 2)."
    )
    return (ResultWarning("layout_assumed", message),)


def _columns(table: TextTable, timed: int, with_gaps: bool = False) -> Columns:
    """They go by their headings, with or without a unit in brackets."""

    def read(index: int) -> NDArray:
        least = 1 if with_gaps else (len(table.opening) - 1) / 2
        is_text = table.sample(index).size < least
        return np.array(table.words(index)) if is_text else table.column(index, with_gaps)

    keys = numbered(range(max(table.width, len(table.header))))
    for names in ([re.sub(r"\s*[(\[].*", "", name) for name in table.header], table.header):
        keys |= {name.upper(): names.index(name) for name in names}
    return Columns(keys, read, (timed,))


def headings_of(table: TextTable) -> list[str]:
    """Each column's name, with its entry in the row of units."""
    return [" ".join(pair).strip() for pair in zip_longest(table.header, table.units, fillvalue="")]


def _refuse_cut_off(table: TextTable, column: int, stamps: Floats) -> None:
    """Refuse a file that ends inside a time, if that time's place shows that it lost digits."""
    if (last := table.ends_within(column)) is None or stamps.size < MIN_PHOTONS:
        return
    steps = np.diff(stamps)
    in_order = (steps[:-1] >= 0).all()
    if (in_order and steps[-1] < 0) or stamps[-1] < stamps[:-1].min() - np.ptp(stamps[:-1]):
        raise InputError(
            f"{table.name} seems to be truncated: its last line, {printable(last)!r}, has no line"
            " end, and its time is out of place. Fetch the file again, or remove that line"
        )


def _is_binned(table: TextTable) -> bool:
    words = {word for heading in table.header for word in words_of(heading)}
    if table.width == 1 or not has_bins([*table.header]):
        return False
    if words & _PHOTON_WORDS and not words & {"rate", "counts", "flux"}:
        return False
    if not any(
        names_times(heading) or _OTHER_UNITS & {*words_of(heading)} for heading in table.header
    ):
        raise InputError(
            f"{table.name} has no column of times, and may be a spectrum. If it is a light curve,"
            " name its columns (--column, and --counts or --rate)"
        )
    return True


def _time_column(table: TextTable, wanted: str | int | None, is_binned: bool) -> int:
    name, headings = table.name, headings_of(table)
    if wanted is not None:
        if str(wanted).isdecimal() and 1 <= int(wanted) <= table.width:
            return int(wanted) - 1
        for names in (headings, table.header):
            if str(wanted).casefold() in (folded := [each.casefold() for each in names]):
                return folded.index(str(wanted).casefold())
        choices = [*map(printable, table.header), *map(str, range(1, table.width + 1))]
        raise InputError(f"{name}: {unknown('column', wanted, choices)}")
    if table.width == 1:
        if headings and {*_CHANNEL_WORDS, "energy"} & set(words_of(headings[0])):
            raise InputError(f"{name} holds no times: its one column is {printable(headings[0])!r}")
        return 0
    timed = [i for i, heading in enumerate(headings) if names_times(heading)]
    if len(timed) > 1:
        timed = _barycentred(headings) or timed
    if len(timed) > 1:
        timed = [i for i in timed if set(words_of(headings[i].lower())) <= {"time", "s"}] or timed
    if len(timed := timed or ([0] if is_binned else _likely_times(table))) != 1:
        shown = printable(", ".join(headings) or table.opening[0])
        raise InputError(
            f"{name}: cannot tell which column of {shown!r} holds the times."
            " Give its name or number (--column)"
        )
    return timed[0]


def _barycentred(headings: list[str]) -> list[int]:
    words = [set(words_of(heading)) for heading in headings]
    return [i for i, each in enumerate(words) if "barytime" in each or {"bary", "time"} <= each]


def _likely_times(table: TextTable) -> list[int]:
    """The columns that look like times: those of fractions, and of those the ones in order."""
    samples = [table.sample(column) for column in range(table.width)]
    fractional = [i for i, values in enumerate(samples) if (values != values.round()).any()]
    ordered = [i for i in fractional if (np.diff(samples[i]) >= 0).all() and np.ptp(samples[i])]
    return ordered or (fractional if fractional == [0] else [])


def stated_unit(table: TextTable, column: int) -> str | None:
    """The unit in the row of units. One that a heading only suggests must be confirmed."""
    heading, unit = ("".join(row[column : column + 1]) for row in (headings_of(table), table.units))
    stated = {unit_named(word) or word for word in words_of(heading)}
    others = stated & {*TIME_UNITS, *_OTHER_UNITS} - {"s"}
    if (in_row := unit_named(unit.strip("()[] "))) and (others - {"d"} <= {in_row}):
        return in_row
    if others or (unit[:1].isalpha() and "s" not in stated):
        raise InputError(
            f"{table.name}: the heading {printable(heading)!r} suggests that the times are not in"
            f" seconds. Give the time unit (--time-unit): {', '.join(TIME_UNITS)}"
        )
    return "s" if "s" in stated else None


def _named(table: TextTable, what: str, words: set[str]) -> int:
    for index, heading in enumerate(headings_of(table)):
        if words & set(words_of(heading)):
            return index
    raise InputError(f"{table.name} has no column headed {what!r} to cut by")
