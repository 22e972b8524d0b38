import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client

import pulserr_validate as pv
from benchmarks.faults import digests, wait_until
from pulserr_validate.execute.clusters import queue
from pulserr_validate.execute.runner import execute
from tests.execute.programs import listening_hosts, pulserr
from tests.execute.slurm import ask, jobs, one_node_slurm
from tests.execute.toys import assert_whole, toy_run_plan

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def slurm():
    with one_node_slurm() as env:
        yield env


def cluster_file(folder, **keys):
    keys = {"system": "slurm", "cores": 1, "memory": "2GB", "walltime": "00:20:00"} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    (folder / "slurm.toml").write_text("\n".join(['interface = "lo"', *lines]))
    return folder / "slurm.toml"


@pytest.fixture
def queued(slurm, tmp_path, monkeypatch):
    """Makes a cluster of this Slurm, in this process, for a run into tmp_path/run."""
    monkeypatch.setenv("SLURM_CONF", slurm["SLURM_CONF"])
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    monkeypatch.setattr(queue, "GONE_SECONDS", 1.0)

    def make(**keys):
        cluster = queue.Queue(cluster_file(tmp_path, **keys), None)
        cluster.prepare(tmp_path / "run")
        (tmp_path / "run").mkdir()
        return cluster

    yield make
    wait_until(lambda: not jobs(slurm), 60)


def test_slurm_gives_the_same_bytes_as_one_worker_and_no_job_is_left(slurm, tmp_path, one_worker):
    file = cluster_file(tmp_path, cores=2)
    result = pulserr(tmp_path, "run", "small.toml", "--cluster", file, "--out", "run", env=slurm)
    assert result.returncode == 0, result.stderr
    assert digests(tmp_path / "run") == one_worker
    assert not list(tmp_path.glob("run/.keys*"))
    wait_until(lambda: not jobs(slurm), 60)


def test_a_cancelled_job_is_replaced_and_only_key_holders_get_in(slurm, queued, tmp_path):
    out = tmp_path / "run"
    with queued() as cluster, ThreadPoolExecutor() as background:
        run = background.submit(execute, toy_run_plan(pause=0.01, seconds=0.01), out, cluster)
        wait_until(lambda: run.done() or ((out / "cube.zarr").exists() and pv.status(out).done))
        (job,) = jobs(slurm)
        nannies = cluster.client.run(os.getppid).values()
        assert listening_hosts(*nannies) == {"127.0.0.1"}
        ask(slurm, "scancel", job)
        address = cluster.client.scheduler.address
        assert address.startswith("tls://127.0.0.1:")
        with pytest.raises(OSError):
            Client(address.replace("tls", "tcp"), timeout=1, set_as_default=False)
        (keys,) = out.glob(".keys*")
        assert [path.stat().st_mode & 0o777 for path in (keys, *keys.iterdir())] == [
            0o700,
            0o600,
            0o600,
        ]
        run.result()
        assert jobs(slurm) == [str(int(job) + 1)]
    assert_whole(out, 100)


def test_a_good_run_logs_nothing(queued, tmp_path, dask_log):
    with queued() as cluster:
        execute(toy_run_plan(), tmp_path / "run", cluster)
    assert dask_log == []


def test_a_run_stops_once_all_its_jobs_are_cancelled_in_the_queue(slurm, queued, monkeypatch):
    monkeypatch.setattr(queue, "ASK_SECONDS", 2.0)
    with queued(jobs=2, directives=["--hold"]) as cluster:
        assert cluster.client.status == "running"
        cluster.tend(100)
        first, second = jobs(slurm)
        ask(slurm, "scancel", first)
        time.sleep(queue.ASK_SECONDS)
        cluster.tend(100)
        ask(slurm, "scancel", second)
        with pytest.raises(pv.RunError, match="every job left the queue"):
            wait_until(lambda: cluster.tend(100), 30)


def test_workers_retire_before_their_walltime_and_a_new_job_finishes(queued, tmp_path):
    out = tmp_path / "run"
    with queued(walltime="00:01:00") as cluster:
        execute(toy_run_plan(pause=0.07, seconds=0.07), out, cluster)
    logs = [log.read_text() for log in out.glob("logs/*.err")]
    assert len(logs) >= 2
    assert any("worker-lifetime-reached" in log for log in logs)
    assert not any("TIME LIMIT" in log for log in logs)
    assert_whole(out, 100)


@pytest.mark.parametrize(("core_seconds", "wanted"), [(10, 1), (150, 3), (10**6, 5)])
def test_an_adaptive_cluster_asks_for_what_the_work_calls_for(
    slurm, queued, tmp_path, core_seconds, wanted
):
    with queued(max_jobs=5, directives=["--hold"]) as cluster:
        assert cluster.client.status == "running"
        cluster.tend(core_seconds)
        assert len(jobs(slurm)) == wanted
        cluster.tend(0)
        wait_until(lambda: len(jobs(slurm)) == 1, 30)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": "absent"}, "the queue refused a job.*[Ii]nvalid partition"),
        ({"python": "/absent/my python"}, "ended before any worker.*my python: No such file"),
        ({"directives": ["--hold"], "wait": "00:00:02"}, "no worker has arrived in"),
    ],
)
def test_workers_that_never_come_are_explained(queued, tmp_path, keys, message):
    with queued(**keys) as cluster, pytest.raises(pv.RunError, match=message):
        execute(toy_run_plan(), tmp_path / "run", cluster)
