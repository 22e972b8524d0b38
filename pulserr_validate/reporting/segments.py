"""The frequency of each segment against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulserr_validate.observe.measurement import Measurement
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
    spin, pulse = sheet.subplots(2, sharex=True, height_ratios=[2, 1])
    _draw(spin, result, "file", "line through them")
    lags, fractions, sigmas = np.array(
        [
            (x.epoch - result.epoch, x.pulsed_fraction, x.pulsed_fraction_sigma)
            for x in result.segments
        ],
        dtype=float,
    ).T
    pulse.errorbar(lags / _time_unit(result)[1], 100 * fractions, 100 * sigmas, fmt="o", lw=0.8)
    pulse.set(xlabel=spin.get_xlabel(), ylabel="pulsed fraction (% rms)", ylim=(0, None))
    spin.set_xlabel("")
    return sheet


def frequency_unit(spread: float) -> tuple[str, float]:
    """The unit for an axis that spans so many Hz, and its size."""
    name = next((name for name, size in _FREQUENCY_UNITS.items() if spread > 2 * size), "nHz")
    return name, _FREQUENCY_UNITS[name]


def _time_unit(result: Measurement) -> tuple[str, float]:
    return next((name, size) for name, (size, least) in _TIME_UNITS.items() if result.span >= least)


def _draw(
    axes: Axes, result: Measurement, part: str = "segment", whole: str = "whole observation"
) -> None:
    """Each part with its error bar, beside the result of the whole if there is one."""
    time_name, seconds = _time_unit(result)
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
        axes.plot(lags[[0, -1]] / seconds, (line - zero) / unit, "--", c=style.GUIDE, label=label)
    axes.plot(lags / seconds, (frequencies - zero) / unit, c=style.COLOURS[0], lw=0.6, alpha=0.4)
    for shown, label, colour, face in (
        (found & (reliable > 0), f"{part}, ±1σ", style.COLOURS[0], style.COLOURS[0]),
        (found & (reliable == 0), "not reliable", style.COLOURS[1], "white"),
    ):
        if shown.any():
            axes.errorbar(
                lags[shown] / seconds, (frequencies[shown] - zero) / unit, sigmas[shown] / unit,
                fmt="o", elinewidth=0.8, label=label, color=colour, mfc=face,
            )  # fmt: skip
    if not found.all():
        axes.plot(
            lags[~found] / seconds, np.full((~found).sum(), 0.03), "x", color=style.GUIDE,
            transform=axes.get_xaxis_transform(), label="not detected",
        )  # fmt: skip
    epoch = f"{result.epoch:.3f} s" if result.epoch_mjd is None else f"MJD {result.epoch_mjd:.5f}"
    axes.set(xlabel=f"time − {epoch} ({time_name})", title=f"The frequency in each {part}")
    axes.set_ylabel(f"frequency − {zero:.{places}f} Hz ({name})")
    if not found.any():
        axes.set(yticks=[], ylabel="frequency")
    axes.margins(y=0.12)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
