"""Stingray's two period searches as methods, each with a sinc² fit and the AW error bar.

    pulserr check-method stingray_searches.py:z_search

With Stingray 2.3.2, `z_search` fails `photon_order`, `search_range`, `time_reversal` and
`time_scale`, for the reasons below. `z_search_mended` shows what to change.

- `fit_sinc` hardly moves the frequency from its starting guess. Its derivative,
  `sinc_square_deriv`, has the frequency x in one term where (x - mean)/width belongs. Given a
  noiseless sinc² whose top lies 0.03 widths from the guess, it moves less than 1e-6 widths. Fit
  `sinc_square_model` with scipy's `curve_fit` instead.
- Both searches need sorted times: they take the first and last photon for the observation's ends.
- Phase bins add noise. Their edges are counted from the first photon, so reversing time redraws it.
- Epoch folding's statistic is jagged, so it loses most by the fit that does not move.
"""

import numpy as np
from scipy.optimize import curve_fit
from stingray.pulse.modeling import fit_sinc, sinc_square_model
from stingray.pulse.search import epoch_folding_search, z_n_search

TRIALS = 100


def z_search(events, search):
    trials = np.linspace(search.low, search.high, TRIALS)
    _, power = z_n_search(events.times, trials, nharm=search.harmonics, nbin=32)
    return _fit_peak(events, trials, power - 2 * search.harmonics, _by_fit_sinc)


def epoch_folding(events, search):
    trials = np.linspace(search.low, search.high, TRIALS)
    _, power = epoch_folding_search(events.times, trials, nbin=32)
    return _fit_peak(events, trials, power - 31, _by_fit_sinc)


def z_search_mended(events, search):
    """With sorted times, finer bins and steps, and scipy's fitter in place of `fit_sinc`."""
    trials = np.linspace(search.low, search.high, 3 * TRIALS)
    _, power = z_n_search(np.sort(events.times), trials, nharm=search.harmonics, nbin=1024)
    return _fit_peak(events, trials, power - 2 * search.harmonics, _by_curve_fit)


def _fit_peak(events, trials, excess, fit):
    width = 1 / (np.pi * (events.gti[-1, 1] - events.gti[0, 0]))
    top = excess.argmax()
    near = abs(trials - trials[top]) <= 2 * width
    height, frequency, width = fit(trials[near], excess[near], excess[top], trials[top], width)
    return frequency, np.sqrt(3 / height) * abs(width)


def _by_fit_sinc(trials, excess, height, frequency, width):
    return fit_sinc(trials, excess, amp=height, mean=frequency, width=width).parameters


def _by_curve_fit(trials, excess, height, frequency, width):
    # In units of the width from the top, the three parameters are of a size that a fitter likes.
    found, _ = curve_fit(sinc_square_model, (trials - frequency) / width, excess, [height, 0.01, 1])
    return found[0], frequency + found[1] * width, found[2] * width
