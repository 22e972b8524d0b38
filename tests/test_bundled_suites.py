"""Every bundled suite runs and draws its figures, on a thinned grid with a few realisations."""

import json
from pathlib import Path

import pytest

from pulserr_validate.api.reports import analysed_run
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.execute.from_suite import plan_run
from pulserr_validate.execute.runner import execute
from pulserr_validate.reporting import registry
from pulserr_validate.reporting.blocks import Plot, Table
from pulserr_validate.reporting.style import styled
from pulserr_validate.store.cube import open_cube
from pulserr_validate.suite.claims import Claims
from pulserr_validate.suite.loading import bundled, load_suite, read_toml
from tests.execute.conftest import client  # noqa: F401

FILES = {name: read_toml(path) for name, path in bundled().items()}
SUITES = [name for name in FILES if "suites" not in FILES[name]]
PAPER = FILES["paper"]["suites"]
#: These need more realisations than the thinned runs have.
NEED_MORE = {"mad-convergence"}


def thinned(suite):
    """Ranges keep their ends, and there are a few random draws and two placements of gaps."""
    grid = {
        key: values | {"n": min(values["n"], 2)}
        if isinstance(values, dict) and "n" in values
        else values
        for key, values in suite.get("grid", {}).items()
    }
    if isinstance(grid.get("placement"), list):
        grid["placement"] = grid["placement"][:2]
    draw = {"draw": suite["draw"] | {"n": min(suite["draw"]["n"], 8)}} if "draw" in suite else {}
    return suite | draw | {"grid": grid, "realisations": 3}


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


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_runs_at_a_reduced_size(ran, name):
    run = ran(thinned(FILES[name]))
    summary = run.analysis.summary()
    assert summary["statuses"].keys() <= {"ok", "skipped", "peak_at_edge", "fit_failed"}
    assert summary["statuses"]["ok"] > 0
    assert {claim.verdict for claim in run.analysis.claims} <= {"inconclusive"}
    assert drawn(run) >= set(run.suite["figures"]) - NEED_MORE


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


@pytest.mark.parametrize("name", PAPER)
def test_the_stored_report_is_of_todays_suite_at_full_size(name):
    folder = Path(__file__).parents[1] / "reports" / "paper" / name
    assert load_suite(folder / "repeat.toml").resolved() == load_suite(name).resolved()
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    claims = summary["checks"] + summary["power_laws"]
    assert len(claims) == len(list(Claims.model_validate(FILES[name]).each_claim()))
    assert all(claim["cells"] > 0 for claim in claims)
    assert summary["ok"]
    assert not summary["partial"]
