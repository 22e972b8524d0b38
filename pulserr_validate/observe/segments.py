"""The frequency in each stretch of an observation, so that its changes can be seen.

Each is searched and judged by itself, even if the whole is not detected. A fixed or fitted ḟ is
held in each, and its frequency is that at its own epoch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulserr_validate._util.waiting import MEASURING, progress
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import MIN_PHOTONS, photons_in
from pulserr_validate.model.window import Window, intersection
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.observe.timing.error_budget import ErrorBudget
from pulserr_validate.recover import tuning
from pulserr_validate.recover.pipeline import recover
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.request import Request
from pulserr_validate.recover.warnings import WARNINGS, are_reliable

MAX_SEGMENTS = 1000
#: A segment runs on by up to this share of its length, rather than leave a sliver for the next.
_OVERRUN = 0.01
#: A segment takes these warnings from the whole, which alone can tell a harmonic from the spin.
_INHERITED = ("harmonic", "time_resolution")


@dataclass(frozen=True)
class Segment:
    """One stretch of an observation, or one of its files, measured by itself.

    Attributes
    ----------
    epoch, epoch_mjd : float, float or None
        The mean time of its exposure: in s on the source's clock, and as an MJD if that is known.
    frequency, frequency_sigma : float or None
        The frequency then and its 1σ error, in Hz; None if nothing was detected in it.
    reliable : bool
        False if nothing was detected, or if a warning says that the error bar cannot be trusted.
    warnings : tuple of str
        The codes of the warnings that it raised.
    fdot, fdot_sigma, pulsed_fraction, pulsed_fraction_sigma, noise, error_bar_noise : float or None
        As in a `Measurement`.
    file : str or None
        With `each`, the file's name. The epochs are then on the clock of the first file.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=10, f0=5, T=200)
    >>> [segment.epoch for segment in pv.measure(path, frequency=5, segment=100).segments]
    [50.0, 150.0]
    """

    epoch: float
    epoch_mjd: float | None
    frequency: float | None = None
    frequency_sigma: float | None = None
    reliable: bool = False
    warnings: tuple[str, ...] = ()
    fdot: float | None = None
    fdot_sigma: float | None = None
    pulsed_fraction: float | None = None
    pulsed_fraction_sigma: float | None = None
    noise: float = 1.0
    error_bar_noise: float | None = None
    file: str | None = None


def fitted_to(files: Sequence[Segment]) -> list[Segment]:
    """The files that a history's line goes through: the reliable, or else all with an error bar."""
    found = [each for each in files if each.frequency_sigma]
    return [each for each in found if each.reliable] or found


def stretches(window: Window, length: float) -> list[Window]:
    """Consecutive parts of that length. One that would start in a gap starts where that ends."""
    parts: list[Window] = []
    start, stops = window.start, window.gti[:, 1]
    while start < window.stop:
        if len(parts) == MAX_SEGMENTS or window.exposure > (1 + _OVERRUN) * MAX_SEGMENTS * length:
            raise InputError(
                f"segments of {length:g} s would be more than the limit of {MAX_SEGMENTS:,}."
                f" With {float(f'{1.05 * window.span / MAX_SEGMENTS:.2g}'):g} s they would not"
            )
        stop = min(start + length, window.stop)
        if stop > window.gti[(last := np.searchsorted(stops, stop)), 0]:
            stop = stops[last] if stops[last] - stop < _OVERRUN * length else stop
        parts.append(Window(intersection(window.gti, [[start, stop]])))
        if stop < window.stop:
            stop = max(stop, window.gti[np.searchsorted(stops, stop, side="right"), 0])
        start = stop
    return parts


def check_length(observation: Observation, request: Request, length: float) -> None:
    """Refuse a length that cannot serve, before the whole observation is searched."""
    stretches(observation.events.window, length)
    if (frequency := request.guess or request.high) * length <= tuning.FEWEST_CYCLES:
        raise InputError(
            f"segments of {length:g} s hold under {tuning.FEWEST_CYCLES:g} cycles at"
            f" {frequency:g} Hz"
        )


def measure_segments(
    observation: Observation, whole: Recovery, windows: Sequence[Window]
) -> list[Segment]:
    """Each stretch goes through the pipeline, whatever became of the whole."""
    searches = [(window, *_search(observation, whole, window)) for window in windows]
    if sum(work for *_, work in searches) > tuning.MOST_WORK:
        raise InputError(
            f"searching {len(searches):,} segments over this range would take too long. Narrow"
            " the range, or use fewer harmonics or less of the data"
        )
    segments: list[Segment] = []
    for window, request, _ in searches:
        progress(MEASURING, len(segments) / len(searches))
        segments.append(_measured(observation, whole, window, request))
    return segments


def _search(
    observation: Observation, whole: Recovery, window: Window
) -> tuple[Request | None, float]:
    """The whole's search, carried to a stretch's epoch, and its work. None if it is too thin."""
    events = photons_in(observation.events, window)
    if round(events.effective_photons, 6) < MIN_PHOTONS:
        return None, 0.0
    low, high, fdot = whole.trials.low, whole.trials.high, whole.held_fdot or 0.0
    lag = window.centre - observation.events.window.centre
    drifts = np.multiply(whole.trials.fdot_range or (0.0, 0.0), lag)
    request = whole.request
    if whole.detected:
        threshold = max(request.threshold, tuning.SEGMENT_THRESHOLD)
        request = replace(
            request, threshold=threshold, most_harmonics=2 * whole.harmonics, holds_spin=True
        )
        reach = tuning.GUESS_REACH * whole.frequency
        low, high = max(low, whole.frequency - reach), min(high, whole.frequency + reach)
        fdot, drifts = fdot + whole.fdot, 0 * drifts
    low, high = low + fdot * lag + drifts.min(), high + fdot * lag + drifts.max()
    # A short stretch has a wide peak.
    middle = (low + high) / 2
    least = min(tuning.LEAST_GUESS_REACH / window.span, middle / 3)
    low, high = float(min(low, middle - least)), float(max(high, middle + least))
    held = (fdot, fdot) if fdot else False
    request = replace(request, low=low, high=high, guess=None, fdot=held, expected=None)
    if high * window.exposure <= 1.1 * tuning.FEWEST_CYCLES:
        return None, 0.0
    return request, request.trials(events, whole.clock).work


def _measured(
    observation: Observation, whole: Recovery, window: Window, request: Request | None
) -> Segment:
    empty = Segment(float(observation.origin + window.centre), observation.mjd(window.centre))
    if request is None:
        return empty
    events = photons_in(observation.events, window)
    fit = recover(events, request, observation.clock)
    if not fit.detected:
        return empty
    inherited = [each for each in whole.warnings if whole.detected and each.code in _INHERITED]
    budget = ErrorBudget(observation.corrections.systematics, events, has_fdot=False, samples=256)
    of_times = budget.warnings(fit.frequency, fit.sigma)
    warnings = (*of_times, *fit.warnings, *inherited)
    # A warning of the times that leaves the result reliable is given only for the whole.
    codes = [
        each.code for each in warnings if each not in of_times or WARNINGS[each.code].unreliable
    ]
    is_clear = fit.candidate.false_alarm < whole.request.threshold
    return replace(
        empty,
        frequency=float(fit.frequency),
        frequency_sigma=fit.sigma,
        fdot=fit.held_fdot,
        pulsed_fraction=known(fit.pulse.fraction),
        pulsed_fraction_sigma=known(fit.pulse.fraction_sigma),
        noise=fit.candidate.noise,
        error_bar_noise=known(fit.diagnosis.noise) if request.method == "auto" else None,
        reliable=is_clear and are_reliable((*observation.warnings, *warnings), request.method),
        warnings=tuple(dict.fromkeys(codes + ["weak_signal"] * (not is_clear))),
    )


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
