"""A whole `pulserr run` against the bare kernels, on as many processes.

    python benchmarks/overhead.py [--workers N] [--seconds 60] [--rounds 3]

The run is timed from the command's start to its exit: imports, Dask, Zarr, analysis and report.
The bare processes are timed warm, and do nothing but compute and drop the same realisations.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from pulserr_validate.execute.clusters.base import KEEP_PAGES, ONE_THREAD

SUITE = """
name = "overhead"
methods = ["aw", "sandwich"]

[grid]
a = [240, 480]
b = [40, 80]
f0 = [5, 10]
T = [2200, 4400]
"""


def bare_share(suite, start, stop, ready):
    """One process's realisations of every cell: when it began, and when it ended."""
    from pulserr_validate.execute.from_suite import plan_run
    from pulserr_validate.suite.loading import load_suite

    plans = plan_run(load_suite(suite)).kept
    for plan in plans:
        plan.run(0, 1)
    ready.wait()
    began = time.monotonic()
    for plan in plans:
        for first in range(start, stop, 5000):
            plan.run(first, min(first + 5000, stop))
    return began, time.monotonic()


def bare_seconds(suite, realisations, workers):
    context = multiprocessing.get_context("spawn")
    cuts = [realisations * index // workers for index in range(workers + 1)]
    with context.Manager() as manager, context.Pool(workers) as pool:
        ready = manager.Barrier(workers)
        shares = [(suite, *cuts[index : index + 2], ready) for index in range(workers)]
        began, ended = zip(*pool.starmap(bare_share, shares, chunksize=1), strict=True)
    return max(ended) - min(began)


def run_seconds(suite, realisations, workers):
    options = ["--realisations", str(realisations), "--workers", str(workers)]
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "pulserr_validate", "run", suite, "--out", out, *options]
        began = time.monotonic()
        subprocess.run(command, check=True, capture_output=True)
        return time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--seconds", type=float, default=60, help="the bare kernels' share")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.environ.update(KEEP_PAGES | ONE_THREAD)
    ratios = []
    with TemporaryDirectory() as folder:
        suite = Path(folder, "overhead.toml")
        suite.write_text(SUITE)
        trial = 10_000 * options.workers
        realisations = round(trial * options.seconds / bare_seconds(suite, trial, options.workers))
        print(f"16 cells x {realisations:,} realisations on {options.workers} processes\n")
        print("| bare kernels | `pulserr run` | ratio |\n|---|---|---|")
        for _ in range(options.rounds):
            bare = bare_seconds(suite, realisations, options.workers)
            whole = run_seconds(suite, realisations, options.workers)
            ratios.append(bare / whole)
            print(f"| {bare:.1f} s | {whole:.1f} s | {ratios[-1]:.3f} |", flush=True)
    median = statistics.median(ratios)
    print(
        f"\nMedian {median:.2f} ({min(ratios):.2f} to {max(ratios):.2f}); at least 0.85 is wanted."
    )
    sys.exit(median < 0.85)


if __name__ == "__main__":
    main()
