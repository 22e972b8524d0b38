"""Claims that a metric lies within bounds."""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from pulserr_validate._util.wording import counted
from pulserr_validate.claims.base import (
    Bounded,
    Formula,
    MetricName,
    OfMethod,
    Outline,
    check_number,
)
from pulserr_validate.claims.results import CheckResult, Shown
from pulserr_validate.judge import FEWEST_REALISATIONS, CellEvidence
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import cell_at
from pulserr_validate.metrics.notation import PLAIN, Notation
from pulserr_validate.metrics.statistics import Scale
from pulserr_validate.metrics.table import METRICS

_TRIED_IF_STAGED = 4096
#: A suite may give a list, which `Check.for_each_method` splits as the suite is read.
_Methods: Any = str | Annotated[list[str], Field(min_length=1, max_length=100)] | None


class Check(OfMethod, Bounded):
    """In every selected cell, a metric lies within bounds."""

    kind: ClassVar[str] = "check"
    takes_control: ClassVar[bool] = True

    method: _Methods = Field(
        None,
        description="Needed if the suite has several methods. A list gives a verdict for each.",
    )
    metric: MetricName = Field(description="The metric to judge.")
    relative_to: Formula | None = Field(None, description="An expression to divide the metric by.")

    @property
    def scale(self) -> Scale:
        return self.definition.scale.of_ratios if self.relative_to else self.definition.scale

    def for_each_method(self) -> list[Self]:
        methods = dict.fromkeys(self.method) if isinstance(self.method, list) else [self.method]
        return [self.model_copy(update={"method": method}) for method in methods]

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        if self.relative_to:
            check_number("relative_to", self.relative_to, outline.values)

    @property
    def subject(self) -> str:
        """What it bounds, in words."""
        return self.quantity + f", divided by {self.relative_to}" * bool(self.relative_to)

    @property
    def notation(self) -> Notation:
        return PLAIN if self.relative_to else Notation.of(self.definition)

    @property
    def _label(self) -> str:
        """What it bounds, in words that fit an axis."""
        name = self.definition.meaning if self.metric in METRICS else self.metric
        if not self.relative_to:
            return name
        return f"{name} over {self.relative_to if len(self.relative_to) < 20 else 'its formula'}"

    def judged(self, stats: CellMetrics) -> CheckResult:
        method, chosen = stats.method_index(self.method), stats.select(self.where)
        figures = stats.of_method(self.metric, self.method)
        if self.relative_to:
            figures = self.definition.scale.ratios(figures, stats.cells.evaluate(self.relative_to))
        note = left_out = ""
        if self.definition.conditional:
            # A staged run looks for longer before it gives a cell up.
            tried = _TRIED_IF_STAGED if stats.cells.is_staged else FEWEST_REALISATIONS
            finished = stats.finished[chosen, method]
            run = finished >= min(tried, stats.cube.attrs.get("max_realisations", tried))
            too_few = run & (figures.trials[chosen] < FEWEST_REALISATIONS)
            if too_few.any():
                one = cell_at(stats.cells.describe(chosen[too_few][0]))
                note = "Cells left out, with too few results that this metric counts:"
                note += f" {too_few.sum()}. One is {one}."
                left_out = counted(int(too_few.sum()), "cell")
            chosen = chosen[~too_few]
        evidence = CellEvidence(stats.cells, figures, self.scale).take(chosen)
        result = self.result(
            {"": evidence},
            metric=self.metric,
            method=stats.methods[method],
            subject=self.subject,
            shown=Shown(self._label, self.notation),
            cells=len(chosen),
            note=note,
        )
        (low, high), ideal = self.bounds, self.definition.ideal
        is_near = ideal is not None and 0 < low <= ideal <= high < math.inf
        return replace(
            result,
            measured=f"{result.measured} ({left_out} left out)" if note else result.measured,
            says_is_right=is_near and not self.relative_to,
        )
