"""Suites on a real, threaded Dask worker in a process of its own."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from hypothesis import Phase, given, settings

from pulserr_validate.errors import InputError
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.execute.from_suite import plan_run
from pulserr_validate.execute.runner import execute
from pulserr_validate.recover.estimate import Status
from pulserr_validate.store import resume
from pulserr_validate.suite.loading import load_suite
from pulserr_validate.testing import suites


@pytest.fixture(scope="module")
def cube_of(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:

        def cube_of(suite, folder=None):
            folder = folder or tmp_path_factory.mktemp("run") / "out"
            with choose_cluster(client=client) as chosen:
                chosen.prepare(folder)
                execute(plan_run(suite), folder, chosen, progress=False)
            return xr.open_zarr(folder / "cube.zarr").load()

        yield cube_of


@pytest.mark.slow
@settings(max_examples=10, phases=[Phase.generate])
@given(suites())
def test_a_suite_comes_back_from_its_cube(cube_of, written):
    suite = load_suite(written)
    cube = cube_of(suite)
    again = load_suite(json.loads(cube.attrs["suite"]))
    assert (again.identity(), again.grid.cells) == (suite.identity(), suite.grid.cells)
    assert cube["frequency"].dims == (*suite.grid.dims, "method", "realisation")
    for name, coordinate in suite.grid.coords.items():
        assert cube[name].values.tolist() == coordinate.values.tolist()
        assert cube[name].attrs.items() >= coordinate.attrs.items()
    skipped = (cube["status"] == Status.SKIPPED).all(["method", "realisation"])
    assert skipped.values.ravel().tolist() == [cell is None for cell in suite.grid.cells]


@pytest.mark.slow
def test_users_code_runs_where_its_file_is_gone_and_an_edit_stops_a_resume(cube_of, tmp_path):
    home, out = tmp_path / "home", tmp_path / "out"
    code = """import time
def method(events, search):
    if search.harmonics == 2: raise RuntimeError
    if search.harmonics == 3: time.sleep(1e4)
    return search.low, 0.5
"""

    def load(code):
        home.mkdir(exist_ok=True)
        (home / "mine.py").write_text(code)
        grid = {"a": 20, "b": 10, "f0": 5, "T": 100, "harmonics": [1, 2, 3]}
        suite = {"timeout": 1, "realisations": 50, "grid": grid}
        return load_suite(suite, methods=["aw", f"{home}/mine.py:method"])

    suite = load(code)
    shutil.rmtree(home)
    ours, theirs = cube_of(suite, out)["status"].transpose("method", ...).values
    assert set(ours.ravel()) == {Status.OK}
    expected = [[Status.OK], [Status.METHOD_RAISED], [Status.TIMED_OUT]]
    assert [np.unique(cell).tolist() for cell in theirs] == expected
    resume.check({out: plan_run(load(code))})
    with pytest.raises(InputError, match=r"results of .*mine\.py:method: .*mine\.py has changed"):
        resume.check({out: plan_run(load(code.replace("0.5", "0.6")))})
