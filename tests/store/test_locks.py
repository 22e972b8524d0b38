"""One run to a folder, on file systems whose `flock` is missing or holds on one node alone."""

import errno
import fcntl
import os
import subprocess
import sys
import time

import pytest

import pulserr_validate as pv
from pulserr_validate.store import folder as folders
from pulserr_validate.store.folder import LEASE, check_usable, is_running, locked

KILLED = """
import os, pathlib, socket, sys
socket.gethostname = lambda: sys.argv[2]
from pulserr_validate.store import folder
folder.LEASE_SECONDS = float(sys.argv[3])
with folder.locked(pathlib.Path(sys.argv[1])):
    os._exit(0)
"""


@pytest.fixture(params=["ENOSYS", "ENOLCK", "one node alone"])
def poor_flock(request, monkeypatch):
    def flock(*_):
        if code := getattr(errno, request.param, None):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(folders, "LEASE_SECONDS", 1.5)


def killed_in(folder, host):
    subprocess.run([sys.executable, "-c", KILLED, folder, host, str(folders.LEASE_SECONDS)])
    assert (folder / LEASE).exists()


@pytest.mark.slow
def test_a_run_killed_on_another_node_is_taken_over(tmp_path, poor_flock):
    killed_in(tmp_path, "another-node")
    check_usable(tmp_path)
    with locked(tmp_path):
        assert f"process {os.getpid()} " in (tmp_path / folders.OWNER).read_text()
    assert {path.name for path in tmp_path.iterdir()} <= {folders.LOCK}


@pytest.mark.slow
def test_a_run_that_lives_on_another_node_is_left_alone(tmp_path, poor_flock, monkeypatch):
    with locked(tmp_path):
        monkeypatch.setattr("socket.gethostname", lambda: "another-node")
        with pytest.raises(pv.InputError, match="another run is writing"), locked(tmp_path):
            pass
        assert is_running(tmp_path)


def test_a_dead_run_of_another_node_stops_counting_as_running(tmp_path):
    killed_in(tmp_path, "another-node")
    os.utime(tmp_path / LEASE)
    assert is_running(tmp_path)
    os.utime(tmp_path / LEASE, (time.time() - folders.LEASE_SECONDS,) * 2)
    assert not is_running(tmp_path)


def test_the_marker_that_filelock_left_in_place_of_a_lock_is_no_obstacle(tmp_path, poor_flock):
    (tmp_path / folders.LOCK).write_text("4242\nanother-node\n")
    (tmp_path / folders.OWNER).write_text("process 4242 on another-node")
    assert not is_running(tmp_path)
    with locked(tmp_path):
        assert "4242" not in (tmp_path / folders.OWNER).read_text().split()
