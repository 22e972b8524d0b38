"""The difference between two sides that saw the same photons, with its paired error.

Such sides err together. So each cell's realisations are dealt into batches, and the difference
takes its error from its scatter among them (Schmeiser 1982, Oper. Res. 30, 556). That error is
right for sides that saw other photons, too.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.spread import Spread
from pulserr_validate.experiment.stages import USED
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.blocks import Arrays, apply_to_blocks
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.metric import Metric
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import MEDIAN_SPAN, Mask, Scale, Statistic
from pulserr_validate.metrics.table import METRICS, variables_of

BATCHES = 20
#: With fewer realisations than this, a batch has too few for a median.
FEWEST_PAIRS = 5 * BATCHES


class Batched(NamedTuple):
    """A metric over all realisations, and its values in each batch along a further, last axis."""

    whole: Statistic
    batches: Floats

    def of_method(self, index: int) -> "Batched":
        """That method's column, which broadcasts against all methods."""
        column = np.s_[:, index : index + 1]
        return Batched(self.whole.take(column), self.batches[column])


def by_batch(
    metrics: Sequence[str],
    cube: xr.Dataset,
    rows: Arrays,
    own: Mapping[str, Metric],
    spread: Spread,
) -> dict[str, Floats]:
    """Each metric as (cell, method, batch). `rows` are those of the cube's cells."""
    used = rows.get(USED)
    (found,) = apply_to_blocks(
        partial(_by_batch, metrics, own),
        cube,
        variables_of(metrics, own),
        rows,
        dims=[["method", "metric", "of batches"]],
        spread=spread,
        # A skipped cell has no realisations to deal out.
        lengths=None if used is None else used.clip(min=BATCHES),
    )
    return dict(zip(metrics, np.moveaxis(found, 2, 0), strict=True))


def batched(stats: CellMetrics, metrics: Sequence[str]) -> dict[str, Batched]:
    """Those of a whole cube. The batches are NaN if realisations are too few, or may overlap."""
    if stats.finished.max() < FEWEST_PAIRS or "effective_realisations" in stats.cells.values:
        found = dict.fromkeys(metrics, np.full((*stats.finished.shape, BATCHES), np.nan))
    else:
        found = by_batch(metrics, stats.cube, stats.cells.values, stats.own, stats.spread)
    return {name: Batched(stats.metrics[name], found[name]) for name in metrics}


def _by_batch(
    metrics: Sequence[str], own: Mapping[str, Metric], block: Arrays, cells: Arrays
) -> list[Floats]:
    samples, known = Samples(block, cells).split(BATCHES), {**METRICS, **own}
    values = np.stack([known[name].compute(samples).value for name in metrics], axis=-1)
    return [np.moveaxis(values.reshape(-1, BATCHES, *values.shape[1:]), 1, -1)]


def paired(ours: Batched, theirs: Batched, scale: Scale, where: Mask | bool = True) -> Statistic:
    """`Scale.contrast`, with the paired error where both sides have a value in every batch."""
    value, error, trials = scale.contrast(ours.whole, theirs.whole)
    if scale is Scale.LOG:
        gaps = statistics.mean(value[..., None] * np.log(ours.batches / theirs.batches))
    else:
        gaps = statistics.mean(ours.batches - theirs.batches)
    where = where & (gaps.trials == BATCHES) & gaps.is_known & (trials >= FEWEST_PAIRS)
    # Sides that never differed in this run may yet do so rarely.
    least = error / np.sqrt(trials)
    if scale is Scale.LOG:
        # If values differ by a share d, about that share of them cross the median (Bahadur 1966,
        # Ann. Math. Stat. 37, 577). A small batch has no value so near it, and so understates this.
        moved = gaps.error / value * np.sqrt(BATCHES)
        least = np.maximum(least, error * np.sqrt(np.minimum(moved, 1)))
    error = np.where(where, np.maximum(gaps.error, least), error)
    # The judge takes MEDIAN_SPAN × trials as the degrees of freedom, which here are BATCHES − 1.
    return Statistic(value, error, np.where(where, (BATCHES - 1) / MEDIAN_SPAN, trials))
