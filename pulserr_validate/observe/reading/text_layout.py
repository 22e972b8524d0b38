"""How a text table is laid out: its separator, its decimal mark, its header and its first row."""

import csv
import re
from dataclasses import dataclass, replace

from pulserr_validate.errors import InputError

TIME_WORDS = {"time", "times", "t", "toa", "toas", "arrival", "met", "mjd", "barytime", "tdb"}
_COMMENT_MARKS = ("#", "%", "!", "//", "```")
_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!")
#: Characters of a row that holds nothing.
_FILLING = " \t,;|\"'\xa0\x1a\ufeff"
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f’]\d{3})+(,\d*)?"),
}
_COMMA_NUMBER = re.compile(r"[-+−]?\d+(\.\d{3})*,\d+([eE][-+]?\d+)?")
#: A word, with the unit that may follow it in brackets, or anything in quotes.
_HEADER_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')


@dataclass(frozen=True)
class Layout:
    #: None for spaces and tabs.
    separator: str | None
    decimal: str = "."
    header: tuple[str, ...] = ()
    #: The number, from 1, of the line where the rows begin.
    first_line: int = 1
    width: int = 1

    def split(self, line: str) -> list[str]:
        line = line.partition("#")[0]
        if self.separator is None:
            return line.split()
        if '"' in line:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)

    def number(self, field: str) -> float | None:
        if self.decimal == ".":
            try:
                return float(field)
            except ValueError:
                pass
        text = field.strip(" \t\xa0\"'=\ufeff").replace("−", "-").replace("D", "E")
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
        return tuple(field.strip(" \t\xa0\"'\ufeff") for field in fields)


def is_blank(line: str) -> bool:
    bare = line.lstrip(_FILLING)
    return not bare or (
        bare.startswith(_COMMENT_MARKS) and not bare.startswith(_SPREADSHEET_ERRORS)
    )


def find_layout(name: str, lines: list[str]) -> Layout:
    """The layout that the opening lines of a file show."""
    # A leading tab may close an empty cell, so it stays.
    filled = [line.partition("#")[0].rstrip().lstrip(" ") for line in lines if not is_blank(line)]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    if not with_digits:
        raise InputError(f"{name} holds no times: it is neither FITS nor a list of numbers")
    # Early lines with words may be a title or a header.
    rows = [line for line in with_digits if re.search(r"(^|[\s,;|\"'])[-+−]?[.,]?\d", line)]
    rows = rows[len(rows) // 2 :] + [row for row in rows[: len(rows) // 2] if not _has_words(row)]
    rows = rows or with_digits
    words = [line for line in lines if _has_words(line)]
    layout = _marks(name, rows, words[-1] if words else None)
    typical = layout.split(rows[len(rows) // 4])
    numeric = [layout.number(field) is not None for field in typical]
    if not any(numeric):
        raise InputError(
            f"{name} holds no times as plain numbers: one of its rows is {rows[0][:60]!r}"
        )
    first = next(
        index
        for index, line in enumerate(lines)
        if not is_blank(line) and _is_row(layout, line, numeric)
    )
    width = len(_without_tail(typical))
    header, first = _header(layout, lines[:first], range(width, len(typical) + 1))
    return replace(layout, header=header, first_line=first + 1, width=width)


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=Time)", " ", heading).casefold())


def _header(layout: Layout, above: list[str], widths: range) -> tuple[tuple[str, ...], int]:
    """The names of the columns, and the index of the line where the rows begin."""
    fitting = {
        index: names
        for index, line in enumerate(above)
        if re.search(r"\w", line)
        and len(_without_tail(list(names := layout.names(line)))) in widths
    }
    units = [index for index, names in fitting.items() if all(map(_is_unit, names))]
    named = [index for index in fitting if index not in units] or units
    if not named:
        return (), len(above)

    def names_times(index: int) -> bool:
        return any(TIME_WORDS.intersection(words_of(name)) for name in fitting[index])

    at = max(named, key=lambda index: (not is_blank(above[index]), names_times(index), index))
    header, last = fitting[at], at
    if units and units[-1] > at:
        last = units[-1]
        header = tuple(f"{a} {b}" for a, b in zip(header, fitting[last], strict=False))
    # Under a true header every line is a row, however broken.
    return header, last + 1 if names_times(at) and not is_blank(above[at]) else len(above)


def _marks(name: str, rows: list[str], heading: str | None) -> Layout:
    """The separator and the decimal mark."""

    def in_most(mark: str) -> bool:
        return 2 * sum(mark in re.sub(r'"[^"]*"', "", row) for row in rows) > len(rows)

    def with_decimal(separator: str | None) -> Layout:
        fields = [f.strip(" \"'") for row in rows for f in Layout(separator).split(row)]
        plain = [re.sub(r"[ '\xa0\u202f’]", "", field) for field in fields]
        commas = [field for field in plain if _COMMA_NUMBER.fullmatch(field)]
        points = any(re.fullmatch(r"[-+\d,]*\.\d+([eE][-+]?\d+)?", field) for field in plain)
        if all(_GROUPED["."].fullmatch(field) for field in commas) and (points or not commas):
            return Layout(separator)
        if all(_GROUPED["."].fullmatch(field) for field in commas):
            raise InputError(
                f"{name}: the comma in {commas[0]!r} could mark decimals or thousands."
                " Save the times with a decimal point"
            )
        return Layout(separator, ",")

    for separator in (";", "|"):
        if in_most(separator):
            return with_decimal(separator)
    if in_most("\t"):
        # Tabs that only line columns up come in runs, or beside spaces.
        aligned = len({row.count("\t") for row in rows}) > 1
        return with_decimal(None if aligned else "\t")
    if not in_most(","):
        return with_decimal(None)
    if not all(
        "," not in word or _COMMA_NUMBER.fullmatch(word) for row in rows for word in row.split()
    ):
        return with_decimal(",")
    # Every comma stands alone between digits: 12,5 is one number or two.
    padded = any(re.search(r",0\d", row) for row in rows)
    if heading is not None and heading.count(",") == 1 and not padded:
        return Layout(",")
    if heading is not None or padded or " " in rows[0]:
        return with_decimal(None)
    raise InputError(
        f"{name}: {rows[0]!r} could be one number with a decimal comma, or two columns."
        " Add a header line that names the columns"
    )


def _is_row(layout: Layout, line: str, numeric: list[bool]) -> bool:
    """Whether a line has numbers where the rows have them, and no more words than they do."""
    fields = layout.split(line)
    lead = numeric.index(True)
    # A mistyped number starts a row too, so that it is reported and not skipped as a title.
    if len(fields) <= lead or not (
        layout.number(fields[lead]) is not None or re.fullmatch(r"\s*\d\S*", fields[lead])
    ):
        return False
    words = sum(bool(field.strip()) and layout.number(field) is None for field in fields)
    return words <= numeric.count(False) or (len(fields) == len(numeric) and words == 1)


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))


def _without_tail(fields: list[str]) -> list[str]:
    """Spreadsheets end rows with empty cells."""
    while fields and not fields[-1].strip():
        fields = fields[:-1]
    return fields


def _is_unit(field: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|s|sec|ms|d|keV|eV|chan|-*", field))
