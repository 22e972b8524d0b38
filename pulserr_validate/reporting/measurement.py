"""The picture of one measurement: the search, the peak and the profile, and the pulse in time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulserr_validate.observe.curves import MeasurementCurves, PeakCurves
from pulserr_validate.observe.measurement import Measurement
from pulserr_validate.observe.measurement_text import are_rates, is_history, rounded
from pulserr_validate.observe.phaseogram import Phaseogram
from pulserr_validate.reporting import style
from pulserr_validate.reporting.segments import add_segments, frequency_unit, history_figure

_MOST_MARKED = 20
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def z_name(harmonics: int) -> str:
    return f"Z{str(harmonics).translate(_SUBSCRIPTS)}²"


def measurement_figure(name: str, result: Measurement, curves: MeasurementCurves) -> Figure:
    """The six panels, or the history of several files. Call it inside `style.styled`."""
    if is_history(result):
        sheet = history_figure(result)
        sheet.suptitle(_title(name, result))
        return sheet
    sheet, (overview, peak, profile, *through_time) = style.panels(6, width=9.0, height=2.7)
    frequencies, powers = curves.overview
    low, high = frequencies[[0, -1]]
    overview.plot(frequencies, powers, linewidth=0.6)
    for label, rivals in ("alias", result.aliases), ("other peak", result.other_peaks):
        if places := [rival.frequency for rival in rivals if low < rival.frequency < high]:
            tops = np.interp(places[:_MOST_MARKED], frequencies, powers) + 0.04 * powers.max()
            colour = style.COLOURS[1 if label == "alias" else 2]
            overview.plot(places[:_MOST_MARKED], tops, "v", color=colour, label=label)
            overview.legend(loc="upper right", ncols=2)
    overview.set(xlabel="frequency (Hz)", ylabel=z_name(result.harmonics))
    overview.set(title="The search" if (low, high) == result.range else "The search, near its peak")
    overview.set_ylim(0, 1.2 * powers.max())
    overview.locator_params(axis="x", nbins=3)

    draw_peak(peak, curves.peak, curves.centre, result.frequency_sigma, result.method)
    peak.set_title("The peak" if result.detected else "The highest peak, which may be noise")
    draw_profile(profile, *curves.profile)
    profile.set_title(
        "Folded at the peak" if result.detected else "Folded there: even noise looks pulsed"
    )
    if are_rates(result):
        profile.set_ylabel("rate (in the light curve's unit)")
    if curves.is_predicted:
        profile.set_title("Folded at the model's frequency")
    _draw_through_time(through_time, curves.through_time)
    sheet.suptitle(_title(name, result))
    if result.segments:
        add_segments(sheet, result)
    return sheet


def _title(name: str, result: Measurement) -> str:
    found = "not detected"
    if result.detected:
        found = f"{rounded(result.frequency, result.frequency_sigma)} Hz"
        if result.epoch_mjd is not None and (result.fdot or is_history(result)):
            found += f" at MJD {result.epoch_mjd:.5f}"
        found += "" if result.reliable else ", not reliable"
    return f"{style.short(name, 30 if is_history(result) else 60)}: {found}"


def _draw_through_time(panels: list[Axes], pulse: Phaseogram) -> None:
    image, amplitude, phase = panels
    middles, whole = (pulse.edges[1:] + pulse.edges[:-1]) / 2, pulse.edges[[0, -1]]
    shown = image.imshow(
        np.tile(pulse.rates, 2).T, origin="lower", aspect="auto", interpolation="nearest",
        extent=(whole[0], whole[1], 0, 2),
    )  # fmt: skip
    colours = image.figure.colorbar(shown, ax=image, pad=0.02, label="rate over its mean")
    image.set(title="Phaseogram", ylabel="phase (cycles)")
    for axes, (values, errors), scale in (
        (amplitude, pulse.amplitudes, 100),
        (phase, pulse.delays, 1),
    ):
        axes.axhline(0, color=style.GUIDE, linewidth=0.6)
        axes.errorbar(
            middles, scale * values, scale * errors, fmt="o", markersize=2.5, linewidth=0.7
        )
        for gap in pulse.gaps if pulse.gaps.size <= _MOST_MARKED else ():
            axes.axvline(gap, color=style.GUIDE, linewidth=0.5, linestyle=":")
    amplitude.set(title="The pulse's amplitude", ylabel="pulsed fraction (% rms)")
    if not pulse.has_mean:
        colours.set_ticks([])
        colours.set_label("rate (arbitrary scale)")
        amplitude.set(yticks=[0], ylabel="amplitude (arbitrary scale)")
    phase.set(title="Its phase, where it is clear", ylabel="delay (cycles)")
    label = "time from the start (s)" + ", gaps closed" * bool(pulse.gaps.size)
    for axes in panels:
        axes.set(xlabel=label, xlim=whole)
        axes.locator_params(axis="x", nbins=4)


def draw_peak(
    axes: Axes, peak: PeakCurves, centre: float, sigma: float | None = None, method: str = ""
) -> None:
    """Z over the narrow range, the `aw` fit where there is one, and an error bar at `centre`."""
    frequencies, powers = peak.z
    name, unit = frequency_unit(np.ptp(frequencies))
    axes.plot((frequencies - centre) / unit, powers, label=z_name(peak.harmonics))
    if peak.fit:
        axes.plot((peak.fit.frequencies - centre) / unit, peak.fit.powers, "--", label="sinc² fit")
    if sigma:
        axes.errorbar(
            0, 1.05 * powers.max(), xerr=sigma / unit,
            fmt="o", markersize=2, capsize=2, color="black", label=f"±1σ, {method}",
        )  # fmt: skip
    # To a hundredth of the axis, or the zero would lie visibly elsewhere.
    places = max(2 - int(np.floor(np.log10(np.ptp(frequencies)))), 0)
    axes.set(xlabel=f"frequency − {centre:.{places}f} Hz ({name})", ylabel=z_name(peak.harmonics))
    axes.set_ylim(0, 1.35 * powers.max())
    axes.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.3, borderpad=0)


def draw_profile(axes: Axes, rates: np.ndarray, errors: np.ndarray) -> None:
    """Two cycles, as is the custom."""
    axes.use_sticky_edges = False
    edges = np.linspace(0, 2, 2 * rates.size + 1)
    rates, errors = np.tile(rates, 2), np.tile(errors, 2)
    axes.stairs(rates + errors, edges, baseline=rates - errors, fill=True, alpha=0.3)
    axes.stairs(rates, edges, baseline=None, color=style.COLOURS[0])
    axes.set(xlabel="phase (cycles)", ylabel="rate (count/s)", xlim=(0, 2))
