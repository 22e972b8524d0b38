"""Text and CSV lists of arrival times."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.text import read_text
from pulserr_validate._util.wording import counted
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.events import MIN_PHOTONS
from pulserr_validate.observe.reading.in_memory import from_stamps
from pulserr_validate.observe.reading.photon_list import (
    PhotonList,
    Selection,
    unit_named,
    weights_warning,
    within,
)
from pulserr_validate.observe.reading.quoting import printable
from pulserr_validate.observe.reading.text_layout import (
    TIME_WORDS,
    Layout,
    find_layout,
    is_blank,
    words_of,
)

MAX_TEXT_BYTES = 1 << 30
_SAMPLE_LINES = 2000
_OTHER_UNITS = {"jd", "bjd", "hjd", "bmjd", "min", "minutes", "h", "hours", "ks", "ns"}
_CHANNEL_WORDS = {"pi", "pha", "channel", "chan"}
_KEV_IN = {"ev": 1e-3, "kev": 1.0, "mev": 1e3, "gev": 1e6}


def read_text_list(path: Path, selection: Selection) -> PhotonList:
    name = str(path)
    text = read_text(path, max_bytes=MAX_TEXT_BYTES)
    sample = list(islice(_lines(text), _SAMPLE_LINES))
    layout = find_layout(name, sample)
    _refuse_binned(name, layout)
    column = _time_column(name, layout, sample, selection.column)
    unit = selection.time_unit or _stated_unit(name, layout, column)
    stamps = _read_column(name, text, layout, column)
    _refuse_cut_off(name, text, layout, column, stamps)
    photons = from_stamps(name, stamps, unit)
    wanted = np.ones(photons.times.size, dtype=bool)
    if selection.channels:
        channel = _named(name, layout, "channel", _CHANNEL_WORDS)
        wanted &= within(_read_column(name, text, layout, channel), selection.channels)
    if selection.energy:
        energy = _named(name, layout, "energy", {"energy", "e", *_KEV_IN})
        kev = next((_KEV_IN[w] for w in words_of(layout.header[energy]) if w in _KEV_IN), 1.0)
        wanted &= within(kev * _read_column(name, text, layout, energy), selection.energy)
    return replace(photons, wanted=wanted, warnings=weights_warning(name, layout.header))


def _lines(text: str) -> Iterator[str]:
    """The lines, without holding them all at once."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + (1 << 20)) + 1 or len(text)
        yield from text[start:stop].splitlines()
        start = stop


def _read_column(name: str, text: str, layout: Layout, column: int) -> Floats:
    values = array("d")
    rows = islice(enumerate(_lines(text), start=1), layout.first_line - 1, None)
    for number, line in rows:
        if is_blank(line):
            continue
        fields = layout.split(line)
        value = layout.number(fields[column]) if column < len(fields) else None
        if value is None and layout.names(line) == layout.header:
            continue  # Files joined end to end repeat their header.
        if value is None or not math.isfinite(value):
            fault = "has no number" if value is None else "is NaN or infinite"
            raise InputError(
                f"{name}, line {number}: {printable(line)!r} {fault} in column {column + 1}."
                " Correct the line, or start it with #"
            )
        if len(fields) != layout.width and _in_doubt(layout, fields, column):
            raise InputError(
                f"{name}, line {number}: {printable(line)!r} has {counted(len(fields), 'column')}"
                f" where the other rows have {layout.width}. Correct the line, or start it with #"
            )
        values.append(value)
    return np.array(values)


def _in_doubt(layout: Layout, fields: list[str], column: int) -> bool:
    """Whether a row of another width may have been cut short, or have its cells shifted."""
    if len(fields) < layout.width:
        # Only a separator after it shows that a number is whole, and in its own column.
        return layout.separator is None or column == len(fields) - 1
    return layout.separator in (None, ",") and any(
        layout.number(field) is not None
        for field in fields[max(layout.width, len(layout.header)) :]
    )


def _refuse_cut_off(name: str, text: str, layout: Layout, column: int, stamps: Floats) -> None:
    """A file that ends inside a time may have lost digits. Order shows if that did harm."""
    last = text[-1000:].splitlines()[-1]
    ends_in_a_time = text[-1] in "0123456789." and len(layout.split(last)) == column + 1
    if not ends_in_a_time or is_blank(last) or stamps.size < MIN_PHOTONS:
        return
    steps = np.diff(stamps)
    in_order = (steps[:-1] >= 0).all()
    if (in_order and steps[-1] < 0) or stamps[-1] < stamps[:-1].min() - np.ptp(stamps[:-1]):
        raise InputError(
            f"{name} seems to be truncated: its last line, {printable(last)!r}, has no line end,"
            " and its time is out of place. Fetch the file again, or remove that line"
        )


def _refuse_binned(name: str, layout: Layout) -> None:
    words = {word for heading in layout.header for word in words_of(heading)[:1]}
    if layout.width > 1 and words & {"rate", "counts", "flux"}:
        what = "a binned light curve" if words & TIME_WORDS else "a spectrum or a light curve"
        raise InputError(f"{name} is {what}, not a list of each photon's arrival time")


def _time_column(name: str, layout: Layout, sample: list[str], wanted: str | int | None) -> int:
    headings = [heading.casefold() for heading in layout.header]
    if wanted is not None:
        if str(wanted).isdecimal() and 1 <= int(wanted) <= layout.width:
            return int(wanted) - 1
        if str(wanted).casefold() in headings:
            return headings.index(str(wanted).casefold())
        choices = [*map(printable, layout.header), *map(str, range(1, layout.width + 1))]
        raise InputError(f"{name}: {unknown('column', wanted, choices)}")
    if layout.width == 1:
        if layout.header and {*_CHANNEL_WORDS, "energy"} & set(words_of(layout.header[0])):
            raise InputError(f"{name} holds no times: its one column is {printable(headings[0])!r}")
        return 0
    timed = [i for i, heading in enumerate(layout.header) if TIME_WORDS & set(words_of(heading))]
    if len(timed) > 1:
        timed = [i for i in timed if set(words_of(headings[i])) <= {"time", "s"}] or timed
    if not timed:
        timed = _likely_times(layout, sample)
    if len(timed) != 1:
        shown = printable(", ".join(layout.header) or sample[layout.first_line - 1])
        raise InputError(
            f"{name}: cannot tell which column of {shown!r} holds the times."
            " Give its name or number (--column)"
        )
    return timed[0]


def _likely_times(layout: Layout, sample: list[str]) -> list[int]:
    """Without a name to go by: the columns of fractions, and of those the ones in order."""
    rows = [layout.split(line) for line in sample[layout.first_line - 1 :] if not is_blank(line)]
    # The last row may be cut off, which is reported once the column is known.
    rows = rows[:-1] or rows
    fractional, ordered = [], []
    for column in range(layout.width):
        values = np.array([layout.number(row[column]) for row in rows if column < len(row)], float)
        values = values[np.isfinite(values)]
        if (values != values.round()).any():
            fractional.append(column)
            if (np.diff(values) >= 0).all() and np.ptp(values) > 0:
                ordered.append(column)
    return ordered or (fractional if fractional == [0] else [])


def _stated_unit(name: str, layout: Layout, column: int) -> str | None:
    """Seconds, if the header says so. Any other unit must be confirmed by the option."""
    heading = layout.header[column] if column < len(layout.header) else ""
    stated = {unit_named(word) or word for word in words_of(heading)}
    if stated & {"ms", "us", "d", "mjd", *_OTHER_UNITS}:
        raise InputError(
            f"{name}: the heading {printable(heading)!r} suggests that the times are not in"
            " seconds. Give the time unit (--time-unit): s, ms, us, d or mjd"
        )
    return "s" if "s" in stated else None


def _named(name: str, layout: Layout, what: str, words: set[str]) -> int:
    for index, heading in enumerate(layout.header):
        if words & set(words_of(heading)):
            return index
    raise InputError(f"{name} has no column headed {what!r} to cut by")
