"""The package works once installed outside the checkout, as users get it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def installed(tmp_path, *arguments):
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "could not be drawn" not in done.stderr, done.stderr
    return done.stdout


def test_quick_is_conclusive_from_a_wheel(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    # Numba takes these only where the wheel's source is the same, and so need not compile again.
    for cache in (tmp_path / "site").rglob("__pycache__"):
        for compiled in (ROOT / cache.relative_to(tmp_path / "site")).glob("*.nb[ci]"):
            shutil.copy(compiled, cache)
    assert str(tmp_path) in installed(tmp_path, "-c", "import pulserr_validate as p; print(p)")
    installed(tmp_path, "site/bin/pulserr", "run", "quick", "--strict", "--workers", "2")

    summary = json.loads((tmp_path / "runs/quick/summary.json").read_text())
    verdicts = [(check["verdict"], check["expect"]) for check in summary["checks"]]
    assert set(verdicts) == {("holds", "holds"), ("fails", "fails")}
    [law] = summary["power_laws"]
    assert law["verdict"] == "holds" and set(law["exponents"]) == {"a", "b", "f0", "T"}
    assert [line["outcome"] for line in summary["boundaries"]] == ["found"]
    [lone] = [check for check in summary["checks"] if check["name"].endswith("every sine")]
    assert lone["worst"]["f0"] == 0.0103


def test_a_git_url_brings_the_bundled_suites(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs git and a clone")
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path / "site")
    listed = installed(tmp_path, "site/bin/pulserr", "list")
    assert "quick" in [line.split()[0] for line in listed.splitlines()]
