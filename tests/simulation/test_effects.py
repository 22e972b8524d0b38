import numpy as np
import pytest

from pulserr_validate.simulation.effects import red_noise
from tests.sources import SIGMAS, draw, source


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
    factors = np.array([red_noise(pulsar, rng) for _ in range(2000)])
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
