"""Light curves of every form give what their photons, or their true frequency, say."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import pulserr_validate as pv
from benchmarks.light_curves import KINDS, pulls

FREQUENCY, STEP, START = 0.0512, 2.0, 3e8
GTI = np.array([[0.0, 1500.0], [2500.0, 4000.0]])


@pytest.fixture(scope="module")
def photons():
    rng = np.random.default_rng(31)
    times = rng.uniform(0, 4000, 16_000)
    kept = rng.random(times.size) * 1.3 < 1 + 0.3 * np.sin(2 * np.pi * FREQUENCY * times)
    return pv.Events(times[kept], GTI)


@pytest.fixture(scope="module")
def curve(photons):
    counts, edges = np.histogram(photons.times, np.arange(0, 4001, STEP))
    middles = edges[1:] - STEP / 2
    good = photons.window.contains(middles)
    return START + middles[good], counts[good].astype(float)


@pytest.fixture(scope="module")
def expected(curve):
    return measure(Table({"TIME": curve[0], "COUNTS": curve[1]}))


def measure(source, **options):
    return pv.measure(source, frequency=FREQUENCY, **options)


def assert_same(result, expected):
    sigma = expected.frequency_sigma
    assert result.reliable and result.photons == expected.photons
    assert result.frequency == pytest.approx(expected.frequency, abs=0.02 * sigma)
    assert result.frequency_sigma == pytest.approx(sigma, rel=0.01)
    assert result.pulse_maximum == pytest.approx(expected.pulse_maximum, abs=0.02)


def saved(path, columns, **cards):
    table = fits.table_to_hdu(Table(columns))
    table.header.update({"EXTNAME": "RATE", "HDUCLAS1": "LIGHTCURVE", "TIMEDEL": STEP} | cards)
    table.writeto(path)
    return path


def test_counts_give_the_result_of_their_photons(photons, expected):
    whole = measure(photons)
    # Bins of a tenth of a cycle keep 97% of the peak, and the two share that much of their noise.
    assert expected.frequency == pytest.approx(whole.frequency, abs=0.6 * whole.frequency_sigma)
    assert expected.frequency_sigma == pytest.approx(whole.frequency_sigma, rel=0.06)
    assert expected.pulsed_fraction == pytest.approx(whole.pulsed_fraction, rel=0.03)
    assert (expected.photons, expected.bins, expected.exposure) == (whole.photons, 1500, 3000)
    assert "1,500 bins" in str(expected) and "column COUNTS" in str(expected)


def test_an_ogip_file_with_bands_nulls_and_stamps_at_the_start(curve, expected, tmp_path):
    times, counts = curve
    soft = np.random.default_rng(1).binomial(counts.astype(int), 0.5)
    bands = np.vstack([np.column_stack([soft, counts - soft]), [np.nan, np.nan]])
    columns = {"TIME": np.r_[times, START + 2001] - START - STEP / 2, "COUNTS": bands}
    path = saved(tmp_path / "bands.lc", columns, TIMEPIXR=0.0, TIMEZERO=START)
    assert_same(measure(path), expected)
    assert measure(path, counts="COUNTS[1]").photons == soft.sum()


def test_rates_with_errors_of_root_counts_are_counts(curve, expected, tmp_path):
    times, counts = curve
    columns = {"TIME": times, "RATE": counts / STEP, "ERROR": np.sqrt(counts) / STEP}
    assert (counts == 0).any()
    assert_same(measure(saved(tmp_path / "rate.lc", columns)), expected)


@pytest.mark.parametrize(
    ("head", "row", "options"),
    [
        ("# TIME RATE ERROR", "{t:.1f} {r:.6f} {e:.6f}", {}),
        ("Time (s);Count rate;Error", "{t:.1f};{r:.6f};{e:.6f}", {}),
        ("time,counts", "{t:.1f},{n:.0f}", {}),
        ("", "{t:.1f} {r:.6f} {e:.6f}", {"rate": 2, "rate_error": 3}),
        ("", "{t:.1f} {r:.6f}", {"rate": 2}),
        ("", "{n:.0f} {t:.1f}", {"counts": 1, "column": 2}),
        ("READ SERR 1 2\n@plot.pco\n!", "{t:.1f} 1 {r:.6f} {e:.6f} 1", {}),
        ("!a title\nREAD TERR 1 2", "{t:.1f} 1 -1 {r:.6f} {e:.6f} -{e:.6f}", {}),
    ],
)
def test_text_and_qdp(head, row, options, curve, expected, tmp_path):
    rows = [row.format(t=t, n=n, r=n / STEP, e=n**0.5 / STEP) for t, n in zip(*curve, strict=True)]
    if "READ" in head:
        rows.insert(750, "NO NO NO NO NO")
    elif "RATE" in head:
        rows.insert(750, f"{START + 2001} nan nan")
    path = tmp_path / "curve.txt"
    path.write_text("\n".join([head, *rows, ""]))
    assert_same(measure(path, **options), expected)


@pytest.mark.slow
@pytest.mark.parametrize("form", [None, "hdf5", "ascii.ecsv"])
def test_stingrays_light_curve(form, photons, expected, tmp_path, monkeypatch):
    from stingray import EventList

    source = EventList(START + photons.times, gti=START + GTI).to_lc(STEP)
    monkeypatch.chdir(tmp_path)
    if form:
        source.write(f"curve.{form}", fmt=form)
    assert_same(measure(f"curve.{form}" if form else source), expected)


def test_two_detectors_add_up_and_one_cannot_count_twice(curve, expected, tmp_path):
    times, counts = curve
    one = np.random.default_rng(2).binomial(counts.astype(int), 0.3)
    first = saved(tmp_path / "a.lc", {"TIME": times, "COUNTS": one})
    assert_same(
        measure([first, saved(tmp_path / "b.lc", {"TIME": times, "COUNTS": counts - one})]),
        expected,
    )
    with pytest.raises(pv.InputError, match="the same bins"):
        measure([first, saved(tmp_path / "c.lc", {"TIME": times, "COUNTS": one})])


def test_gaussian_rates_give_the_least_squares_fit_whatever_their_unit_and_mean():
    from scipy.optimize import curve_fit

    rng = np.random.default_rng(3)
    times, errors = STEP * np.arange(3000), rng.uniform(1, 2, 3000)
    rates = rng.normal(3 + 0.4 * np.sin(2 * np.pi * FREQUENCY * times), errors)

    def sine(t, mean, height, frequency, phase):
        return mean + height * np.sin(2 * np.pi * frequency * t + phase)

    best, covariance = curve_fit(sine, times, rates, [3, 0.4, FREQUENCY, 0], errors, True)
    sigma = covariance[2, 2] ** 0.5
    for unit, offset in (1, 0), (1e-12, 0), (1, -4):
        table = Table({"TIME": times, "FLUX": unit * (rates + offset), "FLUX_ERR": unit * errors})
        result = measure(table, harmonics=1)
        assert result.frequency == pytest.approx(best[2], abs=0.3 * sigma)
        assert result.frequency_sigma == pytest.approx(sigma, rel=0.08)
        if not offset:
            assert result.profile["rate"].mean() == pytest.approx(unit * best[0], rel=0.01)
            assert result.profile["rate"].std() == pytest.approx(unit * best[1] / 2**0.5, rel=0.25)
        # The fit sees the pulse as the bins have smoothed it.
        fraction = best[1] / best[0] / np.sqrt(2) / np.sinc(FREQUENCY * STEP)
        assert result.pulsed_fraction == (None if offset else pytest.approx(fraction, rel=0.04))


def test_the_phaseogram_of_sparse_samples_shows_their_pulse_and_no_negative_rate():
    rng = np.random.default_rng(5)
    times = np.sort(rng.uniform(0, 4e4, 600))
    rates = rng.normal(5 + 1.5 * np.sin(2 * np.pi * FREQUENCY * times), 0.5)
    figure = measure(Table({"TIME": times, "RATE": rates, "ERROR": np.full(600, 0.5)})).plot()
    [image] = [each.get_array() for axes in figure.axes for each in axes.images]
    assert 0 < image.min() < 0.8 and 1.2 < image.max() < 2


def test_arrival_times_are_those_of_the_photons(photons, curve):
    binned = measure(Table({"TIME": curve[0] - START, "COUNTS": curve[1]}), segment=750).toas
    whole = measure(photons, segment=750).toas
    turns = (binned["time"] - whole["time"]) * FREQUENCY
    assert (abs(turns - turns.round()) < 0.7 * whole["sigma"] * FREQUENCY).all()
    np.testing.assert_allclose(binned["sigma"], whole["sigma"], rtol=0.12)
    np.testing.assert_array_equal(binned["photons"], whole["photons"])


def test_no_step_is_switched_off(curve):
    times = curve[0]
    rng, phases = np.random.default_rng(4), 2 * np.pi * FREQUENCY * times

    def codes(rates):
        result = measure(Table({"TIME": times, "COUNTS": rng.poisson(rates)}))
        return result, {warning.code for warning in result.warnings}

    assert "changing_amplitude" in codes(20 + 5 * np.sin(phases) * (times < START + 1000))[1]
    noisy, _ = codes((20 + 5 * np.sin(phases)) * rng.gamma(5, 0.2, times.size))
    assert noisy.error_bar_noise == pytest.approx(5, rel=0.4)
    assert "bursts" in codes(20 + 2 * np.sin(phases) + 2000 * (np.arange(times.size) == 99))[1]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"COUNTS": 1}, {"frequency": 0.3}, "no frequency above 0.25 Hz"),
        ({"COUNTS": 1}, {"energy": (2, 8)}, "--energy cannot be used"),
        ({"COUNTS": 1}, {"counts": "COUNT5"}, "COUNTS"),
        ({"COUNTS": 1}, {"counts": 2, "rate": 2}, "give counts, or else rate"),
        ({"COUNTS": 0}, {}, "same value in every bin"),
        ({"RATE": np.nan}, {}, "0 of 1,500 bins"),
        ({"RATE1": 1, "RATE2": 1}, {}, "cannot tell which of"),
        ({"RATE": -0.37}, {"method": lambda events, search: (0.05, 1)}, "built-in method"),
    ],
)
def test_what_cannot_be_measured_says_why(columns, options, words, curve):
    table = Table({"TIME": curve[0]} | {name: k * curve[1] for name, k in columns.items()})
    with pytest.raises(pv.InputError, match=words):
        pv.measure(table, **{"frequency": FREQUENCY} | options)


def test_a_simulated_light_curve_is_read_back(tmp_path):
    source = {"a": 20, "b": 5, "f0": 0.5, "T": 400.05, "bin_time": 0.1}
    result = pv.measure(pv.simulate(tmp_path / "curve.lc", **source), frequency=0.5)
    assert result.bins == 4001
    assert result.frequency == pytest.approx(0.5, abs=3.5 * result.frequency_sigma)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["partly exposed", "rates, uneven errors"])
def test_the_pulls_have_unit_scatter(kind):
    errors, reliable = pulls(KINDS[kind], 100, 60, seed=31)
    assert reliable.mean() > 0.85
    assert np.sqrt(np.mean(errors[reliable] ** 2)) == pytest.approx(1, abs=3.3 / np.sqrt(2 * 55))
