"""Arrival times, the spin's history, a chosen epoch, and the tables."""

import json
import pickle

import numpy as np
import pytest
from astropy.time import Time
from scipy.stats import binom, chi2
from typer.testing import CliRunner

from pulserr_validate import Events, InputError, measure
from pulserr_validate.cli.app import app
from tests.observe.making import codes, z_squared
from tests.observe.timing.making import (
    BARYCENTRED,
    RAW,
    START,
    emitted,
    event_file,
    mjd,
    par_file,
    pulsar_file,
)

YEAR = 3.15e7


def steady(times):
    return 2.5 * times


def spinning_down(times):
    return 2.5 * times - 1e-11 * times**2 / 2


def pulls(toas, cycles, frequency=2.5):
    """Each less the mean, since the template's own maximum is a little off."""
    offsets = ((cycles(np.array(toas["time"]) - START) + 0.5) % 1 - 0.5) / frequency
    weights = np.array(toas["sigma"]) ** -2
    offsets -= np.average(offsets, weights=weights)
    return offsets / np.sqrt(1 / weights - 1 / weights.sum())


def visits(folder, starts, cycles=spinning_down, **pulse):
    return [
        pulsar_file(folder / f"visit {n}.evt", n, [(start, start + 400)], cycles, **pulse)
        for n, start in enumerate(starts)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pulse", "cycles"),
    [
        ({"width": 0.2, "pulsed_share": 0.5}, steady),
        ({"width": 0.02, "pulsed_share": 0.08}, steady),
        ({"pulsed_share": 0.22}, lambda times: 2.5 * times + 0.3 * np.sin(times / 1500)),
    ],
    ids=["broad", "narrow", "wandering"],
)
def test_the_errors_of_faint_arrival_times_cover(tmp_path, pulse, cycles):
    path = pulsar_file(tmp_path / "a.evt", 1, [(0, 12_000)], cycles, **pulse)
    toas = measure(path, range=(2.499, 2.501), segment=200).toas
    assert len(toas) == 60 and np.median(toas["statistic"]) < 70
    found = pulls(toas[toas["reliable"]], cycles)
    assert found.size > 50 and 1e-3 < chi2.sf(found @ found, found.size - 1) < 1 - 1e-3
    least, most = binom.interval(0.999, found.size, 0.683)
    assert least <= (abs(found) < 1).sum() <= most


def test_an_arrival_time_is_the_maximum_that_is_nearest_the_middle(tmp_path):
    path = pulsar_file(tmp_path / "a.evt", 1, [(0, 400)], steady, rate=50)
    [toa] = measure(path, frequency=2.5).toas
    lag = toa["time"] - START
    assert abs(lag - 200) < 4 and abs((2.5 * lag + 0.5) % 1 - 0.5) < 4 * 2.5 * toa["sigma"]
    assert float(toa["mjd"] - 58000) == pytest.approx(mjd(toa["time"]) - 58000, abs=1e-10)


def test_weights_sharpen_the_arrival_times():
    source = emitted(1, [(0, 2000)], steady, pulsed_share=0.6)
    noise = np.random.default_rng(2).uniform(0, 2000, 20_000)
    times, weights = np.r_[source, noise], np.r_[np.ones(source.size), np.full(noise.size, 1e-3)]
    weighted, alone = (
        measure(events, frequency=2.5, segment=500).toas
        for events in (Events(times, [[0, 2000]], weights), Events(source, [[0, 2000]]))
    )
    np.testing.assert_allclose(weighted["sigma"], alone["sigma"], rtol=0.1)
    assert "mjd" not in alone.colnames


def test_a_stretch_without_the_pulse_is_commented_out(tmp_path):
    on = emitted(1, [(0, 900)], steady, rate=10)
    off = emitted(2, [(900, 1200)], steady, rate=10, pulsed_share=0)
    path = event_file(tmp_path / "a.evt", START + np.r_[on, off], header=BARYCENTRED)
    result = measure(path, frequency=2.5, segment=300, toas=tmp_path / "a.tim")
    lines = [line for line in (tmp_path / "a.tim").read_text().splitlines() if " @ " in line]
    assert [line.startswith("C ") for line in lines] == [False, False, False, True]
    assert "faint_toas" in codes(result)


def test_each_measures_yearly_visits_by_themselves(tmp_path):
    paths = visits(tmp_path, YEAR * np.array([2, 0, 1, 3, 4]))
    empty = event_file(tmp_path / "few.evt", START + np.arange(3.0), header=BARYCENTRED)
    result = measure([*paths, empty], frequency=2.5, each=True, plot=tmp_path / "a.png")
    assert [each.file for each in result.segments] == [f"visit {n}.evt" for n in (1, 2, 0, 3, 4)]
    assert result.segments[0].frequency == measure(paths[1], frequency=2.5).frequency
    assert (result.reliable, codes(result)) == (True, ["empty_file"])
    assert abs(result.fdot + 1e-11) < 3 * result.fdot_sigma < 3e-12
    truth = 2.5 - 1e-11 * (result.epoch - START)
    assert abs(result.frequency - truth) < 3 * result.frequency_sigma
    assert (abs(pulls(result.toas, spinning_down)) < 3.5).all()
    assert "visit 4.evt  " in str(result) and (tmp_path / "a.png").exists()


def test_files_that_touch_have_an_arrival_time_each_and_two_detectors_one(tmp_path):
    toas = measure(visits(tmp_path, [0, 400, 410]), frequency=2.5).toas
    assert list(toas["exposure"]) == [400, 410]


def test_a_history_that_is_no_line_is_flagged(tmp_path):
    paths = visits(tmp_path, 1e5 * np.arange(4), lambda t: (2.5 + 2e-3 * (abs(t - 1e5) < 1e3)) * t)
    result = measure(paths, frequency=2.5, each=True)
    assert (result.reliable, codes(result)) == (False, ["uneven_spin"])
    assert result.frequency_sigma > 2e-4


def test_a_history_says_which_files_it_rests_on(tmp_path):
    paths = visits(tmp_path, [0, YEAR])
    times = START + 2 * YEAR + emitted(1, [(0, 400)], steady, pulsed_share=0)
    noise = event_file(tmp_path / "noise.evt", times, header=BARYCENTRED)
    assert "on a line through 2 of 3 files" in str(measure([*paths, noise], f0=2.5, each=True))
    assert "from 1 of 2 files" in str(measure([paths[0], noise], f0=2.5, each=True))


def test_a_history_of_two_targets_is_flagged(tmp_path):
    paths = [
        pulsar_file(
            tmp_path / f"{n}.evt", n, [(t, t + 400)], steady, BARYCENTRED | {"OBJECT": name}
        )
        for n, (t, name) in enumerate({0: "Crab", 1e5: "Vela"}.items())
    ]
    assert codes(measure(paths, frequency=2.5, each=True)) == ["different_targets"]


def test_files_that_were_joined_in_vain_point_to_each(tmp_path):
    paths = visits(tmp_path, [0, 5e4])
    result = measure(paths, range=(2.49, 2.51))
    assert {"aliases", "files_joined"} <= set(codes(result))
    assert list(result.toas["file"]) == ["visit 0.evt", "visit 1.evt"]


@pytest.mark.slow
def test_the_error_at_a_chosen_epoch_covers(tmp_path):
    """The window is lopsided, so that the frequency and ḟ are correlated."""
    gti, found = [(0, 300), (500, 560)], []
    for seed in range(40):
        path = pulsar_file(tmp_path / f"{seed}.evt", seed, gti, steady, rate=40, width=0.2)
        result = measure(path, range=(2.49, 2.51), harmonics=1, epoch=mjd(START + 280))
        found += [(result.frequency - 2.5) / result.frequency_sigma] * result.reliable
    assert len(found) > 20 and 1e-3 < chi2.sf(np.dot(found, found), len(found)) < 1 - 1e-3


def test_an_epoch_carries_the_frequency_and_its_error(tmp_path):
    path = pulsar_file(tmp_path / "a.evt", 1, [(0, 1000)], lambda t: 2.5 * t - 1e-6 * t**2, rate=10)
    middle = measure(path, frequency=2.5, fdot=True)
    start = measure(path, frequency=2.5, epoch=Time(mjd(START), format="mjd", scale="tdb"))
    assert (start.epoch, start.epoch_shift) == pytest.approx((START, -500), abs=1e-3)
    assert start.frequency == pytest.approx(middle.frequency - 500 * middle.fdot, abs=1e-10)
    assert start.frequency_sigma == pytest.approx(4 * middle.frequency_sigma, rel=0.05)
    assert abs(start.period_dot - 2e-6 / 2.5**2) < 3 * start.period_dot_sigma
    assert start.period_dot_sigma == pytest.approx(start.fdot_sigma / 2.5**2, rel=1e-3)
    held = measure(path, frequency=2.5, fixed_fdot=-2e-6, epoch=mjd(START))
    assert abs(held.frequency - 2.5) < 3 * held.frequency_sigma < 4 * middle.frequency_sigma
    assert held.plot().get_suptitle().endswith(f"Hz at MJD {middle.epoch_mjd:.5f}")
    assert (held.period_dot_sigma, measure(path, frequency=2.5).period_dot) == (None, None)


def test_an_epoch_beyond_a_glitch_follows_the_model(tmp_path):
    path = pulsar_file(tmp_path / "a.evt", 1, [(0, 1000)], spinning_down, rate=10)
    terms = f"F0 2.5; F1 -1e-11 0 1e-10; PEPOCH {mjd(START)}; GLEP_1 58005; GLF0_1 0.01; UNITS TDB"
    here, later = (
        measure(path, par=par_file(tmp_path, terms), epoch=epoch) for epoch in (None, 58010)
    )
    change = 0.01 - 1e-11 * later.epoch_shift
    assert later.frequency - here.frequency == pytest.approx(change, abs=1e-10)
    assert later.frequency_systematic == pytest.approx(1e-10 * later.epoch_shift)


def test_the_tables_hold_the_fold_and_the_plain_periodogram():
    times = emitted(1, [(0, 400)], steady, rate=10)
    result = pickle.loads(pickle.dumps(measure(Events(times, [[0, 400]]), frequency=2.5)))
    profile, periodogram = result.profile, result.periodogram
    counts, _ = np.histogram((times - 200) * result.frequency % 1, len(profile), (0, 1))
    np.testing.assert_allclose(profile["rate"], counts * len(profile) / 400, rtol=2e-3)
    assert (profile["rate"].unit, periodogram["frequency"].unit) == ("ct / s", "Hz")
    for frequency, statistic in periodogram[::97]:
        assert statistic == pytest.approx(z_squared(times, frequency, result.harmonics), abs=0.01)


def test_a_band_too_faint_to_detect_is_folded_on_the_model(tmp_path):
    """Its square is free of bias, as the mean over many shows."""
    par, squares = par_file(tmp_path, "F0 2.500000000; UNITS TDB"), []
    for seed in range(40):
        path = pulsar_file(tmp_path / f"{seed}.evt", seed, [(0, 500)], steady, pulsed_share=0.08)
        result = measure(path, par=par, threshold=1e-30)
        squares.append(result.pulsed_fraction**2)
    assert (result.detected, result.profile.meta["frequency"]) == (False, 2.5)
    assert "\nfolded     (" in str(result) and result.pulsed_fraction_limit > 0
    truth = 2 * 0.08**2 * np.exp(-((2 * np.pi * 0.08 * np.arange(1, 4)) ** 2)).sum()
    assert abs(np.mean(squares) - truth) < 3.3 * np.std(squares) / np.sqrt(40)


def test_the_command_writes_files_that_it_can_read_again(tmp_path):
    paths = visits(tmp_path, [0, 600, 1200], rate=10)
    tim, par = tmp_path / "a.tim", tmp_path / "a.par"
    words = ["measure", *paths, "--f0", "2.5", "--toas", tim, "--write-par", par, "--json"]
    written = json.loads(CliRunner().invoke(app, [*map(str, words)]).stdout)
    assert tim.read_text().count(" @ -file visit_") == 3
    again = measure(paths, par=par)
    assert (again.ephemeris.frequency, codes(again)) == (written["frequency"], [])


def test_what_cannot_be_written_is_refused_or_said(tmp_path):
    path = pulsar_file(tmp_path / "a.evt", 1, [(0, 400)], steady)
    raw = pulsar_file(tmp_path / "raw.evt", 1, [(0, 400)], steady, RAW)
    tim, par = tmp_path / "a.tim", par_file(tmp_path, "F0 2.5")
    undated = emitted(1, [(0, 400)], steady)
    listing, gti, text = (tmp_path / name for name in ("files.txt", "gti.txt", "undated.txt"))
    listing.write_text("a.evt")
    gti.write_text(f"{START} {START + 400}")
    np.savetxt(text, undated)
    for source, options, cause in [
        (raw, {"toas": tim}, "toas needs barycentred times"),
        (undated, {"write_par": tim}, "write_par needs dates"),
        (undated, {"epoch": 58000}, "epoch needs dates"),
        (path, {"epoch": 2458000.5}, "an MJD"),
        (path, {"toas": raw}, "would overwrite"),
        (path, {"par": par, "write_par": par}, "would overwrite"),
        (path, {"toas": tim, "write_par": tim}, "would overwrite"),
        (path, {"gti": gti, "toas": gti}, "would overwrite"),
        (f"@{listing}", {"toas": listing}, "would overwrite"),
        (f"@{listing}", {"toas": path}, "would overwrite"),
        ([path, text], {"each": True}, "no clock in common"),
        ([path], {"each": True, "epoch": 58001}, "two different times"),
        (path, {"fdot": True, "epoch": 57900}, "an epoch nearer the data's, MJD 58000.00"),
        (path, {"toas": True}, "path of a file"),
        (path, {"each": True, "segment": 100}, "not both"),
        ([path, path], {"each": True}, "given twice"),
        (path, {"fixed_fdot": -1e-6, "epoch": 59000}, "would leave a frequency"),
    ]:
        with pytest.raises(InputError, match=cause):
            measure(source, frequency=2.5, **options)
    assert codes(measure(path, frequency=7, toas=tim)) == ["nothing_to_write"]
    assert not tim.exists()
