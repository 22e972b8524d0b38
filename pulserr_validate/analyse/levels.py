"""Coverage at every level, from counts of how far each error bar misses."""

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate.analyse.results import CoverageCurve, Levels
from pulserr_validate.metrics.cell_metrics import LEVELS, CellMetrics

#: The probability that right error bars leave their band anywhere.
_RISK = 0.05


def levels_of(stats: CellMetrics) -> dict[str, Levels]:
    """The curves of each method that has a result. Cells without a pulse have no truth to hold."""
    values, found = stats.cells.values, {}
    pulsed = stats.cells.has_pulse
    for index, method in enumerate(stats.methods):
        finished = stats.finished[:, index]
        cells = np.flatnonzero((finished > 0) & (pulsed | ~pulsed.any()))
        if not stats.misses[cells, index].any():
            continue
        covered = stats.misses[cells, index, :-1].cumsum(axis=-1) / finished[cells, None]
        trials = np.fmin(finished, values.get("effective_realisations", np.inf))[cells].clip(1)
        scores = abs(covered - LEVELS) * np.sqrt(trials[:, None] / (LEVELS * (1 - LEVELS)))
        worst = int(scores.max(axis=-1).argmax())
        # Cells that saw the same photons are taken to err together.
        of_mean = cells.size**2 / (np.bincount(stats.cells.source[cells], trials**-0.5) ** 2).sum()
        found[method] = Levels(
            _curve(covered.mean(axis=0), of_mean, _RISK),
            cells.size,
            _curve(covered[worst], trials[worst], _RISK / cells.size),
            int(cells[worst]),
        )
    return found


def _curve(covered: Floats, trials: float, risk: float) -> CoverageCurve:
    """The risk is shared among the levels, and between the two sides of each."""
    trials, tail = round(trials), risk / (2 * LEVELS.size)

    def fewest(levels: Floats) -> Floats:
        is_open = (1 - levels) ** trials >= tail
        return np.where(is_open, 0, np.ceil(special.bdtrik(tail, trials, levels)))

    return CoverageCurve(covered, fewest(LEVELS) / trials, (trials - fewest(1 - LEVELS)) / trials)
