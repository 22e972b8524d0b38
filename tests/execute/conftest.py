import logging
from logging.handlers import BufferingHandler

import pytest

from benchmarks.faults import digests
from pulserr_validate.execute.clusters.joined import Lent
from pulserr_validate.store import layout
from tests.execute.programs import pulserr
from tests.release.workers import own_thread


@pytest.fixture(scope="module")
def client():
    with own_thread(threads=2) as client:
        yield client


@pytest.fixture
def cluster(client):
    return Lent(client)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def dask_log():
    """The records that Dask logs. Unlike `caplog`, it is no stream, which Dask would silence."""
    log, handler = logging.getLogger("distributed"), BufferingHandler(capacity=10**6)
    log.addHandler(handler)
    yield handler.buffer
    log.removeHandler(handler)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def case_sensitive(tmp_path):
    if tmp_path.with_name(tmp_path.name.swapcase()).exists():
        pytest.skip("this disk cannot hold a cube with both A and a")


@pytest.fixture
def small_blocks(monkeypatch):
    """A toy's cube then has many blocks."""
    monkeypatch.setattr(layout, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(layout, "SHORTEST_CHUNK", 64)


@pytest.fixture(scope="session")
def one_worker(tmp_path_factory):
    """The files of the small suite's cube, made by one local worker."""
    folder = tmp_path_factory.mktemp("one-worker")
    result = pulserr(folder, "run", "small.toml", "--workers", 1)
    assert result.returncode == 0, result.stderr
    return digests(folder / "runs" / "small")
