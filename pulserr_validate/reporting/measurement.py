"""The picture of one measurement: the search, the peak with its fit, and the folded profile."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulserr_validate.analyse.reference_curves import peak_shape
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.clocks import without_spin_down
from pulserr_validate.observe.folded import folded_rates
from pulserr_validate.observe.measurement import rounded
from pulserr_validate.recover.estimate import Estimate, Status
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.pipeline import Recovery
from pulserr_validate.recover.search.spectrum import z_on_grid
from pulserr_validate.reporting import style

#: The overview reaches this far to each side of the peak, in units of 1/T.
_OVERVIEW_REACH = 300
_UNITS = {"Hz": 1.0, "mHz": 1e-3, "µHz": 1e-6, "nHz": 1e-9}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def z_name(harmonics: int) -> str:
    return f"Z{str(harmonics).translate(_SUBSCRIPTS)}²"


def measurement_figure(fit: Recovery) -> Figure:
    """Call it inside `style.styled`."""
    sheet, (overview, peak, profile) = style.panels(3, width=9.0, height=2.9)
    events = without_spin_down(fit.observation.events, fit.frequency, fit.fdot)
    span = fit.periodogram.span
    low = max(fit.trials.low, fit.frequency - _OVERVIEW_REACH / span)
    high = min(fit.trials.high, fit.frequency + _OVERVIEW_REACH / span)
    points = max(400, round(6 * fit.harmonics * (high - low) * span))
    powers = z_on_grid(events, low, high, points, fit.harmonics)
    overview.plot(np.linspace(low, high, points), powers, linewidth=0.6)
    if len(fit.rivals):
        places = fit.rivals[:10, 0][(fit.rivals[:10, 0] > low) & (fit.rivals[:10, 0] < high)]
        tops = np.interp(places, np.linspace(low, high, points), powers) + 0.04 * powers.max()
        overview.plot(places, tops, "v", color=style.COLOURS[1], label="rival peak")
        overview.legend(loc="upper right")
    whole = (low, high) == (fit.trials.low, fit.trials.high)
    overview.set(xlabel="frequency (Hz)", ylabel=z_name(fit.harmonics))
    overview.set(title="The search" if whole else "The search, near its peak")
    overview.set_ylim(0, 1.2 * powers.max())
    overview.locator_params(axis="x", nbins=3)

    result = {fit.request.method: fit.chosen} if fit.chosen.status is Status.OK else {}
    narrow = fit.periodogram.with_harmonics(fit.harmonics)
    draw_peak(peak, narrow, fit.frequency, result, fit.fdot, with_fit=fit.detected)
    peak.set_title("The peak" if fit.detected else "The highest peak, which may be noise")
    draw_profile(profile, *folded_rates(events, fit.frequency, fit.harmonics))
    profile.set_title(
        "Folded at the peak" if fit.detected else "Folded there: even noise looks pulsed"
    )
    found = f"{rounded(fit.frequency, fit.sigma)} Hz" if fit.detected else "not detected"
    sheet.suptitle(f"{style.short(fit.observation.name, 60)}: {found}")
    return sheet


def draw_peak(
    axes: Axes,
    periodogram: Periodogram,
    centre: float,
    bars: dict[str, Estimate],
    fdot: float = 0.0,
    with_fit: bool = True,
) -> None:
    """Z over the narrow range, the `aw` fit where there is one, and error bars."""
    search, harmonics = periodogram.search, periodogram.harmonics
    frequencies = np.linspace(search.low, search.high, 400)
    powers = periodogram.sums.powers(frequencies, fdot, harmonics).sum(axis=0)
    name = next((name for name in _UNITS if search.high - search.low > 2 * _UNITS[name]), "nHz")
    unit = _UNITS[name]
    axes.plot((frequencies - centre) / unit, powers, label=z_name(harmonics))
    if with_fit and (fitted := METHODS["aw"].apply(periodogram)).status is Status.OK:
        reach = search.settings.fit_window / (np.pi * periodogram.span)
        near = fitted.frequency + np.linspace(-reach, reach, 200)
        curve = peak_shape(near - fitted.frequency, fitted.peak_height, fitted.peak_width)
        axes.plot((near - centre) / unit, curve, "--", label="sinc² fit")
    for label, bar in bars.items():
        if np.isfinite(bar.sigma):
            axes.errorbar(
                (bar.frequency - centre) / unit, 1.05 * powers.max(), xerr=bar.sigma / unit,
                fmt="o", markersize=2, capsize=2, color="black", label=f"±1σ, {label}",
            )  # fmt: skip
    axes.set(xlabel=f"frequency − {centre:.9g} Hz ({name})", ylabel=z_name(harmonics))
    axes.set_ylim(0, 1.35 * powers.max())
    axes.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.3, borderpad=0)


def draw_profile(axes: Axes, rates: np.ndarray, errors: np.ndarray) -> None:
    """Two cycles, as is the custom."""
    edges = np.linspace(0, 2, 2 * rates.size + 1)
    rates, errors = np.tile(rates, 2), np.tile(errors, 2)
    axes.stairs(rates + errors, edges, baseline=rates - errors, fill=True, alpha=0.3)
    axes.stairs(rates, edges, baseline=None, color=style.COLOURS[0])
    axes.set(xlabel="phase (cycles)", ylabel="rate (count/s)", xlim=(0, 2))
    axes.use_sticky_edges = False
