"""Each power law: the joint fit, its residuals, and the exponents line by line."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulserr_validate._util.wording import counted
from pulserr_validate.analyse.results import Exponent, Measured, PowerLawResult
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Badge, Block, Paragraph, Plot, Table
from pulserr_validate.reporting.labels import coordinate_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.tables import shown
from pulserr_validate.reporting.text import number, typeset

_FIT, _LEFT_OUT = style.COLOURS[:2]


@figure("power-laws", "Power laws", order=30)
def power_laws(run: Run) -> Iterator[Block]:
    for position, law in enumerate(run.analysis.power_laws, start=1):
        name = f"power-law-{position}"
        if not all(np.isfinite(exponent.value) for exponent in law.exponents.values()):
            yield Paragraph(f"“{law.name}” could not be fitted. {law.explanation}")
            continue
        by_line = any(_has_lines(exponent) for exponent in law.exponents.values())
        yield _table(name, law)
        yield Plot(name, _caption(law, by_line), _sheet(run, law, by_line))


def _has_lines(exponent: Exponent) -> bool:
    return exponent.lines is not None and int(np.isfinite(exponent.lines["exponent"]).sum()) > 1


def _table(name: str, law: PowerLawResult) -> Table:
    constant = shown(Measured(law.constant, law.constant_error))
    method = f" of {law.method}" if law.method else ""
    caption = (
        f"“{law.name}”, fitted to {counted(law.cells, 'cell')}{method}, with a reduced χ²"
        f" of {number(law.reduced_chi_square, 3)}. With the exponents held at their predicted"
        f" values, {typeset(law.formula)}, and the constant is {constant}."
    )
    rows = [
        (
            axis,
            f"{number(each.predicted)} ± {number(each.tolerance)}",
            Measured(each.value, each.error),
            Measured(each.line_mean, each.line_error),
            Badge(each.verdict),
        )
        for axis, each in law.exponents.items()
    ]
    columns = ("Exponent of", "Claimed", "Joint fit", "Line by line", "Verdict")
    return Table(name, caption, columns, rows)


def _caption(law: PowerLawResult, by_line: bool) -> str:
    caption = (
        f"“{law.name}”. Top: the MAD of each cell against one parameter, with the fitted dependence"
        " on the others divided out, and the predicted slope (dashed). Below it: the residuals of"
        " the joint fit."
    )
    if by_line:
        caption += (
            " Bottom: the exponent fitted along each line of the grid on its own, against the"
            " line's fewest cycles; the band is the claim, and crosses are lines left out of the"
            " mean."
        )
    return caption


def _sheet(run: Run, law: PowerLawResult, by_line: bool) -> Figure:
    columns, heights = len(law.exponents), [1.5, 0.9, 1.3][: 2 + by_line]
    sheet, panels = style.panels(
        columns * len(heights),
        columns=columns,
        height=sum(heights) / len(heights) + 0.3,
        width=min(style.COLUMN_WIDTH * columns, style.PAGE_WIDTH),
        height_ratios=heights,
    )
    for column, (axis, exponent) in enumerate(law.exponents.items()):
        fit, residuals, *lines = panels[column::columns]
        if column:
            fit.sharey(panels[0])
            residuals.sharey(panels[columns])
        _joint_fit(fit, residuals, law.points, axis, exponent)
        fitted = shown(Measured(exponent.value, exponent.error))
        fit.set_title(f"{style.short(axis, 16)}: {fitted}")
        fit.tick_params(labelbottom=False, labelleft=not column)
        residuals.tick_params(labelleft=not column)
        residuals.set_xlabel(coordinate_label(run.cells[axis]))
        if lines and exponent.lines is not None and _has_lines(exponent):
            _line_by_line(lines[0], exponent.lines, exponent)
        elif lines:
            lines[0].set_axis_off()
    labels = ["relative MAD", "residual (%)", "exponent"]
    for axes, label in zip(panels[::columns], labels, strict=False):
        axes.set_ylabel(label)
    return sheet


def _joint_fit(
    fit: Axes, residuals: Axes, points: xr.Dataset, axis: str, exponent: Exponent
) -> None:
    x, over_fit = points[axis].values.astype(float), np.exp(points["residual"].values)
    ends = np.array([x.min(), x.max()])
    middle = np.sqrt(ends.prod())
    dots = {"color": _FIT, "marker": "o", "ls": "", "mew": 0, "alpha": 0.7}
    dots["ms"] = drawing.marker_size(3 * x.size)
    fit.loglog(x, over_fit * (x / middle) ** exponent.value, **dots)
    fit.plot(ends, (ends / middle) ** exponent.predicted, **drawing.DASHED)
    error = 100 * (points["mad_error"] / points["fitted"]).values
    drawing.error_bars(residuals, x, 100 * (over_fit - 1), error, in_view=True)
    residuals.semilogx(x, 100 * (over_fit - 1), **dots)
    residuals.axhline(0, **drawing.DASHED)
    residuals.locator_params("y", nbins=4)


def _line_by_line(axes: Axes, lines: xr.Dataset, exponent: Exponent) -> None:
    cycles, values, kept = (lines[name].values for name in ("cycles", "exponent", "kept"))
    claimed = exponent.predicted + np.array([-1, 1]) * exponent.tolerance
    axes.axhspan(*claimed, color=style.BAND, zorder=0)
    axes.axhline(exponent.predicted, **drawing.DASHED)
    drawing.error_bars(axes, cycles, values, lines["error"].values)
    size = drawing.marker_size(3 * values.size)
    axes.plot(cycles[kept], values[kept], "o", color=_FIT, ms=size, mew=0, alpha=0.7)
    axes.plot(cycles[~kept], values[~kept], "x", color=_LEFT_OUT, ms=size, mew=0.7)
    axes.set(xscale=drawing.scale_for(cycles), xlabel="fewest cycles")
    axes.margins(y=0.15)
    axes.locator_params("y", nbins=4)
