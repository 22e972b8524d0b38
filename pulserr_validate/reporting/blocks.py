"""What a report is made of. Every string is plain text: each format escapes it in its own way."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pulserr_validate.judge import Verdict
from pulserr_validate.metrics.notation import Measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 300


class Badge(NamedTuple):
    """A verdict, and the one that was expected, if any was."""

    verdict: str
    expect: str | None = None
    #: Whether it holds only by the mean of its cells.
    on_average: bool = False
    lacks_results: bool = False
    #: Its own words, in place of the verdict's.
    words: str = ""

    @property
    def unexpected(self) -> bool:
        contradicts = self.expect and self.verdict not in (Verdict.INCONCLUSIVE, self.expect)
        return bool(contradicts) or self.lacks_results

    @property
    def sign(self) -> str:
        """A sign to stand beside the word, so that a verdict never rests on colour."""
        return {"holds": "✓", "fails": "✗"}.get(self.verdict, "?")

    def __str__(self) -> str:
        if self.words:
            return self.words
        word = "holds on average" if self.on_average else str(self.verdict)
        if self.lacks_results:
            return "lacks results"
        if self.unexpected:
            return f"{word}, unexpectedly"
        return "fails, as expected" if self.verdict == self.expect == "fails" else word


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
class Bullets:
    """A list whose items are each a link, and what is said of it."""

    items: Sequence[tuple[Link, str]]


@dataclass(frozen=True)
class Code:
    text: str
    #: If given, the text is folded away under this line.
    summary: str = ""


@dataclass(frozen=True)
class Table:
    """A table, shown on the page up to `MOST_ROWS`, and written whole to tables/<name>.csv.

    A column of `Measured` values is two columns in that file. <name>.tex has what the page shows.
    """

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    #: The rows that matter, by index. Those with a verdict other than "holds" need not be listed.
    marked: Collection[int] = ()
    #: What the page calls a column, where that differs from its name in the file.
    headings: Mapping[str, str] = field(default_factory=dict)
    #: The columns that only the CSV file has room for.
    only_in_csv: Collection[str] = ()


@dataclass(frozen=True)
class Plot:
    """A figure, shown on the page and written to figures/<name>.pdf."""

    name: str
    caption: str
    #: None once the registry has made `images` of it, which are all that a worker sends back.
    figure: "Figure | None"
    #: The figure's files by format, and its width and height in inches.
    images: Mapping[str, bytes] = field(default_factory=dict)
    size: tuple[float, ...] = ()


@dataclass(frozen=True)
class ClaimVerdict:
    """A claim with its verdict."""

    badge: Badge
    name: str
    #: Lines of text, by their labels.
    details: Mapping[str, str]
    #: Its place on the page, and the figure that shows it or a note on why there is none.
    anchor: str = ""
    lead: Plot | Paragraph | None = None
    #: What it measured, if it is undecided. The list of claims gives this after its name.
    measurement: str = ""


@dataclass(frozen=True)
class PrintedLaw:
    """The AW law, which each format sets as mathematics, with whose it is and what it means."""

    text: str = (
        "The AW law is from “Quantifying Period Uncertainty in X-ray Pulsars with Poisson-Limited"
        " Data”, by Singhal, Jain, Bala and Bhalerao. A is the height and W the width of a sinc²"
        " fitted to the peak of the Z² periodogram. The method aw applies it to each"
        " realisation. The extended AW law is what it predicts from the true source, with terms for"
        " gaps and harmonics that the formula above lacks."
    )


@dataclass(frozen=True)
class Download:
    """A table too large for any page, written to tables/<name>.csv. Markdown leaves it out."""

    name: str
    caption: str
    #: Columns by name: those that say what a row is of, and then its measured figures.
    labels: Mapping[str, np.ndarray]
    numbers: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Explorer:
    """The data of the interactive figure. Markdown leaves it out."""

    data: dict[str, Any]


Block = PrintedLaw | Paragraph | Bullets | Code | Table | Plot | ClaimVerdict | Download | Explorer


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]
    #: Whether an error kept some of it from being drawn.
    broken: bool = False


@dataclass(frozen=True, kw_only=True)
class Document:
    """A whole report, in no format yet."""

    title: str
    #: What the run asks, and what a reader must know to follow the answer.
    question: str = ""
    background: Sequence[PrintedLaw | Paragraph] = ()
    #: What holds and what does not, a paragraph each, and the verdict that colours them.
    headline: Sequence[str]
    tone: str
    #: The claims that are listed under the headline.
    overview: Sequence[ClaimVerdict] = ()
    description: str
    facts: Sequence[str]
    sections: Sequence[Section]

    @property
    def blocks(self) -> list[Block]:
        blocks = [block for section in self.sections for block in section.blocks]
        return blocks + [x.lead for x in blocks if isinstance(x, ClaimVerdict) and x.lead]


class Format(NamedTuple):
    """A way to write a document."""

    page: str
    #: The formats in which it needs each plot.
    images: tuple[str, ...]
    #: The page and the files that it links to, by their paths in its folder.
    files: Callable[[Document], dict[str, bytes]]
