"""How far the measured scatter lies from the AW law."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.labels import coordinate_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_EXACT = drawing.ideal("error_ratio")
_AXES = ("cycles", "signal_strength")
_MEANING = (
    "The error ratio is √2 times the median absolute error of the frequency (MAD), over the σ of"
    f" the AW law. An exact law gives {_EXACT:.3f} (dashed); a larger ratio means that"
    " the law promises too much."
)


@figure("error-ratio", "Scatter against the AW law", order=20)
def error_ratio(run: Run) -> Iterator[Block]:
    ratios, errors = run.metric("error_ratio")
    shown = np.isfinite(ratios) & (ratios > 0)
    methods = [name for name, has in zip(run.methods, shown.any(axis=0), strict=True) if has]
    if not methods:
        return
    if not any(_spans_a_range(run.cells[name].values) for name in _AXES):
        sheet = drawing.method_rows(run, ["error_ratio", "scatter_ratio_exact"])
        caption = f"{_MEANING} The exact law, on the right, also allows for the pulse's shape."
        yield Plot("error-ratio", caption, sheet)
        return
    method = "aw" if "aw" in methods else methods[0]
    index = run.methods.index(method)
    cells = shown[:, index]
    marks = drawing.CellMarks(run)
    caption = (
        f"One point for each cell, with frequencies from the method {method}. {_MEANING} The band"
        " is 10% either side."
    )
    if marks.by_leakage:
        caption += " The mean rate leaks into the peak of N photons unless cycles ≫ √N."
    if not cells.all():
        caption += f" Cells without a ratio are left out: {(~cells).sum():,} of {cells.size:,}."
    ratio, error = (np.where(cells, each[:, index], np.nan) for each in (ratios, errors))
    yield Plot("error-ratio", caption, _against_the_source(run, marks, ratio, error))


def _spans_a_range(values: np.ndarray) -> bool:
    return bool(values.max() > 1.5 * values.min())


def _against_the_source(
    run: Run, marks: drawing.CellMarks, ratio: np.ndarray, error: np.ndarray
) -> Figure:
    names = [name for name in _AXES if np.ptp(run.cells[name].values) > 0]
    sheet, panels = style.panels(len(names), height=2.7, sharey=True)
    for axes, name in zip(panels, names, strict=True):
        x = np.where(np.isnan(ratio), np.nan, run.cells[name].values)
        axes.axhspan(0.9 * _EXACT, 1.1 * _EXACT, color=style.BAND, zorder=0)
        axes.axhline(_EXACT, **drawing.DASHED)
        drawing.error_bars(axes, x, ratio, error)
        marks.draw(axes, x, ratio, drawing.marker_size(ratio.size))
        axes.locator_params("x", nbins=5)
        axes.set(xscale=drawing.scale_for(x), xlabel=coordinate_label(run.cells[name]))
    panels[0].set(yscale="log", ylabel="error ratio")
    reach = np.clip(np.nan_to_num(error), 0.05 * ratio, 0.5 * ratio)
    low, high = min(np.nanmin(ratio - reach), 0.8), max(np.nanmax(ratio + reach), 1.1)
    panels[0].set_ylim(low / 1.1, high * 1.1)
    marks.add_key(sheet, panels)
    return sheet
