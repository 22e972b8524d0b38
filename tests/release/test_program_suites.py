"""A program written against 0.1, part 1: suites, their cubes and their reports.

Later releases may add names, keys and variables. Nothing here may be changed to suit one.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import pulserr_validate as pulserr

EVERY_KEY = Path(__file__).parent / "every-key.toml"
SINE = {"a": 40, "b": 16, "f0": 2.3, "T": 100}
#: The peak height and the AW law of that sine.
HEIGHT = 16**2 * 100 / (2 * 40)
SIGMA = np.sqrt(3 / HEIGHT) / (np.pi * 100)
BUNDLED = """quick engines paper paper-checks paper-fitting paper-gaps paper-power-law paper-rivals
    paper-robustness paper-shapes paper-statistic atlas atlas-cycles atlas-effects atlas-faint
    atlas-gaps atlas-harmonics atlas-laws atlas-rule atlas-shapes atlas-spin-down atlas-trial
    atlas-trial-detector atlas-trial-red-noise"""
METRICS = """bias bias_ratio mad scatter sd rms bar error_ratio error_ratio_fit scatter_ratio
    scatter_ratio_exact scatter_ratio_cramer_rao scatter_ratio_leakage rms_ratio rms_ratio_exact
    rms_ratio_cramer_rao rms_ratio_leakage bar_ratio coverage coverage_2sigma coverage_unwarned
    coverage_2sigma_unwarned failure_rate warning_rate disowned_rate weak_signal_rate aliases_rate
    few_cycles_rate excess_noise_rate spin_down_rate peak_at_edge_rate few_photons_rate skewness
    excess_kurtosis tail_ratio peak_height_ratio peak_width_ratio harmonics_used mad_a mad_b
    mad_phase mad_mid_phase mad_fdot scatter_ratio_a scatter_ratio_b scatter_ratio_phase
    scatter_ratio_mid_phase scatter_ratio_fdot coverage_fdot coverage_2sigma_fdot"""
STATUSES = """ok pending skipped peak_at_edge fit_failed too_few_photons method_raised
    invalid_result timed_out batch_failed"""
WARNINGS = "weak_signal aliases few_cycles excess_noise spin_down peak_at_edge few_photons"
slow = pytest.mark.slow


def opened(folder):
    return xr.open_zarr(Path(folder) / "cube.zarr").load()


@pytest.fixture(scope="module")
def result(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("program") / "run"
    return pulserr.run(EVERY_KEY, out=out, client=client, progress=False)


@pytest.fixture(scope="module")
def cube(result):
    return opened(result.folder)


@pytest.fixture(scope="module")
def sine(cube):
    return cube.sel({"case": "sine", "T": 100, "method": "aw"})


@slow
def test_the_predictions(sine):
    expected = {
        "sigma_aw_law": SIGMA, "sigma_exact_law": SIGMA, "peak_height_law": HEIGHT, "cycles": 230,
        "photons": 4000, "mean_rate": 40, "b1": 16, "exposure": 100, "epoch": 50,
        "sigma_a_law": 0.4**0.5, "sigma_b_law": 0.8**0.5, "sigma_fdot_law": 60**0.5 * SIGMA / 100,
        "sigma_mid_phase_law": HEIGHT**-0.5 / (2 * np.pi), "sigma_phase_law": HEIGHT**-0.5 / np.pi,
        "sigma_cramer_rao": 0.979 * SIGMA, "signal_strength": 16 * (100 / 40) ** 0.5,
        "harmonics": 1, **SINE,
    }  # fmt: skip
    assert {name: float(sine[name]) for name in expected} == approx(expected, rel=0.05)
    assert 0 <= abs(sine.leakage_shift) < SIGMA
    assert (sine.engine_used.item(), sine.profile.item()) == ("photons", "sine")


@slow
def test_the_estimates(sine):
    # Each tolerance is at least five errors of a mean of 60.
    assert float(sine.frequency.mean()) == approx(2.3, abs=SIGMA)
    assert float(sine.frequency.std()) == approx(SIGMA, rel=0.5)
    means = {"frequency_sigma": SIGMA, "peak_height": HEIGHT, "peak_width": 1 / (np.pi * 100),
             "a_fit": 40, "b_fit": 16, "harmonics_used": 1}  # fmt: skip
    assert {name: float(sine[name].mean()) for name in means} == approx(means, rel=0.08)
    assert (abs((sine.phase_fit - sine.phase_true + 0.5) % 1 - 0.5) < 0.1).all()
    assert (sine.status == 0).all() and (sine.warnings == 0).all() and (sine.checksum > 0).all()
    assert float(sine.z_curve.isel(term=0, point=1).mean()) == approx(HEIGHT, rel=0.08)
    assert float(sine.z_expected.isel(term=0, point=1)) == approx(HEIGHT + 2, rel=0.01)


@slow
def test_the_keys_of_the_grid_take_effect(cube):
    cells = cube.sel({"T": 100, "method": "sandwich"})
    solved, detector, recipe = (cells.sel(case=name) for name in ("solved", "detector", "recipe"))
    found = [solved[name].item() for name in ("a", "b", "f0", "peak_height_law")]
    assert found == approx([32, 16, 4 * 3200**0.5 / 100, 400])
    assert solved.engine_used.item() == "cells"
    assert float(solved.fdot_fit.mean()) == approx(1e-4, abs=float(solved.fdot_sigma.mean()))
    assert float(solved.fdot_sigma.mean()) == approx(float(solved.sigma_fdot_law), rel=0.1)
    assert (abs(solved.fdot_correlation) < 0.3).all()
    assert (float(detector.exposure), float(recipe.exposure)) == approx((80, 90))
    assert (detector.harmonics_used == 2).all()
    assert float(detector.a_fit.mean()) < 0.8 * float(detector.mean_rate)  # The dead time.
    fitted = cube.sel({"T": 100, "method": "aw", "case": "recipe"})
    assert float(fitted.frequency.mean()) == approx(2.3, abs=SIGMA)
    skipped = cube.sel(T=400, case="noise")
    assert skipped.engine_used.item() == "" and skipped.frequency.isnull().all()


@slow
def test_the_cubes_layout_and_attributes(cube):
    assert cube.frequency.dims == ("case", "T", "method", "realisation")
    assert cube.frequency.shape == (5, 2, 2, 60)
    assert all("units" in variable.attrs for variable in cube.variables.values())
    assert all(variable.attrs["long_name"] for variable in cube.data_vars.values())
    assert (cube.frequency.units, cube.fdot_fit.units, cube.a_fit.units) == (
        "Hz",
        "Hz/s",
        "count/s",
    )
    codes = dict(zip(cube.status.flag_meanings.split(), cube.status.flag_values, strict=True))
    assert codes.items() >= {name: code for code, name in enumerate(STATUSES.split())}.items()
    masks = dict(zip(cube.warnings.flag_meanings.split(), cube.warnings.flag_masks, strict=True))
    assert masks.items() >= {name: 2**bit for bit, name in enumerate(WARNINGS.split())}.items()
    assert cube.attrs["format_version"] >= 1 and cube.attrs["seed"] == 11
    assert json.loads(cube.attrs["suite"])["title"] == "Every key of a suite"
    assert json.loads(cube.attrs["identity"])["seed"] == 11
    assert json.loads(cube.attrs["versions"])["pulserr-validate"] == pulserr.__version__


@slow
def test_the_summary(result, cube):
    summary = json.loads((result.folder / "summary.json").read_bytes())
    assert summary == result.summary and result.ok and not result.partial
    heading = [summary[key] for key in ("suite", "title", "cells", "ok", "partial")]
    assert heading == ["every-key", "Every key of a suite", 6, True, False]
    assert summary["statuses"]["ok"] == int((cube.status == 0).sum())
    assert summary["statuses"]["skipped"] == 4 * 2 * 60
    checks = {check["name"]: check for check in summary["checks"]}
    limit = checks.pop("known limit")
    assert (limit["verdict"], limit["expect"]) == ("fails", "fails")
    assert len(checks) == 7
    assert {check["verdict"] for check in checks.values()} <= {"holds", "inconclusive"}
    for name in ("check", "comparison", "curve"):
        assert checks[name]["verdict"] == "holds"
        assert checks[name]["value"] == approx(1, abs=0.5) and 0 < checks[name]["error"] < 0.2
    (law,) = summary["power_laws"]
    assert (law["name"], law["of"]) == ("power law", "frequency") and law["verdict"] != "fails"
    assert law["exponents"]["T"]["value"] == approx(-1.5, abs=5 * law["exponents"]["T"]["error"])
    assert law["constant"] == approx(0.526, rel=0.5)


@slow
def test_the_reports_files(result, sine):
    assert result.page == result.folder / "report.html"
    assert "Written for the release." in result.page.read_text("utf-8")
    assert list(result.folder.glob("figures/*.pdf"))
    assert pulserr.run(result.folder / "repeat.toml", dry_run=True).realisations == 360
    cells = pd.read_csv(result.folder / "tables" / "cells.csv")
    assert {name + end for name in METRICS.split() for end in ("", "_error")} <= set(cells)
    (row,) = cells.query("case == 'sine' and T == 100 and method == 'aw'").itertuples()
    miss = abs(sine.frequency - 2.3)
    by_hand = [float((miss < sine.frequency_sigma).mean()), float(miss.median())]
    assert [row.coverage, row.mad] == approx(by_hand, rel=1e-4)


@slow
def test_the_status(result, cube, command):
    state = pulserr.status(result.folder)
    assert (state.folder, state.complete, state.running) == (result.folder, True, False)
    assert (state.total, state.done, state.failed, state.damaged) == (360, 360, 0, 0)
    assert not state.failures and not state.members
    lost = sum(sum(reasons.values()) for reasons in state.no_result.values())
    assert lost == int((cube.status > 2).sum())
    assert "360" in command("status", result.folder)


@slow
def test_a_grid_and_a_method_from_python(tmp_path, client):
    def middle(events, search):
        return (search.low + search.high) / 2, search.harmonics * events.times.size / events.gti[
            0, 1
        ]

    result = pulserr.run(
        {"name": "mine", "curves": {"low": 2.3, "high": 2.31, "points": 2, "relative": False,
                                    "moments_only": True}},
        grid=xr.Coordinates(SINE | {"harmonics": [2]}), methods=[middle], realisations=5, seed=4,
        engine="photons", scheduler=client.scheduler.address, out=tmp_path / "run", progress=True,
    )  # fmt: skip
    cube = opened(result.folder)
    assert (cube.method.values.tolist(), cube.attrs["seed"]) == (["middle"], 4)
    assert cube.frequency.values.ravel() == approx([2.3] * 5, abs=0.01)
    assert cube.frequency_sigma.values.ravel() == approx([80] * 5, rel=0.1)
    top = cube.isel(term=0, point=0).sum("batch")
    assert top.z_count.item() == 5 and top.z_sum.item() / 5 == approx(HEIGHT, rel=0.3)
    assert top.z_square_sum.item() / 5 == approx(HEIGHT**2, rel=0.6)
    again = pulserr.report(result.folder, markdown=tmp_path / "md")
    assert again.summary == json.loads((tmp_path / "md" / "summary.json").read_bytes())


@slow
def test_a_collection_with_draws_and_profiles_from_the_command_line(command):
    Path("shapes.py").write_text("def ramp(phase):\n    return phase\n")
    Path("table.csv").write_text("phase,flux,error\n0,1,0\n0.25,3,0\n0.5,1,0\n0.75,1,0\n")
    Path("one.toml").write_text("""
        [grid]
        a = 40
        T = 100
        profile = ["rect", "two_peaks", "shapes.py:ramp", { name = "gauss", width = 0.2 },
            { fourier = [0.5, [0.2, 0.25]], label = "series" },
            { table = "table.csv", column = "flux", normalise = false, label = "raw" }]
        [draw]
        n = 2
        b = { lin = [30, 35] }
        f0 = { log = [2, 3] }
        scan_width = [2, 3]
    """)
    Path("all.toml").write_text('name = "all"\ntitle = "All"\nsuites = ["one.toml"]')
    command("run all.toml --out there --workers 1 --realisations 2 --seed 9 --engine photons")
    cube = opened("there/one")
    assert (cube.sizes["realisation"], cube.sizes["draw"], cube.attrs["seed"]) == (2, 2, 9)
    assert (cube.engine_used == "photons").all()
    assert ((cube.b >= 30) & (cube.b <= 35) & (cube.f0 >= 2) & (cube.f0 <= 3)).all()
    level = ((cube.mean_rate - 40) / cube.b).mean("draw").to_series()
    assert level[["rect", "shapes.py:ramp", "series", "raw"]].tolist() == approx(
        [0.25, 0.5, 0, 1.5], abs=0.01
    )
    command("report there --markdown md")
    summary = json.loads(Path("md/summary.json").read_bytes())
    assert (summary["title"], summary["cells"], summary["not_started"]) == ("All", 12, [])
    assert len(summary["suites"]) == 1 and Path("md/one/README.md").exists()
    assert [member.done for member in pulserr.status("there").members] == [24]


def test_a_forecast(command, queue):
    grid = SINE | {"b": {"lin": [8, 16], "n": 3}}
    plan = pulserr.run({"name": "x", "grid": grid}, engine="cells", dry_run=True, workers=1)
    assert (plan.folder, plan.cells, plan.realisations) == (Path("runs/x"), 3, 1500)
    assert plan.engines == {"cells": 3} and plan.job_script is None
    assert plan.core_seconds > 0 and plan.bytes > 1500 * 2 * 8
    assert "short" in pulserr.run({"grid": SINE}, cluster=queue, dry_run=True).job_script
    assert "#SBATCH" in command("run quick --dry-run --cluster", queue)
    assert not Path("runs").exists()


def test_the_bundled_suites_and_the_version(command):
    titles = pulserr.list()
    assert all(titles[name] for name in BUNDLED.split())
    assert titles["quick"] in command("list")
    assert pulserr.__version__ in command("--version")


def test_bad_input(command):
    assert issubclass(pulserr.InputError, ValueError) and issubclass(pulserr.RunError, RuntimeError)
    with pytest.raises(pulserr.InputError, match="realisatoins"):
        pulserr.run({"realisatoins": 3, "grid": SINE}, dry_run=True)
    with pytest.raises(pulserr.InputError, match="exclude each other"):
        pulserr.run("quick", mpi=True, interface="lo", scheduler="scheduler.json")
    line = "run quick --mpi --interface lo --scheduler scheduler.json"
    assert "exclude each other" in command(line, status=2)
    assert "nowhere" in command("status nowhere", status=2)
