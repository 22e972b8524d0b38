"""Each harmonic's part of Z_n², and the scatter as harmonics are added."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse.claims.curves import term_name
from pulserr_validate.analyse.reference_curves import peak_shape
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.figures.paper_cells import (
    OFFSET_LABEL,
    cells_of,
    curves_of,
    distinct_sources,
    plot_curve,
    plot_metric,
    same_source,
    source_label,
    unbinned,
)
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_PROFILES = 3
_MOST_SOURCES = 6


@figure("harmonic-terms", "Each harmonic against its sinc²", on_request=True)
def harmonic_terms(run: Run) -> Iterator[Block]:
    cells = unbinned(cells_of(run))
    cells = cells[cells["harmonics"] == cells["harmonics"].max()].drop_duplicates("profile")
    if run.analysis.curves is None or cells.empty or cells["harmonics"].max() < 3:
        return
    cells = cells.head(_MOST_PROFILES)
    sheet, panels = style.panels(4 * len(cells), columns=4, height=1.7, sharex=True)
    for row, (_, cell) in enumerate(cells.iterrows()):
        curves = curves_of(run, cell)
        for axes, term in zip(panels[4 * row :], (1, 2, 3, 0), strict=False):
            plot_curve(axes, curves.isel(term=term))
            axes.set_title(term_name(term) if term else f"Zₙ², n = {cell['harmonics']}")
        panels[4 * row].set_ylabel(style.short(cell["profile"], 20))
        # The fit's usual height and width, over its own window.
        x = np.linspace(-1, 1, 101) * cell["fit_window"] / np.pi
        height = cell["peak_height_ratio"] * (cell["A"] + 2 * cell["harmonics"])
        axes.plot(
            x, peak_shape(x, height, cell["peak_width_ratio"] / np.pi), color=style.COLOURS[1]
        )
    sheet.supxlabel(OFFSET_LABEL)
    caption = (
        "The mean over realisations (points), and the law from the profile's Fourier amplitudes"
        " (dashed). In the last column, the solid curve is the one sinc² that the recipe fits, with"
        " its mean height and median width."
    )
    yield Plot("harmonic-terms", caption, sheet)


@figure("scatter-by-harmonics", "The general law, as harmonics are added", on_request=True)
def scatter_by_harmonics(run: Run) -> Iterator[Block]:
    every = unbinned(cells_of(run)).dropna(subset="scatter_ratio")
    every = every[every["harmonics"] > 0]
    if every["harmonics"].nunique() < 2:
        return
    shown = distinct_sources(every).head(_MOST_SOURCES)
    columns = len(shown)
    sheet, panels = style.panels(
        2 * columns, columns=columns, height=2.1, sharex=True, sharey="row"
    )
    by_method, handles = {method: cells_of(run, method) for method in run.methods}, {}
    for column, (_, cell) in enumerate(shown.iterrows()):
        top, bottom = panels[column::columns]
        laws = same_source(every, cell).sort_values("harmonics")
        for index, (method, cells) in enumerate(by_method.items()):
            cells, look = cells.reindex(laws.index), style.series(index) | {"ms": 3.5}
            x = laws["harmonics"] + 0.12 * (index - (len(by_method) - 1) / 2)
            handles[method] = plot_metric(top, x, cells, "scatter_ratio", **look)
            plot_metric(bottom, x, cells, "coverage", **look)
        exact = laws["sigma_exact_law"] / laws["sigma_aw_law"]
        (handles["exact law"],) = top.plot(laws["harmonics"], exact, color="#999999", zorder=1)
        top.axhline(1, **drawing.DASHED)
        bottom.axhline(METRICS["coverage"].ideal or 0, **drawing.DASHED)
        top.set_title(source_label(cell).replace(" (", "\n("), fontsize=6.5)
        bottom.set_xticks(laws["harmonics"].unique())
    panels[0].set_ylabel("scatter over the general law")
    panels[columns].set_ylabel("coverage at 1σ")
    sheet.supxlabel("harmonics n")
    style.legend_above(sheet, list(handles.values()), list(handles))
    caption = (
        "Top: the scatter of each method's frequency. Methods that take the exact peak share it,"
        " and the exact law describes them. Bottom: how often each method's bar covers the truth."
    )
    yield Plot("scatter-by-harmonics", caption, sheet)
