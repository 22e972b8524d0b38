"""Whether each method's error bar means what it says: coverage, and the pulls."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from pulserr_validate.analyse.across_cells import lowest_middle_highest
from pulserr_validate.analyse.reference_curves import gaussian
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_HISTOGRAMS = 20


@figure("coverage", "Do the error bars cover the truth?", order=40)
def coverage(run: Run) -> Iterator[Block]:
    if not run.cells["succeeded"].any():
        return
    caption = (
        "The share of realisations whose error bar holds the true frequency, for each method and"
        " cell. A right one gives 0.683 at 1σ and 0.954 at 2σ (dashed); to the left of that it is"
        " too small. A realisation without a result counts as a miss."
    )
    sheet = drawing.method_rows(run, ["coverage", "coverage_2sigma", "bar_ratio"])
    yield Plot("coverage", caption, sheet)
    if run.cells.sizes["cell"] > 2:
        caption = "Coverage at 1σ in each method's lowest, middle and highest cell."
        columns = ("Method", "Lowest", "Middle", "Highest", "Farthest from 0.683")
        yield Table("coverage", caption, columns, list(_ranges(run)))


def _ranges(run: Run) -> Iterator[list[Entry]]:
    for index, values in enumerate(run.metric("coverage").value.T):
        if cells := lowest_middle_highest(values):
            picked = [run.measured("coverage", cell, index) for cell in cells]
            farthest = int(np.nanargmax(abs(values - drawing.ideal("coverage"))))
            yield [run.methods[index], *picked, run.place(farthest)]


@figure("pulls", "Pulls", order=50)
def pulls(run: Run) -> Iterator[Block]:
    counts = run.analysis.pulls.sum(run.dims).transpose("method", "pull")
    counts = counts.isel(method=counts.values.any(axis=1))
    methods = counts["method"].values[:_MOST_HISTOGRAMS]
    if not methods.size:
        return
    sheet, panels = style.panels(
        methods.size,
        columns=3 if methods.size in (5, 6, 9) else 4,
        height=1.9 if methods.size <= 4 else 1.4,
        width=min(style.COLUMN_WIDTH * methods.size, style.PAGE_WIDTH),
        sharex=True,
    )
    for axes, method, histogram in zip(panels, methods, counts.values, strict=False):
        _histogram(axes, counts["pull"].values, histogram)
        axes.set_title(style.short(method, 24))
    sheet.supxlabel("pull: (measured − true frequency) / error bar")
    caption = (
        "The pulls of all cells together. Right error bars give the unit Gaussian (the line): a"
        " wider histogram means that they are too small. The outermost bins, in orange, also hold"
        " all that lies beyond them."
    )
    if methods.size < counts.sizes["method"]:
        caption += f" These are the first {methods.size} methods."
    yield Plot("pulls", caption, sheet)


def _histogram(axes: Axes, centres: np.ndarray, counts: np.ndarray) -> None:
    step = centres[1] - centres[0]
    edges = np.append(centres, centres[-1] + step) - step / 2
    density = counts / (counts.sum() * step)
    axes.stairs(density[1:-1], edges[1:-1], fill=True, color=style.COLOURS[5])
    axes.bar(centres[[0, -1]], density[[0, -1]], step, color=style.COLOURS[1])
    pull = np.linspace(edges[0], edges[-1], 121)
    axes.plot(pull, gaussian(pull), color=style.GUIDE, linewidth=0.9)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.locator_params("x", nbins=5, symmetric=True)
