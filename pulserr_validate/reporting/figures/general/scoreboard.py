"""The scoreboard: every method on every source, in one picture and one table, and the advice."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pulserr_validate.analyse.scoreboard import RIGHT_WITHIN, WRONG_BEYOND, BarVerdict
from pulserr_validate.reporting import style
from pulserr_validate.reporting.advice import Advice
from pulserr_validate.reporting.blocks import Block, Entry, Paragraph, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import NO_VALUE, number

_SCATTER = "scatter_ratio_cramer_rao"
_COLUMNS = {
    "bar_ratio": "Error bar / scatter",
    "coverage": "Coverage, 1σ",
    _SCATTER: "Scatter / Cramér–Rao",
    "failure_rate": "No result",
}
#: Each finding's colour, and its sign in the picture.
_LOOKS = {
    BarVerdict.RIGHT: ("#a6dbc6", "✓"),
    BarVerdict.TOO_LARGE: ("#9ecae8", "↑"),
    BarVerdict.TOO_SMALL: ("#f4b183", "↓"),
    BarVerdict.ERRATIC: ("#e3b5d0", "~"),
    BarVerdict.UNDECIDED: (style.BAND, "?"),
    BarVerdict.NONE: ("white", ""),
}
#: The picture has no room for more.
_MOST_SOURCES = 12


@figure("scoreboard", "The scoreboard", order=0, on_request=True)
def scoreboard(run: Run) -> Iterator[Block]:
    """For each method and source, whether the error bar is right, and the precision."""
    if not (board := run.analysis.scoreboard):
        return
    advice = Advice(run, board)
    shown = advice.sources[:_MOST_SOURCES]
    yield Plot(
        "scoreboard",
        "Left: the median error bar over the scatter, which should be 1. Middle: the scatter over"
        " the Cramér–Rao bound, the least that Poisson noise alone allows. Right: the CPU time of"
        " one call, for the median source."
        + f" These are the first {len(shown)} sources."
        * (len(shown) < len(advice.sources)),
        _picture(run, board.bars, shown),
    )
    yield Table(
        "scoreboard",
        "An error bar is too large or small if it is shown to differ from the scatter by over a"
        f" factor of {WRONG_BEYOND}, and erratic if its coverage does not fit its size. Otherwise"
        f" it is right if it is shown to lie within a factor of {RIGHT_WITHIN}. Each row is judged"
        " alone.",
        ("Method", "Source", "Error bar", *_COLUMNS.values(), "CPU (ms)"),
        [
            (name, source, *_figures(run, BarVerdict(board.bars[cell, method]), cell, method))
            for method, name in enumerate(run.methods)
            for cell, source in enumerate(advice.sources)
        ],
    )
    for first, *others in advice.for_users():
        yield Paragraph(first, prominent=True)
        yield from map(Paragraph, others)
    yield from map(Paragraph, filter(str.strip, run.suite.get("description", "").split("\n\n")))


def _figures(run: Run, bar: BarVerdict, cell: int, method: int) -> list[Entry]:
    figures = (run.measured(metric, cell, method) for metric in _COLUMNS)
    milliseconds = 1e3 * run.metric("seconds").value[cell, method]
    return [str(bar), *figures, float(f"{milliseconds:.2g}")]


def _picture(run: Run, bars: np.ndarray, sources: list[str]) -> Figure:
    count = len(sources)
    sheet, (left, middle, right) = style.panels(
        3,
        height=1.2 + 0.22 * len(run.methods),
        sharey=True,
        width_ratios=[1.25 * count, count, 1.3],
    )
    ratios, scatters = (run.metric(name).value[:count].T for name in ("bar_ratio", _SCATTER))
    looks = [[_LOOKS[BarVerdict(bar)] for bar in row] for row in bars[:count].T]
    colours = np.array([[to_rgba(look[0]) for look in row] for row in looks])
    signs = np.array([[look[1] for look in row] for row in looks])
    signs[np.isnan(ratios)] = ""
    _tiles(left, "Error bar / scatter", sources, colours, np.char.add(_written(ratios), signs))
    _tiles(
        middle, "Scatter / least possible", sources, _shades(scatters, 1, 30), _written(scatters)
    )
    times = 1e3 * np.ma.median(np.ma.masked_invalid(run.metric("seconds").value), axis=0)
    times = np.ma.filled(times, np.nan)[:, None]
    _tiles(right, "ms", [""], _shades(times, 1, 1e4), _written(times))
    left.set_yticks(range(len(run.methods)), [style.short(name, 26) for name in run.methods])
    found = [bar for bar in BarVerdict if bar in bars[:count]]
    keys = [Patch(facecolor=_LOOKS[bar][0], edgecolor=style.GUIDE, lw=0.3) for bar in found]
    style.legend_above(sheet, keys, [f"{_LOOKS[bar][1] or NO_VALUE} {bar}" for bar in found])
    return sheet


def _tiles(
    axes: Axes, title: str, columns: list[str], colours: np.ndarray, texts: np.ndarray
) -> None:
    rows, count = texts.shape
    edges = np.arange(count + 1) - 0.5, np.arange(rows + 1) - 0.5
    axes.pcolormesh(*edges, colours, edgecolors="white", linewidth=1)
    for (row, column), text in np.ndenumerate(texts):
        axes.text(column, row, text, ha="center", va="center", fontsize=7)
    labels = [style.short(name, 20) for name in columns]
    axes.set_xticks(range(count), labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.set(title=title, ylim=(rows - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _shades(values: np.ndarray, least: float, most: float) -> np.ndarray:
    """Darker for more, but never too dark for black figures."""
    share = LogNorm(least, most, clip=True)(np.nan_to_num(values, nan=least).clip(least))
    return colormaps["Purples"](0.03 + 0.6 * np.asarray(share))


def _written(values: np.ndarray) -> np.ndarray:
    def one(value: float) -> str:
        return f"{value:.{2 if value < 1.995 else 1}f}" if value < 9.95 else number(round(value, 0))

    return np.array([[one(value) for value in row] for row in values.tolist()])
