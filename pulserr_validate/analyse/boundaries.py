"""The boundaries that were stored beside a cube, with what each means in words."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from pulserr_validate.claims.results import UNLISTED
from pulserr_validate.metrics.cells import label
from pulserr_validate.metrics.notation import PLAIN, Notation
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.suite.own_metrics import definitions


@dataclass(frozen=True, kw_only=True)
class BoundaryResult:
    """Where a metric crosses a value on one line of the grid."""

    name: str
    #: The coordinates of the other axes.
    at: dict[str, Any] = field(default_factory=dict)
    #: The crossing and its 95% interval; None unless there is just one.
    value: float | None = None
    low: float | None = None
    high: float | None = None
    #: found, imprecise, none, several, undecided or pending.
    outcome: str = "pending"
    explanation: str = ""
    metric: str
    method: str | None = None
    crosses: float
    along: str
    precision: float
    range: list[float] | None = None
    #: The value, low and high of each crossing that was seen.
    crossings: list[dict[str, float]] = field(default_factory=list)
    #: Points away from any crossing where the metric cannot be told from `crosses`.
    doubtful: list[float] = field(default_factory=list)
    without_value: list[float] = field(default_factory=list)
    realisations: int = 0
    #: For each point that has a value, in rising order: x, value, error, realisations, side
    #: (1 above, −1 below, 0 neither), its A, height, cycles, photons, harmonics, exposure and T.
    points: dict[str, list[float]] = field(default_factory=dict, metadata=UNLISTED)
    notation: Notation = field(default=PLAIN, metadata=UNLISTED)

    @property
    def crossed(self) -> str:
        return self.notation.number(self.crosses)

    @property
    def first_side(self) -> int:
        """1 if the metric starts above `crosses`, −1 if below, and 0 if it is never clear."""
        return int(next(filter(None, self.points.get("side", ())), 0))


def boundaries_of(cube: xr.Dataset, suite: dict[str, Any]) -> tuple[BoundaryResult, ...]:
    """Each stored line. Without any, each boundary of the suite is pending as a whole."""
    lines = json.loads(cube.attrs.get("boundaries", "[]")) or [
        {key: value for key, value in table.items() if key != "where"}
        for table in suite.get("boundary", ())
    ]
    metrics = METRICS | definitions(suite)
    results = [BoundaryResult(**x, notation=Notation.of(metrics[x["metric"]])) for x in lines]
    return tuple(replace(each, explanation=" ".join(_sentences(each))) for each in results)


def interval_text(value: float, low: float, high: float) -> str:
    """A crossing and its interval, to the second digit of half that interval.

    >>> interval_text(24.02, 22.93, 25.18), interval_text(3.412, 3, 4)
    ('24.0 (22.9 to 25.2)', '3.41 (3 to 4)')
    """
    places = 1 - math.floor(math.log10((high - low) / 2))
    texts = [f"{round(x, places):.{max(places, 0)}f}" for x in (value, low, high)]
    if (size := max(abs(low), abs(high))) < 1e-3:
        digits = max(places + math.floor(math.log10(size)), 0)
        texts = [f"{x:.{digits}e}" for x in (value, low, high)]
    elif low % 1 == high % 1 == 0:
        texts[1:] = f"{low:.0f}", f"{high:.0f}"
    return "{} ({} to {})".format(*texts)


def _sentences(line: BoundaryResult) -> list[str]:
    if line.outcome == "pending" or line.range is None:
        return ["Not yet found: the same command resumes the run."]
    if not line.points["x"]:
        return [f"{line.metric} has no value {_stretch(line, line.range)}."]
    sentences = [_finding(line)]
    if line.outcome == "imprecise":
        sentences.append(
            f"The precision of {100 * line.precision:g}% was not reached within max_realisations."
        )
    if line.doubtful and line.outcome != "several":
        where = _stretch(line, line.doubtful)
        sentences.append(f"Within max_realisations, it cannot be told from {line.crossed} {where}.")
    if line.without_value:
        sentences.append(f"It has no value {_stretch(line, line.without_value)}.")
    return sentences


def _finding(line: BoundaryResult) -> str:
    metric, crosses = line.metric, line.crossed
    if line.outcome == "several":
        where = _stretch(line, [line.crossings[0]["low"], line.crossings[-1]["high"]])
        return (
            f"More than one crossing: {metric} crosses {crosses} at least {_times(line)} {where}."
        )
    if line.crossings:
        verb = "rises" if line.first_side < 0 else "falls"
        place = interval_text(**line.crossings[0])
        return f"{metric} {verb} through {crosses} at {line.along} = {place}."
    if line.outcome == "undecided":
        return f"Undecided: {metric} was not seen to cross {crosses}."
    side = "above" if line.first_side > 0 else "below"
    return f"No crossing: {metric} stays {side} {crosses} {_stretch(line, line.points['x'])}."


def _times(line: BoundaryResult) -> str:
    return "twice" if len(line.crossings) == 2 else f"{len(line.crossings)} times"


def _stretch(line: BoundaryResult, places: list[float]) -> str:
    first, last = min(places), max(places)
    ends = [label(first), label(last)]
    if ends[0] == ends[1]:
        ends = [f"{first:.10g}", f"{last:.10g}"]
    if first == last:
        return f"at {line.along} = {label(first)}"
    return f"between {line.along} = {ends[0]} and {ends[1]}"
