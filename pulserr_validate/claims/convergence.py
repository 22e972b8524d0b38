"""How far the MAD of a short run strays from that of a long one."""

from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.fields import Positive, whole
from pulserr_validate.claims.base import Bounded, OfMethod
from pulserr_validate.claims.results import CheckResult, Shown
from pulserr_validate.judge import CellEvidence
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.blocks import Arrays, apply_to_blocks, one_cell
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.notation import PERCENT
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import Scale, Statistic

RunSize: Any = whole(2)


class Convergence(OfMethod, Bounded):
    """The share of runs of a given size whose MAD comes near that of all the realisations."""

    kind: ClassVar[str] = "convergence"

    realisations: RunSize = Field(description="The size of one such run.")
    within: Positive = Field(description="How near, as a share of the MAD.")

    @property
    def scale(self) -> Scale:
        return Scale.SHARE

    def judged(self, stats: CellMetrics) -> CheckResult:
        method, chosen = stats.method_index(self.method), stats.select(self.where)
        found = apply_to_blocks(
            partial(_share_settled, self.realisations, self.within),
            stats.cube.isel(method=[method]),
            ["status", "frequency"],
            stats.cells.values,
            dims=[[]] * 3,
            spread=stats.spread,
        )
        figures, good = Statistic(*found), f"good to {PERCENT.number(self.within)}"
        return self.result(
            {"": CellEvidence(stats.cells, figures, self.scale).take(chosen)},
            metric="mad",
            method=stats.methods[method],
            subject=f"share of runs of {self.realisations} realisations with a MAD {good}",
            shown=Shown(f"runs with a MAD {good}", PERCENT),
            cells=len(chosen),
            note="Here each such run counts as one realisation.",
        )


def _short_runs(samples: Samples, size: int) -> Floats:
    """The MAD of each whole run of `size` realisations over the cell's, as (cell, run)."""
    count, total = samples.status.shape[0], samples.status.shape[-1]
    runs, shape = slice(total - total % size), (count, total // size, size)
    errors = abs(samples.frequency_error[:, 0, runs]).reshape(shape)
    finished = samples.finished[:, 0, runs].reshape(shape)
    with np.errstate(all="ignore"):
        ratios = statistics.median(errors).value / samples.mad().value
    return np.where(finished.all(axis=-1), ratios, np.nan)


def _share_settled(size: int, within: float, block: Arrays, cells: Arrays) -> Statistic:
    samples = Samples(block, cells)
    ratios, mad = _short_runs(samples, size), samples.mad()
    # The MAD of all the realisations errs too, and moves every ratio alike.
    found, *moved = (
        statistics.share(abs(ratios * shift - 1) <= within, ~np.isnan(ratios))
        for shift in np.exp(np.multiply.outer([0, -1, 1], mad.error / mad.value))
    )
    extra = np.max([abs(each.value - found.value) for each in moved], axis=0)
    # Any shift moves a few runs across a limit, and the binomial error already allows for that.
    extra *= extra > 2 * found.error
    return found.diluted(1 / (1 + (extra / found.error) ** 2))


class Settling(NamedTuple):
    """How MADs settle, as shares of each cell's final MAD."""

    #: The MAD as realisations add up, as (cell, realisation).
    running: Floats
    #: The SD of the MADs of separate runs, for each size of run.
    spread: Floats


def settling(cube: xr.Dataset, cells: Iterable[int], method: str, sizes: Integers) -> Settling:
    running: list[Floats] = []
    strays: list[list[Floats]] = [[] for _ in sizes]
    for index in cells:
        cell = one_cell(cube, index)[["status", "frequency"]].sel({"method": [method]}).load()
        errors = abs(cell["frequency"].values[0] - cell["f0"].values)
        medians = pd.Series(errors).expanding().median().to_numpy()
        running.append(medians / medians[-1])
        block = {name: cell[name].values[None] for name in ("status", "frequency")}
        samples = Samples(block, {"f0": cell["f0"].values[None]})
        for found, size in zip(strays, sizes, strict=True):
            found.append(_short_runs(samples, size).ravel())
    spread = np.array([np.nanstd(np.concatenate(found)) for found in strays])
    # A short run is part of the whole, so it strays from that a little less than from the truth.
    return Settling(np.array(running), spread / np.sqrt(1 - sizes / cube.sizes["realisation"]))
