"""The H statistic at the kept frequencies, and claims on how often it passes a threshold."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import parse
from pulserr_validate._util.fields import Positive
from pulserr_validate.claims.base import Claim, Formula, Outline
from pulserr_validate.claims.curves import check_curves_are_kept
from pulserr_validate.claims.results import CheckResult, Shown, fields_of
from pulserr_validate.errors import InputError
from pulserr_validate.judge import FEWEST_REALISATIONS, CellEvidence, judge
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.blocks import VALUE_SECONDS, loaded, one_cell
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.curves import pieces
from pulserr_validate.metrics.notation import PERCENT, PLAIN, Measured, Percentage, Share
from pulserr_validate.metrics.statistics import Scale, Statistic


class FalseAlarm(Claim):
    """At a kept frequency, the H statistic exceeds q as often as a law says."""

    kind: ClassVar[str] = "false_alarm"

    law: Formula = Field(description="The probability, as an expression in q.")
    thresholds: list[Positive] = Field(min_length=1, description="The values of q to test.")
    tolerance: Positive = Field(description="As a share of the probability.")

    @model_validator(mode="after")
    def _law_gives_probabilities(self) -> Self:
        for threshold in self.thresholds:
            value = parse(self.law).evaluate({"q": threshold})
            if isinstance(value, str) or not 0 < value < 1:
                raise InputError(
                    f"law must lie between 0 and 1, but is {value} at q = {threshold:g}"
                )
        return self

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        check_curves_are_kept(outline, whole=True)

    def judged(self, stats: CellMetrics) -> CheckResult:
        chosen, thresholds = stats.select(self.where), np.array(self.thresholds)
        seconds = VALUE_SECONDS * stats.cube["z_curve"].size * len(chosen) / len(stats.cells)
        in_cell = partial(exceedances, stats.cube, thresholds=thresholds)
        found = stats.spread(in_cell, chosen.tolist(), seconds)
        rates = Statistic(*np.reshape(found, (len(chosen), 3, len(thresholds))).swapaxes(0, 1))
        rows, ratios, parts = [], [], {}
        for index, threshold in enumerate(self.thresholds):
            law = float(parse(self.law).evaluate({"q": threshold}))
            evidence = CellEvidence(
                stats.cells.take(chosen), rates.take((slice(None), index)), Scale.SHARE
            )
            bounds = law * (1 - self.tolerance), law * (1 + self.tolerance)
            judged = judge(evidence, *bounds, len(thresholds))
            if seen := judged.points:
                over_law = seen._replace(value=seen.value / law, error=seen.error / law)
                judged = replace(judged, points=over_law)
            parts[f"q = {threshold:g}"] = judged
            mean = Share(judged.mean.value, judged.mean.error)
            rows.append(
                {
                    "q": threshold,
                    "law": Percentage(law),
                    "measured": mean,
                    "verdict": judged.verdict,
                }
            )
            ratios.append((Measured(judged.mean.value / law, judged.mean.error / law), threshold))
        worst, at = max(ratios, key=lambda pair: abs(pair[0].value - 1))
        band = PLAIN.between(1 - self.tolerance, 1 + self.tolerance)
        return CheckResult(
            **self.echoed(),
            **fields_of(parts, Shown("false alarms over their law", PLAIN, part_labels=("q",))),
            notation=PERCENT,
            part_noun="threshold",
            rows=tuple(rows),
            low=1 - self.tolerance,
            high=1 + self.tolerance,
            metric="false_alarm_rate",
            subject="probability that H exceeds q",
            claimed=f"The probability that H exceeds q is {band} times {self.law}.",
            measured=f"{worst} times the law, at q = {at:g}"
            if math.isfinite(worst.value)
            else str(worst),
            cells=len(chosen),
            value=worst.value,
            error=worst.error,
        )


def exceedances(cube: xr.Dataset, cell: int, thresholds: Floats) -> Statistic:
    """How often H = max(Z_m² − 4m + 4) exceeds each threshold, over a cell's kept frequencies."""
    shares, terms = [], one_cell(cube, cell).isel(term=slice(1, None))
    for piece in pieces(terms):
        z = (
            loaded(terms["z_curve"].variable.isel(realisation=piece))
            .transpose("term", "point", "realisation")
            .values
        )
        h = np.fmax.reduce(np.cumsum(z - 4, axis=0), axis=0) + 4
        shares.append((h[:, ~np.isnan(h[0])] > thresholds[:, None, None]).mean(axis=1))
    with np.errstate(all="ignore"):
        rate = statistics.mean(np.concatenate(shares, axis=1))
        # Nearby frequencies rise and fall together, so count only the independent trials. They do
        # not make up for too few realisations.
        trials = np.nan_to_num(rate.value * (1 - rate.value) / rate.error**2)
        points = np.where(rate.trials < FEWEST_REALISATIONS, 1, cube.sizes["point"])
        return statistics.binomial(rate.value, trials.clip(rate.trials, rate.trials * points))
