"""Envelopes, changing profiles and wandering spins, each against its own statistics."""

import numpy as np
import pytest
from astropy.io import fits
from scipy import special, stats

import pulserr_validate as pv
from pulserr_validate.errors import InputError
from pulserr_validate.model import laws
from pulserr_validate.model.profiles import fourier
from pulserr_validate.model.window import Window
from pulserr_validate.simulation.effects import make_source
from pulserr_validate.simulation.effects.pulse import Pulse
from pulserr_validate.suite.loading import load_suite
from tests.execute.conftest import client  # noqa: F401
from tests.sources import SIGMAS, assert_mean, draw, plan, source

GAPPED = [[0, 130], [200, 260], [700, 1000]]
SHAPES = ["box", "linear", "gauss", "burst"]


def good_times(gti, step=0.01):
    return np.concatenate([np.arange(start + step / 2, stop, step) for start, stop in gti])


def pulse_of(pulsar, seed=1):
    return Pulse(pulsar, np.random.default_rng(seed), 0.0)


def envelope_of(pulsar, times, seed=1):
    [effect] = pulsar.active_effects
    change = effect.pulse_change(pulsar, np.random.default_rng(seed))
    return change.amplitude(times - pulsar.window.centre)


def assert_wave(phases, expected):
    """Σ exp(2πi·phase), whose parts each have a Poisson variance of at most N."""
    assert abs(np.exp(2j * np.pi * phases).sum() - expected) < SIGMAS * np.sqrt(phases.size)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("fraction", "peak"), [(0.37, 0), (0.05, 0.4), (0.9, 1)])
def test_an_envelope_has_its_fraction_and_the_laws_follow_it(shape, fraction, peak):
    keys = {"pulse_on_fraction": fraction, "envelope": shape, "envelope_peak": peak}
    pulsar, times = source(10, 5, 1, GAPPED, **keys), good_times(GAPPED)
    power = envelope_of(pulsar, times) ** 2
    assert power.mean() == pytest.approx(fraction, rel=1e-3)
    assert power[round(peak * (times.size - 1))] == pytest.approx(1, abs=0.01) == power.max()
    assert laws.peak_height(pulsar) == pytest.approx(fraction * 490 * 25 / 20)
    leverage = 0.01 * power @ (times - np.average(times, weights=power)) ** 2
    assert laws.sigma_aw(pulsar) == pytest.approx((10 / (50 * np.pi**2 * leverage)) ** 0.5, 2e-3)


def test_a_linear_envelope_of_the_manuals_fraction_fades_to_a_tenth():
    pulsar = source(10, 5, 1, 100, pulse_on_fraction=0.37, envelope="linear")
    np.testing.assert_allclose(envelope_of(pulsar, np.array([0, 50, 100])), [1, 0.55, 0.1])


def test_a_pulse_switches_off_and_leaves_the_mean_rate():
    pulsar = source(100, 200, 1, 600, "rect", 0.25, pulse_on_fraction=1 / 3)
    times = draw(pulsar, phase=0).times
    edges = [[0, 200, 600], [0, 0.25, 1]]
    expected = np.array([[50 * 300, 150 * 100], [100 * 150, 300 * 150]])
    assert (
        abs(np.histogram2d(times, times % 1, edges)[0] - expected) < SIGMAS * expected**0.5
    ).all()


def test_random_switching_has_exponential_waits_and_no_favourite_time():
    keys = {"pulse_on_fraction": 0.3, "envelope": "random"}
    on = envelope_of(
        source(10, 5, 1, 1000, **keys, envelope_episodes=300), good_times([[0, 1000]], 0.002)
    )
    assert on.mean() == pytest.approx(0.3, abs=1e-3)
    waits = 0.002 * np.diff(np.flatnonzero(np.diff(on)))
    for state, mean in zip(
        (waits[::2], waits[1::2]), [7 / 3, 1] if on[0] else [1, 7 / 3], strict=True
    ):
        assert stats.kstest(state, "expon", (0, mean)).pvalue > 1e-4
    pulsar = source(10, 5, 1, 1000, **keys, envelope_episodes=2)
    for states in np.transpose(
        [envelope_of(pulsar, np.r_[0, 500, 999], seed) for seed in range(400)]
    ):
        assert_mean(states, 0.3)


def test_regular_switching_has_equal_periods_and_no_favourite_time():
    pulsar = source(10, 5, 1, 1000, pulse_on_fraction=0.3, envelope="regular", envelope_episodes=8)
    on = envelope_of(pulsar, good_times([[0, 1000]], 0.01))
    assert on.mean() == pytest.approx(0.3, abs=1e-3)
    np.testing.assert_allclose(0.01 * np.diff(np.flatnonzero(np.diff(on) > 0)), 125, atol=0.02)
    assert_mean([envelope_of(pulsar, np.r_[0], seed)[0] for seed in range(400)], 0.3)


def test_height_is_that_of_the_photons_while_the_pulse_is_on():
    grid = {"a": 5, "height": 100, "f0": 1, "T": 900, "pulse_on_fraction": [1 / 3, 0.1]}
    third, _ = load_suite({"grid": grid, "keep": "A == 100"}).grid.cells
    assert plan(third.source).predictions()["A"] == pytest.approx(100)
    assert np.isnan(plan(third.source).predictions()["sigma_fdot_law"])
    on = [times[times < 300] for times in (draw(third.source, seed).times for seed in range(100))]
    assert_mean([2 * abs(np.exp(2j * np.pi * t).sum()) ** 2 / t.size for t in on], 102)


def test_the_higher_harmonics_slip_and_fade_and_the_first_stays():
    keys = {"a": 300, "b": 100, "f0": 1, "harmonic_slip": 0.2, "harmonic_fade": 0.6}
    pulsar = make_source(fourier([[1, 0.25], [1, 0.25]]), Window([[0, 400]]), **keys)
    times = draw(pulsar, phase=0).times
    for start in (0, 300):
        part, x = (
            times[(start < times) & (times < start + 100)],
            good_times([[start, start + 100]]) / 400,
        )
        assert_wave(part, 5000)
        assert_wave(2 * part, 5000 * np.mean((1 - 0.6 * x) * np.exp(-0.8j * np.pi * (x - 0.5))))


WANDERS = [
    {"fddot": 1e-8},
    {"timing_noise_rms": 0.3},
    {"binary_asini": 0.5, "binary_period": 1700},
    {
        "fddot": 1e-8,
        "timing_noise_rms": 0.3,
        "binary_asini": 0.03,
        "binary_period": 20,
        "fdot": 1e-5,
    },
]


@pytest.mark.parametrize("keys", WANDERS, ids=" ".join)
def test_the_mean_frequency_and_phase_are_the_truth_in_every_realisation(keys):
    pulsar, times = source(10, 5, 1.3, GAPPED, **keys), good_times(GAPPED)
    lags = times - pulsar.window.centre
    for seed in range(2):
        added = pulse_of(pulsar, seed).phase(times) - 1.3 * lags - pulsar.fdot / 2 * lags**2
        slope, mean = np.polyfit(lags, added, 1)
        tolerance = 1e-6
        assert abs(slope) * 1000 < tolerance and abs(mean) < tolerance and added.std() > 0.005


def test_fddot_is_the_third_derivative_of_the_phase():
    times = good_times([[0, 1000]], 1)
    phases = pulse_of(source(10, 5, 1, 1000, fddot=2e-9, fdot=1e-6)).phase(times)
    np.testing.assert_allclose(np.polyfit(times - 500, phases, 3)[:2], [2e-9 / 6, 5e-7], 1e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_timing_noise_has_its_rms_and_is_a_random_walk(order):
    keys = {"timing_noise_rms": 0.1, "timing_noise_slope": 2 * order}
    times = good_times(GAPPED)
    assert np.std(pulse_of(source(10, 5, 1, GAPPED, **keys)).phase(times) - times) == pytest.approx(
        0.1, 1e-4
    )
    knots = np.arange(1025.0)
    steps = [
        np.diff(pulse_of(source(10, 5, 1, 1024, **keys), seed).phase(knots), order)
        for seed in range(20)
    ]
    power = (abs(np.fft.rfft(stats.zscore(steps, axis=1))) ** 2)[:, 1:501] / len(steps[0])
    for band in (power[:, :10], power[:, 10:100], power[:, 100:]):
        assert_mean(band.ravel(), 1)


def test_an_orbits_sidebands_are_bessel_functions():
    pulsar = source(100, 100, 2, 2000, binary_asini=0.1, binary_period=250)
    times, spin = draw(pulsar, seed=1).times, pulse_of(pulsar, seed=1).spin
    for order in range(-3, 4):
        frequency = spin + order / 250
        found = abs(np.exp(2j * np.pi * frequency * times).sum())
        expected = 1e5 * abs(special.jv(order, 2 * np.pi * frequency * 0.1))
        assert abs(found - expected) < SIGMAS * np.sqrt(times.size), order


def test_jitter_is_independent_from_pulse_to_pulse_and_weakens_each_harmonic():
    pulsar = source(0, 50, 1, 4000, "gauss", 0.1, pulse_jitter=0.05)
    times = draw(pulsar, phase=0).times
    cycles = times.astype(int)
    counts = np.bincount(cycles)
    both = (counts[1:] > 0) & (counts[:-1] > 0)
    shifts = np.bincount(cycles, times % 1 - 0.5) / counts.clip(min=1)
    assert_mean((shifts**2 - 0.025**2 / 2 / counts.clip(min=1))[counts > 0], 0.05**2)
    assert_mean((shifts[1:] * shifts[:-1])[both], 0)
    for k in (1, 3):
        strengths = np.bincount(cycles, np.cos(2 * np.pi * k * (times - 0.5)))
        assert_mean(strengths, pulsar.amplitudes(k)[-1] / 2 * np.exp(-2 * (np.pi * k * 0.05) ** 2))


def test_a_files_header_holds_the_timing_model_that_folds_its_photons(tmp_path):
    keys = {"binary_asini": 1.0, "binary_period": 700, "fdot": 1e-5, "fddot": 1e-8, "gti": GAPPED}
    path = pv.simulate(tmp_path / "x.evt", a=200, b=200, f0=30, **keys)
    times, header = fits.getdata(path, "EVENTS")["TIME"], fits.getheader(path, "EVENTS")
    node, epoch = ((header[key] - header["MJDREFI"]) * 86400 for key in ("PAR_TASC", "PAR_PEP"))
    emitted = times
    for _ in range(6):
        angles = 2 * np.pi * (emitted - node) / (header["PAR_PB"] * 86400)
        emitted = times - header["PAR_A1"] * np.sin(angles)
    phases = np.polyval(
        [header["PAR_F2"] / 6, header["PAR_F1"] / 2, header["PAR_F0"], 0], emitted - epoch
    )
    assert abs(abs(np.exp(2j * np.pi * phases).sum()) - 490 * 100) < SIGMAS * np.sqrt(times.size)
    assert (header["SIM_F0"], header["SIM BINARY_PERIOD"]) == (30, 700)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pulse_on_fraction": 0}, "pulse_on_fraction must lie between 0.001 and 1, not 0"),
        ({"envelope": "boxcar"}, "did you mean 'box'"),
        ({"binary_asini": 200}, "0.175 of the speed of light"),
        ({"fddot": -1}, "fddot = -1 changes f0 by more than 1%"),
        ({"timing_noise_rms": 900}, "more than 1% of the 1000 cycles"),
        ({"harmonic_slip": 0.3, "profile": "gauss", "b": 300}, "harmonic_slip the rate goes neg"),
        ({"flare_count": 1, "flare_decay": 2000}, "flare_decay = 2000 is longer than T"),
        ({"detectors": 1.5}, "detectors"),
    ],
)
def test_an_impossible_source_is_refused_by_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        load_suite({"grid": {"a": 10, "b": 5, "f0": 1, "T": 1000} | keys})


@pytest.mark.parametrize("key", ["pulse_on_fraction", "harmonic_fade", "qpo_rms", "flare_count"])
def test_only_the_photons_engine_serves(key):
    pulsar = source(1e4, 1e3, 1, 1000, "gauss", **{key: 0.3})
    assert plan(pulsar).engine == "photons"
    for engine in ("cells", "stingray"):
        with pytest.raises(InputError, match=f"cannot draw {key}"):
            plan(pulsar, engine=engine)


@pytest.mark.slow
def test_falsify_and_a_boundary_go_along_the_keys_of_effects(client, tmp_path):  # noqa: F811
    grid = {"a": 2, "b": 1, "f0": 1, "T": 400, "timing_noise_rms": [0.003, 0.3]}
    check = {"name": "covers", "metric": "coverage", "at_least": 0.55}
    kinds = {
        "envelope": ["box", "gauss"],
        "pulse_on_fraction": [0.2, 1],
        "paralysable": [False, True],
        "dead_time": 0.01,
        "detectors": [1, 2],
    }
    suite = {"methods": ["sandwich"], "grid": grid | kinds, "check": [check]}
    found = pv.falsify(suite, budget=1500, out=tmp_path / "search", client=client, progress=False)
    point = found.summary["checks"][0]["counterexample"]
    assert point["timing_noise_rms"] > 0.03 or point["pulse_on_fraction"] < 0.9
    assert load_suite(tmp_path / "search/counterexample.toml").grid.cells[0].source.active_effects

    # The peak of Z is the square of the pulse's mean amplitude: 100·fraction², over 2 of noise.
    grid = {"a": 2, "b": 1, "f0": 1, "T": 400, "pulse_on_fraction": [0.5, 1]}
    line = {
        "name": "height",
        "metric": "peak_height_ratio",
        "crosses": 0.8,
        "along": "pulse_on_fraction",
        "precision": 0.05,
    }
    suite = {"methods": ["sandwich"], "realisations": 10, "grid": grid, "boundary": [line]}
    [found] = pv.run(suite, out=tmp_path / "run", client=client, progress=False).summary[
        "boundaries"
    ]
    # (100·x² + 3) / (100·x + 2) = 0.8, as the search for the peak adds 1.
    assert found["value"] == pytest.approx(0.782, abs=found["high"] - found["low"])
