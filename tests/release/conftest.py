import runpy
import shlex
import sys

import pytest

from tests.release.workers import own_thread


@pytest.fixture(scope="module")
def client():
    with own_thread() as client:
        yield client


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Types a line after `pulserr`, in a folder of its own, and gives what that prints."""
    monkeypatch.chdir(tmp_path)

    def typed(line, *paths, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["pulserr", *shlex.split(line), *map(str, paths)])
        try:
            runpy.run_module("pulserr_validate", run_name="__main__")
            code = 0
        except SystemExit as end:
            code = end.code or 0
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status > 1 else printed.out

    return typed


@pytest.fixture
def queue(tmp_path):
    path = tmp_path / "queue.toml"
    path.write_text('system = "slurm"\ncores = 2\nmemory = "4GB"\nwalltime = "01:00:00"\n'
                    'queue = "short"\n')  # fmt: skip
    return path
