from dataclasses import dataclass, replace

import numpy as np
import pytest

from pulserr_validate.errors import InputError
from pulserr_validate.model.effect import Effect, parameter
from pulserr_validate.simulation.effects import rate_factors
from pulserr_validate.simulation.seeds import source_name
from tests.sources import SIGMAS, draw, plan, source


def test_dead_time_lowers_the_rate_as_a_counter_that_is_not_paralysable():
    times = draw(source(500, 0, 1, 400, dead_time=1e-3)).times
    expected = 400 * 500 / (1 + 500 * 1e-3)
    assert abs(times.size - expected) < SIGMAS * np.sqrt(expected)
    assert np.diff(times).min() >= 1e-3


def test_frames_put_the_same_photons_at_their_middles():
    exact, framed = (draw(source(50, 20, 1, 100, frame_time=frame)).times for frame in (0, 0.25))
    np.testing.assert_allclose(framed, np.floor(exact * 4) / 4 + 0.125)


@pytest.mark.parametrize("slope", [0.5, 2])
def test_red_noise_has_its_rms_and_slope(slope):
    pulsar, rng = (
        source(10, 0, 1, 128, red_noise_rms=0.3, red_noise_slope=slope),
        np.random.default_rng(1),
    )
    factors = np.array([rate_factors(pulsar, rng)[0] for _ in range(2000)])
    for values, expected in ((factors.mean(axis=1), 1), (((factors - 1) ** 2).mean(axis=1), 0.09)):
        assert abs(values.mean() - expected) < SIGMAS * values.std() / np.sqrt(values.size)
    power = (abs(np.fft.rfft(np.log(factors))) ** 2).mean(axis=0)[1:500]
    fit, covariance = np.polyfit(np.log(np.arange(1, 500)), np.log(power), 1, cov=True)
    assert abs(fit[0] + slope) < SIGMAS * np.sqrt(covariance[0, 0])


def test_red_noise_reaches_the_photons():
    pulsar = source(2000, 0, 1, 64, red_noise_rms=0.3, red_noise_slope=2)
    rates = np.array([np.histogram(draw(pulsar, seed).times, 512)[0] / 250 for seed in range(60)])
    excess = ((rates - 1) ** 2).mean(axis=1) - 1 / 250
    assert abs(excess.mean() - 0.09) < SIGMAS * excess.std() / np.sqrt(excess.size)
    assert excess.mean() > 0.045


@dataclass(frozen=True)
class Flare(Effect):
    flare: float = parameter(0.0, "1", "rise of the rate in the second half")

    def rate_factor(self, source, rng):
        return np.array([1, 1 + self.flare])


def test_a_new_effect_needs_only_its_declaration():
    steady = source(100, 0, 1, 200)
    flaring = replace(steady, effects=(Flare(1), Flare(2)))
    counts, expected = np.histogram(draw(flaring).times, [0, 100, 200])[0], np.array([1e4, 6e4])
    assert (abs(counts - expected) < SIGMAS * np.sqrt(expected)).all()
    assert source_name(flaring) != source_name(steady)
    with pytest.raises(InputError, match="cannot draw flare"):
        plan(flaring, engine="cells")


def test_the_name_that_seeds_a_source_is_that_of_stored_runs():
    pulsar = source(4, 2, 1, 100, fdot=1e-6, red_noise_slope=2, frame_time=0.5, dead_time=0.1)
    assert source_name(pulsar) == (
        "sine a=4 b=2 f0=1 fdot=1e-06 dead_time=0.1 frame_time=0.5 red_noise_slope=2 0 100"
    )


@pytest.mark.parametrize(
    ("key", "value"), [("red_noise_rms", 1.5), ("dead_time", -1), ("frame_time", np.inf)]
)
def test_a_parameter_past_its_limits_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"{key} must lie between 0 and"):
        source(4, 2, 1, 100, **{key: value})
