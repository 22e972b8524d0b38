"""What a queue says reaches the user. A script stands in for each queue's command."""

import asyncio
import os

import pytest

import pulserr_validate as pv
from pulserr_validate.execute.clusters import job_script
from pulserr_validate.execute.clusters.queue import Queue
from pulserr_validate.execute.clusters.queue_file import read_queue_file
from pulserr_validate.execute.clusters.submission import job_class
from pulserr_validate.execute.runner import execute
from tests.execute.toys import toy_run_plan


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Makes a system's command of some lines of shell, and gives a cluster file for it."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def make(system, lines):
        for name, body in (("submit_command", lines), ("cancel_command", "")):
            command = tmp_path / getattr(job_class(system), name)
            command.write_text(f"#!/bin/sh\n{body}\n")
            command.chmod(0o755)
        (tmp_path / "queue.toml").write_text(
            f'system = "{system}"\ncores = 1\nmemory = "2GB"\nwalltime = "01:00:00"\n'
            'interface = "lo"\ntls = false'
        )
        return tmp_path / "queue.toml"

    return make


@pytest.mark.parametrize(
    ("system", "lines", "message"),
    [
        ("lsf", "echo 'long: No such queue.' >&2; exit 255", "'long: No such queue.'"),
        ("pbs", "echo 'Job rejected by hook'; exit 32", "'Job rejected by hook'"),
        ("sge", "echo 'no project given' >&2", "'no project given'"),
        ("htcondor", r"printf 'acc\350s\nrefused' >&2; exit 1", "'acc.s refused'"),
        ("slurm", "exit 7", "sbatch exited with 7 and said nothing"),
    ],
)
def test_a_refusal_is_given_in_the_queues_words(stand_in, out, system, lines, message):
    with Queue(stand_in(system, lines), None) as cluster:
        cluster.prepare(out)
        with pytest.raises(pv.RunError, match=f"the queue refused a job: {message}"):
            execute(toy_run_plan(), out, cluster)


def test_lsf_is_fed_the_script_and_its_job_is_found_among_other_numbers(stand_in, tmp_path):
    lines = f"cat > {tmp_path}/fed; echo 'Reserving 2000 MB'; echo 'Job <17> is submitted to <q4>.'"
    options = job_script.job_options(read_queue_file(stand_in("lsf", lines)), tmp_path, tmp_path)

    async def submit():
        async with job_class("lsf")("tcp://127.0.0.1:1", name="one", **options) as job:
            return job.job_id

    assert asyncio.run(submit()) == "17"
    assert "#BSUB -W 01:00" in (tmp_path / "fed").read_text()
