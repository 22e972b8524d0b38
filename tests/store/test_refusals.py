"""Runs and cubes that are refused, with the reason."""

import json
import shutil

import pytest

import pulserr_validate as pv
from benchmarks.faults import digests
from pulserr_validate.execute.runner import execute
from pulserr_validate.store import earlier, losses
from pulserr_validate.store.folder import locked
from tests.execute.toys import assert_whole, toy_run_plan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"identity": {"seed": 2}}, "seed is 1 there and 2 here"),
        ({"identity": {"seed": 1, "keep": "a"}}, 'keep is not set there and "a" here'),
        ({"realisations": 99}, "holds 100 realisations, more than the 99"),
    ],
)
def test_another_suite_is_refused_by_name_and_nothing_changes(out, cluster, change, message):
    execute(toy_run_plan(identity={"seed": 1}), out, cluster)
    before = digests(out)
    with pytest.raises(pv.InputError, match=message):
        execute(toy_run_plan(**{"identity": {"seed": 1}} | change), out, cluster)
    assert digests(out) == before


def test_only_what_is_not_yet_stored_needs_room(out, cluster, monkeypatch):
    execute(toy_run_plan(100, skip=[1]), out, cluster)
    ten_more = toy_run_plan(10, skip=[1]).bytes
    nearly_full = shutil.disk_usage(out)._replace(free=ten_more)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(pv.InputError, match="55 realisations need up to"):
        execute(toy_run_plan(111, skip=[1]), out, cluster)
    assert execute(toy_run_plan(110, skip=[1]), out, cluster) == 50


def test_another_release_does_not_add_to_a_cube(out, cluster, monkeypatch):
    execute(toy_run_plan(), out, cluster)
    for module in (earlier, losses):
        monkeypatch.setattr(module, "__version__", "99")
    assert execute(toy_run_plan(), out, cluster) == 0
    with pytest.raises(pv.InputError, match="this is 99"):
        execute(toy_run_plan(200), out, cluster)


def test_a_newer_format_is_refused_by_every_reader(out, cluster):
    execute(toy_run_plan(), out, cluster)
    root = out / "cube.zarr" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 3
    root.write_text(json.dumps(metadata))
    for reader in (pv.status, pv.report, lambda out: execute(toy_run_plan(), out, cluster)):
        with pytest.raises(pv.InputError, match=r"format version 3.*upgrade"):
            reader(out)


def test_a_cube_whose_decoding_would_run_code_is_not_decoded(out, cluster):
    execute(toy_run_plan(), out, cluster)
    root = out / "cube.zarr" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["consolidated_metadata"]["metadata"]["a"] = {
        **{"zarr_format": 2, "shape": [2], "chunks": [2], "dtype": "<f8", "fill_value": 0},
        **{"order": "C", "filters": None, "compressor": {"id": "pickle"}},
    }
    root.write_text(json.dumps(metadata))
    for reader in (pv.status, pv.report):
        with pytest.raises(pv.InputError, match="'a' is not a plain Zarr 3 array"):
            reader(out)


def test_a_second_run_is_refused_while_the_first_lives(out, cluster):
    with locked(out), pytest.raises(pv.InputError, match=r"another run is writing.*process \d+"):
        execute(toy_run_plan(), out, cluster)
    execute(toy_run_plan(), out, cluster)
    assert_whole(out, 100)
