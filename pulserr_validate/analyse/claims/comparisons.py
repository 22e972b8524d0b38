"""Claims that cells agree with those at a reference value of one dimension.

A positive metric is compared by its ratio, and any other by the difference. Two distributions agree
if their CDFs differ by less than the tolerance at seven quantiles from 2.5% to 97.5%, with failed
realisations counted as beyond them all. Where the two sides saw the same photons and have 300
realisations, a metric's error is that of the paired difference, from 20 batches. Otherwise they are
taken as independent.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.wording import listed
from pulserr_validate.analyse.blocks import Arrays, apply_to_blocks
from pulserr_validate.analyse.cell_metrics import CellMetrics
from pulserr_validate.analyse.cells import label
from pulserr_validate.analyse.claims.evidence import CellEvidence
from pulserr_validate.analyse.claims.outcomes import bounded_result, quantity
from pulserr_validate.analyse.notation import PLAIN, POINTS, Notation
from pulserr_validate.analyse.results import CheckResult, Need
from pulserr_validate.experiment.stages import USED
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import MEDIAN_SPAN, Mask, Statistic
from pulserr_validate.metrics.table import METRICS, Metric, Scale, variables_of
from pulserr_validate.suite.claims import Comparison

#: Two distributions are compared by their CDFs at these quantiles of both together.
LEVELS = np.array([0.025, 0.16, 0.33, 0.5, 0.67, 0.84, 0.975])

# Two sides that saw the same photons err together. Their difference then takes its error from its
# scatter among this many batches of realisations, if each has enough.
_BATCHES = 20
_LEAST_BATCH = 15
# Marks the names of the reference side, where a block holds both.
_BASE = "base "


def judge_comparison(claim: Comparison, stats: CellMetrics) -> CheckResult:
    values = stats.cube[claim.along].values
    base = _Side(stats, claim, claim.reference_index(values.tolist()))
    selected = np.isin(np.arange(len(stats.cells)), stats.select(claim.where))
    parts, cells, compared = {}, 0, []
    partners: dict[int, int] = {}
    for position, value in enumerate(values):
        side = _Side(stats, claim, position)
        pairs = selected[side.cells] & ~stats.skipped[base.cells]
        unnamed = claim.method not in (None, stats.methods[side.method])
        if position == base.position or unnamed or not pairs.any():
            continue
        name = f"{claim.along} = {label(value)}"
        if claim.metric:
            found = {name: _contrast(claim.metric, side, base, pairs)}
        else:
            found = by_level(name, _cdf_contrast(str(claim.of), side, base))
        for part, figures in found.items():
            parts[part] = CellEvidence(stats.cells.take(side.cells), figures, claim.scale).take(
                pairs
            )
        cells += int(pairs.sum())
        compared.append(label(value))
        partners |= dict(zip(side.cells.tolist(), base.cells.tolist(), strict=True))
    what, notation = f"cumulative distribution of {claim.of}", POINTS
    if claim.metric:
        what, notation = quantity(claim), Notation.of(claim.definition).of_differences
    is_ratio, reference = claim.scale is Scale.LOG, f"{claim.along} = {label(claim.reference)}"
    there = f"that of {claim.reference}" if claim.along == "method" else f"that at {reference}"
    contrast = f"{'divided by' if is_ratio else 'minus'} {there}"
    method = stats.methods[base.method]
    if claim.along == "method":
        method = listed(compared)
    elif len(compared) == 1:
        what += f" at {claim.along} = {compared[0]}"
    else:
        what += f" at each other value of {claim.along}"
    result = bounded_result(
        claim,
        parts,
        metric=claim.metric or str(claim.of),
        method=method,
        subject=f"{what}, {contrast}",
        notation=PLAIN if is_ratio else notation,
        label=f"{claim.metric or 'CDF'}, {contrast}",
        part_labels=(claim.along,) if claim.metric else (claim.along, "quantile"),
        cells=cells,
    )
    # A comparison rests on the cells of the reference too.
    judged, still_open = (each | {partners[cell] for cell in each} for each in result.need[:2])
    return replace(result, need=Need(judged, still_open, result.need.factor))


def by_level(name: str, figures: Statistic) -> dict[str, Statistic]:
    """Figures of (cell, level) as one part for each of `LEVELS`."""
    return {
        f"{name}, {level:.1%} point": figures.take((slice(None), index))
        for index, level in enumerate(LEVELS)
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
        used = self.rows.get(USED)
        return apply_to_blocks(
            partial(_by_batch, metric, self.stats.own),
            self.plane,
            variables_of([metric], self.stats.own),
            self.rows,
            dims=[["of batches"]],
            spread=self.stats.spread,
            # A skipped cell has no realisations to deal out.
            lengths=None if used is None else used.clip(min=_BATCHES),
        )[0]


def _by_batch(metric: str, own: dict[str, Metric], block: Arrays, cells: Arrays) -> list[Floats]:
    found = (METRICS | own)[metric].compute(Samples(block, cells).split(_BATCHES))
    return [found.value.reshape(-1, _BATCHES)]


def _contrast(metric: str, side: _Side, base: _Side, wanted: Mask) -> Statistic:
    """The ratio or the difference of the two sides, as the claim's scale asks."""
    ours, theirs = (x.stats.metrics[metric].take((x.cells, x.method)) for x in (side, base))
    is_ratio = side.claim.scale is Scale.LOG
    value, error, trials = ours.ratio(theirs) if is_ratio else ours.minus(theirs)
    paired = wanted & side.shares_photons_with(base) & (trials >= _BATCHES * _LEAST_BATCH)
    if paired.any():
        first, second = side.by_batch(metric), base.by_batch(metric)
        gaps = statistics.mean(
            value[:, None] * np.log(first / second) if is_ratio else first - second
        )
        paired &= gaps.trials == _BATCHES
        # Sides that never differed in this run may yet do so rarely.
        error = np.where(paired, np.maximum(gaps.error, error / np.sqrt(trials)), error)
        # As many trials as give the error the degrees of freedom that the batches do.
        trials = np.where(paired, (_BATCHES - 1) / MEDIAN_SPAN, trials)
    return Statistic(value, error, trials)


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
    points = statistics.quantiles(np.where(np.isinf(both), np.nan, both), LEVELS)[..., None]
    first, second, joint = (
        statistics.share(draws[:, None] <= points, np.isfinite(points) & ~np.isnan(draws[:, None]))
        for draws in (ours, theirs, both)
    )
    error = joint.error * joint.trials / np.sqrt(first.trials * second.trials)
    return first.minus(second)._replace(error=error)
