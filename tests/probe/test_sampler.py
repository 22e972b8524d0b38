"""Points anywhere among a suite's keys, and rounds of them that are measured once."""

from dataclasses import replace
from zipfile import ZipFile

import numpy as np
import pytest

from pulserr_validate.errors import InputError, RunError
from pulserr_validate.execute.dispatch import Dispatcher
from pulserr_validate.execute.from_suite import plan_run
from pulserr_validate.experiment.cell_plan import CellPlan
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.probe.lines import LineMeter
from pulserr_validate.probe.points import PointMaker
from pulserr_validate.probe.results import Results
from pulserr_validate.probe.sampler import PointRequest, Sampler
from pulserr_validate.recover.estimate import DID_NOT_RUN
from pulserr_validate.suite.loading import load_suite
from tests.execute.conftest import client, cluster  # noqa: F401

GRID = {"a": 100, "b": [20, 60], "f0": 5, "T": 200}
ROUND = [PointRequest(33.0, 7, 40), PointRequest(80.0, 0, 10), PointRequest(60.0, 0, 900)]


@pytest.fixture(scope="module")
def suite():
    return load_suite({"grid": GRID, "methods": ["aw", "chang"], "keep": "b < 70 or b > 90"})


@pytest.fixture(scope="module")
def maker(suite):
    return PointMaker.of(suite)


@pytest.fixture
def meter(maker):
    return LineMeter(maker, "b", False, {}, "mad", METRICS["mad"])


def measured(meter, folder, cluster=None):  # noqa: F811
    """The round's readings, and the realisations that were computed for them."""
    with Dispatcher(cluster, folder) as dispatcher:
        sampler = Sampler(dispatcher, lambda _: None)
        return sampler.measure(meter, ROUND), sampler.computed


def test_a_point_knows_its_coordinates_and_predictions(maker):
    point = maker.point({"b": 40.0})
    assert point.meets("cycles == 1000 and profile == 'sine'") and not point.meets("b > 40")
    assert point.evaluate("sigma_aw_law") == pytest.approx((600 / 40**2 / 200**3) ** 0.5 / np.pi)


def test_a_point_may_be_skipped_or_impossible(maker):
    assert maker.point({"b": 80.0}) is None
    with pytest.raises(InputError):
        maker.point({"b": 200.0})


def test_realisations_are_those_of_a_run(suite, meter, cluster, tmp_path):  # noqa: F811
    readings, _ = measured(meter, tmp_path, cluster)
    errors = abs(plan_run(suite).plans[1].run(0, 900)["frequency"][0] - 5)
    np.testing.assert_array_equal(readings[:, 2], [33, np.nan, 900])
    assert readings[2, 0] == pytest.approx(np.median(errors), rel=1e-12)


def test_a_round_resumes_from_within_a_request(meter, tmp_path, tmp_path_factory, monkeypatch):
    whole, _ = measured(meter, tmp_path_factory.mktemp("whole"))
    run = CellPlan.run

    def interrupted(plan, start, stop):
        if stop > 500:
            raise KeyboardInterrupt
        return run(plan, start, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("pulserr_validate.execute.dispatch.SHORTEST_BATCH_SECONDS", 0.002)
        patch.setattr(CellPlan, "run", interrupted)
        measured(meter, tmp_path)
    readings, computed = measured(meter, tmp_path)
    np.testing.assert_array_equal(readings, whole)
    assert 400 <= computed < 900
    assert measured(meter, tmp_path)[1] == 0
    assert measured(replace(meter, maker=replace(meter.maker, seed=7)), tmp_path)[1] == 943


def test_a_damaged_round_is_measured_again(meter, tmp_path):
    whole, _ = measured(meter, tmp_path)
    (file,) = tmp_path.glob(".readings/*")
    file.write_bytes(file.read_bytes()[:200])
    np.testing.assert_array_equal(measured(meter, tmp_path)[0], whole)


def test_a_round_is_kept_with_numpy_before_2_2(meter, tmp_path, monkeypatch):
    def savez(file, **arrays):
        """It has no options, and so stores every keyword as an array."""
        with ZipFile(file, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array)

    monkeypatch.setattr(np, "savez", savez)
    first, (again, computed) = measured(meter, tmp_path)[0], measured(meter, tmp_path)
    np.testing.assert_array_equal(again, first)
    assert computed == 0


def test_a_label_that_passes_to_another_method_does_not_take_its_rounds(meter, tmp_path):
    def errors(name):
        suite = load_suite({"grid": GRID, "methods": [{"name": name, "label": "mine"}]})
        return measured(replace(meter, maker=PointMaker.of(suite)), tmp_path)[0][:, 0]

    assert (errors("aw") != errors("sandwich")).all()


def test_a_batch_that_keeps_failing_is_an_error(meter, cluster, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(CellPlan, "run", lambda *_: 1 / 0)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        measured(meter, tmp_path, cluster)


@pytest.mark.parametrize("cause", DID_NOT_RUN)
def test_what_did_not_run_counts_only_towards_the_failure_rate(maker, cause):
    status = np.zeros((3, 100), np.uint8)
    status[1, :3] = status[2, :40] = cause
    variables = {"status": status, "warnings": np.zeros_like(status)}
    results = Results(maker.point({"b": 40.0}), variables)
    detected = results.metric("detection_rate")
    np.testing.assert_equal([detected.value, detected.trials], [[1, 1, np.nan], [100, 97, np.nan]])
    assert results.metric("failure_rate").value.tolist() == [0, 0.03, 0.4]
