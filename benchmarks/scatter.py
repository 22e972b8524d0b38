"""The scatter of `measure` on steady pulses, over that of another commit on the same photons.

    python benchmarks/scatter.py COMMIT [--realisations N] [--seed N]

The scatter is the rms error of the results that both detect, without those that both put on a
wrong peak. Its error is from a paired bootstrap.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pulserr_validate as pv

ROOT = Path(__file__).resolve().parents[1]
F0, SPAN = 0.5037, 1000.0
#: A label, the Gaussian peak's σ in cycles or None for a sine, the photons, and the peak height A.
ROWS = [
    ("sine, A = 40, 200 photons", None, 200, 40),
    ("sine, A = 400, 4,000 photons", None, 4000, 400),
    ("broad peak, A = 40, 1,000 photons", 0.09, 1000, 40),
    ("narrow peak, A = 100, 500 photons", 0.035, 500, 100),
]


def photons(rng, width, count, height):
    def shape(phases):
        if width is None:
            return np.sin(2 * np.pi * phases)
        return np.exp(-0.5 * ((phases % 1 - 0.5) / width) ** 2)

    cycle = shape(np.arange(1024) / 1024)
    depth = np.sqrt(height / count) / cycle.std()
    top = 1 + depth * (cycle.max() - cycle.mean())
    times = rng.uniform(0, SPAN, rng.poisson(top * count))
    rates = 1 + depth * (shape(F0 * times + rng.random()) - cycle.mean())
    return np.sort(times[top * rng.random(times.size) < rates])


def errors(realisations, seed):
    """In 1/T for each row, and NaN without a detection."""
    for row, (_, *source) in enumerate(ROWS):
        draws = (
            photons(np.random.default_rng([seed, row, n]), *source) for n in range(realisations)
        )
        found = (pv.measure(times, gti=[[0, SPAN]], frequency=F0).frequency for times in draws)
        yield [((frequency or np.nan) - F0) * SPAN for frequency in found]


def errors_of(commit):
    """Run this script on the package of that commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = [sys.executable, __file__, *sys.argv[1:], "--raw"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--realisations", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--raw", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    ours, rng = errors(options.realisations, options.seed), np.random.default_rng(options.seed)
    if options.raw:
        print(json.dumps(list(ours)))
        return
    print(f"| source | results | scatter, over that of {options.commit} |\n|---|--:|--:|")
    for (label, *_), *both in zip(ROWS, ours, errors_of(options.commit), strict=True):
        squares = np.square(both)
        squares = squares[:, squares.min(axis=0) < 0.5**2]
        samples = (rng.choice(squares, squares.shape[1], axis=1) for _ in range(1000))
        ratio, *others = (np.sqrt(np.divide(*each.sum(axis=1))) for each in [squares, *samples])
        print(f"| {label} | {squares.shape[1]} | {ratio:.3f} ± {np.std(others):.3f} |", flush=True)


if __name__ == "__main__":
    main()
