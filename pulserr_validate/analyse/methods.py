"""The methods of a run side by side: each one's mean over the cells, and against the first."""

from typing import NamedTuple

import numpy as np

from pulserr_validate.judge import CellEvidence
from pulserr_validate.metrics import pairing
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.metrics.statistics import Mask, Scale, Statistic
from pulserr_validate.metrics.table import METRICS

#: Each metric, and the one whose difference from the first method's is shown with it. The scatter
#: can be compared even where there is no bound.
COMPARED = {
    "clipped_bias_ratio": "clipped_bias_ratio",
    "scatter_ratio_cramer_rao": "scatter",
    "bar_ratio": "bar_ratio",
    "coverage": "coverage",
    "gross_error_rate": "gross_error_rate",
    "failure_rate": "failure_rate",
}


class MethodsCompared(NamedTuple):
    """By metric, a figure for each method."""

    means: dict[str, list[Measured]]
    #: Over the first method's for a positive metric, and else minus it. That method has none.
    against_first: dict[str, list[Measured]]
    cells: int
    #: Whether the errors of those allow for the shared photons. If not, they are too large.
    is_paired: bool


def methods_compared(stats: CellMetrics) -> MethodsCompared | None:
    """None with one method, or no result. Cells without a pulse have no truth, and stay out."""
    done = stats.finished[:, 0] > 0
    pulsed = done & stats.cells.has_pulse
    cells, others = pulsed if pulsed.any() else done, range(1, len(stats.methods))
    if not (others and cells.any()):
        return None
    means = {
        name: [
            _mean(stats, cells, stats.metrics[name].take(np.s_[:, index]), METRICS[name].scale)
            for index in (0, *others)
        ]
        for name in (*COMPARED, "seconds")
    }
    batched, against_first = pairing.batched(stats, [*COMPARED.values()]), {}
    for shown, name in COMPARED.items():
        scale = METRICS[name].scale.of_contrasts
        found = pairing.paired(batched[name], batched[name].of_method(0), scale)
        each = (_mean(stats, cells, found.take(np.s_[:, index]), scale) for index in others)
        against_first[shown] = [Measured(), *each]
    is_paired = bool(np.isfinite(batched["failure_rate"].batches).any())
    return MethodsCompared(means, against_first, int(cells.sum()), is_paired)


def _mean(stats: CellMetrics, cells: Mask, figures: Statistic, scale: Scale) -> Measured:
    evidence = CellEvidence(stats.cells, figures, scale).take(cells & figures.is_known)
    return Measured.of(evidence.pooled()) if len(evidence) else Measured()
