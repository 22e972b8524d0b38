"""The rule for when the AW law holds, and the boundaries that it rests on."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pulserr_validate.analyse.boundaries import interval_text
from pulserr_validate.analyse.rule import QUANTITIES, TOLERANCE, ValidityRule, is_plain, quantities
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Paragraph, Plot, Table
from pulserr_validate.reporting.boundaries import place_of
from pulserr_validate.reporting.labels import key_label, place_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_TERMS = (
    "A is the height of the peak of Z₁², and N the number of photons. The law is good where the rms"
    " error lies within 10% of it. Each limit is a boundary at which the error leaves that band,"
    " with its 95% interval in brackets. It holds for one harmonic, no gaps and the pulse shapes in"
    " the table, far from the other limits: near two at once, their errors add."
)
_HIGHEST = 1.6


@figure("atlas-rule", "When is the AW law good to 10%?", on_request=True)
def rules(run: Run) -> Iterator[Block]:
    """When the AW law is good to 10%, from boundaries where `rms_ratio` crosses 0.9 or 1.1."""
    if run.analysis.rules:
        yield Paragraph(_TERMS)
    for position, method in enumerate(run.methods, start=1):
        caption = f"The rms error of {method} over the AW law. The grey band is 0.9 to 1.1."
        if rule := run.analysis.rules.get(method):
            text = f"For {method}, the AW law is good to 10% when {rule.statement}."
            yield Paragraph(text, prominent=True)
            caption += " The upright band is the interval of the strictest limit."
            yield Plot(f"rule-{position}", caption, _limits(rule))
        elif np.isfinite(ratios := run.metric("rms_ratio").value[:, position - 1]).any():
            yield Paragraph(
                f"This run states no rule for {method}: that takes a boundary at which rms_ratio"
                " crosses 0.9 or 1.1, with one harmonic and no gaps."
            )
            caption += " Each point is a cell; squares have gaps or several harmonics."
            yield Plot(f"rule-{position}", caption, _cells(run, ratios))
    if rows := [
        (method, x.quantity, place_of(x.line.at), interval_text(x.value, x.low, x.high))
        for method, rule in run.analysis.rules.items()
        for x in rule.every_limit
    ]:
        columns = ("Method", "Quantity", "Line", "Limit")
        yield Table("limits", "The limit that each line sets.", columns, rows)


def _limits(rule: ValidityRule) -> Figure:
    sheet, panels = _panels([limit.quantity for limit in rule.limits])
    # A source has one colour in all the panels.
    handles: dict[str, Line2D] = {}
    for axes, strictest in zip(panels, rule.limits, strict=True):
        axes.axvspan(strictest.low, strictest.high, color=style.GUIDE, alpha=0.35, linewidth=0)
        for limit in rule.every_limit:
            if limit.quantity == strictest.quantity:
                points = limit.line.points
                x, y = quantities(points)[limit.quantity], np.array(points["value"])
                drawing.error_bars(axes, x, y, np.array(points["error"]))
                label = str(limit.line.at.get("case") or place_label(limit.line.at))
                look = style.series([*handles, label].index(label))
                (handles[label],) = axes.plot(x, y, linestyle="", ms=2.5, mew=0, **look)
    if 1 < len(handles) <= len(style.COLOURS):
        look = {"handletextpad": 0, "columnspacing": 0.8, "markerscale": 1.8}
        rows = style.legend_above(sheet, [*handles.values()], [*handles], **look)
        sheet.set_figheight(sheet.get_figheight() + 0.15 * rows)
    panels[0].set_ylim(0.7, _HIGHEST)
    return sheet


def _cells(run: Run, ratios: np.ndarray) -> Figure:
    sheet, panels = _panels(list(QUANTITIES))
    cells = run.cells.coords
    plain = is_plain(cells)
    for axes, values in zip(panels, quantities(cells).values(), strict=True):
        for index, some in enumerate((plain, ~plain)):
            axes.plot(values[some], ratios[some], ls="", ms=2.5, mew=0, **style.series(index))
    panels[0].set_yscale(drawing.scale_for(ratios))
    return sheet


def _panels(names: list[str]) -> tuple[Figure, list[Axes]]:
    sheet, panels = style.panels(len(names), height=2.3, sharey=True)
    for axes, name in zip(panels, names, strict=True):
        axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color=style.BAND, linewidth=0)
        axes.set(xscale="log", xlabel=key_label(name))
    panels[0].set_ylabel("rms error / AW law")
    return sheet, panels
