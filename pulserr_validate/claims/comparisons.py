"""Claims that cells agree with those at a reference value of one dimension.

A positive metric is compared by its ratio, and any other by the difference. Two distributions agree
if their CDFs differ by less than the tolerance at seven quantiles from 2.5% to 97.5%, with failed
realisations counted as beyond them all. Where the two sides saw the same photons and have 300
realisations, a metric's error is that of the paired difference, from 20 batches. Otherwise they are
taken as independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.fields import choice
from pulserr_validate._util.wording import listed
from pulserr_validate.claims.base import (
    Bounded,
    Label,
    MetricName,
    OfMethod,
    Outline,
    is_same_label,
)
from pulserr_validate.claims.results import CheckResult, Shown
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.judge import CellEvidence
from pulserr_validate.judge.verdicts import Need
from pulserr_validate.metrics import pairing, statistics
from pulserr_validate.metrics.blocks import Arrays, apply_to_blocks
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import label
from pulserr_validate.metrics.notation import PLAIN, POINTS, Notation
from pulserr_validate.metrics.pairing import Batched
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import LEAST_REACH, REACH, Mask, Scale, Statistic

#: The variables of the cube whose distributions can be compared.
Distribution: Any = choice(
    "distribution", "frequency", "frequency_sigma", "peak_height", "peak_width"
)
#: Two distributions are compared by their CDFs at these quantiles of both together.
QUANTILES = np.array([0.025, 0.16, 0.33, 0.5, 0.67, 0.84, 0.975])

# A claim may be on a metric of the tails, of which small batches say little.
_FEWEST_PAIRS = 15 * pairing.BATCHES
# Marks the names of the reference side, where a block holds both.
_BASE = "base "


class Comparison(OfMethod, Bounded):
    """Cells agree with those at a reference value of one dimension."""

    kind: ClassVar[str] = "comparison"

    along: str = Field(description="A dimension of the grid, or 'method'.")
    reference: Label = Field(description="The value of it that the others are compared with.")
    metric: MetricName | None = Field(None, description="The metric to compare.")
    of: Distribution | None = Field(
        None, description="A variable whose whole distribution is compared, in place of a metric."
    )

    @property
    def scale(self) -> Scale:
        """LOG for a positive metric, which is compared by its ratio; else LINEAR."""
        return self.definition.scale.of_contrasts if self.metric else Scale.LINEAR

    @property
    def centre(self) -> float:
        return float(self.scale is Scale.LOG) if self.target is None else self.target

    def reference_index(self, values: Sequence[Label]) -> int:
        """Where the reference stands among the values of the dimension."""
        for index, value in enumerate(values):
            if is_same_label(value, self.reference):
                return index
        raise InputError(f"reference: {unknown(self.along, self.reference, map(str, values))}")

    @model_validator(mode="after")
    def _compares_one_thing(self) -> Self:
        if (self.metric is None) == (self.of is None):
            raise InputError("needs either metric or of")
        return self

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        methods, coords = outline.methods, outline.coords
        if self.along not in (dims := [*map(str, coords.dims), "method"]):
            raise InputError(f"along: {unknown('dimension', self.along, dims)}")
        self.reference_index(
            methods if self.along == "method" else coords[self.along].values.tolist()
        )

    def methods_judged(self, methods: Sequence[str]) -> list[int]:
        if self.along != "method":
            return super().methods_judged(methods)
        named = (self.method, self.reference) if self.method else methods
        return [index for index, name in enumerate(methods) if name in named]

    @property
    def counts_failures(self) -> bool:
        return self.of is not None or super().counts_failures

    def judged(self, stats: CellMetrics) -> CheckResult:
        values = stats.cube[self.along].values
        base = _Side(stats, self, self.reference_index(values.tolist()))
        selected = np.isin(np.arange(len(stats.cells)), stats.select(self.where))
        parts, cells, compared = {}, 0, []
        partners: dict[int, int] = {}
        for position, value in enumerate(values):
            side = _Side(stats, self, position)
            pairs = selected[side.cells] & ~stats.skipped[base.cells]
            unnamed = self.method not in (None, stats.methods[side.method])
            if position == base.position or unnamed or not pairs.any():
                continue
            name = f"{self.along} = {label(value)}"
            if self.metric:
                found = {name: _contrast(self.metric, side, base, pairs)}
            else:
                found = by_level(name, _cdf_contrast(str(self.of), side, base))
            rows = stats.cells.take(side.cells)
            for part, figures in found.items():
                parts[part] = CellEvidence(rows, figures, self.scale).take(pairs)
            cells += int(pairs.sum())
            compared.append(label(value))
            partners |= dict(zip(side.cells.tolist(), base.cells.tolist(), strict=True))
        what, notation = f"cumulative distribution of {self.of}", POINTS
        if self.metric:
            what, notation = self.quantity, Notation.of(self.definition).of_differences
        is_ratio, reference = self.scale is Scale.LOG, f"{self.along} = {label(self.reference)}"
        there = f"that of {self.reference}" if self.along == "method" else f"that at {reference}"
        contrast = f"{'divided by' if is_ratio else 'minus'} {there}"
        method = stats.methods[base.method]
        if self.along == "method":
            method = listed(compared)
        elif len(compared) == 1:
            what += f" at {self.along} = {compared[0]}"
        else:
            what += f" at each other value of {self.along}"
        result = self.result(
            parts,
            metric=self.metric or str(self.of),
            method=method,
            subject=f"{what}, {contrast}",
            shown=Shown(
                f"{self.quantity if self.metric else 'CDF'}, {contrast}",
                PLAIN if is_ratio else notation,
                part_labels=(self.along,) if self.metric else (self.along, "quantile"),
            ),
            cells=cells,
        )
        # A comparison rests on the cells of the reference too.
        judged, still_open = (each | {partners[cell] for cell in each} for each in result.need[:2])
        return replace(result, need=Need(judged, still_open, result.need.factor))


def by_level(name: str, figures: Statistic) -> dict[str, Statistic]:
    """Figures of (cell, level) as one part for each of `QUANTILES`."""
    return {
        f"{name}, {level:.1%} point": figures.take((slice(None), index))
        for index, level in enumerate(QUANTILES)
    }


@dataclass(frozen=True)
class _Side:
    """The cells and the method at one position along the compared dimension."""

    stats: CellMetrics
    claim: Comparison
    position: int

    @cached_property
    def cells(self) -> Integers:
        stats, along = self.stats, self.claim.along
        every = np.arange(len(stats.cells))
        if along == "method":
            return every
        return np.ravel(every.reshape(stats.shape).take(self.position, stats.dims.index(along)))

    @property
    def method(self) -> int:
        if self.claim.along == "method":
            return self.position
        return self.stats.method_index(self.claim.method)

    def shares_photons_with(self, other: "_Side") -> Mask:
        cells = self.stats.cells
        engine = cells.values.get("engine_used", np.zeros(len(cells)))
        return np.all([each[self.cells] == each[other.cells] for each in (cells.source, engine)], 0)

    @property
    def plane(self) -> xr.Dataset:
        return self.stats.cube.isel({self.claim.along: self.position} | {"method": [self.method]})

    @property
    def rows(self) -> Arrays:
        return self.stats.cells.take(self.cells).values

    def by_batch(self, metric: str) -> Floats:
        """The metric as (cell, batch)."""
        own, spread = self.stats.own, self.stats.spread
        return pairing.by_batch([metric], self.plane, self.rows, own, spread)[metric][:, 0]


def _contrast(metric: str, side: _Side, base: _Side, wanted: Mask) -> Statistic:
    """The ratio or the difference of the two sides, as the claim's scale asks."""
    ours, theirs = (x.stats.metrics[metric].take((x.cells, x.method)) for x in (side, base))
    found = side.claim.scale.contrast(ours, theirs)
    where = wanted & side.shares_photons_with(base) & (found.trials >= _FEWEST_PAIRS)
    if not where.any():
        return found
    sides = Batched(ours, side.by_batch(metric)), Batched(theirs, base.by_batch(metric))
    return pairing.paired(*sides, side.claim.scale, where)


def _cdf_contrast(name: str, side: _Side, base: _Side) -> Statistic:
    """The difference of the two sides' CDFs of a variable, as (cell, level)."""
    theirs = {
        _BASE + key: base.plane[key].variable for key in ("status", name) if key in base.plane
    }
    found = apply_to_blocks(
        partial(_cdf_difference, name),
        side.plane.assign(theirs),
        ["status", name, *theirs],
        {**side.rows, _BASE + "f0": base.rows["f0"]},
        dims=[["of levels"]] * 3,
        spread=side.stats.spread,
    )
    return Statistic(*found)


def _draws(name: str, block: Arrays, cells: Arrays, prefix: str = "") -> Floats:
    """A side's values as (cell, realisation): NaN if not computed, infinite if without a result."""
    own = {key: block[prefix + key] for key in ("status", name) if prefix + key in block}
    samples = Samples(own, {"f0": cells[prefix + "f0"]})
    values = samples.frequency_error if name == "frequency" else samples.recovered(name)
    return np.where(samples.finished & ~samples.succeeded, np.inf, values)[:, 0]


def _cdf_difference(name: str, block: Arrays, cells: Arrays) -> Statistic:
    ours, theirs = _draws(name, block, cells), _draws(name, block, cells, _BASE)
    both = np.concatenate([ours, theirs], axis=-1)
    results = np.where(np.isinf(both), np.nan, both)
    # Among ties, a quantile's own error can carry it across a step of one side's CDF.
    reach = REACH * np.sqrt(QUANTILES * (1 - QUANTILES) / both.shape[-1])
    levels = (QUANTILES + np.multiply.outer([0, -1, 1], reach)).ravel()
    points = statistics.quantiles(results, levels)[..., None]
    first, second, joint = (
        statistics.share(draws[:, None] <= points, np.isfinite(points) & ~np.isnan(draws[:, None]))
        for draws in (ours, theirs, both)
    )
    error = joint.error * joint.trials / np.sqrt(first.trials * second.trials)
    found = first.minus(second)._replace(error=error).take((..., slice(len(QUANTILES))))
    nearby = (first.value - second.value).reshape(len(both), -1, len(QUANTILES))
    step = abs(nearby - found.value[:, None]).max(axis=1) / LEAST_REACH
    return found._replace(error=found.error + step * (step > found.error))
