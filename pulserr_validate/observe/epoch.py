"""A measurement, carried to another date by its ḟ or by a timing model."""

import math
from dataclasses import replace
from fractions import Fraction

from pulserr_validate.errors import InputError
from pulserr_validate.observe.measurement import Measurement, MethodResult, period_fields
from pulserr_validate.observe.measurement_text import is_history
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.observe.timing.par_file import Pulsar
from pulserr_validate.observe.timing.spin import nearest_harmonic, spin_at


def at_epoch(
    result: Measurement,
    mjd: float,
    pulsar: Pulsar | None = None,
    correlation: float = 0.0,
    fdot_systematic: float = 0.0,
) -> Measurement:
    """`correlation` is that of the frequency with ḟ. `pulsar` is a model whose terms were held."""
    assert result.epoch_mjd is not None
    if result.frequency is None:
        return result
    if result.fdot is None:
        advice = ". With each, it takes detections at two different times" * is_history(result)
        raise InputError(
            f"the result cannot be carried to MJD {mjd:g}, since no fdot was found{advice}"
        )
    lag, fdot, ephemeris = (mjd - result.epoch_mjd) * DAY, result.fdot, result.ephemeris
    change, fdot_sigma = fdot * lag, result.fdot_sigma or 0.0
    if pulsar and pulsar.spin and ephemeris:
        before, after = (spin_at(pulsar, Fraction(each)) for each in (result.epoch_mjd, mjd))
        # A search may have been at a harmonic of the model's spin.
        ratio = nearest_harmonic(result.frequency / before.frequency)
        change += ratio * (after.frequency - before.frequency - before.fdot * lag)
        fdot += ratio * (after.fdot - before.fdot)
        ephemeris = replace(
            ephemeris, frequency=after.frequency, frequency_sigma=after.sigma or None
        )
        if result.fdot_fixed and len(pulsar.spin) > 1:
            fdot_systematic = math.hypot(fdot_systematic, ratio * pulsar.spin_sigmas[1])
    if not (frequency := result.frequency + change) > 0:
        raise InputError(f"at MJD {mjd:g}, this fdot would leave a frequency of {frequency:.3g} Hz")
    if sigma := result.frequency_sigma:
        shared = correlation * sigma
        sigma = math.hypot(shared + fdot_sigma * lag, math.sqrt(max(sigma**2 - shared**2, 0.0)))
        if sigma > frequency:
            raise InputError(
                f"at MJD {mjd:g}, the frequency's error of {sigma:.2g} Hz would exceed the"
                f" frequency. Choose an epoch nearer the data's, MJD {result.epoch_mjd:.2f}"
            )

    def end(old: float | None) -> float | None:
        """An end of the interval, which gains the variance that the error bar does."""
        if old is None or result.frequency is None or not (sigma and result.frequency_sigma):
            return None
        side = old - result.frequency
        square = max(side**2 + sigma**2 - result.frequency_sigma**2, 0.0)
        return frequency + math.copysign(math.sqrt(square), side)

    method = result.methods[result.method]
    return replace(
        result,
        epoch=result.epoch + lag,
        epoch_mjd=mjd,
        epoch_shift=lag,
        frequency=frequency,
        frequency_sigma=sigma,
        frequency_systematic=math.hypot(result.frequency_systematic or 0, fdot_systematic * lag)
        or result.frequency_systematic,
        frequency_low=end(result.frequency_low),
        frequency_high=end(result.frequency_high),
        phase=None,
        phase_sigma=None,
        fdot=fdot,
        ephemeris=ephemeris,
        methods={result.method: MethodResult(frequency, sigma, method.harmonics, method.reliable)},
        **period_fields(frequency, sigma, fdot, result.fdot_sigma),
    )
