"""The map of which error bar to use, over the peak's height and the number of cycles."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from pulserr_validate._util.wording import listed
from pulserr_validate.analyse.reference_curves import coverage_error
from pulserr_validate.reporting import style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import number

_ACROSS, _UP = "cycles_per_root_n", "height"
#: About what a Gaussian's error bar covers while it is within 10% of the scatter.
_AT_1_SIGMA, _LEAST_AT_2_SIGMA = (0.633, 0.733), 0.92
_MOST_PANELS, _MOST_TICKS = 12, 12
#: With fewer, chance would colour many cells wrongly.
_FEWEST_REALISATIONS = 500
_NAMES = {"aw": "the AW law", "aw_corrected": "the corrected law"}
#: In rising lightness, so that they differ in grey too.
_COLOURS, _NONE = ("#0072b2", "#56b4e9", "#f5d58a", "#cdeee2"), "#f2f2f2"


@figure("atlas-regimes", "Which error bar to use", on_request=True)
def regimes(run: Run) -> Iterator[Block]:
    """The first method whose error bar is right, over `height` and `cycles_per_root_n`."""
    metrics, others = run.analysis.metrics, [x for x in run.dims if x not in (_ACROSS, _UP)]
    fewest = run.cells["finished"].values.min()
    if len(run.dims) - len(others) < 2 or fewest < _FEWEST_REALISATIONS:
        return
    shape = (-1, metrics.sizes[_UP], metrics.sizes[_ACROSS])
    sizes = [metrics.sizes[dim] for dim in run.dims]
    order = [run.dims.index(dim) for dim in (*others, _UP, _ACROSS)]
    cells = np.full(sizes, -1)
    cells.flat[run.analysis.places] = np.arange(len(run.analysis.places))
    cells = cells.transpose(order).reshape(shape)
    cells = cells[(cells >= 0).any(axis=(1, 2))]
    if len(cells) > _MOST_PANELS or max(shape) > _MOST_TICKS or len(run.methods) > len(_COLOURS):
        return
    names = [_NAMES.get(method, method) for method in run.methods]
    colours = [*_COLOURS[: len(names)], _NONE]
    sheet, panels = style.panels(len(cells), height=2.7, sharex=True, sharey=True)
    first, covered = _first_right(run), 100 * run.metric("coverage").value[:, 0]
    for axes, grid in zip(panels, cells, strict=True):
        _draw(axes, np.ma.masked_where(grid < 0, first[grid]), covered[grid], colours)
        axes.set_title(style.short(run.place(grid.max(), others), 34) if others else "")
        for axis, dim in ((axes.xaxis, _ACROSS), (axes.yaxis, _UP)):
            axis.set_ticks(range(metrics.sizes[dim]), [number(x, 4) for x in metrics[dim].values])
    sheet.supxlabel("cycles / √N, for N photons")
    sheet.supylabel("height of the peak, A")
    labels = [f"use {names[0]}", *(f"else {name}" for name in names[1:]), "none is right"]
    patches = [Patch(facecolor=colour, edgecolor=style.GUIDE, lw=0.3) for colour in colours]
    style.legend_above(sheet, patches, labels)
    error = 100 * coverage_error(fewest)
    caption = (
        f"A cell's colour is the first of {listed(names)} whose error bar is right there: it"
        " covers 68.3 ± 5% at 1σ and at least 92% at 2σ, counting every realisation. The number is"
        f" the percentage that {names[0]} covers at 1σ. Each is good to {error:.1f} points, so a"
        " cell on a border may belong to its neighbour. Blank cells were not simulated."
    )
    yield Plot("regimes", caption, sheet)


def _first_right(run: Run) -> np.ndarray:
    """For each cell, the first method whose error bar is right, or else the count of methods."""
    one, two = (run.metric(name).value for name in ("coverage", "coverage_2sigma"))
    is_right = (one >= _AT_1_SIGMA[0]) & (one <= _AT_1_SIGMA[1]) & (two >= _LEAST_AT_2_SIGMA)
    return np.where(is_right.any(axis=1), is_right.argmax(axis=1), len(run.methods))


def _draw(axes: Axes, chosen: np.ma.MaskedArray, covered: np.ndarray, colours: list[str]) -> None:
    edges = (np.arange(size + 1) - 0.5 for size in chosen.shape[::-1])
    palette, scale = ListedColormap(colours), Normalize(-0.5, len(colours) - 0.5)
    axes.pcolormesh(*edges, chosen, cmap=palette, norm=scale, edgecolor="white", linewidth=0.5)
    for row, column in np.argwhere(~np.ma.getmaskarray(chosen) & np.isfinite(covered)):
        ink = "white" if chosen[row, column] == 0 else "black"
        text = f"{covered[row, column]:.0f}"
        axes.text(column, row, text, color=ink, size=7, ha="center", va="center_baseline")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
