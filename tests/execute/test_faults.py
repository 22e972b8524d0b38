"""Real processes, really killed."""

import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import pulserr_validate as pv
from benchmarks import faults
from benchmarks.faults import wait_until
from pulserr_validate.execute.clusters.local import Local
from pulserr_validate.execute.runner import BatchesFailed, execute
from tests.execute.programs import finished, listening_hosts, started
from tests.execute.toys import assert_whole, toy_run_plan

pytestmark = pytest.mark.slow

ENDLESS = ("run", "small.toml", "--out", "run", "--workers", 1, "--realisations", 10**5)


def stored(folder):
    return (folder / "cube.zarr").exists() and pv.status(folder).done


def test_a_few_rounds_of_the_fault_script(tmp_path):
    with Local(1) as cluster:
        trial = faults.Trial(tmp_path, cluster)
        for number in range(3):
            outcome = trial.round(number, at_writes=True)
            assert outcome.passed, outcome


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_stopped_client_keeps_its_work_and_leaves_no_process_or_lock(tmp_path, sent, status):
    out = tmp_path / "run"
    with started(tmp_path, *ENDLESS, preexec_fn=faults.hear_ctrl_c) as process:
        before = wait_until(lambda: stored(out) or process.poll(), step=0.5)
        assert pv.status(out).running
        assert listening_hosts(process.pid) == {"127.0.0.1"}
        workers = psutil.Process(process.pid).children()
        assert [worker.environ()["OPENBLAS_NUM_THREADS"] for worker in workers] == ["1"]
        if sent == signal.SIGINT:
            assert pv.report(out).partial
        process.send_signal(sent)
        result = finished(process)
    assert result.returncode == status
    assert "Traceback" not in result.stderr
    wait_until(lambda: not workers[0].is_running() or workers[0].status() == "zombie", 20)
    state = pv.status(out)
    assert (state.running, state.complete, state.damaged) == (False, False, 0)
    assert state.done >= before


def test_a_killed_worker_is_replaced(tmp_path):
    with Local(1) as cluster, ThreadPoolExecutor() as background:
        run = background.submit(
            execute, toy_run_plan(pause=0.008, seconds=0.008), tmp_path, cluster
        )
        wait_until(lambda: stored(tmp_path) or run.done())
        assert not run.done()
        (pid,) = cluster.client.run(lambda: psutil.Process().pid).values()
        psutil.Process(pid).kill()
        run.result()
    assert_whole(tmp_path, 100)


def test_a_cell_that_crashes_its_workers_is_recorded_while_the_rest_finishes(tmp_path):
    (tmp_path / "trouble").write_text("crash")
    run_plan = toy_run_plan(10, special={1: {"trouble": tmp_path / "trouble"}})
    with Local(1) as cluster, pytest.raises(BatchesFailed, match="workers that ran it died"):
        execute(run_plan, tmp_path / "run", cluster)
    assert_whole(tmp_path / "run", 10, [0, 2, 3, 4, 5])
    assert pv.status(tmp_path / "run").failed == 10


def test_a_write_that_the_system_cuts_short_stops_the_run_and_spoils_nothing(tmp_path):
    def limit_files(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with Local(1) as cluster:
        execute(toy_run_plan(), tmp_path, cluster)
        cluster.client.run(limit_files, 100)
        with pytest.raises(pv.RunError, match=r"could not write.*the same command resumes"):
            execute(toy_run_plan(200), tmp_path, cluster)
        assert (pv.status(tmp_path).done, pv.status(tmp_path).damaged) == (600, 0)
        cluster.client.run(limit_files, resource.RLIM_INFINITY)
        execute(toy_run_plan(200), tmp_path, cluster)
    assert_whole(tmp_path, 200)
