"""A separate scheduler, MPI, and the checks on workers."""

import os
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest
from distributed import Client

import pulserr_validate as pv
from benchmarks.faults import digests, separate_cluster, wait_until
from pulserr_validate.execute.clusters import joined
from pulserr_validate.execute.clusters.joined import Joined
from pulserr_validate.execute.runner import execute
from tests.execute.programs import need, pulserr, unavailable
from tests.execute.toys import assert_whole, toy_run_plan

WITH_TOYS = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
MPIRUN = [
    *["mpirun", "--allow-run-as-root", "--oversubscribe", "--host", "127.0.0.1"],
    *["--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "btl_tcp_if_include", "lo"],
    *["--mca", "oob_tcp_if_include", "lo", "--mca", "mpi_yield_when_idle", "1"],
]


@pytest.fixture(scope="module")
def separate(tmp_path_factory):
    with (
        separate_cluster(tmp_path_factory.mktemp("dask"), 1, WITH_TOYS) as (file, _),
        Client(scheduler_file=file, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        yield client


@pytest.mark.slow
def test_a_joined_cluster_gives_the_same_bytes_and_is_left_running(tmp_path, separate, one_worker):
    result = pulserr(tmp_path, "run", "small.toml", "--scheduler", separate.scheduler_file)
    assert result.returncode == 0, result.stderr
    assert digests(tmp_path / "runs" / "small") == one_worker
    assert separate.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_worker_of_another_version_is_named_before_any_work(tmp_path, separate):
    def set_version(version):
        import pulserr_validate

        pulserr_validate.__version__ = version

    separate.run(set_version, "0.0.1")
    try:
        with (
            Joined(separate.scheduler.address) as cluster,
            pytest.raises(pv.RunError, match=r"worker at tcp://127.*has pulserr-validate 0\.0\.1"),
        ):
            execute(toy_run_plan(), tmp_path, cluster)
    finally:
        separate.run(set_version, pv.__version__)
    assert pv.status(tmp_path).done == 0


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs Linux")
def test_a_worker_that_does_not_share_the_folder_is_named(tmp_path, separate, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # As a node's own disk does, this path leads somewhere else in each process.
    with (
        Joined(separate.scheduler.address) as cluster,
        pytest.raises(pv.RunError, match=r"cannot see .*a file system that all nodes share"),
    ):
        execute(toy_run_plan(), Path("/proc/self/cwd/unshared"), cluster)


def test_a_worker_that_cannot_write_is_named(tmp_path, cluster, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    with pytest.raises(pv.RunError, match=r"cannot write to .*Permission denied"):
        execute(toy_run_plan(), tmp_path, cluster)


@pytest.mark.slow
def test_a_scheduler_without_workers_and_then_a_dead_one_are_said_plainly(tmp_path, monkeypatch):
    monkeypatch.setattr(Joined, "patience", 1)
    monkeypatch.setattr(joined, "CONNECT_SECONDS", 2)
    with (
        separate_cluster(tmp_path, 0) as (file, _),
        Joined(file) as cluster,
        pytest.raises(pv.RunError, match=r"no worker has arrived in \d+ s.*dask worker"),
    ):
        execute(toy_run_plan(), tmp_path / "run", cluster)
    with Joined(file) as cluster, pytest.raises(pv.RunError, match="cannot reach a Dask scheduler"):
        execute(toy_run_plan(), tmp_path / "run", cluster)


@pytest.mark.slow
def test_a_killed_scheduler_stops_the_run_which_then_resumes(tmp_path, cluster):
    out = tmp_path / "run"
    with (
        separate_cluster(tmp_path, 1, WITH_TOYS) as (file, processes),
        Joined(file) as doomed,
        ThreadPoolExecutor() as background,
    ):
        run = background.submit(execute, toy_run_plan(pause=0.05, seconds=0.05), out, doomed)
        wait_until(lambda: run.done() or ((out / "cube.zarr").exists() and pv.status(out).done))
        processes[0].kill()
        with pytest.raises(pv.RunError, match="connection to the Dask scheduler was lost"):
            run.result()
    assert 0 < pv.status(out).done < 600
    execute(toy_run_plan(), out, cluster)
    assert_whole(out, 100)


@pytest.fixture
def mpirun():
    need("mpirun")
    if not find_spec("dask_mpi"):
        unavailable("dask-mpi is not installed")
    return lambda ranks: [*MPIRUN, "-n", str(ranks)]


@pytest.mark.slow
def test_mpi_gives_the_same_bytes_as_one_worker(tmp_path, mpirun, one_worker):
    options = "--mpi", "--interface", "lo"
    result = pulserr(tmp_path, "run", "small.toml", *options, before=mpirun(4))
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Report:") == 1
    assert digests(tmp_path / "runs" / "small") == one_worker


@pytest.mark.slow
def test_a_bad_suite_under_mpi_is_said_once_and_ends_every_rank(tmp_path, mpirun):
    result = pulserr(tmp_path, "run", "absent.toml", "--mpi", "--interface", "lo", before=mpirun(3))
    assert result.returncode == 2
    assert result.stderr.count("absent.toml") == 1


@pytest.mark.slow
def test_too_few_ranks_are_refused(tmp_path, mpirun):
    result = pulserr(tmp_path, "run", "small.toml", "--mpi", "--interface", "lo", before=mpirun(1))
    assert result.returncode == 2
    assert "needs 3 ranks or more" in result.stderr
