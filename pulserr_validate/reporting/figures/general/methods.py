"""The methods side by side, in one table and one figure."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from pulserr_validate._util.wording import counted, power_of_ten
from pulserr_validate.analyse.methods import COMPARED, MethodsCompared
from pulserr_validate.metrics.notation import PERCENT, Measured
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_SCATTER = "scatter_ratio_cramer_rao"
_HEADINGS = {
    "clipped_bias_ratio": "Bias / scatter",
    _SCATTER: "Scatter / Cramér–Rao",
    "bar_ratio": "Error bar / scatter",
    "coverage": "Coverage, 1σ",
    "gross_error_rate": "Gross errors",
    "failure_rate": "Failures",
    "seconds": "CPU time (s)",
}
_RATIOS = (_SCATTER, "bar_ratio")


@figure("methods", "The methods compared", order=22)
def methods(run: Run) -> Iterator[Block]:
    if not (compared := run.analysis.compared):
        return
    first, means = run.methods[0], _columns(run, compared.means)
    gaps = _columns(run, compared.against_first)
    gap_headings = [
        ("Scatter" if name == _SCATTER else _HEADINGS[name])
        + (", over the first's" if name in _RATIOS else ", minus the first's")
        for name in COMPARED
    ]
    what = "Each method's figures"
    if compared.cells > 1:
        what = (
            f"Each method's mean over {counted(compared.cells, 'cell')}, which can hide a bad one"
        )
    yield Plot(
        "methods",
        f"{what}. A dashed line is the ideal. The second panel holds each scatter against that of"
        f" {first}{', realisation by realisation' * compared.is_paired}.",
        _figure(run, compared),
    )
    yield Table(
        "methods",
        f"{what}. The bias has outliers clipped. A gross error is a result that is called reliable"
        " and lies over 5σ off, or without an error bar over 5 times the scatter. The CPU time is"
        " that of one call, and differs from run to run.",
        ("Method", *_HEADINGS.values(), *gap_headings),
        list(zip(run.methods, *means, *gaps, strict=True)),
        only_in_csv=gap_headings,
    )
    errors = (
        "All saw the same photons, so the errors are those of paired differences."
        if compared.is_paired
        else "The realisations are too few to pair, or overlap, so these errors are too large."
    )
    yield Table(
        "methods-paired",
        f"Each method against the first, {first}. {errors}",
        ("Method", *gap_headings),
        list(zip(run.methods, *gaps, strict=True))[1:],
    )


def _columns(run: Run, figures: dict[str, list[Measured]]) -> list[list[Entry]]:
    return [[run.notation(name).entry(x.value, x.error) for x in figures[name]] for name in figures]


def _figure(run: Run, compared: MethodsCompared) -> Figure:
    count, (bias, scatter, *rest) = len(run.methods), _HEADINGS
    sheet, panels = style.panels(8, columns=4, height=0.75 + 0.17 * count, sharey=True)
    for axes, name in zip(np.delete(np.array(panels), 1), [scatter, bias, *rest], strict=True):
        _draw(axes, compared.means[name], _HEADINGS[name])
        if name == "seconds":
            _in_decades(axes, [each.value for each in compared.means[name]])
        else:
            axes.axvline(drawing.ideal(name), **drawing.DASHED)
        if run.notation(name) == PERCENT:
            style.as_percentages(axes.xaxis)
        if name.endswith("_rate"):
            highest = max(axes.get_xlim()[1], 0.01)
            axes.set_xlim(-0.05 * highest, highest)
    gaps = [Measured(1, 0), *compared.against_first[_SCATTER][1:]]
    _draw(panels[1], gaps, f"Scatter / that of {style.short(run.methods[0], 12)}")
    panels[1].axvline(1, **drawing.DASHED)
    panels[0].set_yticks(range(count), [style.short(name, 24) for name in run.methods])
    panels[0].set_ylim(count - 0.5, -0.5)
    return sheet


def _draw(axes: Axes, figures: Sequence[Measured], label: str) -> None:
    values, errors = np.array([(each.value, each.error) for each in figures]).T
    rows = np.arange(len(figures))
    drawing.stripes(axes, rows[::2])
    drawing.error_bars(axes, values, rows, errors, across=True, in_view=True)
    for row in rows.tolist():
        axes.plot(values[row], row, linestyle="none", **style.series(row))
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "no value", transform=axes.transAxes, ha="center", va="center")
        axes.set_xticks([])


def _in_decades(axes: Axes, seconds: Sequence[float]) -> None:
    if powers := [np.log10(each) for each in seconds if each > 0]:
        axes.set(
            xscale="log",
            xlim=10 ** np.array([np.floor(min(powers) - 0.1), np.ceil(max(powers) + 0.1)]),
        )
        axes.xaxis.set_major_locator(LogLocator(numticks=3))
        axes.xaxis.set_major_formatter(
            lambda value, _position: power_of_ten(round(np.log10(value)))
        )
        axes.xaxis.set_minor_formatter(NullFormatter())
