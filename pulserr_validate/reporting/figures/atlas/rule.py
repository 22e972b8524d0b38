"""The rule for when the AW law holds, and the cells that it rests on."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pulserr_validate.analyse.results import ValidityRule
from pulserr_validate.analyse.rule import TOLERANCE
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Paragraph, Plot
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_TERMS = (
    "N is the number of photons, n that of the harmonics, and A_k what harmonic k adds to Z. A is"
    " their sum, so √(A/N) is the rms pulsed fraction. A′ = Σk²A_k / Σk² is their weighted mean,"
    " and is just A for n = 1. The law is good where the rms error lies within 10% of it, and at"
    " most 1% of the fits fail."
)


@figure("atlas-rule", "When is the AW law good to 10%?", on_request=True)
def rules(run: Run) -> Iterator[Block]:
    if run.analysis.rules:
        yield Paragraph(_TERMS)
    for position, (method, rule) in enumerate(run.analysis.rules.items(), start=1):
        yield from _statement(rule, method)
        if not rule.fitted_on:
            continue
        caption = (
            f"The rms error of {method} over the AW law. Each panel has the cells that meet the"
            " other three conditions; the dashed line is its own limit, and the band is ±10%."
        )
        yield Plot(f"rule-{position}", caption, _sheet(rule))


def _statement(rule: ValidityRule, method: str) -> Iterator[Block]:
    if rule.statement is None:
        yield Paragraph(f"For {method}, too few gapless cells with a fixed n follow the law.")
        return
    text = f"For {method}, the AW law is good to 10% when {rule.statement}."
    yield Paragraph(text, prominent=True)
    inside, outside = rule.inside, rule.outside
    yield Paragraph(
        f"That was fitted on {rule.fitted_on} cells. Among the {inside.cells + outside.cells}"
        f" others, the law is good in {inside.good} of the {inside.cells} that meet the rule,"
        f" and in {outside.good} of the {outside.cells} that do not."
    )


def _sheet(rule: ValidityRule) -> Figure:
    names, values, meets = (rule.points[name].values for name in ("quantity", "value", "meets"))
    sheet, panels = style.panels(len(names), columns=4, height=2.0, sharey=True)
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        others = np.delete(meets, index, axis=0).all(axis=0)
        axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color=style.BAND, linewidth=0)
        for look, cells in enumerate((others & meets[index], others & ~meets[index])):
            x, y = values[index, cells], rule.points["rms_ratio"].values[cells].clip(max=3)
            axes.plot(x, y, linestyle="", markersize=2, markeredgewidth=0, **style.series(look))
        if name in rule.limits:
            axes.axvline(rule.limits[name], **drawing.DASHED)
        axes.set(xscale="log", xlabel=name, ylim=(0.7, 3.05))
    panels[0].set_ylabel("rms error / AW law (cut at 3)")
    return sheet
