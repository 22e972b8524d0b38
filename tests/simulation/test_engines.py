import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pulserr_validate.model.profiles import TABLE_BINS
from pulserr_validate.simulation.engines import ENGINES, photons, uniform
from pulserr_validate.simulation.engines.cells import CellEngine
from pulserr_validate.simulation.gaps import gapped_window
from tests.sources import SIGMAS, draw, source

SOURCES = {
    "sine": source(100, 100, 3.1, 200),
    "no floor": source(0, 500, 2.3, 200, "rect", 0.2),
    "narrow": source(1, 2000, 1.7, 200, "gauss", 0.05),
    "part cycles": source(5000, 4000, 0.21, [[0.4, 2.0], [3.3, 3.4], [5.0, 9.1]]),
    "spin-down": source(100, 80, 2, [[10, 90], [130, 260]], fdot=-6e-5),
}
PHASE = 0.37


def phases_at(pulsar, times):
    return pulsar.f0 * times + 0.5 * pulsar.fdot * (times - pulsar.window.centre) ** 2 + PHASE


def fine_light_curve(pulsar):
    """Times and expected counts, straight from the rate's definition."""
    step = pulsar.window.span / 2_000_003
    times = np.arange(pulsar.window.start + step / 2, pulsar.window.stop, step)
    times = times[pulsar.window.contains(times)]
    return times, step * pulsar.rates[(phases_at(pulsar, times) % 1 * TABLE_BINS).astype(int)]


@pytest.mark.parametrize("engine", ["photons", "stingray"])
@pytest.mark.parametrize("name", SOURCES)
def test_arrival_times_follow_the_rate(name, engine):
    pulsar = SOURCES[name]
    times = ENGINES[engine](pulsar).draw(np.random.default_rng(3), PHASE).times
    grid, means = fine_light_curve(pulsar)
    assert abs(times.size - means.sum()) < SIGMAS * np.sqrt(means.sum())
    assert pulsar.window.contains(times).all()
    for feature in (lambda t: t, lambda t: phases_at(pulsar, t) % 1):
        order = np.argsort(feature(grid))
        ranks = np.interp(feature(times), feature(grid)[order], means[order].cumsum() / means.sum())
        assert stats.kstest(ranks, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", SOURCES)
def test_cells_hold_the_integral_of_the_rate(name):
    pulsar = SOURCES[name]
    engine = CellEngine(pulsar)
    times, means, _ = engine.expected_counts(np.array([PHASE]))
    grid, fine = fine_light_curve(pulsar)

    def by_phase(times, weights):
        return np.histogram(phases_at(pulsar, times) % 1, engine.bins, (0, 1), weights=weights)[0]

    assert (np.diff(times) > 0).all() and pulsar.window.contains(times).all()
    np.testing.assert_allclose(
        by_phase(times, means), by_phase(grid, fine), atol=2e-3 * by_phase(grid, fine).max()
    )
    assert np.average(times, weights=means) == pytest.approx(np.average(grid, weights=fine), 1e-4)


def test_the_number_of_cells_does_not_grow_with_the_photons():
    faint, bright = (
        CellEngine(source(a, a / 3, 5, 2200)).expected_counts(np.array([0.1])) for a in (5, 5e5)
    )
    assert faint[0].size == bright[0].size < 1000


def test_streamed_photons_are_the_same_at_each_pass(monkeypatch):
    monkeypatch.setattr(photons, "HELD_PHOTONS", 100)
    events = draw(source(100, 50, 2, 500, red_noise_rms=0.2, dead_time=1e-3))
    first, second = ([times for times, _ in events.chunks()] for _ in range(2))
    assert len(first) > 1
    np.testing.assert_array_equal(np.concatenate(first), np.concatenate(second))
    assert np.diff(np.concatenate(first)).min() >= 1e-3


def test_photons_are_the_same_once_they_are_held():
    events = draw(source(1000, 500, 2, 200))
    streamed, held, again = ([times for times, _ in events.chunks()] for _ in range(3))
    assert len(held) > 1 and streamed[0] is not held[0] and held[0] is again[0]
    np.testing.assert_array_equal(np.concatenate(streamed), np.concatenate(held))


@pytest.mark.parametrize("name", SOURCES)
def test_photons_are_placed_within_a_millionth_of_a_cycle(name):
    engine = photons.PhotonEngine(SOURCES[name])
    shares = np.random.default_rng(1).random(50_000)
    exact = np.interp(shares, engine.shares, np.linspace(0, 1, TABLE_BINS + 1))
    photons._place_photons(
        shares, np.array([-3.0]), np.ones(1), np.array([shares.size]), 0.25, engine._inverse,
        engine.shares, 1.0, 0.0, 3.25,
    )  # fmt: skip
    np.testing.assert_allclose(shares, exact, rtol=0, atol=1e-6 + 2.0**-26)


@pytest.mark.parametrize("name", SOURCES)
def test_photons_are_as_nearly_sorted_as_they_declare(name):
    events = draw(SOURCES[name])
    times = np.concatenate([times for times, _ in events.chunks()])
    assert (np.maximum.accumulate(times) - times).max() <= events.disorder


@given(st.integers(0, 2**32), st.integers(0, uniform.LANES - 1))
def test_each_lane_is_numpys_generator(seed, lane):
    state = uniform.seed_lanes(np.random.default_rng(seed))
    twin = np.random.SFC64()
    twin.state = twin.state | {"state": {"state": state[lane :: uniform.LANES].copy()}}
    ours = uniform.uniforms(state, 9 * uniform.LANES)[lane :: uniform.LANES]
    np.testing.assert_array_equal(
        ours, np.floor(np.random.Generator(twin).random(9) * 2**52) / 2**52
    )


def test_stingray_leaves_numpys_global_stream_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    engine = ENGINES["stingray"](source(10, 5, 1, 50))
    first, second = (engine.draw(np.random.default_rng(1), 0.0).times for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@given(st.floats(0.01, 0.89), st.integers(1, 10), st.sampled_from(["random", "orbit"]))
def test_gaps_are_equal_and_take_their_share(fraction, gaps, layout):
    window = gapped_window(1000, fraction, gaps, layout, np.random.default_rng(gaps))
    assert (window.start, window.stop) == (0, 1000)
    np.testing.assert_allclose(np.diff(window.gti.ravel())[1::2], [1000 * fraction / gaps] * gaps)
    if layout == "random":
        assert window.gti[0, 1] >= 50 and window.gti[-1, 0] <= 950


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_no_engine_blurs_a_narrow_pulse(engine):
    pulsar = source(0, 2e4, 1, 100, "gauss", 0.05)
    chunks = ENGINES[engine](pulsar).draw(np.random.default_rng(1), 0.0).chunks()
    times, counts = map(np.concatenate, zip(*chunks, strict=True))
    variance = np.average((times % 1 - 0.5) ** 2, weights=counts if counts.size else None)
    noise = SIGMAS * np.sqrt(2 / pulsar.photons)
    assert variance == pytest.approx((0.25 * 0.05) ** 2 / 2, rel=noise + 0.004)
