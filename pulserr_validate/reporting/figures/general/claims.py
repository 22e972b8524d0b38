"""The figure that leads each claim, and those of metrics that no claim shows."""

from collections.abc import Iterator, Sequence

import numpy as np

from pulserr_validate.claims.power_laws import PowerLawResult
from pulserr_validate.claims.results import Shown
from pulserr_validate.judge.verdicts import Points
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting.along_axes import AlongAxes
from pulserr_validate.reporting.blocks import Block, Plot, Table
from pulserr_validate.reporting.claims import named_claims
from pulserr_validate.reporting.figures.general.power_laws import power_law_figure
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_MOST_OWN_METRICS = 12


def claim_figure(run: Run, name: str) -> Iterator[Block]:
    claim = named_claims(run)[name]
    if isinstance(claim, PowerLawResult):
        yield from power_law_figure(run, name, claim)
    elif any(np.isfinite(points.value).any() for points in claim.shown.parts.values()):
        is_table, bounds = claim.kind == "table", (claim.low, claim.high)
        sheet, words = AlongAxes(run, claim.shown, bounds, by_part_alone=is_table).figure()
        caption = "The claim's cells, which should all lie in the band."
        if claim.cells == 1 and claim.kind == "check":
            caption = "The claim's one cell, which should lie in the band."
        elif is_table:
            caption = "The cells of each published row, of which one should reach the band."
        yield Plot(name, f"{caption} {words}", sheet)


def metric_figure(
    run: Run, name: str, metric: str, caption: str, methods: Sequence[str]
) -> Iterator[Plot]:
    """A metric of those methods in every cell, if any has it."""
    values, errors = run.metric(metric)
    parts = {}
    for method in methods:
        index = run.methods.index(method)
        if (known := np.isfinite(values[:, index])).any():
            figures = values[known, index], errors[known, index]
            parts[method] = Points.unjudged(run.analysis.places[known], *figures)
    if parts:
        built_in = METRICS.get(metric)
        shown = Shown(
            built_in.meaning if built_in else metric, run.notation(metric), parts, ("method",)
        )
        sheet, words = AlongAxes(run, shown, ideal=built_in.ideal if built_in else None).figure()
        whose = f" The method is {next(iter(parts))}." * (len(parts) == 1)
        yield Plot(name, f"{caption}{whose} {words}", sheet)


@figure("error-ratio", "Scatter against the extended AW law", order=20)
def error_ratio(run: Run) -> Iterator[Block]:
    """√2·MAD over the extended AW law. A suite without claims gets it unasked."""
    if run.analysis.claims and "error-ratio" not in run.suite.get("figures", ()):
        return
    caption = (
        "The error ratio is √2 times the median absolute error of the frequency (MAD), over the σ"
        " of the extended AW law. Above the dashed line, the law promises too much."
    )
    method = "aw" if "aw" in run.methods else run.methods[0]
    yield from metric_figure(run, "error-ratio", "error_ratio", caption, [method])


@figure("own-metrics", "The suite's own metrics", order=35)
def own_metrics(run: Run) -> Iterator[Block]:
    if rows := [(name, run.cells[name].attrs["long_name"]) for name in run.own_metrics]:
        caption = "Each is taken over the realisations that have the values which it names."
        yield Table("own-metrics", caption, ("Metric", "Definition"), rows)
    claimed = {check.metric for check in run.analysis.checks if check.kind == "check"}
    for position, name in enumerate(run.own_metrics[:_MOST_OWN_METRICS], start=1):
        if name not in claimed:
            caption = f"“{name}” in each cell."
            yield from metric_figure(run, f"own-metrics-{position}", name, caption, run.methods)
