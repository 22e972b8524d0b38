"""Our engines against plain Stingray, and our Z scan against finufft, in one run on one core.

    python benchmarks/speed.py [--rounds N]

Each round times every contender in turn, warm, so that a ratio compares like moments. The table
gives the median ratio over the rounds, and its range.
"""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import argparse
import time
import warnings

import finufft
import numpy as np
from scipy.optimize import curve_fit

from pulserr_validate.experiment.cell import Cell
from pulserr_validate.experiment.cell_plan import plan_cells
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.model.profiles import named_profile
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import Search, Settings
from pulserr_validate.simulation.engines.photons import PhotonEngine

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from stingray import Lightcurve
    from stingray.pulse.search import z_n_search
    from stingray.simulator.base import simulate_times

FREQUENCIES = 250
PHASE_BINS = 32
SECONDS_IN_TURN = 0.3


def source(a=240, b=80, f0=5, profile="sine", gti=((0, 2200),)):
    return Source(named_profile(profile), a, b, f0, Window(gti))


BRIGHT = source()
FAINT = source(10, 5, 1, gti=[[0, 1000]])
GAUSS = source(profile="gauss")
GAPS = source(gti=[[200 * i, 200 * i + 120] for i in range(10)] + [[2000, 2200]])

# label, source, engine, method, settings, the least ratio that we accept
ROWS = [
    ("`cells`, unbinned", BRIGHT, "cells", "aw", {}, 1500),
    ("`photons`, unbinned", BRIGHT, "photons", "aw", {}, 60),
    ("`photons`, 32 bins", BRIGHT, "photons", "aw", {"phase_bins": PHASE_BINS}, 12),
    ("`auto` at (10, 5, 1, 1000), unbinned", FAINT, "auto", "aw", {}, 60),
    *[
        (f"`{engine}`, {label}, unbinned", case, engine, method, settings, None)
        for label, case, method, settings in [
            ("`gauss`, n = 6", GAUSS, "aw", {"harmonics": 6}),
            ("ten gaps", GAPS, "aw", {}),
            ("`sandwich`", BRIGHT, "sandwich", {}),
        ]
        for engine in ("cells", "photons")
    ],
]


def stingray_job(case, harmonics):
    """The paper's path, with all that realisations share done beforehand."""
    step = 1 / (PHASE_BINS * case.f0)
    span = case.window.span
    centres = np.arange(step / 2, span, step)
    centres = centres[case.window.contains(centres)]
    rates = case.rates[(centres * case.f0 % 1 * case.rates.size).astype(int)]
    curve = Lightcurve(centres, rates * step, dt=step, gti=case.window.gti, skip_checks=True)
    offsets = np.linspace(-0.5, 0.5, FREQUENCIES)

    def model(x, height, centre, width):
        return height * np.sinc((x - centre) / width) ** 2

    def job():
        trials = case.f0 + offsets / span
        times = simulate_times(curve)
        power = z_n_search(times, trials, nharm=harmonics, nbin=PHASE_BINS, segment_size=np.inf)[1]
        curve_fit(model, offsets, power, p0=[power.max(), offsets[power.argmax()], 1 / harmonics])

    return job, 1


def our_job(case, engine, method, settings):
    """Draw, scan as many frequencies, fit and fold, in a batch as a worker does."""
    cell = Cell(case, Settings(scan_width=1, scan_density=FREQUENCIES, **settings), engine)
    [plan] = plan_cells([cell], [METHODS[method]], seed=1)
    batch = max(1, round(0.1 / plan.seconds))
    return lambda: plan.run(0, batch), batch


def scan_jobs():
    """Z_1² at the same frequencies on the same photons, each good to 1e-6 of the peak."""
    window = BRIGHT.window
    times = np.array(PhotonEngine(BRIGHT).draw(np.random.default_rng(1), 0.0).times)
    step = 1 / (FREQUENCIES * window.span)
    low = BRIGHT.f0 - step * (FREQUENCIES // 2)
    events, search = Events(times, window), Search(low, low + step * (FREQUENCIES - 1))

    def ours():
        return Periodogram(events, search).terms(search.low, search.high, FREQUENCIES, 1)[0]

    def theirs(tolerance):
        lags = times - window.centre
        weights = np.exp(2j * np.pi * (BRIGHT.f0 * lags % 1))
        sums = finufft.nufft1d1(2 * np.pi * step * lags, weights, FREQUENCIES, eps=tolerance)
        return 2 * abs(sums) ** 2 / times.size

    checked = np.arange(0, FREQUENCIES, 31)
    direct = np.array([abs(np.exp(2j * np.pi * (low + i * step) * times).sum()) for i in checked])
    direct = 2 * direct**2 / times.size

    def error(power):
        return abs(power[checked] - direct).max() / direct.max()

    loosest = next(eps for eps in 10.0 ** -np.arange(4, 12) if error(theirs(eps)) < 1e-6)
    print(
        f"Scan error over the peak: ours {error(ours()):.0e},"
        f" finufft {error(theirs(loosest)):.0e} (eps = {loosest:.0e})\n"
    )
    return (ours, 1), (lambda: theirs(loosest), 1)


def seconds_each(job):
    call, realisations = job
    done, started = 0, time.process_time()
    while (spent := time.process_time() - started) < SECONDS_IN_TURN:
        call()
        done += realisations
    return spent / done


def print_row(label, ours, theirs, least, rounds):
    for call, _ in (ours, theirs):
        call()
    times = np.array([[seconds_each(ours), seconds_each(theirs)] for _ in range(rounds)])
    ratios = times[:, 1] / times[:, 0]
    mine, peer = np.median(times, axis=0) * 1e3
    print(
        f"| {label} | {mine:.3g} ms | {peer:.3g} ms | **{np.median(ratios):,.0f}×** |"
        f" {ratios.min():,.0f}–{ratios.max():,.0f} | {f'{least:,}×' if least else ''} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    scans = scan_jobs()
    print("| what | ours | peer | ratio | range | target |\n|---|---|---|---|---|---|")
    for label, case, engine, method, settings, least in ROWS:
        baseline = stingray_job(case, settings.get("harmonics", 1))
        print_row(label, our_job(case, engine, method, settings), baseline, least, rounds)
    print_row("the unbinned Z scan alone, against finufft", *scans, 10, rounds)


if __name__ == "__main__":
    main()
