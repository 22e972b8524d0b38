"""Each compiled kernel against a plain twin, or against the library that it replaces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserr_validate._util.compiled import cos_sin
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram, photon_pass
from pulserr_validate.recover.periodogram.folding import fourier_coefficients
from pulserr_validate.recover.periodogram.stingray_path import StingrayPeriodogram
from pulserr_validate.recover.search import FIT_SHAPES, Search, Settings
from pulserr_validate.simulation.engines import photons
from tests.recover import twins
from tests.sources import draw, source


@st.composite
def observations(drawn, most_harmonics=20):
    """A bright narrow pulse, from a few cycles to 700 Hz over 10⁵ s at mission times."""
    f0, span = drawn(st.sampled_from([(0.3, 100.0), (5.0, 2200.0), (700.0, 1e5)]))
    gti = np.array(drawn(st.sampled_from([[[0, 1]], [[0, 0.3], [0.45, 0.6], [0.8, 1]]]))) * span
    pulsar = source(1000 / span, 15000 / span, f0, gti, "gauss", 0.2)
    events = draw(pulsar, drawn(st.integers(0, 1000)))
    if drawn(st.booleans()):
        events = Events(events.times + 5e8, gti + 5e8)
    low = f0 - drawn(st.floats(0.5, 1.5)) / span
    return events, Search(low, low + 2 / span, drawn(st.integers(1, most_harmonics)))


@given(st.floats(-1e9, 1e9))
def test_cos_sin(turns):
    angle = 2 * np.pi * (turns % 1)
    assert cos_sin(turns) == pytest.approx((np.cos(angle), np.sin(angle)), abs=2e-10)


@given(observations())
def test_the_scan_is_the_direct_sum_to_a_millionth_of_the_peak(observation):
    events, search = observation
    low, step, power, highest, _ = (field[0] for field in Periodogram(events, search).scans)
    points = [0, 77, 333, highest - 5, highest, power.size - 1]
    direct = [twins.z(events, f, search.harmonics) for f in low + step * np.array(points)]
    np.testing.assert_allclose(power[points], direct, rtol=0, atol=1e-6 * max(direct))


@pytest.mark.parametrize("stray", [False, True])
def test_the_moments_of_crowded_photons_are_the_direct_sums(stray):
    times = np.sort(np.random.default_rng(1).uniform(990, 1010, 20_000))
    if stray:
        times[[700, 15_000]] = times[[15_000, 700]]
    moments = np.zeros((1, 1, 4, photon_pass.ORDERS), complex)
    photon_pass.accumulate(
        times, np.empty(0), np.array([0, times.size]), 900.0, np.array([7.3]), np.array([1e-3]),
        np.array([100.0]), 10.0, 0.0, moments,
    )  # fmt: skip
    phases = (times - 900) * (7.3 + 0.5e-3 * (times - 900))
    waves = np.exp(2j * np.pi * np.outer(np.arange(4), phases))
    direct = waves @ np.vander((times - 1000) / 10, photon_pass.ORDERS, increasing=True)
    # Powers past the second are good to the cube of a tile's spread, which is 0.015 here.
    np.testing.assert_allclose(moments[0, 0, :, :3], direct[:, :3], rtol=0, atol=1e-9 * times.size)
    np.testing.assert_allclose(moments[0, 0], direct, rtol=0, atol=2e-6 * times.size)


def test_the_scan_of_many_photons_is_the_direct_sum():
    events, search = draw(source(240, 20, 5, 600)), Search(4.9992, 5.0009)
    scans, peak = Periodogram(events, search).scans, Periodogram(events, search).peak
    direct = [twins.z(events, f, 1) for f in (search.low, search.high, peak.frequency)]
    ours = [*scans.power[0, [0, -1]], peak.height]
    np.testing.assert_allclose(ours, direct, rtol=0, atol=1e-6 * peak.height)


@given(observations(), st.booleans())
def test_the_peak_and_its_errors_are_those_of_the_direct_sums(observation, with_fdot):
    events, search = observation
    reach = 2 / events.window.span**2
    fdot_range = (-reach, 1.5 * reach) if with_fdot else None
    search = Search(search.low, search.high, search.harmonics, fdot_range=fdot_range)
    periodogram = Periodogram(events, search)
    peak = periodogram.peak
    step, *covariances = twins.newton_step_and_covariances(
        events, peak.frequency, search.harmonics, peak.fdot if with_fdot else None
    )
    direct = twins.z(events, peak.frequency, search.harmonics, peak.fdot)
    assert peak.height == pytest.approx(direct, rel=1e-6)
    for name, covariance in zip(("curvature", "sandwich"), covariances, strict=True):
        estimate, sigmas = METHODS[name].apply(periodogram), np.sqrt(np.diag(covariance))
        assert (abs(step) < 1e-3 * sigmas).all()
        assert estimate.sigma == pytest.approx(sigmas[0], rel=1e-3)
        if with_fdot:
            assert estimate.fdot_sigma == pytest.approx(sigmas[1], rel=1e-3)
            assert estimate.correlation == pytest.approx(covariance[0, 1] / sigmas.prod(), abs=1e-3)


@pytest.mark.slow
@given(st.integers(0, 1000), st.sampled_from([16, 32, 50]), st.integers(1, 6), st.integers(5, 250))
def test_the_binned_statistic_is_stingrays(seed, bins, harmonics, density):
    events = draw(source(20, 10, 1.3, [[3, 60], [90, 150]]), seed)
    settings = Settings(phase_bins=bins)
    search = Search(1.2931, 1.3079, harmonics, settings=settings)
    ours, theirs = (
        kind(events, search).terms(search.low, search.high, 2 * density + 1, harmonics)
        for kind in (Periodogram, StingrayPeriodogram)
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10 * theirs.sum(axis=0).max())


@given(observations(most_harmonics=2), st.sampled_from(FIT_SHAPES), st.floats(0.5, 2))
def test_the_peak_fit_is_scipys(observation, shape, window):
    events, search = observation
    settings = Settings(fit_shape=shape, fit_window=window)
    search = Search(search.low, search.high, search.harmonics, settings=settings)
    ours, theirs = (kind(events, search).fits for kind in (Periodogram, StingrayPeriodogram))
    assert abs(ours.frequency - theirs.frequency) < 1e-3 * theirs.aw_sigma
    np.testing.assert_allclose([ours.height, ours.width], [theirs.height, theirs.width], rtol=1e-4)
    assert ours.frequency_error == pytest.approx(theirs.frequency_error, rel=1e-2)


@given(observations(most_harmonics=4))
def test_folding_is_the_direct_sum_less_the_windows_share(observation):
    events, search = observation
    frequency, window = search.low + 0.4 * (search.high - search.low), events.window
    ours = fourier_coefficients(
        Periodogram(events, search), Estimate(frequency, 1), search.harmonics
    )
    rate = events.times.size / window.exposure
    sums = twins.waves(events, frequency, search.harmonics)[1].sum(axis=1)
    leaks = rate * window.transform(frequency * np.arange(1, search.harmonics + 1))
    np.testing.assert_allclose(
        ours, [rate, *(sums - leaks).conj() / window.exposure], atol=1e-6 * rate
    )


@pytest.mark.parametrize("bins", [0, 32])
def test_streamed_photons_give_the_result_of_held_ones(monkeypatch, bins):
    monkeypatch.setattr(photons, "HELD_PHOTONS", 100)
    streamed = draw(source(100, 50, 2, 500))
    held = Events(streamed.times, streamed.gti)
    search = Search(1.9983, 2.0021, 2, settings=Settings(phase_bins=bins))
    for name in ("aw", "sandwich"):
        (f, sigma), (held_f, held_sigma) = (METHODS[name](e, search) for e in (streamed, held))
        assert abs(f - held_f) < 1e-4 * sigma and sigma == pytest.approx(held_sigma, rel=1e-5)
