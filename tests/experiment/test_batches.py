"""A realisation's results are the same bits in any batch, beside any method, and taken alone."""

import pickle

import numpy as np
import pytest

from pulserr_validate.experiment import loop
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.experiment.variables import RECOVERED, SPIN_DOWN
from pulserr_validate.recover.batched import batched
from pulserr_validate.recover.estimate import Status
from tests.sources import plan, source

BATCHED = [name for name, method in METHODS.items() if isinstance(method.estimate, batched)]
GAPS = [[3, 60], [90, 150.5]]
CASES = {
    "sine": (source(24, 8, 5, 220), {}),
    "harmonics": (source(5, 30, 1.3, GAPS, "gauss"), {"harmonics": 9, "fit_centre": "fwhm"}),
    "spin-down": (source(20, 10, 2, GAPS, fdot=-6e-5), {"harmonics": 2, "fit_fdot": True}),
    "next to no photons": (source(0.05, 0.01, 1, 100), {"scan_width": 0.75}),
}
each_case = pytest.mark.parametrize("case", CASES)
each_engine = pytest.mark.parametrize("engine", ["cells", "photons"])


def planned(case, engine, methods=BATCHED):
    pulsar, settings = CASES[case]
    return plan(pulsar, methods, engine, **settings)


@each_case
@each_engine
def test_results_do_not_depend_on_the_batch(case, engine, monkeypatch):
    cell = planned(case, engine)
    whole = cell.run(0, 24)
    monkeypatch.setattr(loop, "_BATCH_VALUES", 30_000)
    parts = [cell.run(start, stop) for start, stop in [(0, 1), (1, 4), (4, 24)]]
    for name, values in whole.items():
        np.testing.assert_array_equal(np.concatenate([p[name] for p in parts], axis=-1), values)


@each_case
@each_engine
def test_a_batch_gives_what_single_calls_give(case, engine):
    cell = planned(case, engine)
    together = cell.run(0, 16)
    alone = loop.estimate_each(map(cell.trial, range(16)), cell.methods, folded=True)
    assert (together["status"] == Status.OK).any()
    for name in together.keys() - {"phase_fit", "phase_true"}:
        variable = (RECOVERED | SPIN_DOWN)[name]
        single = alone[variable.field or name].astype(variable.dtype)
        np.testing.assert_array_equal(together[name], single, err_msg=name)


@each_engine
@pytest.mark.parametrize("case", ["sine", "spin-down"])
def test_results_do_not_depend_on_the_other_methods(case, engine):
    names = ["likelihood", "sandwich", "aw"]
    all_three = planned(case, engine, names).run(0, 4)
    for row, name in enumerate(names):
        for variable, values in planned(case, engine, [name]).run(0, 4).items():
            beside = all_three[variable] if values.ndim == 1 else all_three[variable][[row]]
            np.testing.assert_array_equal(values, beside, err_msg=f"{name}: {variable}")


def test_streamed_photons_give_the_same_bits_however_they_are_used():
    bright = source(300, 30, 5, 600)
    in_a_batch = plan(bright, ["aw"], "photons").run(0, 2)
    beside = plan(bright, ["bloomfield", "sandwich", "aw"], "photons").run(0, 2)
    for name in ("frequency", "frequency_sigma", "b_fit"):
        np.testing.assert_array_equal(in_a_batch[name][0], beside[name][2])


def test_a_realisation_without_a_result_has_a_status_and_nothing_else():
    results = planned("next to no photons", "cells").run(0, 200)
    failed = results["status"] != Status.OK
    assert {Status.TOO_FEW_PHOTONS, Status.PEAK_AT_EDGE} <= set(results["status"].flat)
    for name in ("frequency", "frequency_sigma", "peak_height", "a_fit", "b_fit", "phase_fit"):
        assert np.isnan(results[name][failed]).all()
    assert (results["frequency_sigma"][~failed] > 0).all()


def test_batched_methods_pickle_as_themselves():
    assert {"aw", "curvature", "sandwich"} <= set(BATCHED)
    assert all(pickle.loads(pickle.dumps(METHODS[name])) == METHODS[name] for name in BATCHED)
