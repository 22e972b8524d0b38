"""A drift, a wander or a glitch does not pass for a steady pulse, or one that switches off."""

import re

import numpy as np
import pytest
from scipy.stats import binom

from pulserr_validate import measure, simulate
from pulserr_validate.recover.coherence.causes import Cause
from pulserr_validate.recover.coherence.excess import Excesses
from pulserr_validate.recover.coherence.rivals import likelier_course
from pulserr_validate.recover.coherence.track import follow
from tests.observe.making import codes
from tests.recover.test_coherence import GAPPED, SPAN, WHOLE, photons

#: The scatter in Hz of the frequency of a steady sine with A = 200.
SIGMA = np.sqrt(3 / 200) / (np.pi * SPAN)


def fade(x):
    return np.exp(-x / 0.3)


def step(at, size):
    """The delay of a pulse whose frequency rises by `size`/T at the share `at` of the span."""
    return lambda x: -size * np.maximum(x - at, 0)


def rival_in(events, fitted=1, envelope=-np.inf):
    return likelier_course(Excesses(follow(events, 1.0, 1, ()), fitted, envelope), SIGMA)


@pytest.mark.parametrize("gti", [WHOLE, GAPPED])
@pytest.mark.parametrize(("at", "size"), [(0.6, 11), (0.7, -60)])
def test_a_glitch_is_found_with_its_step(at, size, gti):
    found = rival_in(photons(1, 300, gti=gti, delay=step(at, size)), envelope=10)
    assert found.cause is Cause.GLITCH
    # The shorter stretch has A ≈ 80 in under 0.3 T, so its frequency scatters by about 0.25/T.
    assert found.value * SPAN == pytest.approx(size, abs=1)


def test_a_glitch_is_found_where_fdot_was_fitted():
    assert rival_in(photons(1, 300, delay=step(0.7, 11)), fitted=2).cause is Cause.GLITCH


def test_a_pulse_that_seems_to_switch_off_at_a_glitch_is_not_reliable():
    for seed in range(4):
        events = photons(seed, 200, delay=step(0.75, 12))
        found = measure(events, frequency=1.0)
        assert codes(found) == ["incoherent"]
        assert "glitch" in found.warnings[0].message
        assert not found.reliable


def test_a_fading_pulse_that_drifts_is_not_reliable():
    fdots = []
    for seed in range(6):
        events = photons(seed, 1400, 5000, envelope=fade, delay=lambda x: -3 * x**2)
        found = measure(events, frequency=1.0)
        assert not found.reliable
        fdots += re.findall(r"may change by about (\S+) Hz/s", found.warnings[0].message)
    # With A = 200 in all, ḟ scatters by about 0.6/T².
    assert np.median(np.array(fdots, float)) * SPAN**2 == pytest.approx(6, abs=1.5)


def test_a_drift_that_a_gap_turns_into_an_alias_is_not_reliable():
    # Without the drift, the phase connects across this gap with one cycle too many.
    gti = ((0, 150), (450, 1000))
    sources = [photons(seed, 100, 1000, gti, lambda x: -2 * (x - 0.589) ** 2) for seed in range(40)]
    found = [measure(events, frequency=1.0) for events in sources]
    astray = [one for one in found if abs(one.frequency - 1) > 0.5 / SPAN]
    assert len(astray) >= 15
    assert sum(one.reliable for one in astray) <= binom.isf(1e-3, 40, 0.02)
    assert any("may change by about" in one.warnings[0].message for one in astray)


def test_a_wander_that_a_gap_turns_into_an_alias_is_not_reliable_in_a_strong_pulse():
    gti = ((0, 350), (650, 1000))
    sources = [photons(seed, 300, 3000, gti, lambda x: 6 * (x - 0.5) ** 3) for seed in range(100)]
    reliable = sum(measure(events, frequency=1.0).reliable for events in sources)
    assert reliable <= binom.isf(1e-3, 100, 0.02)


@pytest.mark.slow
def test_a_wander_is_gathered_from_all_the_harmonics():
    keys = {"a": 1.5, "b": 1.5, "f0": 0.5, "T": 2000, "profile": "two_peaks"}
    sources = [simulate(**keys, timing_noise_rms=0.2, seed=seed) for seed in range(150)]
    found = [measure(events, frequency=0.5) for events in sources]
    gross = [one.reliable and abs(one.frequency - 0.5) > 5 * one.frequency_sigma for one in found]
    assert sum(gross) <= binom.isf(1e-3, 150, 0.02)
    assert sum("phase may wander" in each.message for one in found for each in one.warnings) >= 10


def test_a_pulse_that_only_fades_seldom_loses_to_a_rival():
    lost = [rival_in(photons(seed, 1400, 5000, envelope=fade), envelope=40) for seed in range(60)]
    assert sum(map(bool, lost)) <= binom.ppf(0.999, 60, 0.1)


def test_a_steady_pulse_hardly_ever_loses_to_a_rival():
    lost = [rival_in(photons(seed, 100, 1000)) for seed in range(150)]
    assert sum(map(bool, lost)) <= binom.ppf(0.999, 150, 0.003)


def test_the_frequency_is_said_to_be_that_of_the_time_on():
    text = str(measure(photons(1, 1000, 5000, envelope=lambda x: x < 0.3), frequency=1.0))
    assert "the frequency is its mean while the pulse was on" in text
    assert "over the exposure" not in text
