"""Whether each method's error bar means what it says: at 1σ, and at every level."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pulserr_validate.analyse.across_cells import lowest_middle_highest
from pulserr_validate.analyse.results import CoverageCurve, Levels
from pulserr_validate.metrics.cell_metrics import LEVELS
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Paragraph, Plot, Table
from pulserr_validate.reporting.figures.general.claims import metric_figure
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_METHODS = 8
_CURVE, _OUTSIDE = style.COLOURS[:2]
_BAND = "#d9dee3"
_FARTHEST = "Farthest from 0.683"
_LEVELS = (
    "Scaled as a Gaussian's would be, a right error bar holds the truth as often as it says at"
    " every level, and not only at 68.3%. These are P–P plots with the diagonal taken away: below"
    " zero the error bar is too small, and above it too large. A right one stays in the band at all"
    " levels at once, in at least 95% of runs; the worst cell's band allows for its being picked"
    " from many. The band is noise alone, with no tolerance. A realisation without a result counts"
    " as a miss, and one flagged as unreliable counts like any other."
)


@figure("coverage", "Do the error bars cover the truth?", order=40)
def coverage(run: Run) -> Iterator[Block]:
    """The coverage in each cell. A suite without claims gets it unasked."""
    if not run.cells["succeeded"].any():
        return
    if not run.analysis.claims or "coverage" in run.suite.get("figures", ()):
        caption = "Coverage in each cell. Below the dashed line, the error bar is too small."
        yield from metric_figure(run, "coverage", "coverage", caption, run.methods)
    if run.cells.sizes["cell"] > 2:
        rows = list(_ranges(run))
        strays = {name for name, x in run.analysis.levels.items() if x.worst.strays}
        yield Table(
            "coverage",
            "Coverage at 1σ in each method's lowest, middle and highest cell."
            + " A method is marked if its worst cell leaves its band below." * bool(strays),
            ("Method", "Lowest", "Middle", "Highest", _FARTHEST),
            rows,
            marked=[index for index, row in enumerate(rows) if row[0] in strays],
            headings={_FARTHEST: "Farthest from 68.3%"},
        )


def _ranges(run: Run) -> Iterator[list[Entry]]:
    for index, values in enumerate(run.metric("coverage").value.T):
        if cells := lowest_middle_highest(values):
            picked = [run.measured("coverage", cell, index) for cell in cells]
            farthest = int(np.nanargmax(abs(values - drawing.ideal("coverage"))))
            yield [run.methods[index], *picked, run.place(farthest)]


@figure("pulls", "Coverage at every level", order=50)
def levels(run: Run) -> Iterator[Block]:
    found, claimed = run.analysis.levels, set(map(run.method_of, run.analysis.claims))
    methods = sorted(found, key=lambda method: method not in claimed)[:_MOST_METHODS]
    if methods:
        yield Paragraph(
            _LEVELS
            + f" These are {len(methods)} of {len(found)} methods." * (len(found) > len(methods))
        )
    for method in methods:
        each, caption = found[method], f"The error bar of {method}."
        if each.cells > 1:
            place = run.place(int(run.cell_at(np.array(each.worst_cell))))
            caption += f" Its worst cell is at {place}."
        yield Plot(f"levels-{run.methods.index(method) + 1}", caption, _sheet(method, each))


def _sheet(method: str, levels: Levels) -> Figure:
    curves = {"its one cell": levels.whole}
    if levels.cells > 1:
        curves = {f"mean of {levels.cells:,} cells": levels.whole, "worst cell": levels.worst}
    sheet, panels = style.panels(len(curves), height=2.2, width=style.NARROW, sharey=True)
    for axes, (title, curve) in zip(panels, curves.items(), strict=True):
        _curve(axes, curve)
        # A long name takes a line of its own, or it would run into the next panel's title.
        name = style.short(method, 28) + (": " if len(method) <= 10 else ":\n")
        axes.set(title=name + title, xlabel="level (%)", xlim=(0, 100))
    panels[0].set_ylabel("coverage − level\n(percentage points)")
    handles = [Patch(color=_BAND), Line2D([], [], color=_OUTSIDE, marker="o", ls="", ms=3, mew=0)]
    style.legend_above(sheet, handles, ["a right error bar", "outside the band"])
    return sheet


def _curve(axes: Axes, curve: CoverageCurve) -> None:
    x = 100 * LEVELS
    covered, low, high = (100 * each - x for each in curve)
    axes.fill_between(x, low, high, color=_BAND, linewidth=0)
    axes.axhline(0, **drawing.DASHED)
    axes.plot(x, covered, color=_CURVE, gid="covered")
    outside = (covered < low) | (covered > high)
    axes.plot(x[outside], covered[outside], "o", color=_OUTSIDE, ms=2.6, mew=0)
