"""A suite's method "measure" is the pipeline of `pulserr measure`."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pulserr_validate
from pulserr_validate import InputError, measure
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.model.profiles import fourier
from pulserr_validate.model.window import Window
from pulserr_validate.recover.estimate import Status
from pulserr_validate.recover.warning_rules import RULES
from pulserr_validate.recover.warnings import UNRELIABLE, WARNINGS, WarningFlag
from pulserr_validate.simulation.effects import make_source
from tests.sources import assert_share, plan, source

ORBITS = [(1000 * orbit, 1000 * orbit + 40) for orbit in range(3)]
#: Each with the warning that it should raise at least once, and the settings of its cell.
SOURCES = {
    "bright": (source(20, 8, 5.3, 200), None, {}),
    "gaps": (source(20, 9, 5.3, ORBITS), "aliases", {}),
    "few photons": (source(0.01, 1.5, 5.3, 300, "gauss"), "few_photons", {}),
    "frames": (source(20, 16, 4.96, 200, frame_time=0.11), "time_resolution", {}),
    "red noise": (source(100, 40, 3.037, 200, red_noise_rms=0.8), "excess_noise", {}),
    "spin-down": (source(40, 20, 5.3, 200, fdot=-4e-5), "spin_down", {}),
    "spin-down, fitted": (source(20, 10, 5.3, 100, fdot=-2e-4), None, {"fit_fdot": True}),
    "noise": (source(20, 0, 5.3, 200), None, {}),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_command_and_the_method_agree(name):
    pulsar, expected, settings = SOURCES[name]
    cell, raised = plan(pulsar, ["measure"], **settings), set()
    stored = {key: values[0] for key, values in cell.run(0, 3).items()}
    for index in range(3):
        given = cell.trial(index).guessed
        guess = (given.search.low + given.search.high) / 2
        events = given.events
        result = measure(events.times, gti=events.gti, frequency=guess, fdot=bool(settings))
        codes = {warning.code for warning in result.warnings}
        raised |= codes
        assert codes == {flag.name.lower() for flag in WarningFlag(int(stored["warnings"][index]))}
        assert result.detected == (stored["status"][index] != Status.NOT_DETECTED) == (pulsar.b > 0)
        assert result.reliable == (result.detected and not stored["warnings"][index] & UNRELIABLE)
        if result.detected:
            # The command counts its times from another origin, which changes their last bits.
            sigma = result.frequency_sigma
            assert stored["frequency"][index] == pytest.approx(result.frequency, abs=1e-4 * sigma)
            assert stored["frequency_sigma"][index] == pytest.approx(sigma, rel=1e-4)
    # By design, 3% of Poisson realisations have their error bar widened for noise.
    assert expected in raised if expected else raised <= {"excess_noise"}


def test_the_guess_is_off_by_a_random_share_of_the_range():
    cell = plan(source(1, 0.5, 50.0, 200), ["measure"])
    searches = [cell.trial(index).guessed.search for index in range(200)]
    offsets = np.array([(search.low + search.high) / 2 / 50 - 1 for search in searches]) / 0.01
    assert stats.kstest(offsets, stats.uniform(-2 / 3, 4 / 3).cdf).pvalue > 1e-4


def test_the_other_methods_see_the_same_data_beside_it():
    pulsar = source(20, 8, 5.3, 200)
    alone, beside = (plan(pulsar, m, "photons").run(0, 2) for m in (["aw"], ["aw", "measure"]))
    assert beside["frequency"][0] == pytest.approx(alone["frequency"][0], abs=1e-8)


def metrics(pulsar, count):
    results = plan(pulsar, ["measure"]).run(0, count)
    block = {name: values[None] for name, values in results.items()}
    samples = Samples(block, {"f0": np.array([pulsar.f0])})
    return results, lambda name: METRICS[name].compute(samples).value.item()


@pytest.mark.slow
def test_on_bright_sines_it_covers_68_percent():
    results, metric = metrics(source(10, 5, 5.3, 200), 500)
    errors = abs(results["frequency"] - 5.3) / results["frequency_sigma"]
    assert_share(errors <= 1, 0.6827)
    assert_share(errors <= 2, 0.9545)
    assert (metric("detection_rate"), metric("gross_error_rate")) == (1, 0)
    assert metric("reliable_rate") > 0.97


@pytest.mark.slow
def test_on_noise_it_detects_no_more_often_than_its_threshold():
    count = 1000
    results, metric = metrics(source(2, 0, 5.3, 200), count)
    assert metric("detection_rate") * count <= stats.binom.isf(1e-3, count, 1e-3)
    assert np.isnan(results["frequency"][results["status"] == Status.NOT_DETECTED]).all()


def test_the_metrics_of_detection():
    ok, missed, failed = Status.OK, Status.NOT_DETECTED, Status.FIT_FAILED
    rows = [
        (ok, 0, 0.5), (ok, 0, -6.0), (ok, WarningFlag.HARMONIC, 9.0),
        (ok, WarningFlag.FEW_PHOTONS, 0.1), (failed, WarningFlag.FIT_FAILED, np.nan),
        (missed, 0, np.nan), (missed, 0, np.nan), (missed, 0, np.nan), (Status.PENDING, 0, np.nan),
    ]  # fmt: skip
    status, warnings, errors = np.array(rows, dtype=float).T[:, None, None]
    block = {"status": status, "warnings": warnings, "frequency": 3 + errors}
    samples = Samples(block | {"frequency_sigma": np.ones(9)}, {"f0": np.array([3.0])})
    names = "detection_rate", "reliable_rate", "gross_error_rate", "coverage_unwarned"
    found = [METRICS[name].compute(samples).value.item() for name in names]
    assert found == [5 / 8, 3 / 5, 1 / 8, 2 / 3]
    assert METRICS["reliable_detection_rate"].compute(samples).value == 3 / 8


def test_only_a_wide_search_can_return_twice_the_spin():
    pulsar = make_source(fourier([[0, 0], [1, 0]]), Window([[0, 200]]), a=10, b=5, f0=1)
    for wide, doubled in ((True, 1), (False, 0)):
        results = plan(pulsar, ["measure"], wide_search=wide).run(0, 3)
        block = {name: values[None] for name, values in results.items()}
        block["warnings"][:] = 0
        samples = Samples(block, {"f0": np.ones(1)})
        assert METRICS["doubled_rate"].compute(samples).value == doubled


def test_whether_a_warning_doubts_a_result_depends_on_the_method():
    given = plan(SOURCES["red noise"][0], ["measure"]).periodogram(0).events
    auto, aw = (measure(given.times, frequency=3.04, method=name) for name in ("auto", "aw"))
    assert "excess_noise" in {warning.code for warning in auto.warnings}
    assert (auto.reliable, aw.reliable) == (True, False)
    assert auto.error_bar_noise > 1.1
    assert aw.error_bar_noise is None
    assert f"{auto.error_bar_noise:.2f} times Poisson's variance" in str(auto)


def test_the_pipeline_cannot_end_in_itself():
    with pytest.raises(InputError, match="method"):
        measure(np.arange(100.0), frequency=1, method="measure")


def test_the_table_has_every_warning_and_the_manual_has_the_table():
    package = Path(pulserr_validate.__file__).parent
    text = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    by_readers = set(
        re.findall(
            r"(?:ResultWarning\(|Systematic\(|\.warned\(|SIGMA =|steps,|_with_warning\(\s*\w+,)"
            r'\s*"(\w+)"',
            text,
        )
    )
    assert by_readers == WARNINGS.keys() - RULES.keys()
    bits = [kind.bit for kind in WARNINGS.values() if kind.bit]
    assert sorted(bits) == [1 << place for place in range(len(bits))]
    manual = (package.parent / "docs/reference/warnings.md").read_text("utf-8")
    flagging, informing = (
        set(re.findall(r"^`(\w+)`", part, re.MULTILINE)) for part in manual.split("\n## ")[1:]
    )
    assert flagging == {code for code, kind in WARNINGS.items() if kind.unreliable}
    assert informing == set(WARNINGS) - flagging


def test_only_the_pipeline_has_a_detection_rate():
    check = {"name": "detects", "metric": "detection_rate", "at_least": 0.5}
    suite = {"methods": ["aw"], "grid": {"a": 10, "b": 0, "f0": 5, "T": 100}, "check": [check]}
    with pytest.raises(InputError, match='needs the method "measure"'):
        pulserr_validate.run(suite, dry_run=True)
