"""Observations with gaps: the error ratio, a published table, and the window's pattern."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pulserr_validate.analyse.results import CheckResult
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.figures.paper_cells import (
    OFFSET_LABEL,
    cells_of,
    curves_of,
    distinct_sources,
    plot_curve,
    source_label,
    unbinned,
)
from pulserr_validate.reporting.labels import metric_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_PANELS = 4
_MOST_ROWS = 80
_MOST_WINDOWS = 6


@figure("error-ratio-by-gaps", "The error ratio, by profile and share of gaps", on_request=True)
def error_ratio_by_gaps(run: Run) -> Iterator[Block]:
    cells = unbinned(cells_of(run)).dropna(subset="error_ratio_fit")
    cells = cells[cells["A"] > 0]
    if cells.empty:
        return
    profiles, shares = (cells[name].unique()[:_MOST_PANELS] for name in ("profile", "gap_fraction"))
    sheet, panels = style.panels(
        len(profiles) * len(shares), columns=len(shares), height=1.7, sharex=True, sharey=True
    )
    colours = {"norm": "log", "vmin": cells["A"].min(), "vmax": 1.01 * cells["A"].max()}
    for axes, (profile, share) in zip(panels, product(profiles, shares), strict=True):
        shown = cells[(cells["profile"] == profile) & (cells["gap_fraction"] == share)]
        margin = shown["cycles"] / np.sqrt(shown["photons"])
        points = axes.scatter(margin, shown["error_ratio_fit"], 5, shown["A"], lw=0, **colours)
        axes.axhspan(0.5, 2, color=style.BAND, zorder=0)
        axes.set(xscale="log", yscale="log")
        axes.set_title(f"{style.short(profile, 14)}, {share:.0%} gaps")
    sheet.supxlabel("cycles / √N")
    sheet.supylabel("√2·MAD over the fitted bar")
    sheet.colorbar(points, ax=panels, label="peak height A", pad=0.02, aspect=40)
    caption = "One point for each cell, with N its photons. The band is a factor of 2 either side."
    yield Plot("error-ratio-by-gaps", caption, sheet)


@figure("published-tables", "Published values beside ours", on_request=True)
def published_tables(run: Run) -> Iterator[Block]:
    tables = [check for check in run.analysis.checks if check.kind == "table"][:2]
    if not tables:
        return
    same_rows = all(_row_names(table) == _row_names(tables[0]) for table in tables)
    height = 0.8 + 0.125 * max(len(_row_names(table)) for table in tables)
    sheet, panels = style.panels(len(tables), height=height, sharey=same_rows)
    for axes, table in zip(panels, tables, strict=True):
        rows, names = table.rows[:_MOST_ROWS], _row_names(table)
        places = np.arange(len(rows))
        lowest, highest, theirs = (
            np.array([row[key] for row in rows]) for key in ("lowest", "highest", "published")
        )
        for place in places[::2]:
            axes.axhspan(place - 0.5, place + 0.5, color=style.BAND, alpha=0.5, lw=0, zorder=0)
        axes.hlines(places, lowest, highest, color=style.COLOURS[0], linewidth=1.2)
        ours = [row["measured"].value for row in rows]
        handles = axes.plot(ours, places, ls="", **style.series(0))
        handles += axes.plot(theirs, places, ls="", **style.series(1))
        axes.set_yticks(places, names, fontsize=6.5)
        axes.set(xscale=drawing.scale_for(theirs), ylim=(len(rows) - 0.5, -0.5))
        axes.set(xlabel=metric_label(table.metric), title=style.short(table.name, 40))
        axes.tick_params(left=False)
    style.legend_above(sheet, handles, ["ours", "published"])
    caption = "Our bar spans the cells of a row, such as the placements of its gaps."
    yield Plot("published-tables", caption, sheet)


def _row_names(table: CheckResult) -> list[str]:
    columns = list(table.rows[0])[: list(table.rows[0]).index("published")]
    return [
        style.short("; ".join(_entry(name, row[name]) for name in columns), 40)
        for row in table.rows[:_MOST_ROWS]
    ]


def _entry(name: str, value: object) -> str:
    return value if isinstance(value, str) else f"{name} {value}"


@figure("window-patterns", "Z follows the window's pattern", on_request=True)
def window_patterns(run: Run) -> Iterator[Block]:
    """For the strongest sources, one for each kind of window."""
    cells = distinct_sources(unbinned(cells_of(run)))
    cells = cells.sort_values(["A", "T"], ascending=[False, True], key=np.round, kind="stable")
    cells = cells.drop_duplicates(["T", "gap_fraction", "gaps"]).head(_MOST_WINDOWS)
    if run.analysis.curves is None or cells.empty:
        return
    sheet, panels = style.panels(len(cells), height=2.0, sharex=True)
    for axes, (_, cell) in zip(panels, cells.iterrows(), strict=True):
        plot_curve(axes, curves_of(run, cell).isel(term=1))
        lost = f"{1 - cell['exposure'] / cell['T']:.0%} lost"
        axes.set_title(f"{source_label(cell)}\n{style.short(cell.get('case', lost))}")
    sheet.supxlabel(OFFSET_LABEL)
    sheet.supylabel("Z₁²")
    caption = (
        "The mean over realisations (points), and the squared Fourier transform of the good time"
        " intervals, scaled by b²/2N, plus 2 (dashed)."
    )
    yield Plot("window-patterns", caption, sheet)
