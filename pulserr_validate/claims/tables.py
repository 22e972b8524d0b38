"""Claims that a published table can be reproduced, row by row.

If several cells match a row, such as placements of random gaps, it holds if they reach the figure
from both sides or one meets it, and fails if all lie to one side.
"""

import math
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from pulserr_validate._util.fields import Positive
from pulserr_validate.claims.base import (
    Label,
    MetricName,
    OfMethod,
    Outline,
    is_same_label,
    sentence,
)
from pulserr_validate.claims.results import CheckResult, Shown, fields_of
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.judge import CellEvidence, Judgement, Verdict, reaches
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import label
from pulserr_validate.metrics.notation import PERCENT, PLAIN, Measured, Notation

_STANDING = {Verdict.of(standing): standing for standing in (-1, 0, 1)}


class PublishedTable(OfMethod):
    """The cells reproduce a published table."""

    kind: ClassVar[str] = "table"
    takes_control: ClassVar[bool] = True

    metric: MetricName = Field(description="The metric to judge.")
    columns: list[str] = Field(min_length=1, description="The coordinates that select a row.")
    rows: list[list[Label]] = Field(min_length=1, description="Their values, then the metric's.")
    tolerance: Positive = Field(description="As a share of each published value.")

    @model_validator(mode="after")
    def _rows_fit(self) -> Self:
        for number, row in enumerate(self.rows, 1):
            if len(row) != len(self.columns) + 1 or isinstance(row[-1], str | bool) or row[-1] <= 0:
                raise InputError(
                    f"row {number} needs {', '.join(self.columns)}, then a positive value"
                )
        return self

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        coords = outline.coords
        for index, column in enumerate(self.columns):
            if column not in coords:
                raise InputError(f"columns: {unknown('coordinate', column, map(str, coords))}")
            known = list(dict.fromkeys(coords[column].values.ravel().tolist()))
            for number, row in enumerate(self.rows, 1):
                if not any(is_same_label(value, row[index]) for value in known):
                    raise InputError(
                        f"row {number}: {unknown(column, row[index], map(str, known))}"
                    )

    def judged(self, stats: CellMetrics) -> CheckResult:
        figures, notation = stats.of_method(self.metric, self.method), Notation.of(self.definition)
        evidence = CellEvidence(stats.cells, figures, self.definition.scale)
        evidence = evidence.take(stats.select(self.where))
        rows, ratios, parts, cells = [], [], dict[str, Judgement](), 0
        low, high = 1 - self.tolerance, 1 + self.tolerance
        for *labels, last in self.rows:
            published, members = float(last), np.ones(len(evidence), bool)
            for column, wanted in zip(self.columns, labels, strict=True):
                members &= [
                    is_same_label(x, wanted) for x in evidence.cells.values[column].tolist()
                ]
            row = evidence.take(members)
            part = reaches(row, published * low, published * high, len(self.rows))
            known = row.take(np.isfinite(row.figures.value))
            ours, mean = known.figures.value if len(known) else np.array([np.nan]), part.mean
            found = {
                "published": notation.exact(published),
                "measured": notation.entry(mean.value, mean.error),
                "lowest": notation.exact(ours.min()),
                "highest": notation.exact(ours.max()),
                "verdict": part.verdict,
            }
            rows.append(dict(zip(self.columns, labels, strict=True)) | found)
            name = ", ".join(map(label, labels))
            name += f" (row {len(rows)})" * (name in parts)
            over = replace(known, figures=known.figures.over(np.float64(published)))
            standing = np.full(len(known), _STANDING[part.verdict])
            parts[name] = replace(part, points=over.points(standing, abs(over.figures.value - 1)))
            ratios += [mean.value / published] * math.isfinite(mean.value)
            cells += len(row)
        columns = (", ".join(self.columns),)
        shown = Shown(f"{self.quantity} over the published value", PLAIN, part_labels=columns)
        return CheckResult(
            **self.echoed(),
            **fields_of(parts, shown),
            metric=self.metric,
            subject=self.quantity,
            claimed=sentence(
                stats.methods[stats.method_index(self.method)],
                self.quantity,
                f"comes within {PERCENT.number(self.tolerance)} of each published value",
            ),
            measured=f"{min(ratios):.2f} to {max(ratios):.2f} times the published values"
            if ratios
            else str(Measured()),
            notation=notation,
            part_noun="row",
            rows=tuple(rows),
            cells=cells,
            value=float(np.median(ratios)) if ratios else math.nan,
            error=math.nan,
            low=low,
            high=high,
        )
