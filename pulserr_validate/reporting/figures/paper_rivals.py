"""Error bars against one another, and recipes for the fit against one another."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Paragraph, Plot, Table
from pulserr_validate.reporting.figures.paper_cells import (
    SOURCE_COLUMNS,
    cells_of,
    distinct_sources,
    measured,
    plot_metric,
    source_label,
    unbinned,
)
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_SOURCES = 6


@figure("bars-compared", "Each error bar over the true scatter", on_request=True)
def bars_compared(run: Run) -> Iterator[Block]:
    """For each source, at the settings that most cells share."""
    cells = unbinned(cells_of(run))
    if cells.empty:
        return
    cells = cells[cells["scan_density"] == cells["scan_density"].mode()[0]]
    shown = distinct_sources(cells).head(_MOST_SOURCES)
    by_method = {method: cells_of(run, method).reindex(shown.index) for method in run.methods}
    for metric in ("bar_ratio", "coverage"):
        rows: list[list[Entry]] = [
            [method, *(measured(cell, metric) for _, cell in each.iterrows())]
            for method, each in by_method.items()
        ]
        columns = ["Method", *(source_label(cell) for _, cell in shown.iterrows())]
        caption = f"The {METRICS[metric].meaning}; it should be {METRICS[metric].ideal:.3g}."
        yield Table(f"bars-{metric.replace('_', '-')}", caption, columns, rows)


@figure("fit-error-by-points", "The curve fit's own error", on_request=True)
def fit_error_by_points(run: Run) -> Iterator[Block]:
    cells = cells_of(run, "covariance")
    if cells.empty:
        return
    cells = cells.assign(short=1 / cells["bar_ratio"])
    cells = cells.assign(short_error=cells["short"] ** 2 * cells["bar_ratio_error"])
    sheet, (axes,) = style.panels(1, height=2.8, width=1.5 * style.COLUMN_WIDTH)
    handles = {}
    groups = list(cells.groupby([*SOURCE_COLUMNS, "phase_bins"], sort=False))[:_MOST_SOURCES]
    for index, (_, group) in enumerate(groups):
        first = group.iloc[0]
        name = source_label(first) + (f", {n} bins" if (n := first["phase_bins"]) else "")
        look = style.series(index) | {"ls": "-"}
        handles[name] = plot_metric(axes, group["scan_density"], group, "short", **look)
    axes.set(xscale="log", yscale="log", xlabel="scanned points in 1/T")
    axes.set_ylabel("true scatter over the fit's error")
    style.legend_above(sheet, list(handles.values()), list(handles))
    caption = (
        "The fit takes neighbouring points of Z for independent data, so its error falls as the"
        " square root of their number, while the true scatter stays."
    )
    yield Plot("fit-error-by-points", caption, sheet)


@figure("fit-recipes", "Which recipe is best, and where", on_request=True)
def fit_recipes(run: Run) -> Iterator[Block]:
    """Each case is a recipe, and the first is the one to beat."""
    cells = cells_of(run).dropna(subset="rms_ratio")
    if "case" not in run.dims or cells.empty:
        return
    recipes = cells["case"].unique().tolist()
    keys = [*SOURCE_COLUMNS, "harmonics", "phase_bins"]
    groups = {
        _column_name(group.iloc[0]): group.drop_duplicates("case")
        .set_index("case")
        .reindex(recipes)
        for _, group in cells.groupby(keys, sort=False)
        if group["case"].nunique() > 1 and recipes[0] in set(group["case"])
    }
    groups = dict(list(groups.items())[:_MOST_SOURCES])
    if not groups:
        return
    for name, group in groups.items():
        yield Paragraph(f"{name}: {_best(group)}")
    sheet, panels = style.panels(2, height=1.2 + 0.26 * len(recipes), sharey=True)
    rows, handles = np.arange(len(recipes)), {}
    for axes, metric in zip(panels, ("rms_ratio", "coverage"), strict=True):
        for index, (name, group) in enumerate(groups.items()):
            y, values = rows + 0.7 * ((index + 0.5) / len(groups) - 0.5), group[metric].to_numpy()
            drawing.error_bars(axes, values, y, group[f"{metric}_error"].to_numpy(), across=True)
            (handles[name],) = axes.plot(values, y, ls="", mew=0, **style.series(index))
        for row in rows[1::2]:
            axes.axhspan(row - 0.5, row + 0.5, color=style.BAND, alpha=0.5, lw=0, zorder=0)
        axes.axvline(METRICS[metric].ideal or 0, **drawing.DASHED)
        axes.set_xlabel(METRICS[metric].meaning)
        axes.tick_params(left=False)
    panels[0].set_yticks(rows, [style.short(recipe) for recipe in recipes])
    panels[0].set_ylim(len(recipes) - 0.5, -0.5)
    style.legend_above(sheet, list(handles.values()), list(handles))
    yield Plot("fit-recipes", "Each recipe differs from the first only as its name says.", sheet)


def _column_name(cell: pd.Series) -> str:
    bins = f", {cell['phase_bins']} bins" if cell["phase_bins"] else ""
    return f"{cell['profile']}, A = {cell['A']:.0f}, n = {cell['harmonics']}{bins}"


def _best(recipes: pd.DataFrame) -> str:
    usual, best = recipes.iloc[0], recipes.loc[recipes["rms_ratio"].idxmin()]

    def told(cell: pd.Series) -> str:
        return (
            f"“{cell.name}” has an rms error of {measured(cell, 'rms_ratio')} times the law, and"
            f" its bar covers {cell['coverage']:.0%}"
        )

    if not measured(best, "rms_ratio").is_clearly_below(measured(usual, "rms_ratio")):
        return f"no recipe clearly beats the first. {told(usual)}."
    return f"the best is “{best.name}”. {told(best)}; {told(usual)}."
