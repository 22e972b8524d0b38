"""How the rows of a text table are written: their separator, decimal mark and comments."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

from pulserr_validate.errors import InputError

_COMMENT_MARKS = ("#", "%", "!", "//", "```")
# A missing value, or a spreadsheet's error, is a damaged row of data, never a title or a comment.
_NO_VALUE = re.compile(r"(?i:(nan|[-+]?inf|n/?a|none|null|#n/a)\b|#(div/0|value|ref|num|name)[!?])")
VALUE = re.compile(rf"""[\s"',;|]*([-+]?[.,]?\d|{_NO_VALUE.pattern})""")
#: Characters of a row that holds nothing.
_FILLING = " \t,;|\"'\x1a"
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}
_COMMA_NUMBER = re.compile(r"[-+]?(\d+(\.\d{3})*)?,\d+([eEdD][-+]?\d+)?")
#: A word, with the unit that may follow it in brackets, or anything in quotes.
_HEADER_WORD = re.compile(r'"[^"]*"|[(\[][^)\]]*[)\]](?!\S)|\S+(?:\s+[(\[][^)\]]*[)\]])?')


@dataclass(frozen=True)
class Marks:
    #: None for spaces and tabs.
    separator: str | None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        line = _without_comment(line)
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


def _without_comment(line: str) -> str:
    if "#" in line and '"' in line and (match := re.match(r'(?:"[^"]*"|[^#])*', line)):
        return match[0]
    return line.partition("#")[0]


def is_blank(line: str) -> bool:
    bare = line.lstrip(_FILLING)
    return not bare or (bare.startswith(_COMMENT_MARKS) and not _NO_VALUE.match(bare))


def likely_rows(lines: list[str], dense: bool) -> list[str]:
    """The lines that show how the rows are written, without their comments."""
    # A leading tab may close an empty cell, so it stays.
    filled = [_without_comment(line).rstrip().lstrip(" ") for line in lines if not is_blank(line)]
    with_digits = [line for line in filled if re.search(r"\d", line)]
    if dense and (rows := list(filter(VALUE.match, with_digits))):
        return rows
    # Early lines with words may be a title or a header.
    rows = [line for line in with_digits if re.search(r"(^|[\s,;|\"'])[-+]?[.,]?\d", line)]
    rows = rows[len(rows) // 2 :] + [row for row in rows[: len(rows) // 2] if not _has_words(row)]
    return rows or with_digits


def find_marks(name: str, rows: list[str], lines: list[str], dense: bool) -> Marks:
    """The separator and the decimal mark."""

    def share(mark: str) -> float:
        return sum(mark in re.sub(r'"[^"]*"', "", row) for row in rows) / len(rows)

    def with_decimal(separator: str | None) -> Marks:
        fields = [f.strip(" \"'") for row in rows for f in Marks(separator).split(row)]
        plain = [re.sub(r"[ '’]", "", field) for field in fields]
        commas = [field for field in plain if _COMMA_NUMBER.fullmatch(field)]
        points = any(re.fullmatch(r"[-+\d,]*\.\d+([eEdD][-+]?\d+)?", field) for field in plain)
        if not all(_GROUPED["."].fullmatch(field) for field in commas):
            return Marks(separator, ",")
        if commas and not points:
            raise InputError(
                f"{name}: the comma in {commas[0]!r} could mark decimals or thousands."
                " Save the numbers with a decimal point"
            )
        return Marks(separator)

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
        above = list(filter(_has_words, takewhile(lambda line: not VALUE.match(line), lines)))
        last = ([line for line in above if not is_blank(line)] or above or [""])[-1]
        return with_decimal(None if re.fullmatch(r'[#%!/\s]*"?\w+"?', last) else ",")
    headings = list(filter(_has_words, lines))
    padded = any(re.search(r",0\d", row) for row in rows)
    if headings and headings[-1].count(",") == 1 and not padded:
        return Marks(",")
    if headings or padded or " " in rows[0]:
        return with_decimal(None)
    raise InputError(
        f"{name}: {rows[0]!r} could be one number with a decimal comma, or two columns."
        " Add a header line that names the columns"
    )


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))
