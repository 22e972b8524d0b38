"""Coverage cell by cell, by kind of source, and error bar by error bar."""

import math
from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse.across_cells import reliable_count
from pulserr_validate.analyse.realisations import ranked_errors
from pulserr_validate.analyse.reference_curves import coverage_error
from pulserr_validate.analyse.results import SourceKind
from pulserr_validate.judge import FEWEST_REALISATIONS
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_POOLED = {
    "coverage_unwarned": "Coverage, 1σ",
    "coverage_2sigma_unwarned": "Coverage, 2σ",
    "disowned_rate": "Flagged as unreliable",
    "scatter_ratio_cramer_rao": "Scatter / Cramér–Rao",
}
_RANKED = 2000
_DRAWN = 250
_MOST_METHODS = 10
_REACH = 8


@figure("atlas-trial", "Cell by cell, and by kind of source", on_request=True)
def trial(run: Run) -> Iterator[Block]:
    """Coverage against the peak's height, and by kind of source."""
    if not run.analysis.source_kinds:
        return
    sheet, panels = style.panels(len(run.methods), height=2.7, sharex=True, sharey=True)
    marks, coverage = drawing.CellMarks(run), 100 * run.metric("coverage_unwarned").value
    spread = 200 * coverage_error(run.cells["finished"].values.min())
    heights, few = run.cells["A"].values, reliable_count(run.cells) < FEWEST_REALISATIONS
    for index, (axes, method) in enumerate(zip(panels, run.methods, strict=True)):
        axes.axhspan(68.3 - spread, 68.3 + spread, color=style.BAND, linewidth=0)
        axes.axhline(68.3, **drawing.DASHED)
        axes.plot(heights, np.where(few, coverage, np.nan)[:, index], "x", ms=4, color=style.GUIDE)
        marks.draw(axes, heights, np.where(few, np.nan, coverage)[:, index], 3.6)
        axes.set(title=style.short(method, 24), xscale="log", ylim=(-2, 102))
    marks.add_key(sheet, panels)
    panels[0].set_ylabel("coverage at 1σ, %")
    sheet.supxlabel("peak height A")
    caption = (
        "How often each cell's 1σ error bars hold the truth, without those flagged as unreliable."
        " If they are right and none is flagged, at least 95% of the cells lie in the grey band. A"
        f" grey × rests on fewer than {FEWEST_REALISATIONS} error bars."
    )
    yield Plot("trial", caption, sheet)
    caption = (
        f"The cells of each kind together, for {run.methods[-1]}. Coverage is that of all their"
        " results that were not flagged as unreliable. The scatter is a mean over cells, flagged"
        " results included."
    )
    rows: list[list[Entry]] = [
        [kind.profile, _heights(kind), kind.cells, *(getattr(kind, name) for name in _POOLED)]
        for kind in run.analysis.source_kinds[run.methods[-1]]
    ]
    marked = [
        index
        for index, kind in enumerate(run.analysis.source_kinds[run.methods[-1]])
        if kind.coverage_unwarned.is_clearly_below(Measured(drawing.ideal("coverage"), 0))
    ]
    caption += " In a marked row, the error bar is clearly too small." * bool(marked)
    yield Table("kinds", caption, ["Profile", "A", "Cells", *_POOLED.values()], rows, marked)


def _heights(kind: SourceKind) -> str:
    low, high = kind.lowest_height, kind.highest_height
    return f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}"


@figure("atlas-zips", "The error bars, one by one", order=11, on_request=True)
def zips(run: Run) -> Iterator[Block]:
    """Error bars ranked by how far they miss: zip plots (Morris, White & Crowther 2019)."""
    if not run.cells["succeeded"].any():
        return
    each = math.ceil(_RANKED / run.cells.sizes["cell"])
    first = run.cube.isel(realisation=slice(each), method=slice(_MOST_METHODS))
    ranked = list(ranked_errors(first, _DRAWN))
    sheet, panels = style.panels(len(ranked), columns=5, height=2.6, sharex=True, sharey=True)
    for axes, method, (rank, error, sigma) in zip(panels, run.methods, ranked, strict=False):
        colours = np.where(abs(error) <= sigma, *style.COLOURS[:2]).tolist()
        axes.hlines(rank, error - sigma, error + sigma, colours, linewidth=0.5)
        axes.axhline(68.3, **drawing.DASHED | {"zorder": 3})
        axes.axvline(0, color="black", linewidth=0.5)
        axes.set(xlim=(-_REACH, _REACH), ylim=(0, 100), title=style.short(method, 18))
    sheet.supxlabel("(measured − true frequency) ± error bar, in units of the exact law")
    sheet.supylabel("rank of |error| / error bar, %")
    caption = (
        f"1σ error bars from the first {first.sizes['realisation']} realisations of each cell, with"
        " the worst miss on top. Blue ones hold the truth, and orange ones do not. If they are"
        " right, the zip opens at 68.3% (dashed). Realisations without a result leave the top"
        " empty."
    )
    yield Plot("zips", caption, sheet)
