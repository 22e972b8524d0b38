"""Stingray's two period searches as methods, each with a sinc² fit and the AW error bar.

    pulserr check-method stingray_searches.py:z_search

docs/own-estimator.md says what the contract finds.
"""

import numpy as np
from stingray.pulse.modeling import fit_sinc
from stingray.pulse.search import epoch_folding_search, z_n_search

PHASE_BINS = 32
TRIALS = 100


def z_search(events, search):
    trials = np.linspace(search.low, search.high, TRIALS)
    _, power = z_n_search(events.times, trials, nharm=search.harmonics, nbin=PHASE_BINS)
    return _fit_peak(events, trials, power - 2 * search.harmonics)


def epoch_folding(events, search):
    trials = np.linspace(search.low, search.high, TRIALS)
    _, power = epoch_folding_search(events.times, trials, nbin=PHASE_BINS)
    return _fit_peak(events, trials, power - (PHASE_BINS - 1))


def _fit_peak(events, trials, excess):
    width = 1 / (np.pi * (events.gti[-1, 1] - events.gti[0, 0]))
    top = excess.argmax()
    near = abs(trials - trials[top]) <= 2 * width
    peak = fit_sinc(trials[near], excess[near], amp=excess[top], mean=trials[top], width=width)
    return peak.mean.value, np.sqrt(3 / peak.amplitude.value) * abs(peak.width.value)
