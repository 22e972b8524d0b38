"""No line of a printed result, and no point of its plot, says what the photons do not."""

import re

import numpy as np
import pytest

from pulserr_validate import Events, measure, simulate
from pulserr_validate.api.measuring import fit_source
from pulserr_validate.observe.curves import curves_of
from tests.recover.test_coherence import GAPPED, WHOLE, orbit, photons


def message(result, code):
    return next(warning.message for warning in result.warnings if warning.code == code)


@pytest.mark.parametrize("gti", [WHOLE, GAPPED])
@pytest.mark.parametrize("weight", [None, 0.3])
def test_a_flare_that_dilutes_a_steady_pulse_is_named(gti, weight):
    steady = photons(1, 2000, 10_000, gti)
    flare = photons(2, 0, 90_000, gti).times
    times = np.sort(np.r_[steady.times, flare[flare > 700]])
    result = measure(Events(times, gti, weight and np.full(times.size, weight)), frequency=1)
    rise = re.search(r"rate is ([\d.]+) times as high", message(result, "changing_amplitude"))
    assert float(rise[1]) == pytest.approx(10, rel=0.15)


def test_a_pulse_that_switches_off_is_not_blamed_on_the_count_rate():
    result = measure(photons(1, 1000, 5000, envelope=lambda x: x < 0.3), frequency=1)
    assert "count rate" not in message(result, "changing_amplitude")


def test_a_brief_pulse_with_fdot_has_no_maximum_at_a_distant_epoch():
    events = photons(1, 6000, 20_000, envelope=lambda x: x < 0.08)
    held, fitted = (measure(events, frequency=1, fdot=fdot) for fdot in (False, True))
    assert fitted.pulse_maximum_sigma > fitted.period / 2
    assert "\nmaximum" not in str(fitted)
    assert "carried to the epoch by fdot" in str(fitted)
    assert "\nmaximum" in str(held)
    assert "carried" not in str(held)


@pytest.mark.parametrize("dead_time", [0, 0.0025])
def test_error_bars_that_dead_time_makes_too_wide_say_so(dead_time):
    result = measure(simulate(a=150, b=30, T=200, dead_time=dead_time), frequency=5)
    assert str(result).count("too wide") == (2 if dead_time else 0)


def test_other_peaks_have_the_height_of_the_periodogram():
    events = photons(1, 1500, 20_000, delay=orbit(3.3, 1.5))
    peaks = measure(events, frequency=1).other_peaks
    sums = np.exp(2j * np.pi * np.outer([peak.frequency for peak in peaks], events.times)).sum(1)
    assert len(peaks) >= 2
    heights = 2 * abs(sums) ** 2 / events.times.size
    assert [peak.statistic for peak in peaks] == pytest.approx(heights, rel=0.02)


def test_a_pulse_that_loses_its_phase_has_no_negative_amplitude():
    for seed in range(5):
        events = photons(seed, 600, 20_000, delay=orbit(3.3, 1.5))
        amplitudes, _ = curves_of(fit_source(events, frequency=1)[1]).through_time.amplitudes
        assert amplitudes.min() >= 0
        assert amplitudes.mean() == pytest.approx(np.sqrt(600 / 20_000), rel=0.2)
