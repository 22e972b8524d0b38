"""A pulse that switches on and off at regular times is measured on its own peak, while it is on."""

import math

import numpy as np
import pytest
from scipy.stats import binom, chi2

from pulserr_validate import Events, measure, simulate
from pulserr_validate.model.window import intersection
from tests.observe.making import codes
from tests.recover.test_coherence import GAPPED, SPAN, WHOLE, orbit, photons

WIDE = (0.95, 1.05)


def switched(seed, periods, share, height, envelope=lambda x: 1, **keys):
    """On for that share of each period, with that height in all the time on."""
    start = np.random.default_rng([seed, 1]).random()

    def on(x):
        return ((periods * x + start) % 1 < share) * envelope(x)

    return photons(seed, height / share, 6000, envelope=on, **keys)


def assert_pulls_are_gaussian(pulls):
    assert chi2.ppf(5e-4, len(pulls)) < np.square(pulls).sum() < chi2.isf(5e-4, len(pulls))


def test_the_spin_is_found_where_a_sideband_is_higher():
    results = [measure(switched(seed, 30, 0.2, 300), range=WIDE) for seed in range(10)]
    results = [each for each in results if each.reliable]
    assert any(abs(result.best_peak - 1) > 0.01 for result in results)
    assert_pulls_are_gaussian([(each.frequency - 1) / each.frequency_sigma for each in results])
    # The AW law for the time on. With all the photons, the error bar would be √5 times that.
    law = math.sqrt(3 / 300) / (math.pi * SPAN)
    assert np.median([each.frequency_sigma for each in results]) == pytest.approx(law, rel=0.1)


def test_it_says_when_the_pulse_was_on():
    found = measure(photons(1, 2000, 6000, envelope=lambda x: 10 * x % 1 < 0.25), frequency=1)
    truth = 100 * np.arange(10)[:, None] + [0, 25]
    assert np.diff(intersection(found.pulse_on, truth)).sum() > 0.85 * 250
    assert np.diff(found.pulse_on).sum() < 1.15 * 250
    assert found.reliable and not found.methods["aw"].reliable
    assert codes(found) == ["changing_amplitude"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("periods", "share", "height", "gti"),
    [(30, 0.2, 250, WHOLE), (10, 0.5, 150, WHOLE), (17, 0.3, 300, GAPPED)],
)
def test_four_in_five_are_reliable_and_those_cover(periods, share, height, gti):
    sources = [switched(seed, periods, share, height, gti=gti) for seed in range(50)]
    detected = [each for events in sources if (each := measure(events, frequency=1)).detected]
    pulls = [(each.frequency - 1) / each.frequency_sigma for each in detected if each.reliable]
    assert len(pulls) >= binom.ppf(1e-3, len(detected), 0.8)
    assert_pulls_are_gaussian(pulls)


@pytest.mark.slow
def test_a_sideband_is_not_reliable_if_the_spin_is_outside_the_range():
    results = [measure(switched(seed, 30, 0.2, 300), frequency=1.03) for seed in range(20)]
    assert sum(result.detected for result in results) >= 15
    assert not any(result.reliable for result in results)


@pytest.mark.slow
def test_a_doubtful_choice_among_the_peaks_is_flagged():
    results = [measure(switched(seed, 30, 0.1, 500), range=WIDE) for seed in range(30)]
    astray = [each for each in results if each.detected and abs(each.frequency - 1) > 0.01]
    assert sum(each.reliable for each in astray) <= binom.isf(1e-3, 30, 0.02)
    told = [warning.message for result in results for warning in result.warnings]
    assert any("switches on and off, about every 33." in text for text in told)


@pytest.mark.slow
def test_a_fitted_drift_holds_at_the_epoch_of_the_whole_observation():
    keys = {"delay": lambda x: -5 * (x - 0.5) ** 2}
    results = [measure(switched(n, 4, 0.4, 400, **keys), frequency=1, fdot=True) for n in range(20)]
    kept = [each for each in results if each.reliable]
    assert len(kept) >= binom.ppf(1e-3, 20, 0.8)
    assert_pulls_are_gaussian([(each.frequency - 1) / each.frequency_sigma for each in kept])
    assert_pulls_are_gaussian([(each.fdot - 10 / SPAN**2) / each.fdot_sigma for each in kept])


def test_a_pulse_may_switch_and_also_stop():
    results = [measure(switched(n, 40, 0.4, 900, lambda x: x < 0.7), frequency=1) for n in range(6)]
    assert all(each.pulse_on[-1][1] < 0.8 * SPAN for each in results)
    assert np.median([len(each.pulse_on) for each in results]) >= 25
    assert_pulls_are_gaussian([(each.frequency - 1) / each.frequency_sigma for each in results])


def test_equal_weights_change_nothing():
    events = switched(1, 30, 0.3, 600)
    weighted = Events(events.times, events.gti, np.full(events.times.size, 0.5))
    plain, found = (measure(each, range=WIDE) for each in (events, weighted))
    assert found.frequency == pytest.approx(plain.frequency, abs=0.1 * plain.frequency_sigma)
    assert len(found.pulse_on) >= 30


@pytest.mark.slow
@pytest.mark.parametrize("radians", [2, 5])
def test_an_orbit_does_not_pass_for_switching(radians):
    # Near each extreme of its speed the pulsar keeps one frequency, for a part of every orbit.
    results = [measure(photons(n, 600, delay=orbit(8, radians)), range=WIDE) for n in range(15)]
    assert not any(result.reliable or result.pulse_on for result in results)


def test_the_higher_harmonics_help_to_choose_among_the_sidebands():
    keys = {"a": None, "b_over_a": 5.5, "height": 340, "f0": 2.2, "T": 2000, "profile": "two_peaks"}
    keys |= {"envelope": "regular", "pulse_on_fraction": 0.125, "envelope_episodes": 20}
    found = [measure(simulate(**keys, seed=seed), frequency=2.2) for seed in range(100, 130)]
    pulls = [(one.frequency - 2.2) / one.frequency_sigma for one in found if one.reliable]
    # With the strongest harmonic alone, 2% of the detections are reliable.
    assert len(pulls) > binom.isf(1e-6, 30, 0.02)
    assert max(map(abs, pulls)) < 5
