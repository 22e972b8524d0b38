"""Zip plots (Morris, White & Crowther 2019): many error bars, ranked by how far each one misses."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from pulserr_validate.recover.estimate import Status
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_BARS = 2000
_DRAWN = 250
_MOST_METHODS = 10
_REACH = 8


@figure("atlas-zips", "The error bars, one by one", order=11, on_request=True)
def zips(run: Run) -> Iterator[Block]:
    cells = run.cells.sizes["cell"]
    if not run.cells["succeeded"].any():
        return
    first = run.cube.isel(realisation=slice(math.ceil(_BARS / cells)), method=slice(_MOST_METHODS))
    unit, done = first["sigma_exact_law"], ~first["status"].isin([Status.PENDING, Status.SKIPPED])
    errors, bars, finished = (
        each.broadcast_like(done).transpose("method", ...).values.reshape(first.sizes["method"], -1)
        for each in (
            (first["frequency"] - first["f0"]) / unit,
            first["frequency_sigma"] / unit,
            done,
        )
    )
    sheet, panels = style.panels(len(errors), columns=5, height=2.6, sharex=True, sharey=True)
    for axes, method, error, bar, kept in zip(
        panels, run.methods, errors, bars, finished, strict=False
    ):
        _zip(axes, error[kept], bar[kept])
        axes.set_title(style.short(method, 18))
    sheet.supxlabel("(measured − true frequency) ± bar, in units of the exact law")
    sheet.supylabel("rank of |error| / bar, %")
    caption = (
        f"1σ bars from the first {first.sizes['realisation']} realisations of each cell, with the"
        " worst miss on top. Blue bars hold the truth, and orange ones do not. With right bars, the"
        " zip opens at 68.3% (dashed). Realisations without a result leave the top empty."
    )
    yield Plot("zips", caption, sheet)


def _zip(axes: Axes, errors: np.ndarray, bars: np.ndarray) -> None:
    ranks = np.linspace(0, 100, min(_DRAWN, errors.size), endpoint=False)
    picked = np.argsort(abs(errors / bars))[(ranks / 100 * errors.size).astype(int)]
    errors, bars = errors[picked], bars[picked]
    colours = np.where(abs(errors) <= bars, *style.COLOURS[:2]).tolist()
    axes.hlines(ranks, errors - bars, errors + bars, colours, linewidth=0.5)
    axes.axhline(68.3, **drawing.DASHED | {"zorder": 3})
    axes.axvline(0, color="black", linewidth=0.5)
    axes.set(xlim=(-_REACH, _REACH), ylim=(0, 100))
