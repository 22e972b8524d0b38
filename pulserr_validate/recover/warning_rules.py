"""When each warning applies, and what it tells the user.

A rule looks at what the pipeline has found, and returns its message or None.
"""

import math

from pulserr_validate._util.wording import counted, odds_text
from pulserr_validate.model.events import FEW_PHOTONS
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.recover import tuning
from pulserr_validate.recover.aliases import window_power
from pulserr_validate.recover.estimate import METHOD_CRASHES, Status
from pulserr_validate.recover.motion_rules import (
    changing_amplitude,
    fdot_advice,
    incoherent,
    moving_phase,
    spin_down,
)
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.search.frames import mirror_images, near_a_line
from pulserr_validate.recover.warnings import FLAGGED_BY_METHOD, WARNINGS

#: The Earth's orbital speed and a low satellite's, over that of light.
DOPPLER = 1.25e-4


def not_barycentred(fit: Recovery) -> str | None:
    if fit.clock.barycentred is False:
        remedy = "the spacecraft's orbit (--orbit-file)"
        if fit.clock.geocentred:
            remedy = "the source's position (--position, or --par)"
        return (
            "The times are not barycentred, so the observer's motion shifts the frequency by up to"
            f" {DOPPLER * fit.frequency:.1g} Hz and smears the peak. To correct them,"
            f" give {remedy}."
        )
    return None


def bursts(fit: Recovery) -> str | None:
    if not fit.bursts.size:
        return None
    seconds = float((fit.bursts[:, 1] - fit.bursts[:, 0]).sum())
    return (
        f"The search left out {counted(len(fit.bursts), 'short burst')}, {seconds:,.3g} s in all. A"
        " burst's photons share one phase, so they would hide the pulse or move its peak."
    )


def peak_at_edge(fit: Recovery) -> str | None:
    if fit.peak_outside is not None:
        doubt = ", and this one may be its flank or its alias" if fit.detected else ""
        return (
            f"There is a higher peak outside the range, at {fit.peak_outside:.9g} Hz{doubt}."
            " Widen the range (--range)."
        )
    if Status.PEAK_AT_EDGE in (fit.diagnosis.estimate.status, fit.chosen.status):
        return (
            "The peak lies at the edge of the range that was searched, so the true one may lie"
            " outside. Widen the range (--range, --fdot-range)."
        )
    return None


def _is_only_few_cycles(fit: Recovery) -> bool:
    """Whether `auto` cannot tell a peak from red noise, where the wide search clearly can."""
    peak = fit.diagnosis
    is_clear = fit.candidate.false_alarm < tuning.MARGINAL_CHANCE and peak.evidence > 0
    return is_clear and peak.noise_is_uncertain and "weak_signal" in peak.doubts


def few_cycles(fit: Recovery) -> str | None:
    if (rejected := fit.rejected) and rejected.cycles < tuning.FEWEST_NEIGHBOURS:
        return (
            f"The peak at {rejected.frequency:.6g} Hz would be significant in Poisson noise, but"
            f" {rejected.cycles:.0f} cycles are too few to tell it from red noise. If the"
            " pulsation is already known, raise --threshold."
        )
    if _is_only_few_cycles(fit):
        return (
            f"The source varies, and {fit.frequency * fit.events.window.exposure:.0f} cycles are"
            " few to measure its noise near the pulse. Only the error bar of auto allows for that."
        )
    if "few_cycles" in fit.diagnosis.doubts:
        return (
            "There are few cycles for so many photons, so the mean rate leaks into Z and moves its"
            " peak. The error bars of aw and sandwich leave that out; auto and likelihood allow"
            " for it."
        )
    return None


def excess_noise(fit: Recovery) -> str | None:
    advice = (
        "There is more than Poisson noise near the pulse frequency, and only the error bar of auto"
        " is widened for it. Flares, red noise or pulses that jitter cause that. Cut out any flares"
        " (--time), and check the error bar with `pulserr calibrate`."
    )
    if fit.is_unsteady:
        return None
    if rejected := fit.rejected:
        if rejected.cycles >= tuning.FEWEST_NEIGHBOURS or fit.plain_noise > tuning.NOISY_SEARCH:
            cause = "red noise or flares. Cut out any flares (--time), or search above it"
            if not rejected.is_red:
                cause = (
                    "a quasi-periodic oscillation, or a pulsation that is brief, or smeared by an"
                    " orbit or a fast drift."
                    f" Try a shorter stretch (--time), or {fdot_advice(fit)}"
                )
            return (
                f"The peak at {rejected.frequency:.6g} Hz would be significant in Poisson noise,"
                f" but does not stand out from the power around it. That is {cause}."
            )
    elif fit.detected:
        best = fit.candidate
        # A pulse that comes and goes fills the spectrum beside it, but only in phase with itself.
        if fit.diagnosis.envelope and fit.phase_noise <= tuning.NOISY_SEARCH:
            return advice if "excess_noise" in fit.diagnosis.doubts else None
        if best.noise > tuning.NOISY_SEARCH:
            return f"The noise is {best.noise:,.1f} times Poisson's. {advice}"
        if best.false_alarm > tuning.MARGINAL_CHANCE and fit.plain_noise > tuning.NOISY_SEARCH:
            return (
                f"There is red noise near {best.naive[0]:.3g} Hz. Flares and gaps can carry it to"
                " other frequencies, so confirm so marginal a detection in other data."
            )
    return advice if "excess_noise" in fit.diagnosis.doubts else None


def time_resolution(fit: Recovery) -> str | None:
    step = fit.clock.resolution
    highest, doubt = fit.trials.high, "a pulsation in this range may be lost"
    if not fit.detected and near_a_line(fit.events, fit.clock.frames, fit.candidate.frequency):
        doubt = "the power in this range is that of the detector's clock, and no pulsation"
    if fit.detected:
        highest = fit.frequency * fit.harmonics
        doubt = "this peak may be a mirror image, or the detector's clock"
    frames = fit.clock.frames if fit.detected else ()
    if images := [f for each in frames for f in mirror_images(fit.frequency, each, *fit.limits)]:
        return (
            f"The times come in steps of {step:.3g} s, whose own lines were left out of the search."
            f" A pulsation at {min(images):.6g} Hz would give this peak too. If the spin is"
            f" known to be below {0.5 / step:.4g} Hz, end the range there (--range)."
        )
    if 2 * step * highest > 1:
        return (
            f"The times come in steps of {step:.3g} s, which cannot show more than"
            f" {0.5 / step:.4g} Hz: {doubt}. Use finer times, or keep the frequency times"
            " the harmonics below that."
        )
    return None


def _other_peaks(fit: Recovery, least: float, remedy: str) -> str | None:
    if fit.aliases[:, 1].sum() <= least:
        return None
    frequency, odds = fit.aliases[0]
    others = f" ({len(fit.aliases)} such peaks in all)" if len(fit.aliases) > 1 else ""
    return (
        f"The true frequency could instead be {frequency:.9g} Hz, at odds of {odds_text(odds)}"
        f"{others}. The error bar holds only if this peak is the right one. {remedy}, or choose"
        f" with a {'more precise' if fit.request.expected else 'known'} ephemeris (--par)."
    )


def _model_agrees(fit: Recovery) -> bool:
    return bool(fit.log_prior(fit.frequency) > -math.log(tuning.WARN_ALIAS_ODDS))


def aliases(fit: Recovery) -> str | None:
    if not fit.diagnosis.has_gaps:
        return None
    if message := _other_peaks(fit, tuning.WARN_ALIAS_ODDS, "Add data that fill the gaps"):
        return message
    if "aliases" in fit.diagnosis.doubts and not (fit.is_followed or _model_agrees(fit)):
        return (
            "Gaps in the data or in the pulse make neighbouring peaks that are nearly as high, and"
            " the error bar holds only if this is the right one. Add data that fill the gaps, or"
            " measure one stretch (--time) first."
        )
    return None


def chosen_by_ephemeris(fit: Recovery) -> str | None:
    if not (fit.detected and fit.request.expected) or aliases(fit):
        return None
    rivals = fit.aliases_by_data
    if fit.diagnosis.has_gaps and (
        rivals[:, 1].sum() > tuning.WARN_ALIAS_ODDS or "aliases" in fit.diagnosis.doubts
    ):
        other = (
            f", such as {rivals[0, 0]:.9g} Hz at odds of {odds_text(rivals[0, 1])}"
            if len(rivals)
            else ""
        )
        return (
            f"The photons alone leave other peaks open{other}. This one was chosen because it"
            " agrees with the timing model, so it does not show that the model is right."
        )
    return None


def weak_signal(fit: Recovery) -> str | None:
    if not fit.diagnosis.has_gaps and (
        message := _other_peaks(fit, tuning.WARN_RIVAL_ODDS, "Add data")
    ):
        return message
    is_clear = _is_only_few_cycles(fit) or (fit.is_followed and fit.sigma)
    if "weak_signal" in fit.diagnosis.doubts and not is_clear:
        return (
            "The peak is weak, so the error is not Gaussian and may be far larger than the error"
            " bar. Add data, or cut to the energies where the pulse is strongest (--energy)."
        )
    if fit.detected and fit.request.method != "auto" and fit.supported.is_faint:
        return (
            "The harmonics that stand clear of the noise make too low a peak for the error bar of"
            f" {fit.request.method}. Use the method auto, which weighs the faint ones too."
        )
    return None


def few_photons(fit: Recovery) -> str | None:
    if "few_photons" in fit.diagnosis.doubts:
        return (
            f"With under {FEW_PHOTONS} photons, large errors can be commoner than for a Gaussian:"
            " twice the error bar of auto may hold the truth only 91% of the time, not 95%. Do not"
            " scale it up to a high confidence."
        )
    return None


def fit_failed(fit: Recovery) -> str | None:
    if fit.chosen.status in METHOD_CRASHES:
        return (
            f"The method {fit.request.method} failed ({fit.chosen.status.name.lower()}), so"
            " there is no error bar, and the frequency is that of the search."
        )
    if fit.chosen.status is Status.NOT_DETECTED:
        return (
            f"The method {fit.request.method} detected nothing, so there is no error bar, and"
            " the frequency is that of the search."
        )
    if fit.detected and fit.chosen.status is Status.OK and not fit.sigma:
        return f"The method {fit.request.method} gives no error bar."
    if fit.chosen.status not in (Status.OK, Status.PEAK_AT_EDGE):
        return (
            f"The method {fit.request.method} could not fit this peak, so there is no error"
            " bar. Look at the peak (--plot), and try another method or fewer harmonics."
        )
    return None


def harmonic(fit: Recovery) -> str | None:
    if max(fit.spin_odds.values(), default=0) <= tuning.WARN_HARMONIC_ODDS:
        return None
    ratio, odds = max(fit.spin_odds.items(), key=lambda entry: entry[1])
    found = "the power there" if ratio < 1 else "the little power at this one"
    return (
        f"The spin frequency may be {ratio * fit.frequency:.9g} Hz, at odds of"
        f" {odds_text(odds)}, given {found}. Search there, and compare the profiles (--plot)."
    )


def window_leakage(fit: Recovery) -> str | None:
    if not fit.detected:
        return None
    leaked = window_power(fit.events, fit.frequency, len(fit.candidate.terms))
    if leaked * tuning.LOCKED_VARIATION**2 > fit.candidate.power:
        return (
            "The pattern of the gaps has power at this frequency, so a background that varies"
            " along the orbit could make this peak. Check whether a background region shows it."
        )
    return None


def flagged_by_method(fit: Recovery) -> str | None:
    if fit.chosen.warnings & FLAGGED_BY_METHOD:
        return f"The method {fit.request.method} says that its result is not reliable."
    return None


def fdot_not_fitted(fit: Recovery) -> str | None:
    is_own = fit.request.estimator.is_own and math.isfinite(fit.chosen.frequency)
    if is_own and fit.trials.fdot_range and math.isnan(fit.chosen.fdot):
        return (
            f"The method {fit.request.method} gave no fdot, so its frequency takes no account"
            " of the one that the search found. Take that out of the times (--fixed-fdot)."
        )
    return None


RULES = {
    rule.__name__: rule
    for rule in (
        not_barycentred, bursts, peak_at_edge, few_cycles, excess_noise, spin_down,
        time_resolution, aliases,
        chosen_by_ephemeris, weak_signal, few_photons, fit_failed, flagged_by_method,
        fdot_not_fitted, harmonic, window_leakage, incoherent, moving_phase, changing_amplitude,
    )
}  # fmt: skip


def raised(fit: Recovery) -> tuple[ResultWarning, ...]:
    """The warnings whose rules apply, in the order of the table."""
    return tuple(
        ResultWarning(code, message)
        for code, kind in WARNINGS.items()
        if code in RULES
        and not (fit.is_sidelobe and kind.like_a_sidelobe)
        and (message := RULES[code](fit))
    )
