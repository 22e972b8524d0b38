"""`predict`, against the paper's formula, against simulations, and as a user types it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from pulserr_validate import InputError, predict
from pulserr_validate.cli.app import app
from pulserr_validate.model import laws, planning
from tests.sources import SIGMAS, assert_rms, plan, source

SINE = {"a": 100, "b": 10, "f0": 30}


def codes(prediction):
    return [warning.code for warning in prediction.warnings]


def test_a_faint_sine_follows_the_aw_law():
    found = predict(**SINE, T=1000)
    sigma = np.sqrt(6 * 100 / (np.pi**2 * 10**2 * 1000**3))
    assert found.aw_sigma == pytest.approx(sigma)
    assert found.frequency_sigma == pytest.approx(sigma, rel=0.005)
    assert found.period_sigma == pytest.approx(sigma / 30**2, rel=0.005)
    assert found.fdot_sigma == pytest.approx(np.sqrt(60) * sigma / 1000, rel=0.005)
    assert (found.aw_holds, found.harmonics, found.warnings) == (True, 1, ())


def test_equal_plans_give_equal_answers():
    gti = np.array([[0, 3000], [5000, 8000], [10_000, 11_000]])
    found = predict(**SINE, T=11_000, orbit=5000, gap_fraction=0.4)
    assert predict(**SINE, gti=gti + 5e8) == found
    assert predict(a=100, b=10, period=0.25, T=100) == predict(a=100, b=10, f0=4, T=100)


@pytest.mark.parametrize(
    ("options", "code", "holds"),
    [
        ({"b": 1, "T": 1000}, "weak_signal", False),
        ({"f0": 0.1, "T": 1000}, "few_cycles", False),
        ({"a": 1, "b": 50, "profile": "gauss", "width": 0.2, "T": 1000}, "deep_modulation", False),
        ({"harmonics": 10, "T": 1000}, "noisy_harmonics", False),
        ({"b": 20, "T": 1000, "orbit": 100, "gap_fraction": 0.9}, "aliases", True),
    ],
)
def test_each_limit_of_the_aw_law_is_named(options, code, holds):
    found = predict(**SINE | options)
    assert codes(found) == [code]
    assert found.aw_holds == holds


def test_few_photons_are_named_even_where_the_peak_is_high():
    few, many = (predict(a=0.1, b=0.1, f0=30.37, T=span) for span in (1500, 2500))
    assert (codes(few), codes(many)) == (["few_photons"], [])


@pytest.mark.parametrize("gaps", [{}, {"orbit": 5700, "gap_fraction": 0.4}])
def test_the_span_for_a_target_is_the_shortest_that_reaches_it(gaps):
    found = predict(**SINE, **gaps, target_sigma=1e-7)
    assert 0.999e-7 < found.frequency_sigma <= 1e-7
    assert predict(**SINE, **gaps, T=0.99 * found.span).frequency_sigma > 1e-7
    by_period = predict(**SINE, **gaps, target_period_sigma=1e-7 / 30**2)
    assert by_period.span == pytest.approx(found.span)


def test_a_loose_target_still_needs_a_clear_peak():
    assert predict(**SINE, target_sigma=1).peak_height == pytest.approx(40, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"a": 100, "b": 90},
        {"a": 100, "b": 30, "profile": "two_peaks"},
        {"a": 20, "b": 100, "profile": "gauss", "width": 0.5},
    ],
    ids=["deep sine", "two peaks", "bright gauss"],
)
def test_auto_scatters_as_predicted(options):
    pulsar = source(f0=30.37, T=500, **options)
    errors = plan(pulsar, ["auto"], max_harmonics=10).run(0, 500)["frequency"] - pulsar.f0
    assert_rms(errors, predict(f0=30.37, T=500, **options).frequency_sigma)


@pytest.mark.slow
def test_noisy_harmonics_widen_the_peak_as_predicted():
    pulsar = source(100, 30, 30.37, 1000)
    errors = plan(pulsar, ["sandwich"], harmonics=10).run(0, 3000)["frequency"] - pulsar.f0
    assert planning.noise_inflation(pulsar, 10) > 1.08
    assert_rms(errors, laws.sigma_exact(pulsar, 10) * planning.noise_inflation(pulsar, 10))


def test_typical_leakage_is_the_rms_shift_over_frequencies_through_gaps():
    gti, shifts = [[0, 313.3], [600, 1000]], []
    for f0 in np.random.default_rng(1).uniform(1, 1.1, 300):
        pulsar = source(1e5, 1e4, f0, gti, "gauss", 0.5)
        error = plan(pulsar, ["sandwich"], harmonics=2).run(0, 1)["frequency"].item() - f0
        shifts.append(error / planning.typical_leakage(pulsar, 2))
    squares = np.square(shifts)
    assert abs(squares.mean() - 1) < SIGMAS * squares.std() / np.sqrt(squares.size)


def test_a_profile_comes_from_a_file(tmp_path):
    phases = (np.arange(200) + 0.5) / 200
    np.savetxt(tmp_path / "pulse.txt", 7 + 3 * np.exp(-(((phases - 0.5) / 0.125) ** 2)))
    found = predict(**SINE, T=5000, profile=tmp_path / "pulse.txt")
    expected = predict(**SINE, T=5000, profile="gauss", width=0.5)
    assert found.frequency_sigma == pytest.approx(expected.frequency_sigma, rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give one of T, gti"),
        ({"T": 10, "target_sigma": 1}, "not T and target_sigma"),
        ({"T": 10, "period": 1}, "not f0 and period"),
        ({"T": float("nan")}, "T must be a number"),
        ({"T": 10, "b": 0}, "b must be a number"),
        ({"target_sigma": 1, "b": 200}, "^b = 200 is too large"),
        ({"T": 0.01}, "3 cycles, and f0·T is 0.3"),
        ({"T": 10, "harmonics": 2.5}, "harmonics must be"),
        ({"T": 10, "profile": "gaus"}, "did you mean 'gauss'"),
        ({"T": 10, "profile": "absent.csv"}, "absent.csv"),
        ({"T": 10, "profile": "~nobody-here/a.csv"}, "a.csv"),
        ({"T": 10, "width": 0.2}, "width applies only"),
        ({"T": 10, "orbit": 5}, "go together"),
        ({"T": 1e6, "orbit": 5, "gap_fraction": 0.5}, "10,000 orbits"),
        ({"gti": [[0, 10], [5, 20]]}, "overlaps"),
        ({"target_sigma": 1e-25}, "out of reach"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        predict(**SINE | options)


def test_the_command_prints_what_the_function_returns():
    words = "predict --a 100 --b 10 --f0 30 --profile rect --gti 0:300 --gti 500:900 --json"
    printed = json.loads(CliRunner().invoke(app, words.split()).stdout)
    assert printed == predict(**SINE, profile="rect", gti=[[0, 300], [500, 900]]).to_dict()
    assert printed["cramer_rao_sigma"] is None


def test_the_command_loads_nothing_heavy():
    words = "-X importtime -m pulserr_validate predict --a 100 --b 10 --f0 30 --T 1000"
    done = subprocess.run([sys.executable, *words.split()], capture_output=True, text=True)
    assert "2.47e-05 Hz" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "dask", "xarray", "scipy", "matplotlib"}
