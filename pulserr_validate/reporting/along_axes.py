"""A figure of one quantity along the axes that a suite varies, with bounds and named cells."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.claims.results import Shown
from pulserr_validate.judge.verdicts import Points
from pulserr_validate.metrics.notation import PERCENT, Measured
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.labels import SELF_NAMING, coordinate_label, key_label, with_units
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import typeset
from pulserr_validate.reporting.varied import Varied, joint_codes

_MOST_SERIES, _MOST_PANELS, _MOST_MARGINS, _MOST_NAMED = 6, 6, 4, 4
_WITHIN, _OUTSIDE, *_OTHER_COLOURS = style.COLOURS
_RING: dict[str, Any] = {"marker": "o", "ls": "", "mfc": "none", "mec": _OUTSIDE, "mew": 0.9}


class AlongAxes:
    """The points of `shown`, against `bounds` or else an `ideal` value.

    One axis runs across, one has colours, and the others have panels, if a few of each will do. If
    not, each of the axes that matter most has a panel of all the points.
    """

    def __init__(
        self,
        run: Run,
        shown: Shown,
        bounds: tuple[float, float] | None = None,
        *,
        ideal: float | None = None,
        by_part_alone: bool = False,
    ) -> None:
        self.run, self.shown, self.bounds, self.ideal = run, shown, bounds, ideal
        parts = list(shown.parts.values())
        self.points = Points(*(np.concatenate(x) for x in list(zip(*parts, strict=True))[:5]))
        self.part = np.repeat(list(shown.parts), [part.cell.size for part in parts])
        self.cell = run.cell_at(self.points.cell)
        self.y, self.error = (shown.notation.factor * x for x in self.points[1:3])
        self.frequency = None
        if parts[0].frequency is not None:
            self.frequency = np.concatenate([np.asarray(part.frequency) for part in parts])
        self.is_drawn_at_random = "draw" in run.dims and not by_part_alone
        self.axes = list(self._axes(by_part_alone))
        #: A law's value at each point, which `traced` draws; NaN where it has none.
        self.law = np.full(self.y.size, np.nan)
        self.names_cells = not by_part_alone
        self.telling = [x for x in run.labels if len(pd.unique(run.cells[x].values[self.cell])) > 1]

    def figure(self) -> tuple[Figure, str]:
        """The figure, and sentences on what its points are."""
        across = max(self.axes, key=lambda x: (len(x.levels), x.is_numeric), default=None)
        if across is None:
            return self._gauge(), self.errors
        others = [axis for axis in self.axes if not axis.follows(across)]
        few = [axis for axis in others if len(axis.levels) <= _MOST_SERIES]
        colour = max(few, key=lambda x: (x.label == "method", len(x.levels)), default=None)
        rest = [x for x in others if not (colour and x.follows(colour))]
        panels, filled = (joint_codes(x, self.y.size).max() + 1 for x in (rest, [*rest, across]))
        is_sparse = filled < 0.6 * panels * len(across.levels)
        if self.is_drawn_at_random or panels > _MOST_PANELS or is_sparse:
            sheet = self._marginal(colour if colour and colour.label == "method" else None)
            words = f"Each panel has every point. {self.errors}"
        else:
            sheet = self.traced(across, colour, Varied.joined(rest) if rest else None)
            words = self.errors
        return sheet, " ".join([words, *self._named_in_words()])

    @property
    def errors(self) -> str:
        """A sentence on the error bars."""
        if self.y.size > drawing.MOST_ERROR_BARS:
            return "There are too many points to draw their errors."
        return f"{'Each' if self.y.size > 1 else 'The'} point has its Monte Carlo error."

    def _axes(self, by_part_alone: bool) -> Iterator[Varied]:
        run, parts = self.run, list(self._pieces_of_parts())
        names = [] if by_part_alone else run.labels
        if self.is_drawn_at_random:
            names = [*names, *(x for x in ("A", "cycles") if run.varies(x))]
            names = [name for name in dict.fromkeys(names) if name != "A" or "height" not in names]
        found = [
            Varied.of(coordinate_label(run.cells[name]), pd.Series(run.values(name))[self.cell])
            for name in names
        ]
        if self.frequency is not None and run.suite["curves"].get("relative"):
            f0, span = (run.cells[name].values[self.cell] for name in ("f0", "T"))
            found.append(Varied.of("(f − f₀)·T", ((self.frequency - f0) * span).round(4)))
        elif self.frequency is not None:
            found.append(Varied.of("frequency (Hz)", self.frequency))
        for axis in found:
            # A comparison's parts already name the values of its dimension.
            if len(axis.levels) > 1 and not any(axis.follows(part) for part in parts):
                yield axis
        yield from (part for part in parts if len(part.levels) > 1)

    def _pieces_of_parts(self) -> Iterator[Varied]:
        labels = self.shown.part_labels
        pieces = zip(
            *(name.rsplit(", ", len(labels) - 1) for name in self.shown.parts), strict=True
        )
        for label, names in zip(labels, pieces, strict=True):
            short = [name.removeprefix(f"{label} = ").removesuffix(" point") for name in names]
            sizes = [part.cell.size for part in self.shown.parts.values()]
            yield Varied.of(key_label(label), np.repeat(short, sizes))

    def _gauge(self) -> Figure:
        sheet, (axes,) = style.panels(1, height=0.95, width=style.NARROW)
        rows = np.arange(self.y.size)
        drawing.error_bars(axes, self.y, rows, self.error, across=True, in_view=True)
        self._draw(axes, self.y, rows, slice(None), {"color": _WITHIN, "marker": "o", "ms": 5})
        axes.set(yticks=[], ylim=(-1, rows.size), xlabel=self._label(70))
        axes.spines["left"].set_visible(False)
        self._guides([axes], "x")
        self._ring(axes, self.y, rows, rows, 5)
        return self._with_key(sheet)

    def traced(
        self,
        across: Varied,
        colour: Varied | None,
        panel: Varied | None,
        width: float = style.NARROW,
    ) -> Figure:
        """The points along one axis, with a colour for each value of another, in panels."""
        everywhere = np.zeros(self.y.size, np.int64)
        series, places = (everywhere if axis is None else axis.codes for axis in (colour, panel))
        count, columns = places.max() + 1, 3 if width > style.NARROW and places.max() != 3 else 2
        rows = math.ceil(count / columns)
        sheet, panels = style.panels(
            count, columns=columns, height=2.3 if rows == 1 else 1.6, width=width,
            sharex=True, sharey=True,
        )  # fmt: skip
        looks, size = _looks(colour, has_rings=bool(self.bounds)), drawing.marker_size(self.y.size)
        x = across.place(panels, (series - series.max() / 2) * min(0.12, 0.6 / len(looks)))
        self._guides(panels, "y")
        # Where points of two series may coincide, those of the first show round the others.
        shared = len(set(zip(x, places, strict=True))) < len(
            set(zip(x, places, series, strict=True))
        )
        for place, axes in enumerate(panels):
            here = np.flatnonzero(places == place)
            if self.y.size <= drawing.MOST_ERROR_BARS:
                drawing.error_bars(axes, x[here], self.y[here], self.error[here], in_view=True)
            for index, look in enumerate(looks):
                members = here[series[here] == index]
                members = members[np.argsort(x[members])]
                is_curve = across.is_numeric and (np.diff(x[members]) > 0).all()
                is_curve = is_curve and not self.is_drawn_at_random and members.size > 1
                if np.isfinite(self.law[members]).any():
                    form = {"lw": 1.0} if is_curve else {"ls": "", "marker": "_", "ms": 2 * size}
                    axes.plot(x[members], self.law[members], color=look["color"], gid="law", **form)
                elif is_curve:
                    axes.plot(x[members], self.y[members], color=look["color"], lw=0.6, alpha=0.6)
                factor = (0.8 if index else 1.25) if shared else 1
                self._draw(axes, x, self.y, members, look | {"ms": factor * size})
            if panel:
                letters = int(14 * (width - 0.6) / min(columns, count))
                name = style.short(panel.title(place), 3 * letters)
                axes.set_title(style.wrapped(name, letters), size=7.5)
        for place, axes in enumerate(panels):
            self._ring(axes, x, self.y, np.flatnonzero(places == place), size)
        return self._with_key(self._with_label(self._with_colours(sheet, colour), rows))

    def _marginal(self, colour: Varied | None) -> Figure:
        ranked = sorted(self.axes, key=lambda axis: -axis.explained(self.y))
        shown = [axis for axis in ranked if axis is not colour][:_MOST_MARGINS]
        rows = math.ceil(len(shown) / 2)
        sheet, panels = style.panels(
            len(shown), columns=2, height=2.2 if rows == 1 else 1.6, width=style.NARROW, sharey=True
        )
        size, every = drawing.marker_size(4 * self.y.size), np.arange(self.y.size)
        # Steps of an irrational length spread the points of one name evenly.
        nudge = 0.6 * (every * math.sqrt(2) % 1 - 0.5)
        self._guides(panels, "y")
        for axes, axis in zip(panels, shown, strict=True):
            x = axis.place([axes], nudge * (len(axis.levels) < every.size))
            drawing.error_bars(axes, x, self.y, self.error, in_view=True)
            for index, look in enumerate(_looks(colour, has_rings=bool(self.bounds))):
                members = every[colour.codes == index] if colour else every
                self._draw(axes, x, self.y, members, look | {"ms": size})
            self._ring(axes, x, self.y, every, size)
        return self._with_key(self._with_label(self._with_colours(sheet, colour), rows))

    def _with_colours(self, sheet: Figure, colour: Varied | None) -> Figure:
        if colour:
            looks = _looks(colour, has_rings=bool(self.bounds))
            handles = [Line2D([], [], ls="", ms=4.5, mew=0, **look) for look in looks]
            labels = [colour.text(code) for code in range(len(looks))]
            title = None if colour.label in SELF_NAMING else style.short(colour.label, 60)
            tight = {"handletextpad": 0, "columnspacing": 0.8}
            lines = style.legend_above(sheet, handles, labels, title=title, **tight)
            sheet.set_figheight(sheet.get_figheight() + 0.15 * (lines + bool(title)))
        return sheet

    def _with_label(self, sheet: Figure, rows: int) -> Figure:
        if rows == 1:
            sheet.axes[0].set_ylabel(self._label(28))
        else:
            sheet.supylabel(self._label(24 * rows), ha="left", multialignment="center")
        return sheet

    def _draw(self, axes: Axes, x: Any, y: Any, members: Any, look: dict[str, Any]) -> None:
        undecided = self.points.standing[members] == 0
        for which, fill in ((~undecided, {"mew": 0}), (undecided, {"mfc": "white", "mew": 0.7})):
            if which.any():
                axes.plot(x[members][which], y[members][which], ls="", **look, **fill)

    def _ring(self, axes: Axes, x: Any, y: Any, members: Integers, size: float) -> None:
        """Ring the members that lie outside the bounds, and number those that the caption names."""
        if (outside := members[self.points.standing[members] < 0]).size:
            axes.plot(x[outside], y[outside], ms=size + 4, gid="outside", **_RING)
        axes.autoscale_view()
        # Points that touch share one label, which is set away from the middle of the panel.
        crowds: list[tuple[Floats, int, list[str]]] = []
        for rank, point in enumerate(self._named(), start=1):
            if point in members:
                pixel = axes.transData.transform((x[point], y[point]))
                near = (ranks for at, _, ranks in crowds if (abs(at - pixel) < 9).all())
                if (ranks := next(near, None)) is None:
                    crowds.append((pixel, point, ranks := []))
                ranks.append(str(rank))
        for pixel, point, ranks in crowds:
            way = 1 if pixel[1] >= axes.bbox.intervaly.mean() else -1
            side = "right" if pixel[0] >= axes.bbox.intervalx.mean() else "left"
            shift = 0, way * (size + 4.5)
            text = axes.annotate(
                ", ".join(ranks), (x[point], y[point]), shift, textcoords="offset points", size=7
            )
            text.set(color=_OUTSIDE if outside.size else style.GUIDE, in_layout=False)
            text.set(ha=side if len(ranks) > 1 else "center", va="center")

    def _named(self) -> list[int]:
        """The points farthest outside the bounds, or else the undecided one that is worst."""
        if not (self.bounds and self.axes and self.names_cells):
            return []
        order, standing = np.argsort(-self.points.beyond, kind="stable"), self.points.standing
        outside, undecided = (order[standing[order] == each].tolist() for each in (-1, 0))
        return outside[:_MOST_NAMED] or undecided[:1]

    def _with_key(self, sheet: Figure) -> Figure:
        notation, standing = self.shown.notation, self.points.standing
        key: list[tuple[Any, str]] = []
        if self.bounds:
            band = Patch(facecolor=style.BAND, edgecolor=style.GUIDE, linewidth=0.5)
            key.append((band, typeset(f"claimed: {notation.between(*self.bounds)}")))
        elif self.ideal is not None:
            key.append(
                (Line2D([], [], **drawing.DASHED), f"ideal: {notation.number(self.ideal, 3)}")
            )
        if np.isfinite(self.law).any():
            key.append((Line2D([], [], color=style.GUIDE, lw=1.0), "fitted law"))
        hollow = _RING | {"mec": style.GUIDE, "mew": 0.7, "ms": 4}
        for which, look, words in (
            (standing == 0, hollow, "undecided" + " on its own" * (standing.size > 1)),
            (standing < 0, _RING | {"ms": 7}, "clearly outside"),
        ):
            if which.any():
                share = f": {which.sum():,} of {which.size:,}" * (which.size > 1)
                key.append((Line2D([], [], **look), words + share))
        if key:
            columns = 2 if len(key) > 1 and max(len(text) for _, text in key) < 40 else 1
            look = {"fontsize": 7, "labelspacing": 0.25, "ncols": columns}
            sheet.legend(*zip(*key, strict=True), loc="outside lower left", **look)
            sheet.set_figheight(sheet.get_figheight() + 0.125 * math.ceil(len(key) / columns))
        return sheet

    def _named_in_words(self) -> Iterator[str]:
        for rank, point in enumerate(self._named(), start=1):
            place = [
                self.run.place(self.cell[point], self.telling),
                self.part[point] * (len(self.shown.parts) > 1),
            ]
            if self.frequency is not None:
                place.append(f"f = {self.frequency[point]:.7g}")
            figures = Measured(self.points.value[point], self.points.error[point])
            found = self.shown.notation.measured(figures)
            yield typeset(f"Point {rank}: {', '.join(filter(None, place))} gives {found}.")

    def _label(self, width: int) -> str:
        label = with_units(style.short(self.shown.label, 110), self.shown.notation.unit)
        return style.wrapped(label, width)

    def _guides(self, panels: list[Axes], which: str) -> None:
        """Draw the bounds or the ideal value, and fit the quantity's axis to them and the data."""
        notation, first = self.shown.notation, panels[0]
        bounds = notation.factor * np.array(self.bounds or ())
        lines = bounds[np.isfinite(bounds)]
        if notation == PERCENT:
            lines = lines[(lines > 0) & (lines < 100)]
        ideal = [] if self.bounds or self.ideal is None else [notation.factor * self.ideal]
        values = np.concatenate([self.y, lines, ideal, self.law[np.isfinite(self.law)]])
        if notation.factor == 1 and drawing.scale_for(values) == "log":
            ends = np.concatenate(
                [values, self.y + self.error, self.y - np.fmin(self.error, self.y / 2)]
            )
            margin = (np.nanmax(ends) / np.nanmin(ends)) ** 0.14
            limits = np.nanmin(ends) / margin, np.nanmax(ends) * margin
            first.set(**{f"{which}scale": "log"})
        else:
            ends = np.concatenate([values, self.y + self.error, self.y - self.error])
            ends = ends[np.isfinite(ends)]
            ends = ends.clip(0, 100) if notation == PERCENT else ends
            margin = 0.14 * (np.ptp(ends) or abs(ends[0]) or 1)
            limits = ends.min() - margin, ends.max() + margin
        for axes in panels:
            span, line = (
                (axes.axhspan, axes.axhline) if which == "y" else (axes.axvspan, axes.axvline)
            )
            if self.bounds:
                span(*bounds.clip(*limits), color=style.BAND, linewidth=0, zorder=0, gid="bounds")
            for value in lines:
                line(value, color=style.GUIDE, linewidth=0.5, zorder=1)
            for value in ideal:
                line(value, **drawing.DASHED)
        first.set(**{f"{which}lim": limits})


def _looks(axis: Varied | None, *, has_rings: bool) -> list[dict[str, Any]]:
    """A colour and a marker for each value. The colour of the rings is kept for them."""
    colours: list[Any] = [_WITHIN, *_OTHER_COLOURS] if has_rings else [*style.COLOURS]
    count = len(axis.levels) if axis else 1
    if axis and axis.is_numeric and count > 2:
        colours = list(colormaps[style.SEQUENTIAL](np.linspace(0, 0.75, count)))
    markers = style.MARKERS[:5]
    return [
        {"color": colours[index % len(colours)], "marker": markers[index % len(markers)]}
        for index in range(count)
    ]
