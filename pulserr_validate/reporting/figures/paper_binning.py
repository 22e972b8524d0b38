"""What phase bins do to the fit, and to the highest scanned point."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse.reference_curves import gaussian
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.figures.paper_cells import (
    cells_of,
    frequency_errors,
    plot_metric,
    source_label,
)
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run


@figure("binned-and-unbinned", "Binned against unbinned", order=15, on_request=True)
def binned_and_unbinned(run: Run) -> Iterator[Block]:
    if "phase_bins" not in run.dims:
        return
    cells = cells_of(run).assign(all=0)
    others = ["all", *(dim for dim in run.dims if dim != "phase_bins")]
    pairs = cells[cells["phase_bins"] > 0].merge(
        cells[cells["phase_bins"] == 0], on=others, suffixes=("", "_0")
    )
    if pairs.empty:
        return
    sheet, panels = style.panels(2, height=2.4)
    handles = {}
    for index, (bins, group) in enumerate(pairs.groupby("phase_bins")):
        look = {"ls": "", "mew": 0, "ms": drawing.marker_size(len(pairs)), **style.series(index)}
        for axes, metric in zip(panels, ("rms", "bar"), strict=True):
            ratio = group[metric] / group[f"{metric}_0"]
            (handles[f"{bins} phase bins"],) = axes.plot(group["A"], ratio, alpha=0.8, **look)
    for axes, name in zip(panels, ("rms error", "median error bar"), strict=True):
        axes.axhline(1, **drawing.DASHED)
        scale = drawing.scale_for(pairs["A"].to_numpy())
        axes.set(xscale=scale, xlabel="peak height A", title=name)
    panels[0].set_ylabel("binned over unbinned")
    style.legend_above(sheet, list(handles.values()), list(handles))
    caption = (
        "The cells that were run on a binned statistic as well. Where the two ran on"
        " different engines they saw different photons, and the ratio on the left has a Monte Carlo"
        f" error of about {100 / np.sqrt(pairs['succeeded'].median()):.1f}%."
    )
    yield Plot("binned-and-unbinned", caption, sheet)


@figure("maximum-and-fit", "The highest point against the fit", on_request=True)
def maximum_and_fit(run: Run) -> Iterator[Block]:
    """For the source that was run with the most numbers of phase bins."""
    fit, highest = cells_of(run, "aw"), cells_of(run, "grid_max")
    fit = fit[fit.index.isin(highest.index) & np.isfinite(fit["sigma_aw_law"])].assign(all=0)
    if fit.empty:
        return
    others = ["all", *(dim for dim in run.dims if dim != "phase_bins")]
    fit = max((group for _, group in fit.groupby(others)), key=len)
    fit = fit.sort_values("phase_bins", key=lambda bins: bins.replace(0, np.inf))
    cell = fit.iloc[int(np.argmin(abs(fit["phase_bins"] - 32)))]
    names = [str(bins or "unbinned") for bins in fit["phase_bins"]]
    sheet, (left, right) = style.panels(2, height=2.5)
    edges, handles = np.linspace(-5, 5, 51), []
    for index, (method, cells) in enumerate((("aw", fit), ("grid_max", highest.loc[fit.index]))):
        errors, look = frequency_errors(run, cell, method), style.series(index)
        density = np.histogram(errors, edges)[0] / (len(errors) * (edges[1] - edges[0]))
        left.stairs(density, edges, color=look["color"], linewidth=1.1)
        handles.append(plot_metric(right, range(len(fit)), cells, "rms_ratio", ls="-", **look))
    handles += left.plot(edges, gaussian(edges), **drawing.DASHED)
    right.axhline(1, **drawing.DASHED)
    left.set(xlabel="frequency error over the AW law", ylabel="density")
    left.set_title(f"phase bins: {cell['phase_bins'] or 'none'}")
    right.set_xticks(range(len(fit)), names)
    right.set(xlabel="phase bins", ylabel="rms error over the AW law")
    style.legend_above(sheet, handles, ["sinc² fit", "highest point", "AW law"])
    caption = (
        f"Two estimates from the same photons, for {source_label(cell)}. Phase bins put a fine"
        " jitter on Z, which moves its highest point and hardly the fit."
    )
    yield Plot("maximum-and-fit", caption, sheet)
