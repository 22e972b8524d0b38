"""A URL is refused wherever a path is written to."""

from pathlib import Path

import pytest

import pulserr_validate as pv
from pulserr_validate._util.paths import local_path

WRITERS = {
    "run": lambda place: pv.run("quick", out=place, dry_run=True),
    "report": lambda place: pv.report("absent", markdown=place),
    "calibrate": lambda place: pv.calibrate("absent.evt", frequency=5, out=place),
    "measure": lambda place: pv.measure("absent.evt", frequency=5, plot=place),
    "simulate": lambda place: pv.simulate(place, a=20, b=5, f0=2, T=10),
}


@pytest.mark.parametrize("command", WRITERS)
def test_no_command_writes_to_a_url(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The command line hands over a Path.
    with pytest.raises(pv.InputError, match=r"cannot write to a URL \(s3://"):
        WRITERS[command](Path("s3://bucket/name.png"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("url", ["gs://a/b", "S3://", "file:///a", "simplecache::s3://a"])
def test_any_scheme_is_refused(url, kind):
    with pytest.raises(pv.InputError, match="cannot write to a URL"):
        local_path(kind(url))


@pytest.mark.parametrize(
    "path", ["~a.evt", "C:/runs", "C:\\runs", "run-12:30/a", "a:b", "runs/s3://a"]
)
def test_a_colon_makes_no_url_and_a_tilde_no_home(path):
    assert local_path(path) == Path(path)
