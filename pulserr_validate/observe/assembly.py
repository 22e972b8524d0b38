"""From what the pipeline found in an observation to the `Measurement` that users get."""

import math
from collections.abc import Sequence

from pulserr_validate.model.light_curve import LightCurve
from pulserr_validate.model.phase import lag_at
from pulserr_validate.observe.measurement import Measurement, MethodResult, period_fields
from pulserr_validate.observe.predicted_pulse import pulse_of
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.observe.reading.photon_list import BARYCENTRE, GEOCENTRE
from pulserr_validate.observe.result_warnings import of_source, seen_in_segments
from pulserr_validate.observe.rivals import Alias, OtherPeak
from pulserr_validate.observe.segments import Segment, known
from pulserr_validate.observe.timing.error_budget import ErrorBudget, Shift
from pulserr_validate.observe.timing.record import compared
from pulserr_validate.recover.methods import ESTIMATORS
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.warnings import are_reliable

_PLACES = {
    "LOCAL": "spacecraft", GEOCENTRE: "geocentre", "HELIOCENTRIC": "heliocentre",
    BARYCENTRE: "barycentre",
}  # fmt: skip


def measurement_of(
    observation: Observation, fit: Recovery, segments: Sequence[Segment] = ()
) -> Measurement:
    window, corrections = observation.events.window, observation.corrections
    method, sigma = fit.request.method, fit.sigma
    frequency = float(fit.frequency) if fit.detected else None
    # A user's method may fit ḟ unasked.
    is_fitted = fit.trials.fdot_range is not None or math.isfinite(fit.chosen.fdot)
    has_fdot = fit.detected and is_fitted
    budget = ErrorBudget(corrections.systematics, observation.events, has_fdot=is_fitted)
    shift = budget.total or Shift()
    systematic = float(shift.slope * fit.frequency)
    in_segments = [] if fit.detected else [each.frequency for each in segments]
    warnings = (
        *observation.warnings,
        *corrections.notes,
        *budget.warnings(fit.frequency, sigma, known(fit.chosen.fdot_sigma)),
        *fit.warnings,
        *of_source(observation, fit),
        *seen_in_segments(in_segments, fit.request.threshold),
    )
    is_unsteady = any(in_segments) or fit.is_unsteady
    beside = {name: fit.estimate(ESTIMATORS[name]) for name in ("aw", "sandwich") if name != method}
    of_data = [each for each in warnings if each.code != "flagged_by_method"]
    pulse = pulse_of(observation, fit)
    fdot, fdot_sigma = fit.held_fdot if fit.detected else None, None
    if has_fdot:
        fdot, fdot_sigma = float(fit.fdot + (fit.held_fdot or 0)), known(fit.chosen.fdot_sigma)
    return Measurement(
        **period_fields(frequency, sigma, fdot, fdot_sigma),
        detected=fit.detected,
        reliable=fit.detected and are_reliable(warnings, method),
        method=method,
        harmonics=int(fit.harmonics),
        statistic=fit.statistic,
        false_alarm=fit.candidate.false_alarm,
        noise=fit.candidate.noise,
        error_bar_noise=known(fit.phase_noise if fit.is_followed else fit.diagnosis.noise)
        if method == "auto"
        else None,
        photons=observation.events.photons,
        bins=fit.events.bins.times.size if isinstance(fit.events, LightCurve) else None,
        effective_photons=None if fit.events.weights is None else fit.events.effective_photons,
        frequency=frequency,
        frequency_sigma=sigma,
        frequency_systematic=systematic if budget.total and fit.detected else None,
        frequency_low=known(fit.chosen.low),
        frequency_high=known(fit.chosen.high),
        phase=known(fit.chosen.own_phase),
        phase_sigma=known(fit.chosen.own_phase_sigma),
        fdot=fdot,
        fdot_sigma=fdot_sigma,
        fdot_fixed=fit.held_fdot is not None and not is_fitted,
        pulsed_fraction=known(pulse.fraction),
        pulsed_fraction_sigma=known(pulse.fraction_sigma),
        pulsed_fraction_limit=None if is_unsteady else known(fit.pulse.fraction_limit),
        pulse_maximum=known(observation.origin + (window.centre + _maximum(fit, window.centre))),
        pulse_maximum_sigma=known(math.hypot(fit.pulse.maximum_sigma, shift.seconds)),
        pulse_on=_pulse_on(observation, fit),
        epoch=float(observation.origin + window.centre),
        epoch_mjd=observation.mjd(window.centre),
        time_system=observation.time_system or None,
        time_place=_time_place(observation),
        corrections=corrections.steps,
        ephemeris=compared(corrections.prediction, fit.frequency, sigma, systematic),
        span=window.span,
        exposure=window.exposure,
        range=(fit.trials.low, fit.trials.high),
        fdot_range=fit.trials.fdot_range or (fit.held_fdot or 0.0,) * 2,
        harmonics_searched=tuple((n, fit.trials.ceiling(n)) for n in fit.trials.stages),
        best_peak=fit.candidate.frequency,
        methods={
            name: MethodResult(
                known(estimate.frequency),
                known(estimate.sigma),
                int(estimate.harmonics) or None,
                math.isfinite(estimate.sigma)
                and are_reliable(warnings if name == method else of_data, name)
                and (name == "auto" or not fit.supported.is_faint),
            )
            for name, estimate in ({method: fit.chosen} | beside).items()
        },
        aliases=tuple(Alias(*row) for row in fit.aliases.tolist()),
        other_peaks=tuple(OtherPeak(*row) for row in fit.other_peaks.tolist()),
        half_odds=fit.spin_odds.get(1 / 2),
        twice_odds=fit.spin_odds.get(2),
        segments=(*segments,),
        warnings=warnings,
    )


def _maximum(fit: Recovery, epoch: float) -> float:
    """The seconds from the epoch to the pulse's next maximum.

    A held ḟ was taken out by stretching the times about the epoch. That moved the middle of the
    exposure, from which the fit counts its phase.
    """
    lag = fit.pulse.maximum
    if not fit.held_fdot or math.isnan(lag):
        return lag
    phase = fit.spin.frequency * (fit.events.window.centre - epoch + lag) % 1
    return lag_at(phase, fit.spin.frequency, fit.held_fdot)


def _time_place(observation: Observation) -> str | None:
    if observation.corrections.is_orbit_removed:
        return "binary's centre of mass"
    return _PLACES.get(observation.place or (BARYCENTRE if observation.clock.barycentred else ""))


def _pulse_on(observation: Observation, fit: Recovery) -> tuple[tuple[float, float], ...] | None:
    if not any(warning.code == "changing_amplitude" for warning in fit.warnings):
        return None
    assert fit.diagnosis.envelope
    times = observation.origin + fit.diagnosis.envelope.on
    return tuple((start, stop) for start, stop in times.tolist())
