"""Coverage and efficiency over cells that were drawn at random."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse.results import Measured
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_HEIGHTS = (0, 40, 100, 200, 1000, np.inf)
_COLUMNS = {
    "coverage_unwarned": "Coverage, 1σ",
    "coverage_2sigma_unwarned": "Coverage, 2σ",
    "disowned_rate": "Disowned",
    "scatter_ratio_cramer_rao": "Scatter / Cramér–Rao",
}


@figure("atlas-trial", "Cell by cell, and by kind of source", on_request=True)
def trial(run: Run) -> Iterator[Block]:
    if not run.cells["succeeded"].any():
        return
    sheet, panels = style.panels(len(run.methods), height=2.7, sharex=True, sharey=True)
    marks, coverage = drawing.CellMarks(run), 100 * run.metric("coverage_unwarned")[0]
    spread = 200 * np.sqrt(0.683 * 0.317 / run.cells["finished"].values.max())
    for index, (axes, method) in enumerate(zip(panels, run.methods, strict=True)):
        axes.axhspan(68.3 - spread, 68.3 + spread, color=style.BAND, linewidth=0)
        axes.axhline(68.3, **drawing.DASHED)
        marks.draw(axes, run.cells["A"].values, coverage[:, index], 3.6)
        axes.set(title=style.short(method, 24), xscale="log", ylim=(-2, 102))
    marks.add_key(sheet, panels)
    panels[0].set_ylabel("coverage at 1σ, %")
    sheet.supxlabel("peak height A")
    caption = (
        "How often each cell's 1σ bars hold the truth, without the bars that were disowned. With"
        " right bars, 95% of the cells lie in the grey band."
    )
    yield Plot("trial", caption, sheet)
    caption = (
        f"Means over the cells of each kind, for {run.methods[-1]}. Coverage is that of the bars"
        " which were not disowned."
    )
    yield Table("kinds", caption, ["Profile", "A", "Cells", *_COLUMNS.values()], list(_kinds(run)))


def _kinds(run: Run) -> Iterator[list[Entry]]:
    profiles, ranks = run.cells["profile"].values, np.digitize(run.cells["A"].values, _HEIGHTS)
    for profile, rank in sorted(set(zip(profiles.tolist(), ranks.tolist(), strict=True))):
        cells, (low, high) = (profiles == profile) & (ranks == rank), _HEIGHTS[rank - 1 : rank + 1]
        heights = f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}"
        means = [_mean(*(part[cells, -1] for part in run.metric(name))) for name in _COLUMNS]
        yield [profile, heights, int(cells.sum()), *means]


def _mean(values: np.ndarray, errors: np.ndarray) -> Measured | None:
    known = np.isfinite(values)
    if not known.any():
        return None
    return Measured(values[known].mean(), float(np.linalg.norm(errors[known])) / known.sum())
