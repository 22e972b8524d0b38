"""The figures that a suite describes in [[figure]]."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pulserr_validate._util.expressions import parse
from pulserr_validate._util.wording import listed
from pulserr_validate.claims.results import Shown
from pulserr_validate.judge.verdicts import Points
from pulserr_validate.metrics.cells import as_written
from pulserr_validate.metrics.notation import PLAIN
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting import style
from pulserr_validate.reporting.along_axes import AlongAxes
from pulserr_validate.reporting.blocks import Block, Paragraph, Plot
from pulserr_validate.reporting.labels import coordinate_label, formula_label, metric_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import typeset
from pulserr_validate.reporting.varied import Varied, joint_codes
from pulserr_validate.suite.figures import MOST_GROUPS, OwnFigure, metrics_in, value_of


@figure("own-figures", "The suite's own figures", order=5)
def own_figures(run: Run) -> Iterator[Block]:
    for position, table in enumerate(run.suite.get("figure", ()), start=1):
        yield _Drawing(run, OwnFigure(**table)).plot(f"figure-{position}")


class _Drawing:
    def __init__(self, run: Run, asked: OwnFigure) -> None:
        self.run, self.asked, self.roles = run, asked, asked.roles(run.methods)
        self.metrics = [*METRICS, *run.own_metrics]
        #: Each name's values, in a shape that fits (method, cell).
        self.values: dict[str, Any] = {
            name: run.metric(name).value.T
            for text in self.roles.values()
            for name in self._metrics_in(text)
        }
        self.values |= {str(name): array.values for name, array in run.cells.coords.items()}
        self.values["method"] = np.array(run.methods)[:, None]

    def plot(self, name: str) -> Plot | Paragraph:
        run, asked, text = self.run, self.asked, self.roles["y"]
        y, error = self._of(text).astype(float), self._error(text)
        methods = asked.methods_among(run.methods)
        known = np.isfinite(y) & parse(asked.where or "true").holds(self.values)
        if (x := self._of(self.roles["x"])).dtype.kind == "f":
            known &= np.isfinite(x)
        parts, rows = {}, []
        for method in methods:
            row = run.methods.index(method)
            if (cells := np.flatnonzero(known[row])).size:
                figures = y[row, cells], error[row, cells]
                parts[method] = Points.unjudged(run.analysis.places[cells], *figures)
                rows += [row] * cells.size
        if not parts:
            return Paragraph(f"No cell has values of {text} and {self.roles['x']} to draw.")
        is_metric = self._metrics_in(text) == [text]
        built_in = METRICS.get(text) if is_metric else None
        label = built_in.meaning if built_in else self._label(text)
        shown = Shown(label, run.notation(text) if is_metric else PLAIN, parts, ("method",))
        drawn = AlongAxes(run, shown, ideal=built_in.ideal if built_in else None)
        axes = {role: self._axis(role, rows, drawn.cell) for role in self.roles if role != "y"}
        fit = next((each for each in run.analysis.fits if each.name == asked.fit), None)
        if fit and fit.formula:
            law = shown.notation.factor * self._of(fit.formula)[rows, drawn.cell]
            drawn.law = np.where(drawn.part == run.method_of(fit), law, np.nan)
        width = style.PAGE_WIDTH if "panels" in axes else style.COLUMN_WIDTH
        sheet = drawn.traced(axes["x"], axes.get("colour"), axes.get("panels"), width)
        places = joint_codes([*axes.values()], len(rows))
        whole = Varied.of("", places)
        besides = [
            key
            for key in drawn.telling
            if not Varied.of(key, run.cells[key].values[drawn.cell]).follows(whole)
        ]
        sentences = [
            (asked.name or "").rstrip(". ") or f"This is {label} against {axes['x'].label}",
            f"The method is {methods[0]}" * (len(methods) == 1),
            fit and f"The fitted law is {formula_label(fit.formula or 'not known')}",
            asked.where and f"These are the cells with {typeset(asked.where)}",
            besides and f"Points at one place differ in {listed(besides)}",
        ]
        caption = " ".join(f"{sentence}." for sentence in sentences if sentence)
        return Plot(name, caption + f" {drawn.errors}" * bool(self._metrics_in(text)), sheet)

    def _metrics_in(self, text: str) -> list[str]:
        return metrics_in(text, self.metrics, self.run.cells.coords)

    def _of(self, text: str, **changed: Any) -> np.ndarray:
        shape = self.run.cells["finished"].shape[::-1]
        return np.broadcast_to(value_of(text, self.values | changed), shape)

    def _error(self, text: str) -> np.ndarray:
        """The metric's Monte Carlo error, carried through the expression to first order."""
        error = np.zeros(self._of(text).shape)
        for name in self._metrics_in(text):
            step = 1e-3 * self.run.metric(name).error.T
            moved = self._of(text, **{name: self.values[name] + step})
            with np.errstate(invalid="ignore"):
                error += 1e3 * abs(moved - self._of(text))
        return error

    def _label(self, text: str) -> str:
        if text in self.run.cells.coords:
            return coordinate_label(self.run.cells[text])
        return metric_label(text) if text in self.metrics else formula_label(text)

    def _axis(self, role: str, methods: list[int], cells: np.ndarray) -> Varied:
        text = self.roles[role]
        values, label = self._of(text)[methods, cells], self._label(text)
        if self._metrics_in(text) == [text] and (factor := self.run.notation(text).factor) != 1:
            values, label = factor * values, f"{label} (%)"
        axis = Varied.of(label, as_written(text, values.tolist()))
        is_crowded = role != "x" and axis.is_numeric and len(axis.levels) > MOST_GROUPS
        return axis.in_ranges() if is_crowded else axis
