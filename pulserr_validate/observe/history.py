"""The spin's history: files that were measured one by one, and the line through them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pulserr_validate._util.wording import counted
from pulserr_validate.errors import InputError
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.measurement import Measurement, MethodResult, period_fields
from pulserr_validate.observe.segments import Segment, fitted_to
from pulserr_validate.observe.timing.dates import DAY

#: The frequencies do not follow a line if noise would scatter them so less often than this.
_UNEVEN_CHANCE = 3e-3
#: These fields of a `Measurement` mean nothing for several files, and are None.
_OF_ONE_FILE = (
    "error_bar_noise", "frequency_low", "frequency_high", "phase", "phase_sigma", "pulsed_fraction",
    "pulsed_fraction_sigma", "pulsed_fraction_limit", "pulse_maximum", "pulse_maximum_sigma",
    "pulse_on", "ephemeris", "half_odds", "twice_odds",
)  # fmt: skip


class SpinTrend(NamedTuple):
    """A line by weighted least squares. At its epoch, the frequency and ḟ are uncorrelated."""

    epoch: float
    frequency: float
    sigma: float
    fdot: float | None
    fdot_sigma: float | None
    #: How many times their error bars the points scatter; 1 unless that is significant.
    excess: float


def _trend(segments: Sequence[Segment], shortest: float) -> SpinTrend:
    """It has no slope unless the times are over `shortest` seconds apart."""
    times = [each.epoch for each in segments]
    frequencies, sigmas = np.array([(each.frequency, each.frequency_sigma) for each in segments]).T
    weights = sigmas**-2.0
    epoch, mean = (float(np.average(each, weights=weights)) for each in (times, frequencies))
    lags, has_slope = np.subtract(times, epoch), bool(np.ptp(times) > shortest)
    leverage = float(weights @ lags**2)
    slope = float(weights * lags @ (frequencies - mean)) / leverage if has_slope else 0.0
    chi2 = float(weights @ (frequencies - mean - slope * lags) ** 2)
    freedom = len(segments) - 1 - has_slope
    excess = math.sqrt(chi2 / freedom) if freedom and chdtrc(freedom, chi2) < _UNEVEN_CHANCE else 1
    line = SpinTrend(epoch, mean, excess / math.sqrt(weights.sum()), None, None, excess)
    return line._replace(fdot=slope, fdot_sigma=excess / math.sqrt(leverage)) if has_slope else line


def history_of(results: Sequence[tuple[str, Measurement]]) -> Measurement:
    """The spin is that of a line through the reliable files. The peak is the most significant's."""
    (first_name, first), *others = results
    for name, other in others:
        if (other.epoch_mjd is None) != (first.epoch_mjd is None):
            raise InputError(
                f"{first_name} and {name} have no clock in common: only one has a reference date"
                " (MJDREF)"
            )

    def time_of(each: Measurement) -> float:
        """On the first file's clock."""
        if each.epoch_mjd is None or first.epoch_mjd is None:
            return each.epoch
        return first.epoch + (each.epoch_mjd - first.epoch_mjd) * DAY

    results = sorted(results, key=lambda pair: time_of(pair[1]))
    files = [each for _, each in results]
    segments = [_segment(name, each, time_of(each)) for name, each in results]
    result = replace(
        max(files, key=significance),
        segments=(*segments,),
        photons=sum(each.photons for each in files),
        bins=sum(each.bins or 0 for each in files) or None,
        effective_photons=sum(each.effective_photons or 0 for each in files) or None,
        exposure=sum(each.exposure for each in files),
        span=time_of(files[-1]) - time_of(files[0]) + (files[0].span + files[-1].span) / 2,
        corrections=(*dict.fromkeys(step for each in files for step in each.corrections),),
        warnings=(*_warnings(results),),
        **dict.fromkeys(_OF_ONE_FILE),  # type: ignore[arg-type]
        aliases=(),
        other_peaks=(),
    )
    if not (used := fitted_to(segments)):
        return result
    line = _trend(used, max(each.span for each in files))
    fdot, fdot_sigma, warnings = line.fdot, line.fdot_sigma, result.warnings
    if len(used) == 1:
        fdot, fdot_sigma = used[0].fdot, used[0].fdot_sigma
    if line.excess > 1:
        message = (
            f"The files' frequencies scatter about a line by {line.excess:,.1f} times their error"
            " bars, and the line's errors are widened by as much. The cause may be changing"
            " torques, a glitch or an orbit (--par). Use each file's own result."
        )
        warnings = (*warnings, ResultWarning("uneven_spin", message))
    reliable = used[0].reliable and line.excess == 1
    return replace(
        result,
        detected=True,
        reliable=reliable,
        epoch=line.epoch,
        epoch_mjd=first.epoch_mjd and first.epoch_mjd + (line.epoch - first.epoch) / DAY,
        frequency=line.frequency,
        frequency_sigma=line.sigma,
        frequency_systematic=max(each.frequency_systematic or 0 for each in files) or None,
        fdot=fdot,
        fdot_sigma=fdot_sigma,
        fdot_fixed=fdot is not None and fdot_sigma is None,
        methods={first.method: MethodResult(line.frequency, line.sigma, None, reliable)},
        warnings=warnings,
        **period_fields(line.frequency, line.sigma, fdot, fdot_sigma),
    )


def significance(result: Measurement) -> tuple[float, float]:
    """A key to rank detections by. Z decides between false-alarm probabilities that underflow."""
    return -result.false_alarm, result.statistic


def _segment(name: str, result: Measurement, time: float) -> Segment:
    shared = {key.name: getattr(result, key.name) for key in fields(Segment) if key.name != "file"}
    shared.update(epoch=time, warnings=(*dict.fromkeys(each.code for each in result.warnings),))
    return Segment(**shared, file=name)


def _warnings(results: Sequence[tuple[str, Measurement]]) -> Iterator[ResultWarning]:
    """Each kind once, in the words of the first file that has it."""
    kinds: dict[str, dict[str, str]] = {}
    for name, result in results:
        for each in result.warnings:
            kinds.setdefault(each.code, {}).setdefault(name, each.message)
    for code, messages in kinds.items():
        (name, message), *others = messages.items()
        alike = f" (and likewise {counted(len(others), 'other')})" * bool(others)
        yield ResultWarning(code, f"{name}{alike}: {message}")
