"""`falsify` with real simulation: from a suite to its report, and a counter-example that fails."""

import json
import tomllib

import pytest

import pulserr_validate as pv
from pulserr_validate.execute.dispatch import Dispatcher
from pulserr_validate.experiment.cell_plan import CellPlan
from pulserr_validate.probe.region import ChoiceAxis, RangeAxis
from pulserr_validate.probe.sampler import Sampler
from pulserr_validate.probe.simulation import Simulation
from pulserr_validate.probe.suite_region import SuiteRegion
from pulserr_validate.suite.loading import load_suite
from tests.execute.conftest import client  # noqa: F401
from tests.execute.programs import pulserr

COVERS = {"name": "covers", "metric": "coverage", "target": 0.683, "tolerance": 0.05}
ONE_CELL = {"methods": ["aw"], "grid": {"a": 100, "b": 30, "f0": 50, "T": 100}, "check": [COVERS]}
SINES = """
methods = ["aw"]
keep = "A > 50"

[draw]
n = 10
a = { log = [1, 1000] }
b_over_a = { lin = [0.05, 1] }
f0 = { log = [0.001, 100] }
T = { log = [300, 30000] }

[[check]]
name = "covers <b>"
metric = "coverage"
target = 0.683
tolerance = 0.05

[[power_law]]
name = "a law"
of = "frequency"
exponents = { a = -0.5 }
tolerance = 0.1
"""
MINE = """
def fit(events, search):
    '''Right by a wide margin, unless the observation is long or has gaps.'''
    span = events.gti[-1, 1] - events.gti[0, 0]
    if len(events.gti) > 1:
        raise ValueError("gaps")
    return (search.low + search.high) / 2, (search.high - search.low) * (1e-3 if span > 70 else 1)
"""


@pytest.fixture
def falsify(client, tmp_path):  # noqa: F811
    return lambda suite, **options: pv.falsify(
        suite, **{"out": tmp_path / "out", "client": client, "progress": False, **options}
    )


def test_a_labelled_method_comes_along_if_a_check_names_its_parameter(tmp_path):
    def fit(events, search, *, scale=1.0):
        return search.low, scale

    check = {"name": "x", "method": "aw", "metric": "rms", "relative_to": "scale", "at_most": 2}
    methods = ["aw", "chang", {"name": fit, "label": "mine"}]
    grid = ONE_CELL["grid"] | {"scale": [1.0, 2.0]}
    suite = load_suite({"methods": methods, "grid": grid, "check": [check]})
    with Dispatcher(None, tmp_path) as dispatcher:
        simulation = Simulation(
            SuiteRegion.of(suite), suite.claims.check, Sampler(dispatcher, print)
        )
    assert [method.name for method in simulation.methods] == ["aw", "mine"]


def test_a_suites_tables_become_a_region():
    made = SuiteRegion.of(
        load_suite(
            {
                "grid": {
                    "a": [10, 1000, 50],
                    "T": [100, 300],
                    "f0": 7,
                    "harmonics": [4, "auto", 1],
                    "fit_window": [2.5],
                    "gap_fraction": {"lin": [0.5, 0], "n": 2},
                },
                "draw": {
                    "n": 1,
                    "f0": {"log": [1, 10]},
                    "gaps": {"lin": [2, 9]},
                    "b_over_a": [0.25, 0.5, 0.5],
                },
                "case": [{"label": "wide", "profile": {"name": "gauss", "width": 0.4}}, {}],
            }
        )
    )
    assert made.axes == [
        ChoiceAxis("case", ("wide", "2")),
        RangeAxis("f0", 1, 10, log=True, default=7),
        RangeAxis("gaps", 2, 9, whole=True),
        ChoiceAxis("b_over_a", (0.25, 0.5)),
        RangeAxis("a", 10, 1000, log=True, listed=(10, 1000, 50)),
        RangeAxis("T", 100, 300, listed=(100, 300)),
        ChoiceAxis("harmonics", (4, "auto", 1), default=2),
        RangeAxis("gap_fraction", 0, 0.5, listed=(0.5, 0), default=0),
    ]
    row, written = made.values.at((0, 2, 3, 1, 20, 200, 1, 0.1))
    assert (row["case"], row["harmonics"], row["profile"].label) == ("wide", 0, "gauss(0.4)")
    assert written == {
        "profile": {"name": "gauss", "width": 0.4}, "f0": 2, "gaps": 3, "b_over_a": 0.5, "a": 20,
        "T": 200, "harmonics": "auto", "gap_fraction": 0.1, "fit_window": 2.5,
    }  # fmt: skip


@pytest.mark.slow
def test_the_aw_bar_is_found_to_fail_with_few_cycles_on_any_workers(falsify, client, tmp_path):  # noqa: F811
    (tmp_path / "sines.toml").write_text(SINES)
    done = pulserr(tmp_path, "falsify", "sines.toml", "--budget", 30_000, "--workers", 1)
    assert done.returncode == 1, done.stderr
    assert "refuted: covers <b>" in done.stdout and "not searched: a law" in done.stdout
    folder = tmp_path / "runs" / "sines-falsify"
    summary = json.loads((folder / "summary.json").read_text())
    assert summary == falsify(tmp_path / "sines.toml", budget=30_000).summary
    (check,) = summary["checks"]
    found = check["counterexample"]
    assert found["f0"] * found["T"] < (found["a"] * found["T"]) ** 0.5
    assert "cycles / sqrt(photons) ≤" in check["explanation"]
    assert summary["impossible_points"] and summary["realisations"] <= 30_000
    page = (folder / "report.html").read_text()
    assert page.count("<img") == 2 and "covers &lt;b&gt;" in page and "zero frequency" in page

    again = pv.run(folder / "counterexample.toml", out=tmp_path / "again", client=client)
    assert not again.ok and again.summary["checks"][0]["verdict"] == "fails"
    assert again.summary["checks"][0]["value"] == check["value"]


@pytest.mark.slow
def test_several_failures_of_a_users_method_make_one_suite(falsify, client, tmp_path):  # noqa: F811
    (home := tmp_path / "my suites").mkdir()
    (home / "mine.py").write_text(MINE)
    (home / "shape.txt").write_text("0\n1\n3\n1\n0\n0\n")
    (home / "mine.toml").write_text("""
        methods = ["sandwich", "mine.py:fit"]
        [grid]
        profile = { table = "shape.txt" }
        a = 1
        b = 1
        f0 = 5
        T = [20, 80]
        [[case]]
        label = "whole"
        [[case]]
        label = "cut"
        gap_fraction = 0.2
        [[check]]
        name = "covers"
        method = "mine.py:fit"
        metric = "coverage"
        where = "case == 'whole'"
        at_least = 0.6
        expect = "fails"
        reason = "It is known."
        [[check]]
        name = "works"
        method = "mine.py:fit"
        metric = "failure_rate"
        at_most = 0.01
    """)
    result = falsify(home / "mine.toml", budget=12_000)
    covers, works = result.summary["checks"]
    assert (covers["counterexample"]["case"], covers["counterexample"]["T"]) == ("whole", 80)
    assert (works["counterexample"]["case"], works["counterexample"]["T"]) == ("cut", 50)
    assert works["keys_needed"] == ["case"] and "100% of its realisations" in works["explanation"]
    written = result.folder / "counterexample.toml"
    assert tomllib.loads(written.read_text())["methods"] == ["../my suites/mine.py:fit"]
    again = pv.run(written, out=tmp_path / "again", client=client)
    assert [check["verdict"] for check in again.summary["checks"]] == ["fails", "fails"]

    text = written.read_text()
    mended = falsify(ONE_CELL, budget=5000)
    assert mended.ok and not written.exists()
    assert written.with_name("earlier-counterexample-1.toml").read_text() == text
    (check,) = mended.summary["checks"]
    assert check["counterexample"] is None and "at no point" in check["explanation"]


@pytest.mark.slow
def test_a_sound_claim_is_not_refuted_and_the_report_says_what_is_ruled_out(falsify):
    grid = {"a": [100, 1000], "b": 30, "f0": 50, "T": 100, "harmonics": [1, 2]}
    ratio = {"name": "law", "metric": "scatter", "relative_to": "sigma_aw_law", "at_most": 1.5}
    suite = ONE_CELL | {"grid": grid, "check": [COVERS | {"where": "harmonics == 1"}, ratio]}
    result = falsify(suite, budget=10_000)
    assert result.ok and not (result.folder / "counterexample.toml").exists()
    covers, law = (check["ruled_out"][0] for check in result.summary["checks"])
    assert 0.3 < covers["below"] <= 0.633 and 0.733 <= covers["above"] < 1
    assert law["below"] is None and 1.5 <= law["above"] < 3
    assert "What is ruled out" in result.page.read_text()


@pytest.mark.slow
def test_a_search_resumes_and_takes_a_larger_budget(falsify, tmp_path, monkeypatch):
    suite = ONE_CELL | {"grid": {"a": [100, 300], "b": 30, "f0": 50, "T": 100}}
    computed, run = [], CellPlan.run

    def counting(plan, start, stop):
        if sum(computed) > most:
            raise pv.RunError("the cluster was lost")
        computed.append(stop - start)
        return run(plan, start, stop)

    def cost(budget):
        computed.clear()
        return falsify(suite, budget=budget).summary, sum(computed)

    fresh = falsify(suite, budget=4000, out=tmp_path / "fresh").summary
    monkeypatch.setattr(CellPlan, "run", counting)
    most = 1200
    with pytest.raises(pv.RunError, match=r"lost.*the same command resumes"):
        cost(2000)
    most = 10**6
    small, rest = cost(2000)
    # Blocks that were only begun are lost, and how many those are follows the machine's speed.
    assert rest <= small["realisations"] - 1200 / 2
    assert cost(2000) == (small, 0)
    large, more = cost(4000)
    assert large == fresh and more <= large["realisations"] - 1500


@pytest.mark.slow
def test_a_check_without_a_value_anywhere_is_an_error(falsify):
    check = {"name": "spins", "metric": "mad_fdot", "at_most": 1}
    with pytest.raises(pv.RunError, match="no point gave a value of mad_fdot"):
        falsify(ONE_CELL | {"check": [check]}, budget=1000)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"budget": 999}, "--budget must be a whole number from 1000"),
        ({"check": []}, {}, r"has no \[\[check\]\]"),
        ({"check": [COVERS | {"where": "T > 500"}]}, {}, "no point .* meets 'T > 500'"),
        ({"grid": {"a": 100, "b": 30, "f0": 0.001, "T": 100}}, {}, "reach zero frequency"),
        ({"draw": {"n": 2, "T": [50, 60]}, "keep": "draw < 1"}, {}, "keep: falsify draws its own"),
    ],
)
def test_refusals(falsify, change, options, message):
    with pytest.raises(pv.InputError, match=message):
        falsify(ONE_CELL | change, **options)


def test_another_folder_is_never_overwritten(falsify, tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(pv.InputError, match="never overwritten"):
        falsify(ONE_CELL, out=tmp_path)
    with pytest.raises(pv.InputError, match="is a collection: give one of its suites"):
        falsify({"suites": ["quick"]})


@pytest.mark.slow
def test_a_method_that_crashes_in_part_of_the_region_does_not_pass(client, tmp_path):  # noqa: F811
    def fit(events, search):
        if events.gti[0, 1] > 30:
            raise ValueError
        return (search.low + search.high) / 2, 1.0

    suite = {
        "methods": [fit],
        "grid": {"a": 10, "b": 5, "f0": 5, "T": [20, 40]},
        "check": [{"name": "no gross errors", "metric": "gross_error_rate", "at_most": 0.2}],
    }
    with pytest.raises(pv.RunError, match=r"fit crashed .* T = [34]"):
        pv.falsify(suite, budget=1000, out=tmp_path / "out", client=client, progress=False)
    assert not json.loads((tmp_path / "out" / "summary.json").read_text())["ok"]
    with pytest.raises(pv.InputError, match="pulserr falsify"):
        pv.status(tmp_path / "out")


@pytest.mark.slow
def test_what_measure_does_not_search_rules_nothing_out(client, tmp_path):  # noqa: F811
    suite = {
        "methods": ["measure"],
        "grid": {"a": [0.001, 0.002], "b": 0, "f0": 5, "T": 100},
        "check": [{"name": "few false alarms", "metric": "detection_rate", "at_most": 0.02}],
    }
    with pytest.raises(pv.RunError, match="measure had too few photons"):
        pv.falsify(suite, budget=1000, out=tmp_path, client=client, progress=False)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert not (summary["ok"] or summary["broken_methods"] or summary["checks"][0]["ruled_out"])
