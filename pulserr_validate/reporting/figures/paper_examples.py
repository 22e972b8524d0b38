"""Single realisations, drawn afresh: light curves, peaks and folded profiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pulserr_validate._util.wording import counted
from pulserr_validate.analyse.reference_curves import peak_shape
from pulserr_validate.analyse.results import Measured
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.model.source import Source
from pulserr_validate.recover.estimate import Status
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.folding import fold
from pulserr_validate.recover.search import Search
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Plot
from pulserr_validate.reporting.figures.paper_cells import (
    MOST_PHOTONS,
    OFFSET_LABEL,
    cells_of,
    distinct_sources,
    example,
    source_label,
    sources,
)
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_DATA, _FIT = style.COLOURS[:2]
_OFFSETS = np.linspace(-1.2, 1.2, 193)
_OVERLAID = 16
_MOST_PANELS = 4


def _drawable(run: Run) -> tuple[pd.DataFrame, dict[int, Source]]:
    cells = distinct_sources(cells_of(run))
    cells = cells[(cells["photons"] <= MOST_PHOTONS) & (cells["A"] > 1) & (cells["photons"] > 50)]
    found = sources(run, cells)
    return cells[cells.index.isin(found)], found


def _periodogram(source: Source, events: Events) -> Periodogram:
    low, high = source.f0 + 1.01 * _OFFSETS[[0, -1]] / source.window.span
    return Periodogram(events, Search(low, high))


def _binned_rate(axes: Axes, times: np.ndarray, edges: np.ndarray, repeats: float = 1) -> None:
    rate = np.histogram(times, edges)[0] / np.diff(edges) / repeats
    axes.stairs(rate, edges, baseline=None, color=_DATA)
    axes.set_ylabel("rate (count/s)")


@figure("one-realisation", "One realisation, step by step", on_request=True)
def one_realisation(run: Run) -> Iterator[Block]:
    """For the source with the most photons in a cycle, of those that are cheap to draw."""
    cells, found = _drawable(run)
    if cells.empty:
        return
    cell = cells.loc[(cells["mean_rate"] / cells["f0"]).idxmax()]
    source = found[int(cell.name)]
    events, window = example(run, source), source.window
    periodogram = _periodogram(source, events)
    fit = METHODS["aw"].apply(periodogram)
    if fit.status is not Status.OK:
        return
    sheet, (light, peak, profile) = style.panels(3, height=2.2)
    _binned_rate(light, events.times - window.start, np.linspace(0, 4 / source.f0, 41))
    light.set(xlabel="time (s)", title="light curve")
    frequencies = source.f0 + _OFFSETS / window.span
    peak.plot(_OFFSETS, periodogram.power(frequencies), color=_DATA)
    near = abs(frequencies - fit.frequency) <= 2 / (np.pi * window.span)
    shape = peak_shape(frequencies[near] - fit.frequency, fit.peak_height, fit.peak_width)
    peak.plot(_OFFSETS[near], shape, "--", color=_FIT)
    peak.set(xlabel=OFFSET_LABEL, ylabel="Z₁²", title="the peak")
    edges, folded = np.linspace(0, 1, 33), fold(periodogram, fit)
    phases = (events.times - window.centre) * fit.frequency % 1
    _binned_rate(profile, phases, edges, window.exposure)
    sine = folded.rate + folded.amplitude * np.sin(2 * np.pi * (edges + folded.phase))
    profile.plot(edges, sine, "--", color=_FIT)
    profile.set(xlabel="phase (cycle)", title="folded")
    caption = (
        f"One realisation of {source_label(cell)}, with the fits dashed. It gives"
        f" f = {Measured(fit.frequency, fit.sigma)} Hz, a mean rate of {folded.rate:.4g} and an"
        f" amplitude of {folded.amplitude:.4g} counts per second."
    )
    yield Plot("one-realisation", caption, sheet)


@figure("peak-overlay", "The peak moves between realisations", on_request=True)
def peak_overlay(run: Run) -> Iterator[Block]:
    """For the weakest source."""
    cells, found = _drawable(run)
    if cells.empty:
        return
    cell = cells.loc[cells["A"].idxmin()]
    source = found[int(cell.name)]
    sheet, (axes,) = style.panels(1, height=2.7, width=1.4 * style.COLUMN_WIDTH)
    for index in range(_OVERLAID):
        periodogram = _periodogram(source, example(run, source, index, index / _OVERLAID))
        power = periodogram.power(source.f0 + _OFFSETS / source.window.span)
        (line,) = axes.plot(_OFFSETS, power, linewidth=0.8)
        axes.plot(_OFFSETS[power.argmax()], power.max(), "o", color=line.get_color())
    axes.axvline(0, **drawing.DASHED)
    axes.set(xlabel=OFFSET_LABEL, ylabel="Z₁²")
    caption = (
        f"{_OVERLAID} realisations of {source_label(cell)}. Each curve is smooth, so its own"
        " residuals say nothing of how far it has moved."
    )
    yield Plot("peak-overlay", caption, sheet)


@figure("pulse-shapes", "Pulse shapes and their harmonics", on_request=True)
def pulse_shapes(run: Run) -> Iterator[Block]:
    cells, found = _drawable(run)
    cells = cells.drop_duplicates("profile").head(_MOST_PANELS)
    if cells.empty:
        return
    sheet, panels = style.panels(2 * len(cells), columns=len(cells), height=1.9)
    orders = np.arange(1, 11)
    for column, (index, cell) in enumerate(cells.iterrows()):
        source, (top, bottom) = found[index], panels[column :: len(cells)]
        phases = example(run, source).times * source.f0 % 1
        _binned_rate(top, phases, np.linspace(0, 1, 49), source.window.exposure)
        top.plot(np.linspace(0, 1, len(source.rates)), source.rates, **drawing.DASHED)
        top.set(xlabel="phase (cycle)", title=source_label(cell))
        sums = np.array([np.exp(2j * np.pi * order * phases).sum() for order in orders])
        bottom.bar(orders, source.amplitudes(len(orders)), color="#b9c2cb")
        bottom.plot(orders, 2 * abs(sums) / source.window.exposure, "o", color=_DATA)
        bottom.set(xlabel="harmonic k", ylabel="amplitude (count/s)", xticks=orders[1::2])
    caption = (
        "Top: one realisation folded at the true frequency, on its true rate (dashed). Bottom: the"
        " profile's Fourier amplitudes (bars), and those of that realisation (points)."
    )
    yield Plot("pulse-shapes", caption, sheet)


@figure("gapped-light-curves", "Two kinds of gap", on_request=True)
def gapped_light_curves(run: Run) -> Iterator[Block]:
    """One light curve for each number of random gaps, with the share of gaps nearest to 40%."""
    cells, found = _drawable(run)
    cells = cells[cells["gap_fraction"] > 0]
    cells = cells.sort_values("gap_fraction", key=lambda share: abs(share - 0.4), kind="stable")
    cells = cells.drop_duplicates("gaps").head(_MOST_PANELS)
    if cells.empty:
        return
    sheet, panels = style.panels(len(cells), columns=2, height=1.9, sharey=True)
    for axes, (index, cell) in zip(panels, cells.iterrows(), strict=True):
        window = found[index].window
        _binned_rate(axes, example(run, found[index]).times, np.linspace(0, window.stop, 251))
        title = f"{cell['gap_fraction']:.0%} lost in {counted(cell['gaps'], 'gap')}"
        axes.set(xlabel="time (s)", title=title)
    caption = f"The first placement of the gaps, for {source_label(cells.iloc[0])}."
    yield Plot("gapped-light-curves", caption, sheet)
