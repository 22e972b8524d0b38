"""Published exponents beside ours, exponents line by line, and the error ratio against cycles."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pulserr_validate.analyse.results import Measured
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.figures.paper_cells import cells_of, unbinned
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.suite.claims.vocabulary import POWER_LAWS

#: The paper trusts its law from this many cycles on.
CYCLES_CUT = 2000


@figure("exponents-compared", "Exponents: published, analytic and measured", on_request=True)
def exponents_compared(run: Run) -> Iterator[Block]:
    """For parameters with two power laws, of which the second is the published one."""
    by_parameter = {
        of: laws
        for of in POWER_LAWS
        if len(laws := [x for x in run.analysis.power_laws if x.of == of]) == 2
    }
    axes = list(dict.fromkeys(x for laws in by_parameter.values() for x in laws[0].exponents))
    rows: list[list[Entry]] = []
    for of, (analytic, published) in by_parameter.items():
        for origin, law in (("published", published), ("analytic", analytic)):
            claimed = [law.exponents[x].predicted if x in law.exponents else None for x in axes]
            rows.append([of, origin, *map(_exact, [*claimed, law.predicted_constant])])
        found = [analytic.exponents.get(axis) for axis in axes]
        joint = [Measured(each.value, each.error) if each else None for each in found]
        lines = [Measured(each.line_mean, each.line_error) if each else None for each in found]
        rows.append([of, "ours", *joint, Measured(analytic.constant, analytic.constant_error)])
        rows.append([of, "ours, line by line", *lines, None])
    if rows:
        caption = (
            "The MAD of each recovered parameter as a power law, in Hz, counts per second or"
            " cycles. Our constant is that with the exponents held at the analytic ones."
        )
        yield Table("exponents-compared", caption, ["MAD of", "From", *axes, "Constant"], rows)


def _exact(value: float | None) -> Measured | None:
    return None if value is None else Measured(value)


@figure("exponents-by-line", "Exponents, line by line", on_request=True)
def exponents_by_line(run: Run) -> Iterator[Block]:
    law = next(iter(run.analysis.power_laws), None)
    shown = {
        axis: (each, each.lines)
        for axis, each in (law.exponents if law else {}).items()
        if each.lines is not None and each.lines.sizes["line"]
    }
    if not (law and shown):
        return
    cycles = np.concatenate([lines["cycles"] for _, lines in shown.values()])
    colours = {"norm": "log", "vmin": cycles.min(), "vmax": 1.01 * cycles.max(), "linewidths": 0}
    sheet, panels = style.panels(len(shown), columns=2, height=2.0)
    for axes, (axis, (exponent, lines)) in zip(panels, shown.items(), strict=True):
        values = lines["exponent"].values
        points = axes.scatter(np.arange(len(values)), values, 9, lines["cycles"].values, **colours)
        axes.axhline(values.mean(), color=style.COLOURS[0], linewidth=0.8)
        axes.axhline(exponent.line_mean, color=style.COLOURS[1], linestyle=":")
        axes.set(xlabel="line of the grid", ylabel=f"exponent of {style.short(axis, 16)}")
        if np.isfinite(exponent.line_mean):
            axes.set_title(f"clipped mean {Measured(exponent.line_mean, exponent.line_error)}")
    sheet.colorbar(points, ax=panels, label="fewest cycles in the line", aspect=35)
    caption = (
        f"“{law.name}”, the paper's way: one exponent for each line of the grid. The blue line is"
        " the mean of them all; the dotted one is the 3σ-clipped mean of the lines that the claim"
        " selects."
    )
    yield Plot("exponents-by-line", caption, sheet)


@figure("error-ratio-by-cycles", "The cut at 2,000 cycles", on_request=True)
def error_ratio_by_cycles(run: Run) -> Iterator[Block]:
    cells = unbinned(cells_of(run)).dropna(subset=["error_ratio", "rms_ratio_leakage"])
    if cells.empty:
        return
    sheet, (left, right) = style.panels(2, height=2.7)
    dots: dict[str, Any] = {
        "s": drawing.marker_size(len(cells)) ** 2 * 1.5,
        "linewidths": 0,
        "norm": "log",
    }
    left.axhspan(0.9, 1.1, color=style.BAND, zorder=0)
    left.axhline(METRICS["error_ratio"].ideal or 1, **drawing.DASHED)
    left.axvline(CYCLES_CUT, color=style.COLOURS[1], linewidth=0.8)
    left.scatter(cells["cycles"], cells["error_ratio"], c=cells["cycles"], **dots)
    left.set(xscale="log", xlabel="cycles, f₀T", ylabel="error ratio")
    leakage = cells["leakage_shift"] / cells["sigma_aw_law"]
    points = right.scatter(leakage, cells["rms_ratio"], c=cells["cycles"], **dots)
    along = np.linspace(0, leakage.max(), 100)
    right.plot(along, np.hypot(1, along), **drawing.DASHED)
    right.set(xlabel="predicted leakage over the AW law", ylabel="rms error over the AW law")
    sheet.colorbar(points, ax=[left, right], label="cycles", pad=0.02, aspect=25)
    caption = (
        "Left: the paper's error ratio in each cell, with its band of 10% and its cut. An exact law"
        " gives the dashed line. Right: the cells that stand out are those where the mean rate"
        " leaks into the peak; the dashed curve adds that shift in quadrature."
    )
    yield Plot("error-ratio-by-cycles", caption, sheet)
