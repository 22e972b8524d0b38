"""A sound method with one fault each, and the property that must catch it."""

import math

import numpy as np

from pulserr_validate import Events
from pulserr_validate.experiment.methods import METHODS

sound = METHODS["sandwich"]
CAUGHT_BY = {}


def caught_by(*properties):
    def register(method):
        CAUGHT_BY[method] = properties
        return method

    return register


def with_sigma(events, search, change):
    frequency, sigma = sound(events, search)
    return frequency, change(sigma)


def span_of(events):
    return events.gti[-1, 1] - events.gti[0, 0]


@caught_by("coverage")
def sigma_too_large_by_root_two(events, search):
    return with_sigma(events, search, lambda sigma: sigma * math.sqrt(2))


@caught_by("coverage")
def sigma_too_small_by_root_two(events, search):
    return with_sigma(events, search, lambda sigma: sigma / math.sqrt(2))


@caught_by("time_shift")
def float32_times(events, search):
    return sound(Events(events.times.astype(np.float32), events.gti), search)


@caught_by("search_range", "strong_signal")
def snapped_to_a_coarse_grid(events, search, points=8):
    frequency, sigma = sound(events, search)
    grid = np.linspace(search.low, search.high, points)
    return grid[abs(grid - frequency).argmin()], sigma


@caught_by("search_range")
def snapped_to_a_fine_grid(events, search):
    return snapped_to_a_coarse_grid(events, search, points=200)


@caught_by("coverage")
def exposure_taken_for_the_span(events, search):
    exposure = np.diff(events.gti).sum()
    return with_sigma(events, search, lambda sigma: sigma * span_of(events) / exposure)


@caught_by("search_range", "strong_signal", "coverage")
def middle_of_the_range(events, search):
    return (search.low + search.high) / 2, sound(events, search)[1]


@caught_by("valid_result")
def no_result_with_gaps(events, search):
    return sound(events, search) if len(events.gti) == 1 else (math.nan, math.nan)


@caught_by("deterministic")
def unseeded_resampling(events, search):
    kept = np.random.default_rng().random(events.times.size) < 0.9
    return sound(Events(events.times[kept], events.gti), search)


@caught_by("input_unchanged")
def sorts_in_place(events, search):
    events.times.sort()
    return sound(events, search)


@caught_by("time_scale")
def floor_in_hertz(events, search):
    return with_sigma(events, search, lambda sigma: max(sigma, 5e-5))


@caught_by("time_reversal")
def drops_the_last_photons(events, search):
    return sound(Events(np.sort(events.times)[:-100], events.gti), search)


@caught_by("photon_order")
def takes_every_other_photon(events, search):
    return sound(Events(events.times[::2], events.gti), search)


@caught_by("split_gti")
def penalty_for_each_gti(events, search):
    return with_sigma(events, search, lambda sigma: sigma * 1.1 ** (len(events.gti) - 1))


@caught_by("sigma_with_counts", "sigma_with_span")
def the_fourier_resolution(events, search):
    return with_sigma(events, search, lambda _: 1 / span_of(events))
