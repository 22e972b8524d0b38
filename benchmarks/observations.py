"""`pulserr measure` on a large file, and its wide search against Stingray's, on one core.

    python benchmarks/observations.py [--photons N] [--rounds N]

Times are CPU seconds. The exit status is 1 if a target is missed.
"""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

F0, SPAN = 5.0, 2500.0
MOST_BYTES = 1e9
FREQUENCIES = 10_000
SEARCH_PHOTONS = 500_000
LEAST_RATIO = 50


def pulserr(*words):
    """Run the command; give its output, its peak memory in bytes and its CPU seconds."""
    command = [sys.executable, "-m", "pulserr_validate", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return output, usage.ru_maxrss * unit, usage.ru_utime + usage.ru_stime


def simulated(folder, photons):
    path = Path(folder, f"{photons}.evt")
    rate = photons / SPAN
    pulserr("simulate", path, "--a", rate, "--b", rate / 20, "--f0", F0, "--T", SPAN, "--overwrite")
    return path


def large_file(folder, photons):
    """Comes first, since a child process starts with its parent's peak memory."""
    pulserr("measure", simulated(folder, 50_000), "--frequency", F0)  # compiles the kernels
    path = simulated(folder, photons)
    print("| `pulserr measure` | photons | peak memory | CPU time | error over its bar |")
    print("|---|--:|--:|--:|--:|")
    met = True
    for options in ([], ["--fdot"], ["--plot", Path(folder, "peak.png")]):
        output, memory, seconds = pulserr("measure", path, "--frequency", F0, "--json", *options)
        result = json.loads(output)
        pull = (result["frequency"] - F0) / result["frequency_sigma"]
        print(
            f"| {f'`{options[0]}`' if options else 'defaults'} | {result['photons']:,}"
            f" | {memory / 1e6:.0f} MB | {seconds:.1f} s | {pull:+.1f} |"
        )
        met &= memory < MOST_BYTES
    return met


def wide_search(folder, rounds):
    import numpy as np

    from pulserr_validate.observe.reading.observation import load
    from pulserr_validate.recover.search.detection import best_candidate
    from pulserr_validate.recover.search.trials import Trials
    from pulserr_validate.recover.tuning import OVERSAMPLING

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from stingray.pulse.search import z_n_search

    events = load(simulated(folder, SEARCH_PHOTONS)).events
    times = np.array(events.times)
    z_n_search(times[:1000], np.array([F0, F0 + 1]), nbin=32, nharm=1)
    best_candidate(Trials(events, F0 - 0.01, F0 + 0.01, (1,)))
    print(
        f"\n| {FREQUENCIES:,} frequencies, {times.size:,} photons | ours | `z_n_search` | ratio |"
    )
    print("|---|--:|--:|--:|")
    met = True
    for harmonics in (1, 4):
        # Our search steps by 1/(OVERSAMPLING·n·T), so both try the same frequencies.
        step = 1 / (OVERSAMPLING * harmonics * SPAN)
        grid = F0 + step * (np.arange(FREQUENCIES) - FREQUENCIES / 3)
        ours, theirs = [], []
        for _ in range(rounds):
            start = time.process_time()
            found = best_candidate(Trials(events, grid[0], grid[-1], (harmonics,)))
            middle = time.process_time()
            _, powers = z_n_search(times, grid, nbin=32, nharm=harmonics)
            ours.append(middle - start)
            theirs.append(time.process_time() - middle)
        if abs(found.frequency - grid[powers.argmax()]) > 0.25 / SPAN:
            sys.exit("the two searches disagree")
        ratio = np.median(np.divide(theirs, ours))
        seconds = f"{np.median(ours):.3f} s | {np.median(theirs):.1f} s"
        print(f"| n = {harmonics} | {seconds} | {ratio:.0f} |")
        met &= ratio >= LEAST_RATIO
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--photons", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        met = [large_file(folder, options.photons), wide_search(folder, options.rounds)]
    targets = (f"under {MOST_BYTES / 1e9:g} GB", f"at least {LEAST_RATIO} times faster")
    for target, reached in zip(targets, met, strict=True):
        print(f"{target}: {'met' if reached else 'MISSED'}")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
