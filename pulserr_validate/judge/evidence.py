"""A metric in some cells, and its means over groups of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.judge.bounds import confidence_interval, usable
from pulserr_validate.judge.risks import FEWEST_REALISATIONS, Risks
from pulserr_validate.judge.verdicts import IntervalEstimate, Points, Unusable, Witness
from pulserr_validate.metrics.cells import CellTable
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.metrics.statistics import SMALL_SAMPLE_BIAS, Mask, Scale, Statistic


@dataclass(frozen=True)
class CellEvidence:
    """One figure for each cell. Means are taken on the scale's axis: in logs, for `Scale.LOG`."""

    cells: CellTable
    figures: Statistic
    scale: Scale

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, index: Any) -> "CellEvidence":
        return CellEvidence(self.cells.take(index), self.figures.take(index), self.scale)

    def places(self, which: Mask | slice = slice(None)) -> frozenset[int]:
        """Where those cells lie in the grid."""
        return frozenset(self.cells.index[which].tolist())

    @property
    def risks(self) -> Risks:
        return Risks.at_each_of(self.cells.looks)

    @property
    def too_few(self) -> Mask:
        return ~(self.figures.trials >= FEWEST_REALISATIONS)

    @property
    def unusable(self) -> Unusable:
        undefined = ~self.too_few & ~self.figures.is_known
        return Unusable(int(self.too_few.sum()), int(undefined.sum()), len(self))

    def witness(self, cell: int) -> Witness:
        return Witness(self.cells.describe(cell), Measured.of(self.figures, cell))

    def interval(self, cell: int) -> IntervalEstimate | None:
        """None if that cell cannot be judged."""
        is_usable, figure = usable(self.figures), self.figures.take([cell])
        if not is_usable[cell]:
            return None
        with np.errstate(all="ignore"):
            low, high = confidence_interval(figure, self.scale, self.risks.support)
        values, place = self.figures.value[is_usable], self.cells.describe(cell)
        return IntervalEstimate(
            figure.value[0], low[0], high[0], place, len(values), values.min(), values.max()
        )

    def points(self, standing: Integers, beyond: Floats) -> Points:
        value, error, _ = self.figures
        frequency = self.cells.values["f"] if "f" in self.cells.labels else None
        return Points(self.cells.index, value, error, standing.astype(np.int8), beyond, frequency)

    def pooled(self, groups: Mask | None = None) -> Statistic:
        """The plain mean of the cells in each row of `groups`, or of all cells."""
        members = np.ones((1, len(self)), bool) if groups is None else groups
        return self._means(*np.nonzero(members))

    def by_source(self) -> Statistic:
        return self._means(self.source, np.arange(len(self)))

    @cached_property
    def source(self) -> Integers:
        """Each cell's source, numbered from 0."""
        return np.unique(self.cells.source, return_inverse=True)[1]

    def _means(self, group: Integers, cell: Integers) -> Statistic:
        """The mean of each group. Cells that saw the same photons are taken to err together."""
        value, error, trials = self.scale.to_axis(self.figures).take(cell)
        size = np.bincount(group)
        _, first, pair = np.unique(
            group * len(self) + self.source[cell], return_index=True, return_inverse=True
        )

        def of_mean(errors: Floats) -> Floats:
            return np.sqrt(np.bincount(group[first], np.bincount(pair, errors) ** 2)) / size

        mean_error = of_mean(error)
        if self.scale is not Scale.SHARE:
            bias = SMALL_SAMPLE_BIAS * np.bincount(group, error / np.sqrt(trials)) / size
            mean_error = np.hypot(mean_error, bias)
        means = np.bincount(group, value) / size, mean_error, of_mean(trials**-0.5) ** -2
        return self.scale.from_axis(Statistic(*means))
