"""Where the search looked for one check's counter-example, and what it saw there."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pulserr_validate.metrics.notation import PERCENT
from pulserr_validate.metrics.table import Scale
from pulserr_validate.probe.region import ChoiceAxis
from pulserr_validate.reporting import style
from pulserr_validate.reporting.blocks import Plot
from pulserr_validate.reporting.falsification.findings import SearchedCheck
from pulserr_validate.reporting.labels import with_units
from pulserr_validate.suite.keys import KEYS

_MOST_MAPPED, _MOST_LABELS = 4, 12
_DERIVED = {"cycles_per_root_n": "cycles / √photons", "A": "peak height A"}
_STAR: dict[str, Any] = {
    "marker": "*", "markersize": 12, "color": style.COLOURS[3], "markeredgecolor": "black",
    "markeredgewidth": 0.6, "linestyle": "", "clip_on": False, "zorder": 5,
}  # fmt: skip
#: The colours run from this probability to 1.
_UNLIKELY = 1e-3


class _Column(NamedTuple):
    """A quantity at each point, and at the counter-example."""

    label: str
    values: np.ndarray
    star: float
    log: bool
    ticks: tuple[Any, ...] = ()


def plots(finding: SearchedCheck, name: str) -> Iterator[Plot]:
    keys = _keys(finding)
    if not keys:
        return
    about = "Each dot is a point, and its area grows with its realisations."
    yield Plot(
        f"{name}-along",
        f"The {finding.check.subject}, along each key. {about} Small dots are noisy, and the"
        " search returned to those that looked worst, so one outside the band proves nothing.",
        _along(finding, [*keys.values(), *_derived(finding)]),
    )
    if len(keys) > 1:
        first = sorted(keys, key=lambda key: key not in finding.needed)[:_MOST_MAPPED]
        yield Plot(
            f"{name}-map",
            f"Where the search looked. {about} Its colour says how likely it seemed to fail,"
            " with the evidence of its neighbours.",
            _maps(finding, [column for key, column in keys.items() if key in first]),
        )


def _keys(finding: SearchedCheck) -> dict[str, _Column]:
    survey, columns = finding.search.survey, {}
    for number, values in enumerate(survey.region.columns(survey.places)):
        axis = finding.axes[number]
        label = with_units(axis.name, KEYS[axis.name].units if axis.name in KEYS else None)
        star = finding.failure.place[number] if finding.failure else np.nan
        if isinstance(axis, ChoiceAxis):
            # Steps of an irrational length spread the points of one choice evenly.
            spread = np.arange(len(values)) * np.sqrt(2 + number * 4) % 1 - 0.5
            columns[axis.name] = _Column(label, values + 0.6 * spread, star, False, axis.labels)
        else:
            columns[axis.name] = _Column(label, values, star, axis.log)
    return columns


def _derived(finding: SearchedCheck) -> Iterator[_Column]:
    derived = finding.derived(finding.search.survey.places)
    point = finding.failure and finding.simulation.point(finding.failure.place)
    for name, label in _DERIVED.items():
        values = derived[name]
        is_key = any(axis.name == name for axis in finding.axes)
        if not is_key and 0 < 1.5 * values.min() < values.max():
            yield _Column(label, values, point[name][0] if point else np.nan, True)


def _along(finding: SearchedCheck, columns: list[_Column]) -> Figure:
    sheet, panels = style.panels(len(columns), height=2.1, sharey=True)
    target, value = finding.search.survey.target, finding.search.survey.pooled().value
    dots, order = _dots(finding)
    for axes, column in zip(panels, columns, strict=True):
        axes.scatter(column.values[order], value[order], **dots)
        if target.scale is Scale.LOG and value.min() > 0:
            axes.set_yscale("log")
        if finding.failure:
            axes.plot(column.star, finding.failure.figure.value[0], **_STAR)
        for bound in target.bounds.values():
            axes.axhline(bound, color=style.GUIDE, linewidth=0.6)
        _label(axes, "x", column)
    bottom, top = panels[0].get_ylim()
    for axes in panels:
        axes.axhspan(max(target.low, bottom), min(target.high, top), color=style.BAND, zorder=0)
        axes.set_ylim(bottom, top)
    if finding.notation == PERCENT:
        style.as_percentages(panels[0].yaxis)
    sheet.supylabel(style.short(finding.check.metric))
    marks: dict[str, Any] = {"claimed": Patch(facecolor=style.BAND, edgecolor=style.GUIDE)}
    if finding.failure:
        marks["the counter-example"] = Line2D([], [], **_STAR)
    style.legend_above(sheet, list(marks.values()), list(marks))
    _colour_bar(sheet, panels)
    return sheet


def _maps(finding: SearchedCheck, columns: list[_Column]) -> Figure:
    pairs = list(combinations(columns, 2))
    size = {"width": 4.6, "height": 3.4} if len(pairs) == 1 else {"height": 2.2}
    sheet, panels = style.panels(len(pairs), **size)  # type: ignore[arg-type]
    dots, order = _dots(finding)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        axes.scatter(across.values[order], up.values[order], **dots)
        axes.plot(across.star, up.star, **_STAR)
        _label(axes, "x", across)
        _label(axes, "y", up)
    _colour_bar(sheet, panels)
    return sheet


def _dots(finding: SearchedCheck) -> tuple[dict[str, Any], np.ndarray]:
    """The look of the points, and their order, which puts the worst on top."""
    survey, suspicion = finding.search.survey, finding.search.suspicion
    assert suspicion is not None
    order = np.argsort(suspicion.probability)
    visits = np.array([survey.spent[place] for place in survey.places])
    visits = visits / np.median(survey.first_visits)
    look = {"cmap": "YlOrRd", "norm": LogNorm(_UNLIKELY, 1, clip=True), "edgecolors": "#666666"}
    sizes = np.minimum(np.clip(2000 / len(visits), 4, 12) * visits[order] ** 0.6, 70)
    return look | {"c": suspicion.probability[order], "s": sizes, "linewidths": 0.2}, order


def _colour_bar(sheet: Figure, panels: list[Axes]) -> None:
    label = "probability that it fails"
    sheet.colorbar(panels[0].collections[0], ax=panels, label=label, extend="min", aspect=30)


def _label(axes: Axes, which: str, column: _Column) -> None:
    axis = getattr(axes, f"{which}axis")
    axis.set_label_text(style.short(column.label))
    if column.log:
        axes.set(**{f"{which}scale": "log"})
    elif 0 < len(column.ticks) <= _MOST_LABELS:
        labels = [style.short(tick, 14) for tick in column.ticks]
        crowded = which == "x" and sum(map(len, labels)) > 20
        axis.set_ticks(range(len(labels)), labels, rotation=90 * crowded)
