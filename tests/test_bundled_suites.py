"""Every bundled suite runs, draws its figures, and finds what its stored report says.

Each is run on its whole grid with a few realisations. That decides few verdicts, but a claim's
figure is a mean over its cells, and so has a useful error.
"""

import json
import math
import re
from pathlib import Path

import pytest

from pulserr_validate.api.reports import analysed_run
from pulserr_validate.claims import Claims
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.execute.from_suite import plan_run
from pulserr_validate.execute.runner import execute
from pulserr_validate.probe.lines import lines_of
from pulserr_validate.probe.results import Results
from pulserr_validate.reporting import registry
from pulserr_validate.reporting.blocks import Plot, Table
from pulserr_validate.reporting.style import styled
from pulserr_validate.reporting.summary import summary_of
from pulserr_validate.store.cube import open_cube
from pulserr_validate.suite.loading import bundled, load_suite, read_toml
from tests.execute.conftest import client  # noqa: F401
from tests.sources import SIGMAS

FILES = {name: read_toml(path) for name, path in bundled().items()}
#: tests/peers runs the scoreboard, whose packages are slow to load.
SUITES = [name for name in FILES if "suites" not in FILES[name] and name != "scoreboard"]
PAPER = FILES["paper"]["suites"]
ROOT = Path(__file__).parents[1]
REPORTS = {path.parent.name: path.parent for path in ROOT.glob("reports/*/*/repeat.toml")}
#: These need more realisations than the short runs have.
NEED_MORE = {"mad-convergence", "atlas-regimes"}
#: These search for a pulse that is not there.
ONLY_NOISE = {"atlas-weights-noise"}
#: The forecast time of a short run, unless three realisations take longer.
SECONDS = 0.5
#: These have a claim on one cell's detections, which come in only a third of its realisations.
FEWEST = {"atlas-switching": 24}


def shortened(name):
    seconds = sum(plan.seconds for plan in plan_run(load_suite(name)).plans if plan)
    return FILES[name] | {"realisations": max(FEWEST.get(name, 3), int(SECONDS / seconds))}


def stored(name):
    return json.loads((REPORTS[name] / "summary.json").read_text(encoding="utf-8"))


def claims_of(summary):
    return summary["checks"] + summary["power_laws"] + summary.get("fits", [])


def figures_of(summary):
    """The value and error of each exponent, and of each claim that has a single figure."""
    figures = {(each["name"], None): each for each in summary["checks"] if not each["rows"]}
    for law in summary["power_laws"]:
        figures |= {(law["name"], axis): each for axis, each in law["exponents"].items()}
    return {key: (each["value"], each["error"]) for key, each in figures.items() if each["error"]}


def readme():
    return " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


@pytest.fixture
def ran(client, tmp_path):  # noqa: F811
    def run(suite):
        with choose_cluster(client=client) as cluster:
            execute(plan_run(load_suite(suite)), tmp_path / "run", cluster, progress=False)
        cube = open_cube(tmp_path / "run")
        return analysed_run(cube)

    return run


def drawn(run):
    """The names of the sections that have a plot or a table."""
    with styled():
        sections = registry.sections(run)
    return {s.name for s in sections if any(isinstance(b, Plot | Table) for b in s.blocks)}


def assert_within_bounds(summary):
    """No claim that should hold lies clearly outside its bounds."""
    for each in summary["checks"]:
        if each["expect"] == "holds" and each["error"]:
            margin = SIGMAS * each["error"]
            assert each["low"] is None or each["value"] + margin > each["low"], each
            assert each["high"] is None or each["value"] - margin < each["high"], each


def assert_as_stored(summary, report):
    ours, theirs = figures_of(summary), figures_of(report)
    # A short run cannot tell how fast a figure converges.
    lost = {name for name, _ in theirs.keys() - ours.keys()}
    assert lost <= {each["name"] for each in report["checks"] if each["kind"] == "convergence"}
    assert summary["cells"] == report["cells"]
    for key in ours.keys() & theirs.keys():
        (value, error), (expected, its_error) = ours[key], theirs[key]
        assert value == pytest.approx(expected, abs=SIGMAS * math.hypot(error, its_error)), key


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n == "paper-shapes" else pytest.mark.slow) for n in SUITES]
)
def test_a_short_run_finds_what_the_suite_and_its_report_say(ran, name):
    run = ran(shortened(name))
    summary = summary_of(run.analysis)
    expected = {"ok", "skipped", "peak_at_edge", "fit_failed"}
    expected |= {"not_detected"} if "measure" in run.methods else set()
    if name in REPORTS:
        expected |= stored(name)["statuses"].keys()
        assert_as_stored(summary, stored(name))
    usual = "not_detected" if name in ONLY_NOISE else "ok"
    assert usual in summary["statuses"] and summary["statuses"].keys() <= expected
    assert summary["ok"]
    assert_within_bounds(summary)
    assert drawn(run) >= set(run.suite["figures"]) - NEED_MORE


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"grid": {"a": 20, "b": 10, "f0": 1, "T": 100}, "realisations": 40},
        {
            "grid": {"a": 20, "b": 0, "f0": 1, "T": 100},
            "curves": {"low": 2, "high": 3, "points": 2},
        },
        {
            "grid": {"a": 1e-6, "b": 0, "f0": 1, "T": 100, "phase_bins": [0, 8]},
            "methods": ["chang"],
        },
    ],
    ids=["one cell", "no pulse", "no photons"],
)
def test_any_suite_may_ask_for_the_papers_figures(ran, keys):
    figures = list(dict.fromkeys(figure for name in PAPER for figure in FILES[name]["figures"]))
    sections = drawn(ran({"realisations": 4, "figures": figures} | keys))
    assert ("mad-convergence" in sections) == (keys.get("realisations") == 40)


@pytest.mark.parametrize("name", PAPER + FILES["atlas"]["suites"])
def test_the_stored_report_is_of_todays_suite_at_full_size(name):
    assert load_suite(REPORTS[name] / "repeat.toml").resolved() == load_suite(name).resolved()
    summary = stored(name)
    assert summary["ok"] and not summary["partial"]
    todays = Claims.model_validate(FILES[name]).each_claim()
    assert {(c["kind"], c["name"], c["where"], c["expect"]) for c in claims_of(summary)} == {
        (kind, claim.name, claim.where, claim.expect) for kind, claim in todays
    }
    page = (REPORTS[name] / "README.md").read_text(encoding="utf-8").replace("−", "-")
    for claim in claims_of(summary):
        assert claim["cells"] > 0
        assert claim["measured"].replace("−", "-") in page.replace("\\", "")


def test_the_front_page_of_the_reports_quotes_them():
    measured = {c["name"]: c["measured"] for name in PAPER for c in claims_of(stored(name))}
    template = (ROOT / "reports/paper.template").read_text(encoding="utf-8")
    page = (ROOT / "reports/README.md").read_text(encoding="utf-8")
    lines = [line for line in template.splitlines() if line.startswith("|") and "{{" in line]
    assert lines
    for line in lines:
        assert re.sub(r"\{\{(.+?)\}\}", lambda match: measured[match[1]], line) in page


def test_the_atlas_has_a_short_front_page_that_quotes_its_rule():
    page = (ROOT / "reports/atlas/README.md").read_text(encoding="utf-8")
    assert len(page.split()) < 900
    assert stored("atlas-rule")["rules"]["aw"]["statement"] in page


def test_the_readme_quotes_the_atlas():
    assert f"hold the truth {stored('atlas-trial')['checks'][0]['value']:.0%} of" in readme()
    height, cycles, fraction = (x["value"] for x in stored("atlas-rule")["rules"]["aw"]["limits"])
    assert (
        f"higher than {height:.0f}, there are more than {cycles:.1f}·√N cycles for N photons, and"
        f" the rms pulsed fraction is under {fraction:.0%}."
    ) in readme()


@pytest.mark.slow
@pytest.mark.parametrize("method", FILES["atlas-rule"]["methods"])
def test_the_stored_rule_is_where_the_law_goes_wrong_today(method):
    suite = load_suite("atlas-rule")
    lines = zip(lines_of(suite, plan_run(suite)), stored("atlas-rule")["boundaries"], strict=True)
    for line, found in lines:
        if found["method"] == method:
            point = line.meter.point(found["value"])
            value, error, _ = Results(point, point.plan.run(0, 5000)).metric("rms_ratio")
            assert found["outcome"] == "found"
            assert value[0] == pytest.approx(found["crosses"], abs=SIGMAS * error[0]), found
