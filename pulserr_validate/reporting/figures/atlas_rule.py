"""The rule for when the AW law holds, and the cells that it rests on."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pulserr_validate.analyse.rule import CONDITIONS, TOLERANCE, Rule, fit_rule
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
    if not run.cells["succeeded"].any():
        return
    yield Paragraph(_TERMS)
    for index, method in enumerate(run.methods):
        rule = fit_rule(run.cells.isel(method=index))
        yield from _statement(rule, method)
        if not rule.ratios.size:
            continue
        caption = (
            f"The rms error of {method} over the AW law. Each panel has the cells that meet the"
            " other three conditions; the dashed line is its own limit, and the band is ±10%."
        )
        yield Plot(f"rule-{index + 1}", caption, _sheet(rule))


def _statement(rule: Rule, method: str) -> Iterator[Block]:
    if not rule.found:
        yield Paragraph(f"For {method}, too few gapless cells with a fixed n follow the law.")
        return
    yield Paragraph(f"For {method}, the AW law is good to 10% when {rule}.", prominent=True)
    inside, outside = (rule.good[rule.held_out & side] for side in (rule.admitted, ~rule.admitted))
    yield Paragraph(
        f"That was fitted on {(~rule.held_out).sum()} cells. Among the {rule.held_out.sum()}"
        f" others, the law is good in {inside.sum()} of the {inside.size} that meet the rule,"
        f" and in {outside.sum()} of the {outside.size} that do not."
    )


def _sheet(rule: Rule) -> Figure:
    sheet, panels = style.panels(len(CONDITIONS), columns=4, height=2.0, sharey=True)
    for index, (axes, condition) in enumerate(zip(panels, CONDITIONS, strict=True)):
        others = np.delete(rule.meets, index, axis=0).all(axis=0)
        axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color=style.BAND, linewidth=0)
        for look, cells in enumerate((others & rule.admitted, others & ~rule.admitted)):
            x, y = rule.quantities[index, cells], rule.ratios[cells].clip(max=3)
            axes.plot(x, y, linestyle="", markersize=2, markeredgewidth=0, **style.series(look))
        if rule.limits[index] != condition.limits[0]:
            axes.axvline(rule.limits[index], **drawing.DASHED)
        axes.set(xscale="log", xlabel=condition.name, ylim=(0.7, 3.05))
    panels[0].set_ylabel("rms error / AW law (cut at 3)")
    return sheet
