"""Runs that the release stored open whole, and report what they did then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pulserr_validate as pulserr
from tests.release.fingerprints import RELEASE, TOLERANCE

STORED = Path(__file__).parent / "stored"
RUNS = ["suite", "collection", "calibration", "partial", "own", "staged"]
#: The documented keys. The page's words beside them may change.
SUMMARY = ("suite", "title", "cells", "ok", "partial", "statuses")
CLAIMS = {
    "checks": ("name", "verdict", "expect", "value", "error", "folder"),
    "power_laws": ("name", "of", "verdict", "constant", "exponents", "folder"),
}
#: Their Monte Carlo errors were too small among outliers, ties or two modes, and may only grow.
CORRECTED = ["bar", "bar_ratio", "error_ratio_fit", "tail_ratio", "harmonics_used"]
#: The metrics that say nothing of a method, and are now NaN for it.
MEANINGLESS = {"aw": "detection_rate", "mine.py:peak": r"^(mad|scatter_ratio)_(a|b|\w*phase)"}


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"{name}.zip", folder)
    return folder / "run"


def cube_files(run):
    files = (path for path in run.rglob("*") if "cube.zarr" in path.parts and path.is_file())
    return {path: path.read_bytes() for path in files}


def assert_holds(new, old, place="summary"):
    """All that `old` has is in `new`, which may have further keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            if key == "error" and new.get("metric") in CORRECTED:
                assert new[key] >= value * (1 - 1e-6), place
            else:
                assert_holds(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old), place


def documented(summary):
    claims = {
        kind: [{key: claim[key] for key in keys if key in claim} for claim in summary[kind]]
        for kind, keys in CLAIMS.items()
    }
    return {key: summary[key] for key in SUMMARY} | claims


@pytest.mark.parametrize("name", RUNS)
def test_plain_xarray_gives_the_stored_values(name, tmp_path):
    run = unpacked(name, tmp_path)
    cubes = {path: xr.open_zarr(path, chunks=None) for path in run.rglob("cube.zarr")}
    with np.load(tmp_path / "values.npz") as values:
        assert len(values) == sum(len(cube.variables) for cube in cubes.values()) > 20
        for key, expected in values.items():
            path, variable = key.split(":")
            found = cubes[run / path][variable].values.tolist()
            np.testing.assert_array_equal(found, expected, err_msg=key)


@pytest.mark.parametrize(
    ("name", "total", "members"),
    [("suite", 120, 0), ("collection", 220, 2), ("calibration", 450, 0), ("own", 120, 0)],
)
def test_a_finished_run_is_complete(name, total, members, tmp_path):
    state = pulserr.status(unpacked(name, tmp_path))
    assert state.complete and not state.running
    assert (state.done, state.total, state.damaged, state.failed) == (total, total, 0, 0)
    assert len(state.members) == members


def test_a_run_in_stages_is_complete_with_what_each_cell_needed(tmp_path):
    run = unpacked("staged", tmp_path)
    cube, state = xr.open_zarr(run / "cube.zarr"), pulserr.status(run)
    assert cube.attrs["format_version"] == 2 and (run / "boundaries.json").exists()
    assert cube["realisations_used"].values.tolist() == [256, 128]
    assert state.complete and not (state.running or state.boundaries_pending)
    assert (state.done, state.damaged, state.failed) == (256 + 128, 0, 0)


def test_the_partial_run_is_stopped_and_undamaged(tmp_path):
    run = unpacked("partial", tmp_path)
    state = pulserr.status(run)
    saved = int((xr.open_zarr(run / "cube.zarr")["checksum"] != 0).sum())
    assert 0 < state.done == saved < state.total == 120
    assert not (state.complete or state.running or state.damaged)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_the_report_has_the_releases_verdicts_and_metrics(name, tmp_path):
    run = unpacked(name, tmp_path)
    summaries = {path: json.loads(path.read_bytes()) for path in run.rglob("summary.json")}
    tables = {path: pd.read_csv(path) for path in run.rglob("cells.csv")}
    assert tables and summaries[run / "summary.json"]["checks"]
    for path in [*summaries, *tables]:
        path.unlink()
    before = cube_files(run)

    result = pulserr.report(run)

    assert result.partial == (name == "partial")
    assert result.summary["checks"][0]["name"][:10] in result.page.read_text("utf-8")
    for path, summary in summaries.items():
        assert_holds(json.loads(path.read_bytes()), documented(summary))
        keys = ("name", "outcome", "value", "low", "high")
        lines = [{key: line[key] for key in keys} for line in summary.get("boundaries", ())]
        assert_holds(json.loads(path.read_bytes())["boundaries"], lines)
    for path, table in tables.items():
        new = pd.read_csv(path)[table.columns]
        for column in table.columns.intersection([f"{metric}_error" for metric in CORRECTED]):
            new[column] = np.minimum(new[column], table[column])
        for method, names in MEANINGLESS.items() if name in ("own", "staged") else ():
            for column in table.filter(regex=names):
                table[column] = table[column].mask(table["method"] == method)
        pd.testing.assert_frame_equal(new, table, rtol=1e-5, atol=1e-13)
    assert cube_files(run) == before


@pytest.mark.slow
def test_a_finished_run_is_reused_by_the_command_that_made_it(tmp_path, client):
    run = unpacked("suite", tmp_path)
    summary, before = json.loads((run / "summary.json").read_bytes()), cube_files(run)
    result = pulserr.run(STORED / "suite.toml", out=run, client=client, progress=False)
    assert_holds(result.summary, documented(summary))
    after = cube_files(run)
    assert all(after[path] == data for path, data in before.items() if path.name != "zarr.json")


@pytest.mark.slow
@pytest.mark.skipif(pulserr.__version__ != RELEASE, reason="only its own version resumes a run")
def test_the_same_version_resumes_to_a_fresh_runs_values(tmp_path, client):
    folders = unpacked("partial", tmp_path), tmp_path / "fresh"
    for folder in folders:
        pulserr.run(STORED / "partial.toml", out=folder, client=client, progress=False)
        assert pulserr.status(folder).complete
    resumed, fresh = (xr.open_zarr(f / "cube.zarr").drop_vars("checksum") for f in folders)
    # Another kind of CPU may have stored the first part.
    xr.testing.assert_allclose(resumed, fresh, rtol=1e-5, atol=1e-5)
    for name in ("frequency", "frequency_sigma"):
        assert (abs(resumed[name] - fresh[name]) < TOLERANCE * fresh["frequency_sigma"]).all()


@pytest.mark.parametrize(("name", "more"), [("partial", {}), ("suite", {"realisations": 50})])
def test_another_version_adds_nothing(name, more, tmp_path, client):
    run, maker = unpacked(name, tmp_path), RELEASE
    if pulserr.__version__ == RELEASE:
        maker, path = "0.0.1", run / "cube.zarr" / "zarr.json"
        root = json.loads(path.read_bytes())
        versions = json.loads(root["attributes"]["versions"]) | {"pulserr-validate": maker}
        root["attributes"]["versions"] = json.dumps(versions)
        path.write_text(json.dumps(root))
    before, state = cube_files(run), pulserr.status(run)
    with pytest.raises(pulserr.InputError) as refusal:
        pulserr.run(STORED / f"{name}.toml", out=run, client=client, progress=False, **more)
    for word in (maker, pulserr.__version__, "--out"):
        assert word in str(refusal.value)
    assert cube_files(run) == before
    assert pulserr.status(run).done == state.done
