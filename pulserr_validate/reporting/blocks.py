"""What a report is made of. Every string is plain text: each format escapes it in its own way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.figure import Figure


class Measured(NamedTuple):
    """A value with its error: rounded together on a page, and two columns in a CSV file."""

    value: float
    error: float


class Badge(NamedTuple):
    """A verdict, and the one that was expected."""

    verdict: str
    expect: str = "holds"


class Link(NamedTuple):
    """Text that leads to the report of the run in a subfolder."""

    text: str
    folder: str


Entry = str | int | float | Measured | Badge | Link | None


@dataclass(frozen=True)
class Paragraph:
    text: str
    #: Set apart from the text round it, as a warning or a rule is.
    prominent: bool = False


@dataclass(frozen=True)
class Code:
    text: str
    #: If given, the text is folded away under this line.
    summary: str = ""


@dataclass(frozen=True)
class Table:
    """Shown on the page, up to a limit of rows, and written whole to tables/<name>.csv."""

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]


@dataclass(frozen=True)
class Plot:
    """Shown on the page, and written to figures/<name>.pdf."""

    name: str
    caption: str
    figure: Figure


Block = Paragraph | Code | Table | Plot


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block] = field(default_factory=tuple)
