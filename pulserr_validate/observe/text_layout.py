"""How a text table is laid out: its separator, its decimal mark, its header and its first row."""

import csv
import re
from dataclasses import dataclass, replace

from pulserr_validate.errors import InputError

COMMENT_MARKS = ("#", "%", "!", "//")
#: Characters of a row that holds nothing.
FILLING = " \t,;|\"'\xa0\x1a\ufeff"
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
        line = line.lstrip("#%!/ ")
        fields = _HEADER_WORD.findall(line) if self.separator is None else self.split(line)
        return tuple(field.strip(" \t\xa0\"'\ufeff") for field in fields)


def is_blank(line: str) -> bool:
    bare = line.lstrip(FILLING)
    return not bare or bare.startswith(COMMENT_MARKS)


def find_layout(name: str, lines: list[str]) -> Layout:
    """The layout that the opening lines of a file show."""
    filled = [line.partition("#")[0].strip() for line in lines if not is_blank(line)]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    if not with_digits:
        raise InputError(f"{name} holds no times: it is neither FITS nor a list of numbers")
    # The later half is past any title and header.
    rows = with_digits[len(with_digits) // 2 :]
    words = [line for line in lines if re.search(r"[^\W\deE]", line)]
    layout = _marks(name, rows, words[-1] if words else None)
    typical = layout.split(rows[len(rows) // 2])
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
    upwards = [line for line in reversed(lines[:first]) if re.search(r"\w", line)]
    header: tuple[str, ...] = ()
    # A header may have a row of units, or comments, under it.
    for line in sorted(upwards, key=is_blank):
        names = layout.names(line)
        if width <= len(_without_tail(list(names))) <= len(typical):
            if header and all(_is_unit(field) for field in header):
                names = tuple(f"{a} {b}" for a, b in zip(names, header, strict=False))
            elif header:
                break
            header = names
    return replace(layout, header=header, first_line=first + 1, width=width)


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
    if len(fields) <= lead or layout.number(fields[lead]) is None:
        return False
    words = sum(bool(field.strip()) and layout.number(field) is None for field in fields)
    return words <= numeric.count(False) or (len(fields) == len(numeric) and words == 1)


def _without_tail(fields: list[str]) -> list[str]:
    """Spreadsheets end rows with empty cells."""
    while fields and not fields[-1].strip():
        fields = fields[:-1]
    return fields


def _is_unit(field: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|s|sec|ms|d|keV|eV|chan|-*", field))
