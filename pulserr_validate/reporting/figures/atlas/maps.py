"""Heat maps of coverage and efficiency over a grid, with a panel for each method."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from pulserr_validate.analyse.reference_curves import coverage_error
from pulserr_validate.reporting import style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.labels import SELF_NAMING, coordinate_label
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import number

_MOST_ROWS, _MOST_COLUMNS = 30, 12


class _Map(NamedTuple):
    metric: str
    label: str
    #: The colours, and the scale of them that spans some values.
    scale: Callable[[np.ndarray], tuple[Colormap, Normalize]]
    factor: float = 1.0

    def text(self, value: float) -> str:
        decimals = 0 if self.factor > 1 or value >= 9.95 else 1 if value >= 2 else 2
        return f"{value:.{decimals}f}"


def _about_the_ideal(values: np.ndarray) -> tuple[Colormap, Normalize]:
    """White is 68.3. It spans the data, but at least 5 points each way, so that noise is pale."""
    ends = np.array([values.min(initial=63.3), values.max(initial=73.3)])
    low, high = 0.5 + (ends - 68.3) / (2 * abs(ends - 68.3).max())
    return ListedColormap(colormaps["RdBu"](np.linspace(low, high, 128))), Normalize(*ends)


def _from_one(values: np.ndarray) -> tuple[Colormap, Normalize]:
    return colormaps["Oranges"], LogNorm(1, values.max(initial=1.2))


def _from_zero(values: np.ndarray) -> tuple[Colormap, Normalize]:
    return colormaps["Greys"], Normalize(0, values.max(initial=5))


_COVERAGE = _Map("coverage", "coverage at 1σ, %", _about_the_ideal, 100)
_EFFICIENCY = _Map("scatter_ratio_cramer_rao", "scatter / Cramér–Rao bound", _from_one)
_UNRELIABLE = _Map("disowned_rate", "", _from_zero, 100)
_GROSS = _Map("gross_error_rate", "", _from_zero, 100)


@figure("atlas-maps", "Maps of coverage and efficiency", on_request=True)
def maps(run: Run) -> Iterator[Block]:
    """Maps of coverage and scatter, for a grid of two or more dimensions."""
    sizes = [run.analysis.metrics.sizes[dim] for dim in run.dims]
    if len(sizes) < 2 or sizes[-1] > _MOST_COLUMNS or np.prod(sizes[:-1]) > _MOST_ROWS:
        return
    if not run.cells["succeeded"].any():
        return
    error = 100 * coverage_error(run.cells["finished"].values.min())
    caption = (
        "The percentage of realisations whose 1σ error bar holds the true frequency. It should be"
        f" 68% (white), to within {error:.1f} points or better. Red means error bars that are too"
        " small, and blue too large. Every realisation counts, even one flagged as unreliable."
    )
    if "measure" in run.methods:
        caption += (
            " One without a detection counts as a miss. A gross error is a result that is called"
            " reliable, yet is over 5σ off."
        )
    yield Plot("coverage-map", caption, _sheet(run, _COVERAGE, with_warnings=True))
    if np.isfinite(run.metric(_EFFICIENCY.metric).value).any():
        caption = (
            "The scatter of the frequency (MAD / 0.6745) over the Cramér–Rao bound for Poisson"
            f" photons, to within {2.5 * error:.0f}% or better. A profile with a step has no bound."
        )
        yield Plot("efficiency-map", caption, _sheet(run, _EFFICIENCY, with_warnings=False))


def _sheet(run: Run, kind: _Map, with_warnings: bool) -> Figure:
    metrics, (*down, across) = run.analysis.metrics, run.dims
    shown = [(style.short(method, 24), kind, method) for method in run.methods]
    if with_warnings and "auto" in run.methods:
        shown.append(("auto: unreliable, %", _UNRELIABLE, "auto"))
    if with_warnings and "measure" in run.methods:
        shown.append(("measure: unreliable, %", _UNRELIABLE, "measure"))
        shown.append(("measure: gross errors, %", _GROSS, "measure"))
    rows = [
        ", ".join(_tick(dim, value) for dim, value in zip(down, place, strict=True))
        for place in itertools.product(*(metrics[dim].values.tolist() for dim in down))
    ]
    columns = [_tick(across, value) for value in metrics[across].values.tolist()]
    longest = max(map(len, columns))
    slanted = longest * len(columns) > 36
    height = 0.65 + 0.16 * len(rows) + slanted * max(0.2, 0.04 * longest)
    sheet, panels = style.panels(len(shown), height=height, sharex=True, sharey=True)
    images = []
    for axes, (title, each, method) in zip(panels, shown, strict=True):
        values = (
            metrics[each.metric].isel(method=run.methods.index(method)).transpose(*run.dims).values
        )
        every = each.factor * run.metric(each.metric).value
        scale = each.scale(every[np.isfinite(every)])
        images.append(_draw(axes, each, each.factor * values.reshape(len(rows), -1), scale))
        axes.set_title(title)
        axes.set_xticks(range(len(columns)), columns, rotation=90 * slanted, fontsize=6.5)
        axes.set_yticks(range(len(rows)), rows, fontsize=6.5)
    sheet.supxlabel(_label(run, [across]))
    side = sheet.supylabel(_label(run, down))
    # A map of few rows would be shorter than the labels at its sides.
    letters = max(len(side.get_text()), len(kind.label))
    sheet.set_figheight(max(sheet.get_figheight(), 0.3 + 0.065 * letters))
    sheet.colorbar(images[0], ax=panels, label=kind.label, aspect=35, pad=0.015)
    return sheet


def _draw(
    axes: Axes, kind: _Map, values: np.ndarray, scale: tuple[Colormap, Normalize]
) -> AxesImage:
    image = axes.imshow(values, *scale, aspect="auto", interpolation="nearest")
    brightness = image.to_rgba(values)[..., :3] @ [0.3, 0.59, 0.11]
    for row, column in np.argwhere(np.isfinite(values)):
        colour = "black" if brightness[row, column] > 0.5 else "white"
        text = kind.text(values[row, column])
        label = axes.text(
            column, row, text, color=colour, size=6, ha="center", va="center_baseline"
        )
        label.set_in_layout(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return image


def _label(run: Run, dims: list[str]) -> str:
    labels = (coordinate_label(run.cells[dim]) for dim in dims if dim != "fit_fdot")
    return ", ".join(label for label in labels if label not in SELF_NAMING)


def _tick(dim: str, value: str | float) -> str:
    if dim == "fit_fdot":
        return "ḟ fitted" if value else "ḟ ignored"
    return "H-test" if dim == "harmonics" and value == 0 else style.short(number(value, 3), 28)
