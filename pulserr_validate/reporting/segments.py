"""The frequency of each segment against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulserr_validate.observe.measurement import Measurement
from pulserr_validate.observe.measurement_text import is_history
from pulserr_validate.reporting import style

_FREQUENCY_UNITS = {"Hz": 1.0, "mHz": 1e-3, "µHz": 1e-6, "nHz": 1e-9}
#: In seconds: the size of each unit, and the shortest span for which it is used.
_TIME_UNITS = {"d": (86400.0, 5e5), "ks": (1e3, 2e4), "s": (1.0, 0.0)}


def add_segments(sheet: Figure, result: Measurement) -> None:
    """Give a figure of panels in a grid one more row, for the segments."""
    places = {axes: place for axes in sheet.axes if (place := axes.get_subplotspec())}
    old = next(iter(places.values())).get_gridspec()
    halves = sheet.add_gridspec(2, 1, height_ratios=[old.nrows, 1])
    grid = halves[0].subgridspec(old.nrows, old.ncols, width_ratios=old.get_width_ratios())
    for axes, place in places.items():
        rows, columns = (slice(span.start, span.stop) for span in (place.rowspan, place.colspan))
        axes.set_subplotspec(grid[rows, columns])
    sheet.set_figheight(sheet.get_figheight() * (1 + 1 / old.nrows))
    _draw(sheet.add_subplot(halves[1].subgridspec(1, 1)[0]), result)
    # The ticks change with the panels' size, so one pass of the layout would clip their labels.
    if engine := sheet.get_layout_engine():
        engine.execute(sheet)


def history_figure(result: Measurement) -> Figure:
    """The frequency in each file, over its pulsed fraction."""
    sheet = Figure(figsize=(7.5, 5), layout="constrained")
    if not any(each.pulsed_fraction_sigma for each in result.segments):
        _draw(sheet.subplots(), result)
        return sheet
    spin, pulse = sheet.subplots(2, sharex=True, height_ratios=[2, 1])
    _draw(spin, result)
    fractions, sigmas = np.array(
        [(each.pulsed_fraction, each.pulsed_fraction_sigma) for each in result.segments], float
    ).T
    pulse.errorbar(_time_axis(result)[0], 100 * fractions, 100 * sigmas, fmt="o", lw=0.8)
    top = 115 * np.nanmax(fractions + sigmas)
    pulse.set(xlabel=spin.get_xlabel(), ylabel="pulsed fraction (% rms)", ylim=(0, top))
    spin.set_xlabel("")
    return sheet


def frequency_unit(spread: float) -> tuple[str, float]:
    """The unit for an axis that spans so many Hz, and its size."""
    name = next((name for name, size in _FREQUENCY_UNITS.items() if spread > 2 * size), "nHz")
    return name, _FREQUENCY_UNITS[name]


def _time_axis(result: Measurement) -> tuple[np.ndarray, str]:
    """Where each segment lies, and the axis's label. Files that are days apart go by their MJDs."""
    if is_history(result) and result.epoch_mjd is not None and result.span > _TIME_UNITS["d"][0]:
        return np.array([each.epoch_mjd for each in result.segments]), "MJD"
    name, seconds = next(
        (k, size) for k, (size, least) in _TIME_UNITS.items() if result.span >= least
    )
    epoch = f"{result.epoch:.3f} s" if result.epoch_mjd is None else f"MJD {result.epoch_mjd:.5f}"
    lags = np.array([each.epoch - result.epoch for each in result.segments])
    return lags / seconds, f"time − {epoch} ({name})"


def _draw(axes: Axes, result: Measurement) -> None:
    """Each part with its error bar, beside the result of the whole if there is one."""
    times, time_label = _time_axis(result)
    part, whole = "segment", "whole observation"
    if is_history(result):
        part, whole = "file", "fitted line" if result.fdot_sigma else "result"
    lags, frequencies, sigmas, reliable = np.array(
        [
            (one.epoch - result.epoch, one.frequency, one.frequency_sigma or 0, one.reliable)
            for one in result.segments
        ],
        dtype=float,
    ).T
    found = np.isfinite(frequencies)
    middle = np.median(frequencies[found]) if found.any() else result.best_peak
    spread = np.ptp(frequencies[found]) + sigmas.max() if found.any() else np.ptp(result.range)
    name, unit = frequency_unit(spread)
    places = max(int(1 - np.floor(np.log10(spread or unit))), 0)
    zero = round(float(middle), places)
    if result.frequency is not None:
        line = result.frequency + (result.fdot or 0) * lags[[0, -1]]
        label = whole + ", not reliable" * (not result.reliable)
        axes.plot(times[[0, -1]], (line - zero) / unit, "--", c=style.GUIDE, label=label)
    if not is_history(result):
        axes.plot(times, (frequencies - zero) / unit, c=style.COLOURS[0], lw=0.6, alpha=0.4)
    for shown, label, colour, face in (
        (found & (reliable > 0), f"{part}, ±1σ", style.COLOURS[0], style.COLOURS[0]),
        (found & (reliable == 0), "not reliable", style.COLOURS[1], "white"),
    ):
        if shown.any():
            axes.errorbar(
                times[shown], (frequencies[shown] - zero) / unit, sigmas[shown] / unit,
                fmt="o", elinewidth=0.8, label=label, color=colour, mfc=face,
            )  # fmt: skip
    if not found.all():
        axes.plot(
            times[~found], np.full((~found).sum(), 0.03), "x", color=style.GUIDE,
            transform=axes.get_xaxis_transform(), label="not detected",
        )  # fmt: skip
    axes.set(xlabel=time_label, title=f"The frequency in each {part}")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_ylabel(f"frequency − {zero:.{places}f} Hz ({name})")
    if not found.any():
        axes.set(yticks=[], ylabel="frequency")
    axes.margins(y=0.12)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
