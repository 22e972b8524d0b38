"""A good run ends quietly."""

import logging

import pytest

from pulserr_validate.execute.clusters.local import Local
from pulserr_validate.execute.runner import execute
from tests.execute.toys import toy_run_plan

pytestmark = pytest.mark.slow


def test_a_good_run_logs_nothing_and_leaves_the_logs_level_as_it_was(out, dask_log, capfd):
    level = logging.getLogger("distributed").level
    with Local(1) as cluster:
        execute(toy_run_plan(), out, cluster, progress=False)
    assert dask_log == []
    assert capfd.readouterr() == ("", "")
    assert logging.getLogger("distributed").level == level


def test_the_workers_have_hung_up_before_any_is_killed(out, dask_log, caplog):
    caplog.set_level(logging.DEBUG, "distributed")
    with Local(1) as cluster:
        execute(toy_run_plan(), out, cluster, progress=False)
        scheduler, (process,) = cluster.client.cluster.scheduler, cluster._processes
        end, at_kill = process.communicate, []
        process.communicate = lambda **options: (
            at_kill.append((scheduler.status.name, *scheduler.workers)),
            end(**options),
        )
    assert at_kill == [("closed",)]
    assert process.returncode is not None
    assert any("Closing scheduler" in one.getMessage() for one in dask_log)
    assert not [one for one in dask_log if one.exc_info and one.levelno >= logging.INFO]
