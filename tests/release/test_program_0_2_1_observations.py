"""A program written against 0.2.1, part 2: what it added to `simulate`, `measure` and `predict`.

Later releases may add names, keys and variables. Nothing here may be changed to suit one.
"""

import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx

import pulserr_validate as pulserr

SINE = {"a": 20, "b": 10, "f0": 2.3, "T": 200}
#: The AW law of that sine, whose peak is 500 high.
SIGMA = np.sqrt(3 / 500) / (np.pi * 200)
MEASURED = """reliable error_bar_noise effective_photons frequency_low frequency_high fdot_fixed
    pulsed_fraction pulsed_fraction_sigma pulsed_fraction_limit pulse_maximum pulse_maximum_sigma
    half_odds twice_odds"""
SEGMENT = "epoch epoch_mjd frequency frequency_sigma reliable"
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return pulserr.simulate(tmp_path_factory.mktemp("program") / "sine.evt", seed=2, **SINE)


@slow
def test_simulate_in_memory_and_with_the_new_flags(path, command):
    events = pulserr.simulate(a=20, height=500, period=1 / 2.3 * u.s, T=0.2 * u.ks, seed=2)
    np.testing.assert_allclose(events.times, fits.getdata(path, "EVENTS")["TIME"])
    assert events.weights is None and fits.getval(path, "PAR_F0", "EVENTS") == 2.3
    assert pulserr.Events([2.0, 1.0], weights=[0.2, 0.1]).weights.tolist() == [0.1, 0.2]
    assert pulserr.Search(1, 2).fdot_range is None
    command("""simulate all.evt --frequency 3 --T 100 --profile two_peaks --pulse-on-fraction 0.5
        --envelope regular --envelope-episodes 3 --harmonic-slip 0.1 --harmonic-fade 0.2
        --fddot 1e-8 --timing-noise-rms 0.01 --timing-noise-slope 3 --binary-asini 0.01
        --binary-period 500 --pulse-jitter 0.01 --qpo-rms 0.05 --qpo-frequency 0.5 --qpo-q 5
        --flare-count 1 --flare-peak 2 --flare-decay 5 --background-peak 5 --background-period 50
        --red-noise-rms 0.1 --red-noise-slope 2 --dead-time 0.001 --paralysable --detectors 2""")
    assert fits.getval("all.evt", "PAR_A1", "EVENTS") == 0.01
    command("""simulate weights.evt --period 0.5 --T 100 --weighted-background 2 --weighted-radius 2
        --envelope gauss --envelope-peak 0.5 --pulse-on-fraction 0.3""")
    assert len(fits.getdata("weights.evt", "EVENTS")) == approx(3 * 20 * 100, rel=0.07)


@slow
def test_a_measurement_and_its_json(path, command):
    result = pulserr.measure(path, f0=2.3 * u.Hz, segment=100)
    assert result.reliable and result.methods["aw"].reliable and not result.fdot_fixed
    assert result.error_bar_noise == approx(1, abs=0.5) and not result.other_peaks
    assert result.pulsed_fraction == approx(0.5 / 2**0.5, abs=5 * result.pulsed_fraction_sigma)
    assert 0 < result.pulsed_fraction_sigma < 0.03 and result.pulsed_fraction_limit is None
    assert result.pulse_maximum == approx(100, abs=result.period)
    assert 0 < result.pulse_maximum_sigma < 0.01
    assert result.half_odds < 1 and result.twice_odds < 1
    assert not (result.pulse_on or result.corrections or result.ephemeris)
    assert [each.epoch for each in result.segments] == approx([50, 150])
    for each in result.segments:
        assert each.frequency == approx(2.3, abs=5 * each.frequency_sigma) and each.reliable
        assert each.epoch_mjd == approx(58000 + each.epoch / 86400) and not each.warnings
    assert result.plot().axes

    printed = json.loads(command("measure --f0 2.3 --segment 100 --json", path))
    assert all(printed[name] == getattr(result, name) for name in MEASURED.split())
    assert {"pulse_on", "corrections", "ephemeris", "other_peaks"} <= set(printed)
    for name in SEGMENT.split():
        assert printed["segments"][0][name] == getattr(result.segments[0], name)
    nothing = pulserr.measure(path, range=(3, 4), threshold=1e-6)
    assert not nothing.reliable and 0 < nothing.pulsed_fraction_limit < 0.15


@slow
def test_weights_cuts_and_a_fixed_derivative(path, command):
    times = np.array(fits.getdata(path, "EVENTS")["TIME"], dtype=float)
    kind = np.arange(times.size) % 4
    table = fits.table_to_hdu(Table({"TIME": times, "GRADE": kind, "P": 1 / (1 + kind % 2)}))
    table.name = "EVENTS"
    table.writeto("graded.evt")
    Path("good.txt").write_text("10 190\n")
    options = {"weights": "P", "where": "GRADE < 2", "gti": "good.txt", "fixed_fdot": 1e-7}
    result = pulserr.measure("graded.evt", frequency=2.3, **options)
    assert result.photons == ((kind < 2) & (times > 10) & (times < 190)).sum()
    assert result.effective_photons == approx(0.9 * result.photons, rel=0.01)
    assert (result.fdot, result.fdot_sigma, result.fdot_fixed) == (1e-7, None, True)
    flags = "--weights P --where 'GRADE < 2' --gti good.txt --fixed-fdot 1e-7"
    printed = json.loads(command(f"measure graded.evt --frequency 2.3 {flags} --json"))
    assert printed["frequency"] == result.frequency
    command(f"calibrate graded.evt --f0 3.5 --threshold 1e-6 {flags}", status=1)


@slow
def test_a_pulse_that_switches_off_and_one_in_an_orbit():
    fading = pulserr.simulate(**SINE | {"b": 16}, pulse_on_fraction=0.5)
    result = pulserr.measure(fading, frequency=2.3)
    assert "changing_amplitude" in [warning.code for warning in result.warnings]
    assert np.ravel(result.pulse_on) == approx([0, 100], abs=10)
    orbiting = pulserr.simulate(**SINE | {"f0": 10}, binary_asini=0.025, binary_period=25)
    result = pulserr.measure(orbiting, range=(9.7, 10.3))
    peak = result.other_peaks[0]
    assert not result.reliable and peak.statistic > 20 and 9.7 < peak.frequency < 10.3


@slow
def test_a_timing_model(path, command):
    Path("spin.par").write_text(f"PSR J0000\nF0 2.3\nPEPOCH {58000 + 100 / 86400}\nUNITS TDB\n")
    result = pulserr.measure(path, par="spin.par")
    assert result.ephemeris.frequency == approx(2.3, abs=1e-9) and result.half_odds is None
    assert result.ephemeris.pull == approx((result.frequency - 2.3) / SIGMA, rel=0.3)
    printed = json.loads(command("measure --par spin.par --json", path))["ephemeris"]
    assert printed.items() >= {"frequency": 2.3, "pull": result.ephemeris.pull}.items()


@slow
def test_barycentring(real_file, command):
    events, orbit = real_file("data/b1509_rxte.fits"), real_file("data/b1509_orbit.fits")
    where = {"orbit_file": orbit, "position": (228.48175, -59.13583)}
    result = pulserr.measure(events, range=(6.59, 6.6), **where)
    assert result.detected and result.corrections and result.time_system == "TDB"
    line = f"{events} --range 6.59 6.6 --position 228.48175 -59.13583 --orbit-file {orbit}"
    assert json.loads(command(f"measure {line} --json"))["frequency"] == result.frequency
    for name in ("measure", "calibrate"):
        assert "missing.bsp" in command(f"{name} {line} --ephemeris missing.bsp", status=2)
    with pytest.raises(pulserr.InputError, match=r"missing\.bsp"):
        pulserr.measure(events, range=(6.59, 6.6), ephemeris="missing.bsp", **where)


@slow
def test_an_own_method_on_a_file(path, command):
    Path("mine.py").write_text(
        "def fit(events, search):\n"
        "    f, fdot = (search.low + search.high) / 2, search.fdot_range[1]\n"
        "    return dict(frequency=f, sigma=1e-4, low=f - 1e-4, high=f + 2e-4, fdot=fdot,\n"
        "                fdot_sigma=1e-6, reliable=False)\n"
    )
    line = "measure --frequency 2.3 --fdot-range -1e-5 1e-5 --method mine.py:fit --json"
    printed = json.loads(command(line, path))
    assert printed["frequency_high"] - printed["frequency_low"] == approx(3e-4)
    assert printed["fdot_sigma"] == 1e-6 and abs(printed["fdot"]) < 1e-3
    assert not printed["reliable"]
    assert "flagged_by_method" in [warning["code"] for warning in printed["warnings"]]


def test_a_prediction_from_quantities(command):
    plan = pulserr.predict(a=20 / u.s, b=10 / u.s, frequency=2300 * u.mHz, T=0.2 * u.ks)
    assert plan.aw_sigma == approx(SIGMA)
    printed = json.loads(command("predict --a 20 --b 10 --frequency 2.3 --T 200 --json"))
    assert printed["aw_sigma"] == approx(plan.aw_sigma)
