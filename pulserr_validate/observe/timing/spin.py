"""The spin that a .par file predicts, and the search around it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import listed
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import Events
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import Window
from pulserr_validate.observe.timing.binary import taylor
from pulserr_validate.observe.timing.dates import Zero
from pulserr_validate.observe.timing.par_file import Pulsar
from pulserr_validate.observe.timing.phase_terms import GlitchTerm
from pulserr_validate.observe.timing.record import PredictedSpin
from pulserr_validate.recover import tuning
from pulserr_validate.recover.request import Clock, Request
from pulserr_validate.recover.warning_rules import DOPPLER

#: The search reaches to each side of a prediction by this many 1/T, or this many of its own σ.
_REACH, _REACH_SIGMAS = 20, 5
_MOST_NAMED = 12
#: Of the iteration in `with_all_terms`. Each shrinks its error by those terms' Δf/f.
_MOST_STEPS = 8


class SpinModel:
    """A pulsar's spin about the middle of an observation.

    Phases are counted from there, so the cycles since the file's own epoch cost no precision.
    """

    def __init__(self, pulsar: Pulsar, zero: Zero, window: Window) -> None:
        self._centre = window.centre
        lag, ends = window.centre - zero.seconds_to(pulsar.epoch), window.gti[[0, -1], [0, 1]]
        self._added = [
            (term, zero.seconds_to(term.epoch))
            for terms in pulsar.phase_terms.values()
            for term in terms
        ]
        spin, centre = (*pulsar.spin, 0.0), np.array([window.centre])
        with np.errstate(all="ignore"):
            series = [float(taylor(spin[n:], np.array(lag))) for n in range(len(spin))]
            rates = taylor((*series,), ends - window.centre) + self._cycles_added(ends, 1)
            self._at_centre = [float(self._cycles_added(centre, n)[0]) for n in range(3)]
            sigmas, (rounding, *drifts) = (
                [
                    float(taylor((0.0,) * n + (each,), np.array(lag)))
                    for n, each in enumerate(errors)
                ]
                for errors in (pulsar.spin_sigmas, pulsar.spin_roundings)
            )
        glitches = [(term, at) for term, at in self._added if isinstance(term, GlitchTerm)]
        sigmas += [term.frequency_sigma(window.centre - at) for term, at in glitches]
        self._errors = math.hypot(*sigmas), rounding, math.hypot(*drifts)
        self._frequency, self._fdot = np.add(series[:2], self._at_centre[1:]).tolist()
        self._higher = series[2:]
        frequency = self._frequency
        if not (0 < frequency < math.inf and (abs(rates - frequency) < frequency / 4).all()):
            raise InputError(
                f"it predicts {rates[0]:.6g} to {rates[1]:.6g} Hz during the observation, at MJD"
                f" {zero.date(window.centre):.1f}. Check PEPOCH and the derivatives"
            )

    def beyond_fdot(self, times: Floats) -> Floats:
        """The shift of the times that leaves a pulsar with just its frequency and its ḟ."""
        lags = times - self._centre
        cycles = taylor((0.0, 0.0, 0.0, *self._higher), lags)
        cycles += self._cycles_added(times) - taylor((*self._at_centre,), lags)
        rate = self._frequency + self._fdot * lags
        return 2 * cycles / (rate + np.sqrt(rate**2 + 2 * self._fdot * cycles))

    def with_all_terms(self, times: Floats) -> Floats:
        """The times that `beyond_fdot` would move to these."""
        before = times
        for _ in range(_MOST_STEPS):
            before = times - self.beyond_fdot(before)
        return before

    def prediction(self, epoch: float) -> PredictedSpin:
        """For an epoch on the clock that `beyond_fdot` leaves."""
        frequency = self._frequency + self._fdot * (epoch - self._centre)
        return PredictedSpin(frequency, self._fdot, *self._errors)

    def _cycles_added(self, times: Floats, order: int = 0) -> Floats:
        parts = (term.cycles(times - epoch, order) for term, epoch in self._added)
        return sum(parts, np.zeros_like(times))


def spin_at(pulsar: Pulsar, mjd: Fraction) -> PredictedSpin:
    return SpinModel(pulsar, Zero(mjd), Window([[-1, 1]])).prediction(0.0)


def nearest_harmonic(ratio: float) -> float:
    """The n or 1/n that is nearest to a ratio of two frequencies."""
    return round(ratio) if ratio > 1 else 1 / round(1 / ratio)


def aimed(
    request: Request,
    prediction: PredictedSpin,
    systematic: float,
    events: Events,
    clock: Clock,
    *,
    is_placed: bool,
) -> Request:
    """The request with the predicted ḟ and, unless the user has placed it, near the prediction.

    The errors of the corrected times may move the peak from there, by `systematic` Hz at 1σ.
    """
    frequency, fdot = prediction.frequency, prediction.fdot
    sigma = math.hypot(prediction.sigma, prediction.rounding, systematic)
    if clock.barycentred is not False:
        expected = frequency, math.hypot(sigma, prediction.drift_rounding)
        request = replace(request, expected=expected)
    span = events.window.span
    if is_placed and not request.low <= frequency <= request.high:
        # A harmonic of the spin drifts as many times faster, and half the spin half as fast.
        fdot *= nearest_harmonic((request.low + request.high) / 2 / frequency)
    if request.fdot is True and fdot:
        reach = min(tuning.DEFAULT_DRIFT / span**2, 0.1 * frequency / span)
        request = replace(request, fdot=(fdot - reach, fdot + reach))
    elif request.fdot is False and fdot:
        request = replace(request, fdot=(fdot, fdot))
    if is_placed:
        return request
    wanted = max(_REACH / span, _REACH_SIGMAS * sigma)
    if clock.barycentred is False:
        wanted += DOPPLER * frequency
    widest = Request.around(frequency, harmonics=request.harmonics, fdot=request.fdot)
    reach = min(wanted, widest.reach(events, clock))
    return replace(
        request, low=frequency - reach, high=frequency + reach, guess=None, holds_spin=True
    )


def ignored_terms(pulsar: Pulsar) -> tuple[ResultWarning, ...]:
    """The warning that names what the file has, and the correction and prediction lack."""
    names = list(pulsar.ignored)
    if not names:
        return ()
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED:,} more"]
    message = (
        f"{pulsar.name}: no use was made of {listed(names)}. The prediction and the correction of"
        " the times may be off by what that adds."
    )
    return (ResultWarning("par_terms_ignored", message),)
