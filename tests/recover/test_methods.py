import numpy as np
import pytest

from pulserr_validate.errors import InputError
from pulserr_validate.experiment.cell import Cell, Curves
from pulserr_validate.experiment.cell_plan import plan_cells
from pulserr_validate.experiment.methods import METHODS, NARROW_METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import Status
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import Search, Settings
from tests.sources import SIGMAS, assert_rms, assert_share, draw, plan, source

ONE_SIGMA = 0.6827
SINE = source(10, 5, 5, 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "realisations"),
    [
        ("grid_max", 1500),
        ("harmonic_mean", 1500),
        ("chang", 1500),
        ("bootstrap", 60),
        ("bloomfield", 200),
    ],
)
def test_sound_bars_agree_with_the_law_on_a_sine(name, realisations):
    cell = plan(SINE, [name])
    results, law = cell.run(0, realisations), cell.predictions()["sigma_aw_law"]
    assert_rms(results["frequency"] - SINE.f0, law)
    ratios = law / results["frequency_sigma"]
    # A σ from a noisy peak is biased at the order of 1/A, 0.2% here; the bootstrap's by 0.4%.
    assert abs(ratios.mean() - 1) < SIGMAS * ratios.std() / np.sqrt(ratios.size) + 0.005


def test_rival_bars_are_their_formulas():
    periodogram = Periodogram(draw(SINE), Search(4.998, 5.002))
    sigma = {name: method.apply(periodogram).sigma for name, method in METHODS.items()}
    width = periodogram.fits.width.item()
    assert sigma["peak_width"] == pytest.approx(1.5**0.5 * width)
    assert sigma["peak_fwhm"] == pytest.approx(2.78 * width, rel=2e-3)
    assert sigma["bloomfield_printed"] == pytest.approx(sigma["bloomfield"] / 160**1.5, rel=1e-3)
    assert sigma["covariance"] < sigma["aw"] / 30


@pytest.mark.parametrize("engine", ["cells", "photons"])
def test_folding_recovers_the_rate_the_amplitude_and_the_phase(engine):
    pulsar = source(200, 50, 20.3, [[100, 200], [250, 300]])
    cell = plan(pulsar, engine=engine)
    results, laws = cell.run(0, 1500), cell.predictions()
    assert_rms(results["a_fit"] - 200, laws["sigma_a_law"])
    assert_rms(results["b_fit"] - 50, laws["sigma_b_law"])
    assert_rms(
        (results["phase_fit"] - results["phase_true"] + 0.5) % 1 - 0.5, laws["sigma_phase_law"]
    )


def test_a_billion_photons_in_cells_fold_without_bias():
    cell = plan(source(5e5, 1e5, 500, 2000), engine="cells")
    assert_rms(cell.run(0, 1000)["b_fit"] - 1e5, cell.predictions()["sigma_b_law"])


@pytest.mark.parametrize("engine", ["cells", "photons"])
def test_a_joint_fit_of_the_spin_down_covers(engine):
    pulsar = source(10, 5, 5, [[0, 150], [200, 400]], fdot=-3e-5)
    cell = plan(pulsar, ["sandwich"], engine, fit_fdot=True)
    results = cell.run(0, 1000)
    assert_rms(results["fdot_fit"] - pulsar.fdot, cell.predictions()["sigma_fdot_law"])
    assert_share(abs(results["fdot_fit"] - pulsar.fdot) < results["fdot_sigma"], ONE_SIGMA)
    assert_share(abs(results["frequency"] - pulsar.f0) < results["frequency_sigma"], ONE_SIGMA)


def test_the_h_test_finds_how_many_harmonics_there_are():
    sine, narrow = (
        plan(pulsar, harmonics=0).run(0, 40)["harmonics_used"]
        for pulsar in (SINE, source(1, 50, 5, 400, "gauss", 0.2))
    )
    assert np.median(sine) == 1 and narrow.min() >= 7


@pytest.mark.parametrize("name", NARROW_METHODS)
def test_data_without_a_peak_give_a_status_and_no_number(name):
    method = METHODS[name]
    empty = method.apply(Periodogram(Events([], [[0, 400]]), Search(4.998, 5.002)))
    assert empty.status is Status.TOO_FEW_PHOTONS and np.isnan(empty.frequency)
    beside = method.apply(Periodogram(draw(SINE), Search(5.0005, 5.002)))
    assert beside.status is Status.PEAK_AT_EDGE and np.isnan(beside.sigma)


@pytest.mark.parametrize("engine", ["cells", "photons", "stingray"])
def test_pure_noise_and_empty_lists_never_raise(engine):
    names = ["aw", "curvature", "sandwich", "harmonic_mean"]
    results = plan(source(0.05, 0, 1, 100), names, engine, harmonics=2).run(0, 200)
    failed = results["status"] != Status.OK
    assert failed.any() and not failed.all()
    np.testing.assert_array_equal(np.isnan(results["frequency"]), failed)


@pytest.mark.parametrize("engine", ["cells", "photons", "stingray"])
def test_a_realisation_is_the_same_in_any_batch(engine):
    cell = plan(SINE, ["aw", "sandwich"], engine)
    whole, part = cell.run(0, 7), cell.run(4, 6)
    for name in whole:
        np.testing.assert_array_equal(whole[name][..., 4:6], part[name])


@pytest.mark.parametrize("engine", ["cells", "photons"])
def test_settings_share_their_data_and_sources_do_not(engine):
    settings = [Settings(), Settings(harmonics=6, scan_width=4)]
    cells = [Cell(SINE, each, engine) for each in settings]
    cells.append(Cell(source(10, 5, 5.000001, 400), Settings(), engine))
    plans = plan_cells(cells, [METHODS["aw"]], seed=1)
    first, same_source, other_source = (each.run(0, 20)["a_fit"] for each in plans)
    np.testing.assert_array_equal(first, same_source)
    assert (first != other_source).mean() > 0.5


@pytest.mark.parametrize("engine", ["cells", "photons"])
def test_kept_curves_have_the_mean_of_the_law(engine):
    pulsar = source(10, 10, 50, [[0, 100], [200, 300]], "rect")
    cell = plan(pulsar, engine=engine, curves=Curves(-3, 3, 13), harmonics=2)
    curves = cell.run(0, 400)["z_curve"]
    error = curves.std(axis=0) / np.sqrt(len(curves))
    # The law leaves out terms of order 1 in Z.
    assert (abs(curves.mean(axis=0) - cell.expected_curve()) < SIGMAS * error + 0.5).all()


def test_auto_takes_the_cheapest_engine_that_is_valid():
    bright = source(240, 80, 5, 2200)
    assert plan(bright).engine == "cells"
    assert plan(source(1, 1, 5, 100), harmonics=20).engine == "photons"
    assert plan(bright, phase_bins=32).engine == "photons"
    assert plan(bright, ["bloomfield"]).engine == "photons"
    assert plan(source(240, 80, 5, 2200, dead_time=1e-5)).engine == "photons"
    with pytest.raises(InputError, match=r"'cells' cannot serve a = 240.*arrival times"):
        plan(bright, engine="cells", phase_bins=32)
    with pytest.raises(InputError, match="no engine can simulate"):
        plan(source(1e9, 1e8, 5, 2200), phase_bins=32)
