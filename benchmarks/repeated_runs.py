"""Runs a tiny suite again and again with --cluster, under TLS, on a private one-node Slurm.

    python -m benchmarks.repeated_runs [--runs 20]

Exits with 1 unless every run finishes without a traceback. It needs root, as Slurm's daemons do.
"""

import argparse
import platform
import ssl
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.faults import PULSERR
from tests.execute.slurm import one_node_slurm

SUITE = """
name = "tiny"
realisations = 20
methods = ["aw"]
grid = { a = 100, b = 30, f0 = 5, T = 100 }
"""
CLUSTER = """
system = "slurm"
cores = 1
memory = "2GB"
walltime = "00:20:00"
interface = "lo"
"""


def finishes(folder: Path, out: str, env: dict[str, str]) -> bool:
    command = [*PULSERR, "run", "tiny.toml", "--cluster", "slurm.toml", "--out", out]
    run = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)
    good = run.returncode == 0 and "Traceback" not in run.stderr
    print(f"{out}: " + ("finished" if good else f"exit {run.returncode}\n{run.stderr}"), flush=True)
    return good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    with TemporaryDirectory() as name, one_node_slurm() as env:
        folder = Path(name)
        (folder / "tiny.toml").write_text(SUITE)
        (folder / "slurm.toml").write_text(CLUSTER)
        good = sum(finishes(folder, f"run-{index + 1}", env) for index in range(runs))
    print(f"{good} of {runs} finished on Python {platform.python_version()}, {ssl.OPENSSL_VERSION}")
    return int(good < runs)


if __name__ == "__main__":
    sys.exit(main())
