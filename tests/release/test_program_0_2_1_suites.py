"""A program written against 0.2.1, part 1: what it added to suites, searches and `testing`.

Later releases may add names, keys and variables. Nothing here may be changed to suit one.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import pulserr_validate as pulserr
from pulserr_validate import testing

EVERY_KEY = Path(__file__).parent / "every-key-0.2.1.toml"
MINE = """
import numpy as np

def fit(events, search, *, widen=1.0):
    assert events.weights is None and search.fdot_range is None
    trials = np.linspace(search.low, search.high, 21)
    sums = abs(np.exp(2j * np.pi * np.outer(trials, events.times)).sum(axis=1))
    best, height = trials[sums.argmax()], 2 * sums.max() ** 2 / events.times.size
    sigma = widen * np.sqrt(3 / height) / (np.pi * np.ptp(events.gti))
    return {"frequency": best, "sigma": sigma, "low": best - sigma, "high": best + 2 * sigma,
            "reliable": bool(np.ptp(events.gti) > 100)}

def thin(events, source, rng, *, kept=1.0):
    assert (source.a, source.b, source.f0) == (40, 16, 2.3) and (source.gti == events.gti).all()
    return events.times[rng.random(events.times.size) < kept]
"""
SINE = {"a": 40, "b": 16, "f0": 2.3, "T": 100}
#: Each key of an effect that 0.2.1 has and 0.1 lacks.
EFFECTS = {
    "pulse_on_fraction": 0.5, "envelope": "regular", "envelope_episodes": 3, "harmonic_slip": 0.1,
    "harmonic_fade": 0.2, "fddot": 1e-8, "timing_noise_rms": 0.01, "timing_noise_slope": 3,
    "binary_asini": 0.01, "binary_period": 500, "pulse_jitter": 0.01, "qpo_rms": 0.05,
    "qpo_frequency": 0.5, "qpo_q": 5, "flare_count": 1, "flare_peak": 2, "flare_decay": 5,
    "background_peak": 5, "background_period": 50, "dead_time": 0.001, "paralysable": True,
    "detectors": 2,
}  # fmt: skip
BUNDLED = """atlas-binaries atlas-envelopes atlas-pulsed-fraction atlas-qpos atlas-steady
    atlas-switching atlas-timing-noise atlas-unseen atlas-variability atlas-weak-fundamental
    atlas-weights atlas-weights-noise"""
METRICS = """detection_rate reliable_rate gross_error_rate reliable_detection_rate doubled_rate
    coverage_pulsed_fraction coverage_2sigma_pulsed_fraction limit_miss_rate time_resolution_rate
    fit_failed_rate flagged_by_method_rate harmonic_rate window_leakage_rate incoherent_rate
    changing_amplitude_rate"""
slow = pytest.mark.slow


def check(metric, **keys):
    return {"name": metric, "metric": metric, **keys}


@pytest.fixture(scope="module")
def result(tmp_path_factory, client):
    home = tmp_path_factory.mktemp("program")
    (home / "mine.py").write_text(MINE)
    suite = shutil.copy(EVERY_KEY, home)
    return pulserr.run(suite, out=home / "run", client=client, progress=False)


@slow
def test_a_cube_of_stages(result):
    cube = xr.open_zarr(result.folder / "cube.zarr").load()
    assert (cube.attrs["format_version"], cube.attrs["max_realisations"]) == (2, 256)
    assert cube.attrs["settled"] and "mine.py:fit" in json.loads(cube.attrs["files"])
    assert cube.frequency.dims == ("T", "method", "realisation")
    assert cube.realisations_used.values.tolist() == [256, 128]
    assert len(set(cube.cell_hash.values)) == 2
    codes = dict(zip(cube.status.flag_meanings.split(), cube.status.flag_values, strict=True))
    assert (cube.status.sel(T=200)[:, 128:] == codes["not_needed"]).all()
    xr.testing.assert_equal(result.cube.frequency, cube.frequency)
    assert "failed_effect" in cube


@slow
def test_own_code_and_own_metrics(result):
    mine = result.cube.sel(estimator="mine.py:fit", T=50).load()
    aw = result.cube.sel(estimator="aw", T=50).load()
    assert float(aw.a_fit.mean()) == approx(40 * 0.5, rel=0.02)
    assert float((mine.frequency_sigma / aw.frequency_sigma).median()) == approx(2, rel=0.1)
    np.testing.assert_allclose(mine.frequency_high - mine.frequency_low, 3 * mine.frequency_sigma)
    assert result.metrics["coverage"].dims == ("T", "method")
    metrics = result.metrics.sel({"method": "mine.py:fit"})
    assert metrics["flagged_by_method_rate"].values.tolist() == [1, 0]
    assert metrics["outliers"].values.tolist() == [0, 0]
    pull = abs(aw.frequency - 2.3) / aw.frequency_sigma
    typical = result.metrics.sel({"method": "aw", "T": 50})
    assert float(typical["typical_pull"]) == approx(float(pull.median()), rel=0.02)
    assert 0 < typical["typical_pull_error"] < 0.2


@slow
def test_the_summary_and_the_boundary(result):
    summary = json.loads((result.folder / "summary.json").read_bytes())
    assert summary == result.summary and summary["ok"] and not summary["decided"]
    assert summary["broken_methods"] == [] and not summary.get("effect_failures")
    decided, undecided = summary["checks"]
    assert (decided["verdict"], decided["basis"]) == ("holds", "every cell")
    assert decided["worst"]["T"] == 200 and decided["lacks_results"] is False
    assert undecided["verdict"] == "inconclusive" and "realisations_needed" in undecided
    (line,) = summary["boundaries"]
    assert (line["name"], line["outcome"]) == ("the span that gives 0.2 mHz", "found")
    # The AW law, for the half of the photons that the effect keeps.
    span = (np.sqrt(3 * 2 * 20) / (8 * np.pi * 2e-4)) ** (2 / 3)
    assert line["low"] <= line["value"] <= line["high"] and line["at"] == {}
    assert line["value"] == approx(span, rel=0.1)
    assert json.loads((result.folder / "boundaries.json").read_bytes())


@slow
def test_the_status_as_json(result, command):
    state = pulserr.status(result.folder)
    assert state.complete and not state.boundaries_pending and state.done == 256 + 128
    printed = json.loads(command("status --json", result.folder))
    assert printed == json.loads(json.dumps(state.to_dict()))
    names = "running total done failed damaged complete boundaries_pending no_result"
    assert all(printed[name] == getattr(state, name) for name in names.split())


@slow
def test_the_method_measure_and_a_suite_as_tests(tmp_path, client, command):
    Path("whole.toml").write_text("""
        realisations = 3
        methods = ["measure"]
        grid = { a = 40, b = [0, 16], f0 = 2.3, T = 100, wide_search = true }
        [[check]]
        name = "detected"
        metric = "detection_rate"
        where = "b > 0"
        at_least = 0.99
    """)
    line = f"run whole.toml --out whole --scheduler {client.scheduler.address} --overwrite"
    summary = json.loads(command(f"{line} --strict --json", status=1))
    assert summary.items() >= json.loads(Path("whole/summary.json").read_bytes()).items()
    assert summary["folder"] == "whole" and Path(summary["page"]).exists()
    assert summary["ok"] and not summary["decided"]
    cube = xr.open_zarr("whole/cube.zarr").sel(estimator="measure").load()
    noise, pulsed = cube.sel(b=0), cube.sel(b=16)
    assert noise.frequency.isnull().all() and (noise.pulsed_fraction_limit < 0.15).all()
    assert float(pulsed.pulsed_fraction_law) == approx(0.4 / 2**0.5)
    miss = abs(pulsed.pulsed_fraction_fit - pulsed.pulsed_fraction_law)
    assert (miss < 5 * pulsed.pulsed_fraction_sigma).all()
    header = Path("whole/tables/cells.csv").read_text("utf-8").splitlines()[0]
    assert set(METRICS.split()) <= set(header.split(","))

    test = testing.suite_tests(tmp_path / "whole.toml", realisations="auto", client=client)
    (mark,) = test.pytestmark
    assert mark.name == "parametrize" and len(mark.args[1]) == 1


@slow
def test_falsify(client, command, queue):
    suite = {
        "name": "search",
        "methods": ["peak_fwhm"],
        "draw": {"n": 4, **SINE, "b": {"lin": [12, 20]}},
        "check": [check("coverage", target=0.683, tolerance=0.05)],
    }
    found = pulserr.falsify(suite, budget=3000, out="out", seed=2, client=client, progress=False)
    (claim,) = found.summary["checks"]
    assert claim["verdict"] == "fails" and not found.ok and found.page.exists()
    assert 12 <= claim["counterexample"]["b"] <= 20 and set(claim["keys_needed"]) <= set(SINE)
    assert pulserr.run(found.folder / "counterexample.toml", dry_run=True).cells == 1

    workers = "--workers 1 --mpi --interface lo --scheduler scheduler.json --cluster"
    line = f"falsify quick --budget 3000 --out there --seed 2 {workers}"
    assert "exclude each other" in command(line, queue, status=2)
    assert "exclude each other" in command(f"report out {workers}", queue, status=2)
    options = {"workers": 1, "cluster": queue, "mpi": True, "interface": "lo", "scheduler": "x"}
    for function, subject in [(pulserr.falsify, suite), (pulserr.report, "out")]:
        with pytest.raises(pulserr.InputError, match="exclude each other"):
            function(subject, **options)


@slow
def test_the_new_keys_and_a_forecast_as_json(command):
    def same(events, source, rng):
        return events.times

    cases = [
        {"profile": "two_peaks", **EFFECTS},
        {"pulse_on_fraction": 0.3, "envelope": "gauss", "envelope_peak": 0.5},
        {"weighted_background": 2, "weighted_radius": 2},
    ]
    suite = {"methods": ["auto"], "grid": SINE, "case": cases}
    plan = pulserr.run(suite, realisations=2, overwrite=True, strict=True, dry_run=True)
    assert plan.to_dict().items() >= {"cells": 3, "realisations": 6}.items()
    assert pulserr.run({"grid": SINE}, effects=[same], dry_run=True).engines == {"photons": 1}
    Path("one.toml").write_text("grid = { a = 40, b = 16, f0 = 2.3, T = 100 }")
    printed = json.loads(command("run one.toml --dry-run --json"))
    assert {"folder", "cells", "realisations", "engines", "core_seconds", "bytes"} <= set(printed)
    assert all(pulserr.list()[name] for name in BUNDLED.split())


@slow
def test_own_names_that_a_later_release_may_take(client, tmp_path):
    def late(events, source, rng, *, burst_count=0, glitch_at=0.0, bin_time=0.0):
        assert (burst_count, glitch_at, bin_time) == (500, 30, 2)
        return events.times

    def binned(events, search, *, bin_time):
        return 2.3, bin_time

    suite = {
        "realisations": 2,
        "methods": ["aw", binned],
        "grid": SINE | {"burst_count": 500, "glitch_at": 30, "bin_time": [2]},
        "metric": [{"name": name, "mean": "a_fit"} for name in ("seconds", "coverage_phase")],
    }
    found = pulserr.run(suite, effects=[late], out=tmp_path / "run", client=client, progress=False)
    for name in ("seconds", "coverage_phase"):
        assert found.metrics[name].values[0, 0] == approx(40, rel=0.06)
    assert found.cube.frequency_sigma.values[0, 1].tolist() == [2, 2]
