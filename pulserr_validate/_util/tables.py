"""The one reader of text tables, as people, programs and spreadsheets save them.

The rows show the separator and the decimal mark. Above them may stand titles, comments, a header
and a row of units. A row that is damaged or ambiguous is refused, never skipped.
"""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.text import read_text
from pulserr_validate._util.wording import counted, printable
from pulserr_validate.errors import InputError

_SAMPLE_LINES = 2000
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
)
_COMMENT_MARKS = ("#", "%", "!", "//", "```")
# A missing value, or a spreadsheet's error, is a damaged row of data, never a title or a comment.
_NO_VALUE = re.compile(r"(?i:(nan|[-+]?inf|n/?a|none|null|#n/a)\b|#(div/0|value|ref|num|name)[!?])")
_VALUE = re.compile(rf"""[\s"',;|]*([-+]?[.,]?\d|{_NO_VALUE.pattern})""")
#: Characters of a row that holds nothing.
_FILLING = " \t,;|\"'\x1a"
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}
_COMMA_NUMBER = re.compile(r"[-+]?(\d+(\.\d{3})*)?,\d+([eEdD][-+]?\d+)?")
#: A word, with the unit that may follow it in brackets, or anything in quotes.
_HEADER_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')


class NoNumbers(InputError):
    """A text has no row with a digit in it."""


@dataclass(frozen=True)
class _Marks:
    #: None for spaces and tabs.
    separator: str | None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        line = line.partition("#")[0]
        if self.separator is None:
            return re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
        if '"' in line:
            with suppress(csv.Error):
                return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)

    def number(self, field: str) -> float | None:
        if self.decimal == ".":
            try:
                return float(field)
            except ValueError:
                pass
        # Fortran writes D for the exponent.
        text = field.strip(" \t\"'=").upper().replace("D", "E")
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(rf"[^-\d{self.decimal}]", "", text)
        elif self.decimal == "," and "." in text:
            return None
        try:
            return float(text.replace(self.decimal, "."))
        except ValueError:
            return None

    def names(self, line: str) -> tuple[str, ...]:
        """A line read as a header, which may be commented out."""
        line = re.sub(r"^[#%!/ ]+", "", line).replace("#", "")
        fields = _HEADER_WORD.findall(line) if self.separator is None else self.split(line)
        return tuple(field.strip(" \t\"'") for field in fields)


class TextTable:
    """A file's table. Its layout is found at once, and its columns are read on demand.

    `is_key` says whether a heading names the main column, which tells a header from a title.
    A `dense` table is short and has a value in every cell. That settles what is otherwise in
    doubt: a run of tabs is one separator, and so is a comma that every row has.
    """

    #: The name of each column, and its entry in a row of units; empty if there is no such row.
    header: tuple[str, ...] = ()
    units: tuple[str, ...] = ()

    def __init__(
        self, path: Path, max_bytes: int, is_key: Callable[[str], object], *, dense: bool = False
    ) -> None:
        self.name, self._is_key, self._dense = str(path), is_key, dense
        text = read_text(path, max_bytes=max_bytes)
        self._text = text if text.isascii() else text.translate(_TYPOGRAPHY)
        if dense:
            tidied = (re.sub(r"\t+", "\t", line.strip()) for line in self._lines())
            self._text = "\n".join(tidied)
        lines = list(islice(self._lines(), None if dense else _SAMPLE_LINES))
        rows = _likely_rows(lines, dense)
        if not rows:
            raise NoNumbers(f"{path} holds no numbers")
        self._marks = _find_marks(self.name, rows, lines, dense)
        typical = self._marks.split(rows[0 if dense else len(rows) // 4])
        numeric = [self._marks.number(field) is not None for field in typical]
        if not any(numeric) and not dense:
            raise InputError(f"{path} holds no plain numbers: one of its rows is {rows[0][:60]!r}")
        self.width = len(_without_tail(typical))
        above = list(takewhile(lambda line: not self._is_row(line, numeric), lines))
        self._skipped = self._find_header(above, range(self.width, len(typical) + 1))
        #: The last line above the rows that is not a comment.
        self.line_above = next((line for line in reversed(above) if not _is_blank(line)), "")
        #: The first lines that are rows.
        self.opening = [line for line in lines[self._skipped :] if not _is_blank(line)]

    def column(self, index: int) -> Floats:
        """A column's numbers, all finite. The first column is 0."""
        marks, values = self._marks, array("d")
        for number, line in islice(enumerate(self._lines(), start=1), self._skipped, None):
            if _is_blank(line):
                continue
            fields = marks.split(line)
            value = marks.number(fields[index]) if index < len(fields) else None
            if value is None and marks.names(line) == self.header:
                continue  # Files joined end to end repeat their header.
            if value is None:
                fault = f"has no number in column {index + 1}"
            elif not math.isfinite(value):
                fault = f"is NaN or infinite in column {index + 1}"
            elif (self._dense or len(fields) != self.width) and self._in_doubt(fields, index):
                found = counted(len(_without_tail(fields)), "column")
                fault = f"has {found} where other rows have {self.width}"
            else:
                values.append(value)
                continue
            raise InputError(
                f"{self.name}, line {number}: {printable(line)!r} {fault}."
                " Correct the line, or start it with #"
            )
        return np.array(values)

    def sample(self, index: int) -> Floats:
        """A column's finite numbers in the opening rows, but for the last, which may be cut off."""
        rows = map(self._marks.split, self.opening[:-1] or self.opening)
        numbers = [self._marks.number(row[index]) for row in rows if index < len(row)]
        values = np.array(numbers, float)
        return values[np.isfinite(values)]

    def ends_within(self, index: int) -> str | None:
        """The last row, if the file ends in that column's number, which may have lost digits."""
        last = self._text[-1000:].splitlines()[-1]
        in_number = self._text[-1] in "0123456789." and len(self._marks.split(last)) == index + 1
        return last if in_number and not _is_blank(last) else None

    def _lines(self) -> Iterator[str]:
        """The lines, without holding them all at once."""
        start = 0
        while start < len(self._text):
            stop = self._text.find("\n", start + (1 << 20)) + 1 or len(self._text)
            yield from self._text[start:stop].splitlines()
            start = stop

    def _is_row(self, line: str, numeric: list[bool]) -> bool:
        """Whether a line has numbers where the rows have them, and no more words than they do."""
        if _is_blank(line):
            return False
        fields, number = self._marks.split(line), self._marks.number
        if not any(numeric) or (self._dense and numeric[0]):
            return bool(_VALUE.match(line))
        lead = numeric.index(True)
        # A mistyped number starts a row too, so that it is reported and not skipped as a title.
        if len(fields) <= lead or not (
            number(fields[lead]) is not None or re.fullmatch(r"\s*\d\S*", fields[lead])
        ):
            return False
        words = sum(bool(field.strip()) and number(field) is None for field in fields)
        return words <= numeric.count(False) or (len(fields) == len(numeric) and words == 1)

    def _find_header(self, above: list[str], widths: range) -> int:
        """Set the header and the units, and return how many lines stand before the rows."""
        fitting = {
            index: names
            for index, line in enumerate(above)
            if re.search(r"\w", line)
            and len(_without_tail(list(names := self._marks.names(line)))) in widths
        }
        units = [index for index, names in fitting.items() if all(map(_is_unit, names))]
        named = [index for index in fitting if index not in units] or units
        if not named:
            return len(above)
        keyed = {index for index in named if any(map(self._is_key, fitting[index]))}
        at = max(named, key=lambda index: (not _is_blank(above[index]), index in keyed, index))
        self.header = fitting[at]
        is_certain = at in keyed and not _is_blank(above[at])
        if is_certain and not units and at + 1 in fitting and not _is_blank(above[at + 1]):
            units = [] if self._has_value(above[at + 1]) else [at + 1]
        if units and units[-1] > at:
            at = units[-1]
            self.units = fitting[at]
        if not is_certain:
            return len(above)
        # Under a certain header every line that may hold data is a row, however broken.
        leading = takewhile(lambda line: not self._may_hold_data(line), above[at + 1 :])
        return at + 1 + len(list(leading))

    def _has_value(self, line: str) -> bool:
        return any(map(_VALUE.match, [line, *self._marks.split(line)]))

    def _may_hold_data(self, line: str) -> bool:
        holds = self._has_value(line) if self._dense else re.search(r"\w", line)
        return bool(holds) and not _is_blank(line)

    def _in_doubt(self, fields: list[str], index: int) -> bool:
        """Whether a row may have been cut short, or have its cells shifted."""
        separator = self._marks.separator
        if self._dense:
            return len(_without_tail(fields)) != self.width
        if len(fields) < self.width:
            # Only a separator after it shows that a number is whole, and in its own column.
            return separator is None or index == len(fields) - 1
        extra = fields[max(self.width, len(self.header)) :]
        return separator in (None, ",") and any(self._marks.number(f) is not None for f in extra)


def _is_blank(line: str) -> bool:
    bare = line.lstrip(_FILLING)
    return not bare or (bare.startswith(_COMMENT_MARKS) and not _NO_VALUE.match(bare))


def _likely_rows(lines: list[str], dense: bool) -> list[str]:
    """The lines that show how the rows are written, without their comments."""
    # A leading tab may close an empty cell, so it stays.
    filled = [line.partition("#")[0].rstrip().lstrip(" ") for line in lines if not _is_blank(line)]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    if dense and (rows := list(filter(_VALUE.match, with_digits))):
        return rows
    # Early lines with words may be a title or a header.
    rows = [line for line in with_digits if re.search(r"(^|[\s,;|\"'])[-+]?[.,]?\d", line)]
    rows = rows[len(rows) // 2 :] + [row for row in rows[: len(rows) // 2] if not _has_words(row)]
    return rows or with_digits


def _find_marks(name: str, rows: list[str], lines: list[str], dense: bool) -> _Marks:
    """The separator and the decimal mark."""

    def share(mark: str) -> float:
        return sum(mark in re.sub(r'"[^"]*"', "", row) for row in rows) / len(rows)

    def with_decimal(separator: str | None) -> _Marks:
        fields = [f.strip(" \"'") for row in rows for f in _Marks(separator).split(row)]
        plain = [re.sub(r"[ '’]", "", field) for field in fields]
        commas = [field for field in plain if _COMMA_NUMBER.fullmatch(field)]
        points = any(re.fullmatch(r"[-+\d,]*\.\d+([eEdD][-+]?\d+)?", field) for field in plain)
        if not all(_GROUPED["."].fullmatch(field) for field in commas):
            return _Marks(separator, ",")
        if commas and not points:
            raise InputError(
                f"{name}: the comma in {commas[0]!r} could mark decimals or thousands."
                " Save the numbers with a decimal point"
            )
        return _Marks(separator)

    for separator in (";", "|"):
        if share(separator) > 0.5:
            return with_decimal(separator)
    if share("\t") > 0.5:
        # Tabs that only line columns up come in runs, or beside spaces.
        aligned = len({row.count("\t") for row in rows}) > 1
        return with_decimal(None if aligned else "\t")
    words = [word.strip("'") for row in rows for word in row.split() if "," in word]
    if (share(",") < 1 if dense else share(",") <= 0.5) or (
        all(re.search(r"\d'? +'?[-+]?\d", row) for row in rows)
        and all(_COMMA_NUMBER.fullmatch(word) or _GROUPED["."].fullmatch(word) for word in words)
    ):
        return with_decimal(None)
    if not all(_COMMA_NUMBER.fullmatch(word) and word[0] != "," for word in words):
        return with_decimal(",")
    # Every comma stands alone between digits: 12,5 is one number or two.
    if dense:
        above = list(filter(_has_words, takewhile(lambda line: not _VALUE.match(line), lines)))
        last = ([line for line in above if not _is_blank(line)] or above or [""])[-1]
        return with_decimal(None if re.fullmatch(r'[#%!/\s]*"?\w+"?', last) else ",")
    headings = list(filter(_has_words, lines))
    padded = any(re.search(r",0\d", row) for row in rows)
    if headings and headings[-1].count(",") == 1 and not padded:
        return _Marks(",")
    if headings or padded or " " in rows[0]:
        return with_decimal(None)
    raise InputError(
        f"{name}: {rows[0]!r} could be one number with a decimal comma, or two columns."
        " Add a header line that names the columns"
    )


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))


def _without_tail(fields: list[str]) -> list[str]:
    """The fields without the empty cells that spreadsheets end rows with."""
    while fields and not fields[-1].strip():
        fields = fields[:-1]
    return fields


def _is_unit(field: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|s|sec|ms|d|keV|eV|chan|-*", field))
