"""Tables as text for a page, and as CSV."""

from numbers import Real

import pandas as pd

from pulserr_validate.analyse.results import Measured
from pulserr_validate.reporting.blocks import Badge, Entry, Link, Table
from pulserr_validate.reporting.text import NO_VALUE, number, one_line


def shown(entry: Entry) -> str:
    """An entry as a reader sees it."""
    if isinstance(entry, Link):
        return one_line(entry.text)
    if isinstance(entry, Badge):
        return f"{entry.sign} {entry}"
    if isinstance(entry, Measured):
        return NO_VALUE if pd.isna(entry.value) else str(entry).replace("-", "−")
    return number(entry)


def numeric_columns(table: Table) -> list[bool]:
    """Which columns are set to the right."""
    return [
        all(row[index] is None or isinstance(row[index], Real | Measured) for row in table.rows)
        for index in range(len(table.columns))
    ]


def table_csv(table: Table) -> bytes:
    names: list[str] = []
    columns: list[list[object]] = []
    for index, name in enumerate(table.columns):
        entries = [row[index] for row in table.rows]
        names.append(name)
        columns.append([_stored(entry) for entry in entries])
        if any(isinstance(entry, Measured) for entry in entries):
            names.append(f"{name} error")
            columns.append([getattr(entry, "error", None) for entry in entries])
    return frame_csv(pd.DataFrame(list(zip(*columns, strict=True)), columns=names, dtype=object))


def _stored(entry: Entry) -> object:
    if isinstance(entry, Measured):
        return entry.value
    if isinstance(entry, Link):
        return entry.text
    return str(entry) if isinstance(entry, Badge) else entry


def frame_csv(frame: pd.DataFrame) -> bytes:
    """UTF-8, with an empty field where there is no value."""
    inert = frame.apply(lambda column: column.map(_inert) if column.dtype.kind == "O" else column)
    header = [_inert(str(name)) for name in frame.columns]
    return inert.to_csv(index=False, header=header, lineterminator="\n").encode()


def _inert(entry: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(entry, str):
        return entry
    text = one_line(entry)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
