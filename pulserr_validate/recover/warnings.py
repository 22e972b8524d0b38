"""The warnings that go with a measurement, each with what to do about it."""

from collections.abc import Callable, Iterator

import numpy as np

from pulserr_validate.model.events import FEW_PHOTONS
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.recover import tuning
from pulserr_validate.recover.estimate import Status, WarningFlag
from pulserr_validate.recover.pipeline import Recovery
from pulserr_validate.recover.search import detection
from pulserr_validate.recover.search.spectrum import Spectrum

#: The Earth's orbital speed and a low satellite's, over that of light.
_DOPPLER = 1.25e-4
#: Noise above this many times Poisson's is worth a warning.
_NOISY = 1.5
#: A detection is marginal above this false-alarm probability.
_MARGINAL = 1e-8
#: Rivals draw a warning when together they have these odds.
_WORRYING_ODDS = 0.003
#: The rate may well vary by this share in step with the gaps.
_LOCKED_VARIATION = 0.2
#: What the sidelobes of a steady pulsation outside the range would be mistaken for.
_LIKE_A_SIDELOBE = ("weak_signal", "excess_noise", "spin_down")

_ADVICE = {
    WarningFlag.WEAK_SIGNAL: (
        "The peak is weak, so the error is not Gaussian and may be far larger than the bar."
        " Add data, or cut to the energies where the pulse is strongest (--energy)."
    ),
    WarningFlag.ALIASES: (
        "The gaps make neighbouring peaks that are nearly as high, and the bar holds only if this"
        " is the right one. Add data that fill the gaps, or measure one stretch (--time) first."
    ),
    WarningFlag.FEW_CYCLES: (
        "There are few cycles for so many photons, so the mean rate leaks into Z and moves its"
        " peak. The bars of aw and sandwich leave that out; auto and likelihood allow for it."
    ),
    WarningFlag.EXCESS_NOISE: (
        "There is more than Poisson noise near the pulse frequency, and only the bar of auto is"
        " widened for it. Cut out flares (--time), and check the bar with `pulserr calibrate`."
    ),
    WarningFlag.SPIN_DOWN: (
        "The frequency changes during the observation. Fit its derivative (--fdot); if that is"
        " not enough, correct for the orbit or measure shorter stretches (--time)."
    ),
    WarningFlag.PEAK_AT_EDGE: (
        "The peak lies at the edge of the range that was searched, so the true one may lie"
        " outside. Widen the range (--range, --fdot-range)."
    ),
    WarningFlag.FEW_PHOTONS: (
        f"With under {FEW_PHOTONS} photons, large errors can be commoner than for a Gaussian: twice"
        " the bar of auto may hold the truth only 91% of the time, not 95%. Do not scale it up to"
        " a high confidence."
    ),
}


def warnings(fit: Recovery) -> tuple[ResultWarning, ...]:
    """Every warning that applies to a recovery, those of the reading first."""
    checks = _OF_ANY_SEARCH + (_OF_A_DETECTION if fit.detected else ())
    by_code: dict[str, ResultWarning] = {}
    for check in checks:
        for warning in check(fit):
            by_code.setdefault(warning.code, warning)
    mimicked = _LIKE_A_SIDELOBE if fit.is_sidelobe else ()
    found = (warning for code, warning in by_code.items() if code not in mimicked)
    return (*fit.observation.warnings, *found)


def odds_text(odds: float) -> str:
    return f"1 to {float(f'{1 / odds:.2g}'):g}" if odds < 1 else f"{odds:.2g} to 1"


def _not_barycentred(fit: Recovery) -> Iterator[ResultWarning]:
    if fit.observation.barycentred is False:
        yield ResultWarning(
            "not_barycentred",
            "The times are not barycentred, so the observer's motion shifts the frequency by up to"
            f" {_DOPPLER * fit.frequency:.1g} Hz and smears the peak. Correct them first (barycorr,"
            " barycen, axbary or gtbary).",
        )


def _outside(fit: Recovery) -> Iterator[ResultWarning]:
    if fit.peak_outside is not None:
        doubt = ", and this one may be its flank or its alias" if fit.detected else ""
        yield ResultWarning(
            "peak_at_edge",
            f"There is a higher peak outside the range, at {fit.peak_outside:.9g} Hz{doubt}."
            " Widen the range (--range).",
        )


def _noise(fit: Recovery) -> Iterator[ResultWarning]:
    frequency, chance = fit.candidate.naive
    rejected = not fit.detected and chance < fit.request.threshold
    cycles = frequency * fit.observation.events.window.exposure
    if rejected and cycles < tuning.FEWEST_NEIGHBOURS:
        yield ResultWarning(
            "few_cycles",
            f"The peak at {frequency:.6g} Hz would be significant in Poisson noise, but"
            f" {cycles:.0f} cycles are too few to tell it from red noise. If the pulsation is"
            " already known, raise --threshold.",
        )
    if rejected and (cycles >= tuning.FEWEST_NEIGHBOURS or _is_noisy(fit, frequency)):
        yield ResultWarning(
            "excess_noise",
            f"The peak at {frequency:.6g} Hz would be significant in Poisson noise, but does not"
            " stand out from the power around it. That is red noise, a quasi-periodic oscillation,"
            " or a pulsation that drifts: try --fdot, or a shorter stretch (--time).",
        )
    elif fit.detected and fit.candidate.noise > _NOISY:
        yield ResultWarning(
            "excess_noise",
            f"{_ADVICE[WarningFlag.EXCESS_NOISE]}"
            f" It is {fit.candidate.noise:,.1f} times Poisson's.",
        )
    elif fit.detected and fit.candidate.false_alarm > _MARGINAL and _is_noisy(fit, frequency):
        yield ResultWarning(
            "excess_noise",
            f"There is red noise near {frequency:.3g} Hz. Flares and gaps can carry it to other"
            " frequencies, so confirm so marginal a detection in other data.",
        )


def _is_noisy(fit: Recovery, frequency: float) -> bool:
    return detection.term_at(Spectrum(fit.observation.events, frequency), frequency).noise > _NOISY


def _smeared(fit: Recovery) -> Iterator[ResultWarning]:
    """A drift of many times 1/T looks like noise from within the narrow range."""
    frequency, chance = fit.candidate.naive
    in_doubt = not fit.detected or fit.candidate.noise > 1 or len(fit.rivals)
    if fit.trials.fdot_range or chance >= fit.request.threshold or not in_doubt:
        return
    fdot = detection.smearing_fdot(fit.trials, fit.frequency if fit.detected else frequency)
    if fdot is not None:
        yield ResultWarning(
            "spin_down", f"{_ADVICE[WarningFlag.SPIN_DOWN]} It is about {fdot:.2g} Hz/s."
        )


def _aliases(fit: Recovery) -> Iterator[ResultWarning]:
    if fit.rivals[:, 1].sum() > _WORRYING_ODDS:
        has_gaps = len(fit.observation.events.gti) > 1
        remedy = "Add data that fill the gaps" if has_gaps else "Add data"
        frequency, odds = fit.rivals[0]
        others = f" ({len(fit.rivals)} rivals in all)" if len(fit.rivals) > 1 else ""
        yield ResultWarning(
            "aliases" if has_gaps else "weak_signal",
            f"The true frequency could instead be {frequency:.9g} Hz, at odds of"
            f" {odds_text(odds)}{others}. The bar holds only if the highest peak is the right one."
            f" {remedy}, or choose with a known ephemeris.",
        )


def _caveats(fit: Recovery) -> Iterator[ResultWarning]:
    warnings = WarningFlag(fit.estimates["auto"].warnings | fit.chosen.warnings)
    if fit.chosen.status is Status.PEAK_AT_EDGE:
        warnings |= WarningFlag.PEAK_AT_EDGE
    for caveat in warnings:
        yield ResultWarning(str(caveat.name).lower(), _ADVICE[caveat])
    if fit.chosen.status not in (Status.OK, Status.PEAK_AT_EDGE):
        yield ResultWarning(
            "fit_failed",
            f"The method {fit.request.method} could not fit this peak, so there is no error bar."
            " Look at the peak (--plot), and try another method or fewer harmonics.",
        )


def _harmonic(fit: Recovery) -> Iterator[ResultWarning]:
    if (m := detection.overtone(fit.candidate)) > 1:
        found = f"All the power is at multiples of {m * fit.frequency:.9g} Hz"
    elif (m := detection.undertone(fit.trials, fit.candidate)) > 1:
        found = f"There is a pulsation at {fit.frequency / m:.9g} Hz too"
    else:
        return
    yield ResultWarning(
        "harmonic",
        f"{found}, which may be the true spin frequency. Search there, and compare the folded"
        " profiles (--plot).",
    )


def _coarse_stamps(fit: Recovery) -> Iterator[ResultWarning]:
    resolution = fit.observation.resolution
    highest = fit.frequency * fit.harmonics if fit.detected else fit.trials.high
    if 2 * resolution * highest > 1:
        doubt = "a pulsation in this range may be lost"
        if fit.detected:
            doubt = "this peak may be the detector's clock, or a mirror image"
        yield ResultWarning(
            "time_resolution",
            f"The times come in steps of {resolution:.3g} s, which cannot show more than"
            f" {0.5 / resolution:.4g} Hz: {doubt}. Use finer times, or keep the frequency times"
            " the harmonics below that.",
        )


def _window_line(fit: Recovery) -> Iterator[ResultWarning]:
    events, terms = fit.observation.events, fit.candidate.terms
    speeds = 2 * np.pi * fit.frequency * np.arange(1, len(terms) + 1)
    # A change of rate at every start, or at every stop, adds up where those recur in phase.
    combs = abs(np.exp(1j * speeds[:, None, None] * events.gti).sum(axis=1)).sum(axis=1)
    leakage = (
        2 * events.times.size * float(((combs / (speeds * events.window.exposure)) ** 2).sum())
    )
    if len(events.gti) > 2 and _LOCKED_VARIATION**2 * leakage > sum(term.power for term in terms):
        yield ResultWarning(
            "window_leakage",
            "The pattern of the gaps has power at this frequency, so a background that varies"
            " along the orbit could make this peak. Check whether a background region shows it.",
        )


Checks = tuple[Callable[[Recovery], Iterator[ResultWarning]], ...]
_OF_ANY_SEARCH: Checks = (_not_barycentred, _outside, _noise, _smeared, _coarse_stamps)
_OF_A_DETECTION: Checks = (_aliases, _caveats, _harmonic, _window_line)
