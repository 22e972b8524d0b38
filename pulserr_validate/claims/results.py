"""A claim's result: plain data, of which a report makes its words and figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pulserr_validate.judge import Judgement, Verdict, combined
from pulserr_validate.judge.verdicts import Basis, Need, Points
from pulserr_validate.metrics.notation import PLAIN, Notation

#: Marks a field that is there for words, figures or the run, and stays out of summary.json.
UNLISTED = {"summary": False}


class Shown(NamedTuple):
    """What the figure of a claim draws."""

    label: str
    notation: Notation
    #: By the part's name, which is empty if there is only one.
    parts: Mapping[str, Points] = {}
    #: What a part is. If its name has two pieces, with a comma between them, what each is.
    part_labels: tuple[str, ...] = ("part",)


class Missing(NamedTuple):
    """The realisations of a claim's cells that its figure cannot use."""

    number: int
    of: int
    #: Their share in the cell that has most.
    worst: float
    #: Whether they are those in which no search came to an end, or all without a result.
    did_not_run: bool
    #: How many of them crashed, and how many only ran out of time.
    crashes: int
    timeouts: int
    #: Whether they are shown to be over 10% of some cell, though there are results too.
    outweigh: bool = False
    #: Whether they are not yet shown to be under 10% of each cell.
    may_outweigh: bool = False


@dataclass(frozen=True, kw_only=True)
class ClaimInterval:
    """What an inconclusive claim measured: an `IntervalEstimate` of a quantity, in `unit`."""

    of: str
    unit: str
    value: float
    low: float
    high: float
    at: str
    cells: int
    lowest: float
    highest: float


class Caveats(NamedTuple):
    """What limits a verdict."""

    missing: Missing | None = None
    #: Whether there is no figure at all.
    is_empty: bool = False
    #: Whether that is since the method's results lack what the metric needs, such as an error bar.
    is_not_given: bool = False
    #: Whether the claim would hold, but for these.
    is_withheld: bool = False
    #: Whether a staged run has too few realisations for a moment to hold.
    awaits_outliers: bool = False
    #: The independent segments that an observation holds, if they are too few to decide it,
    #: and whether more realisations would help at all.
    segments: tuple[float, bool] | None = None
    #: The `max_realisations` at which the run stopped.
    cap: int | None = None


@dataclass(frozen=True, kw_only=True)
class ClaimResult:
    """The verdict on a claim."""

    name: str
    #: The claim's table in the suite: check, power_law, comparison, ...
    kind: str
    verdict: Verdict
    expect: str
    #: What was claimed, as a sentence: "For aw, the coverage at 1σ is at least 65%."
    claimed: str
    #: What was measured, in figures: "68.1 ± 0.3% on average".
    measured: str
    #: How many cells it was judged on.
    cells: int
    method: str | None = None
    where: str | None = None
    reason: str | None = None
    place: str | None = None
    quoted: str | None = None
    #: Whether there are no results, or so many failures that the rest cannot speak for them.
    lacks_results: bool = False
    #: Of an inconclusive claim: about how many in each cell would decide it; None if none would.
    realisations_needed: int | None = None
    #: Of an inconclusive claim that has enough results.
    interval: ClaimInterval | None = None
    #: Of a verdict on a moment: the share of outliers, of any size, that it cannot exclude.
    outliers_not_excluded: float | None = None
    #: The cells in which a control has sharpened its figure.
    controlled_cells: int = 0
    need: Need = field(default=Need(), metadata=UNLISTED)
    #: The judgement on each part, by its name.
    parts: Mapping[str, Judgement] = field(metadata=UNLISTED)
    #: How the parts' figures are written.
    notation: Notation = field(default=PLAIN, metadata=UNLISTED)
    #: What a reader must know of this kind of claim, or of how its cells were chosen.
    note: str = field(default="", metadata=UNLISTED)
    caveats: Caveats = field(default=Caveats(), metadata=UNLISTED)

    @property
    def deciding_part(self) -> str:
        """The name of the worst of the parts that are undecided, or else of all."""
        undecided = [name for name, x in self.parts.items() if x.verdict is Verdict.INCONCLUSIVE]
        return max(undecided or self.parts, key=lambda name: self.parts[name].beyond, default="")

    def subject_of(self, part: str) -> str:
        """What that part's figure is of, without an article."""
        return part.removeprefix("the ")

    @property
    def is_decided(self) -> bool:
        """Whether it came out as expected, and if it holds, in every cell."""
        on_average = getattr(self, "basis", None) == Basis.MEAN
        return self.verdict == self.expect and not (on_average or self.lacks_results)

    @property
    def contradicts(self) -> bool:
        """Whether the verdict is conclusive, and not the one expected."""
        return self.verdict not in (Verdict.INCONCLUSIVE, self.expect)


@dataclass(frozen=True, kw_only=True)
class CheckResult(ClaimResult):
    """The verdict on any claim but a power law. `value` is the mean over its cells."""

    metric: str
    value: float
    error: float
    #: The claimed bounds; infinite on an open side.
    low: float
    high: float
    basis: Basis | None = None
    #: The coordinates of the cell that is farthest out, or nearest to a bound.
    worst: dict[str, Any] | None = None
    #: A table of the claim's parts, where it has several. All rows have the same keys.
    rows: tuple[dict[str, Any], ...] = ()
    #: What is bounded, in words and without an article.
    subject: str = field(metadata=UNLISTED)
    shown: Shown = field(metadata=UNLISTED)
    #: The name of the part whose figure is quoted. Without one, each part counts as a `part_noun`.
    quoted_part: str | None = field(default=None, metadata=UNLISTED)
    part_noun: str = field(default="part", metadata=UNLISTED)
    #: Whether it is a check that its metric is near the ideal value, from both sides.
    says_is_right: bool = field(default=False, metadata=UNLISTED)

    @property
    def deciding_part(self) -> str:
        return super().deciding_part if self.quoted_part is None else self.quoted_part

    def subject_of(self, part: str) -> str:
        if self.quoted_part is None:
            return f"{self.subject} ({self.part_noun} {part})"
        return f"{self.subject} ({part})" if len(self.parts) > 1 else self.subject

    @property
    def stands_aside(self) -> bool:
        """Whether an observation is too short to decide it. It then does not hold up an answer."""
        return self.verdict is Verdict.INCONCLUSIVE and self.caveats.segments is not None


def fields_of(parts: Mapping[str, Judgement], shown: Shown) -> dict[str, Any]:
    """The fields of a `CheckResult` that follow from its parts."""
    verdict, basis = combined(part.verdict for part in parts.values()), None
    alike = [part for part in parts.values() if part.verdict is verdict]
    if verdict is Verdict.HOLDS:
        basis = Basis.MEAN if any(part.basis is Basis.MEAN for part in alike) else Basis.EVERY_CELL
    points = {name: part.points for name, part in parts.items() if part.points}
    return {
        "parts": parts,
        "verdict": verdict,
        "basis": basis,
        "worst": max(alike, key=lambda part: part.beyond).worst_cell if alike else None,
        "need": Need.of_all(part.need for part in parts.values()),
        "shown": shown._replace(parts=points),
    }
