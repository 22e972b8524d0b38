"""What else the spin could be, and the picture that shows it."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from scipy.stats import binom

from pulserr_validate import measure, simulate
from pulserr_validate.api.measuring import fit_source
from pulserr_validate.observe.curves import curves_of
from pulserr_validate.recover import tuning
from pulserr_validate.recover.search.multiples import log_odds_on_slower
from tests.observe.making import codes, pulsed
from tests.recover.test_coherence import photons


def half_odds(fundamental, seed, count):
    amplitudes = np.random.default_rng(seed).normal(size=(count, 2, 2))
    amplitudes[..., 0] += np.sqrt([fundamental, 225])
    return np.exp([log_odds_on_slower(terms, 2, 1e4) for terms in (amplitudes**2).sum(axis=2)])


def test_a_weak_fundamental_is_warned_of_and_noise_seldom_is():
    missed = half_odds(16, 1, 3000) <= tuning.WARN_HARMONIC_ODDS
    assert missed.sum() <= binom.isf(1e-3, 3000, 0.14)
    assert (half_odds(0, 2, 3000) > tuning.WARN_HARMONIC_ODDS).sum() <= binom.isf(1e-3, 3000, 0.013)


def test_in_noise_the_odds_average_to_the_prior():
    """As any ratio of likelihoods does. The powers are summed over, since the tail is long."""
    powers = np.arange(0.25, 700, 0.5)
    logarithms = np.array([log_odds_on_slower(np.array([z, 30.0]), 2, 1e4) for z in powers])
    assert np.exp(logarithms - powers / 2).sum() / 4 == pytest.approx(
        tuning.HALF_SPIN_ODDS, rel=0.1
    )


def test_the_odds_on_half_and_twice_are_given():
    events = photons(1, height=60, second=225)
    right, doubled = (measure(events, frequency=guess) for guess in (1, 2))
    assert right.reliable
    assert max(right.half_odds, right.twice_odds) < 0.2
    assert "harmonic" in codes(doubled)
    assert doubled.to_dict()["half_odds"] > 1e3
    assert "to 1 that the spin is half this" in str(doubled)
    halved = measure(photons(1), frequency=0.5)
    assert "harmonic" in codes(halved)
    assert halved.twice_odds > 1


@pytest.mark.slow
def test_a_faint_narrow_pulse_is_seldom_taken_for_a_faster_one():
    keys = {"a": 1, "b": 0.89, "f0": 0.5, "T": 1000, "profile": "gauss", "width": 0.2}
    found = [measure(simulate(**keys, seed=seed), frequency=0.5) for seed in range(300)]
    doubted = ["harmonic" in codes(each) for each in found if each.detected]
    assert sum(doubted) <= binom.isf(1e-3, len(doubted), 0.03)


@pytest.mark.slow
def test_a_faint_sine_is_doubted_at_a_guess_of_half_its_frequency():
    found = [measure(photons(seed, 45, 1000), frequency=0.5) for seed in range(150)]
    assert sum(each.detected for each in found) > 100
    assert sum(each.reliable for each in found) <= binom.isf(1e-3, 150, 0.02)


def test_what_the_window_carries_to_half_the_frequency_is_no_pulse():
    gti = [(2 * n, 2 * n + 1.6) for n in range(500)]
    assert measure(photons(1, 3000, 20_000, gti=gti), frequency=1, harmonics=1).half_odds < 0.2


def visits(seed, apart):
    gti = [(0, 300), (apart, apart + 300)]
    return measure(pulsed(seed, 5, 0.3, gti=gti), gti=gti, range=(4.998, 5.002), harmonics=1)


def test_a_long_comb_is_listed_whole_and_printed_short():
    result = visits(1, 864_000)
    places = np.sort([result.frequency, *(alias.frequency for alias in result.aliases)])
    assert places.size > 600
    assert "peak_at_edge" not in codes(result)
    np.testing.assert_allclose(np.diff(places), 1 / 864_000, rtol=0.01)
    assert abs(places - 5).min() < 0.2 / 864_000
    assert len(json.loads(json.dumps(result.to_dict()))["aliases"]) == places.size - 1
    assert "1.157e-06 Hz apart" in str(result)
    assert len(str(result).splitlines()) < 20


@pytest.mark.slow
def test_the_likeliest_aliases_hold_the_truth_as_often_as_their_odds_say():
    ahead = []
    for seed in range(60):
        result = visits(seed, 30_000)
        places, odds = np.transpose(
            [(result.frequency, 1), *map(dataclasses.astuple, result.aliases)]
        )
        truth = abs(places - 5).argmin()
        ahead.append((odds[:truth].sum() + odds[truth] / 2) / odds.sum())
    for share in (0.5, 0.9):
        assert (
            binom.ppf(1e-3, 60, share)
            <= (np.array(ahead) < share).sum()
            <= binom.isf(1e-3, 60, share)
        )


def test_the_curves_through_time_follow_the_pulse():
    events = photons(
        1, 3000, 20_000, delay=lambda x: 0.08 * (abs(x - 0.25) < 0.05), envelope=lambda x: x < 0.5
    )
    pulse = curves_of(fit_source(events, frequency=1)[1]).through_time
    middles = (pulse.edges[1:] + pulse.edges[:-1]) / 2
    (amplitudes, errors), (delays, _) = pulse.amplitudes, pulse.delays
    pulls = ((amplitudes - np.sqrt(3000 / 20_000) * (middles < 500)) / errors)[
        abs(middles - 500) > 30
    ]
    assert abs(pulls.mean()) < 4 / np.sqrt(pulls.size)
    late = (
        delays[abs(middles - 250) < 35].mean() - delays[abs(abs(middles - 250) - 150) < 80].mean()
    )
    assert late == pytest.approx(0.08, abs=0.02)
    assert pulse.rates[middles < 480].std() > 2 * pulse.rates[middles > 520].std()


def test_the_curves_through_time_show_a_pulse_switch():
    events = photons(1, 2000, 6000, envelope=lambda x: 8 * x % 1 < 0.2)
    pulse = curves_of(fit_source(events, frequency=1)[1]).through_time
    amplitudes, errors = pulse.amplitudes
    is_on = amplitudes > 3 * errors
    assert np.count_nonzero(np.diff(is_on, prepend=False) & is_on) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("height", [400, 0])
def test_a_measurement_plots_itself_and_stays_plain_data(height):
    result = measure(photons(1, height), frequency=1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert dataclasses.asdict(result).keys() == result.to_dict().keys()
    assert "Phaseogram" in [axes.get_title("left") for axes in copy.plot().axes]
