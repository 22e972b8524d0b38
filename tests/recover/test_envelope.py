"""`auto` on a pulse that comes and goes, and on photons with weights."""

import itertools

import numpy as np
import pytest
from scipy import special

import pulserr_validate as pv
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.recover.methods.automatic import block_kernels, envelope_kernels
from pulserr_validate.recover.methods.automatic.blocks import cycle_blocks, weighted_events
from pulserr_validate.recover.methods.automatic.diagnosis import diagnose
from pulserr_validate.recover.methods.likelihood.net import without_leakage
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import Search, Settings
from pulserr_validate.recover.warnings import UNRELIABLE, WarningFlag
from tests.sources import SIGMAS, assert_share

F0, SPAN = 0.5137, 2000.0
WHOLE, GAPPED = [[0, SPAN]], [[0, 430.3], [611.7, 1210.1], [1501.9, SPAN]]


def photons(seed, depth, rate=lambda x: 2 + 0 * x, gti=WHOLE, fdot=0.0):
    """A sine whose depth and mean rate are functions of the share of the span that has passed."""
    rng = np.random.default_rng(seed)
    top = 2 * rate(np.linspace(0, 1, 1001)).max()
    times = rng.uniform(0, SPAN, rng.poisson(top * SPAN))
    x, lags = times / SPAN, times - SPAN / 2
    wave = np.sin(2 * np.pi * (F0 * lags + fdot * lags**2 / 2 + rng.random()))
    return Events(times[rng.uniform(0, top, times.size) < rate(x) * (1 + depth(x) * wave)], gti)


def diagnosed(events, **options):
    search = Search(F0 - 1 / SPAN, F0 + 1 / SPAN, settings=Settings(max_harmonics=4), **options)
    return diagnose(Periodogram(events, search), (0.9 * F0, 1.1 * F0))


def box(start, stop, height=1.0):
    return lambda x: height * ((x > start) & (x < stop))


def test_the_blocks_hold_the_whole_cycles_of_each_gti():
    plain = photons(1, box(0, 1, 0.5), gti=GAPPED)
    events = Events(plain.times, GAPPED, np.random.default_rng(1).random(plain.times.size))
    blocks, lags = cycle_blocks(events, F0, 0.0, 3), events.times - events.window.centre
    starts, stops = events.gti[events.gti[:, 0].searchsorted(events.times) - 1].T
    cycle = np.floor((events.times - starts) * F0)
    counts = events.counts * (cycle < np.floor((stops - starts) * F0))
    block = blocks.edges.searchsorted(starts + (cycle + 0.5) / F0).clip(max=len(blocks.sums)) - 1
    member = (block == np.arange(len(blocks.sums))[:, None]) * counts
    waves = np.exp(2j * np.pi * F0 * np.outer(lags, [1, 2, 3]))
    np.testing.assert_allclose(blocks.sums, member @ waves, atol=1e-6)
    np.testing.assert_allclose(blocks.totals, member @ np.c_[np.ones(lags.size), counts, lags])
    assert blocks.cycles.sum() == np.floor(events.window.lengths * F0).sum()

    weights = np.linspace(-0.3, 1, len(member)).clip(min=0)
    weighted = weighted_events(events, blocks, weights)
    edges, falls, _ = weighted.steps
    assert (falls.sum(), falls @ edges) == pytest.approx((0, 1))
    mean_lag = np.average(weighted.times, weights=weighted.counts) - weighted.window.centre
    assert falls @ edges**2 / 2 == pytest.approx(mean_lag, abs=1 / F0)


def test_a_rate_that_changes_slowly_does_not_leak_through_the_steps_of_the_weights():
    # A quiet stream without noise, whose rate falls from 200 to 27 a second.
    events = Events(-1000 * np.log1p(-np.arange(172_900) / 2e5), WHOLE)
    blocks = cycle_blocks(events, F0, 0.0, 1)
    weighted = weighted_events(events, blocks, np.linspace(1, -0.5, len(blocks.sums)).clip(min=0))
    raw = Periodogram(weighted, Search(F0 - 1 / SPAN, F0 + 1 / SPAN))
    frequencies = F0 + np.linspace(-1, 1, 9) / SPAN
    assert without_leakage(raw).power(frequencies).max() < 1e-3 * raw.power(frequencies).max()


def test_the_kernels_on_blocks_are_their_plain_twins():
    events = photons(2, box(0, 1, 0.9))
    blocks, orders = cycle_blocks(events, F0, 0.0, 4), np.arange(1, 5)
    weights, shifts = np.linspace(0, 1, len(blocks.sums)), np.array([-3e-4, 1e-4])
    moved = blocks.sums * np.exp(2j * np.pi * shifts[:, None, None] * np.outer(blocks.lags, orders))
    found = block_kernels.shifted(blocks.sums, blocks.lags, shifts[0])
    np.testing.assert_allclose(found, moved[0], atol=1e-6)
    found = block_kernels.weighted_power(blocks.sums, blocks.lags, weights, shifts)
    np.testing.assert_allclose(found, (abs(weights @ moved) ** 2).sum(axis=1), rtol=1e-7)

    profile, along, noise = block_kernels.along_profile(moved[0], blocks.totals, weights, 2)
    whole = weights @ moved[0, :, :2]
    twin = whole * (1 - weights**2 @ blocks.counts / abs(whole) ** 2).clip(min=1e-3)
    np.testing.assert_allclose(profile, twin / np.linalg.norm(twin))
    parts = moved[0, :, :2] * profile.conj()
    np.testing.assert_allclose(along, parts.real.sum(axis=1))
    across = parts.imag @ [1, 2] / np.linalg.norm(profile * [1, 2])
    assert 1 < noise == pytest.approx(2 * across @ across / blocks.counts.sum())


def test_the_noise_along_a_narrow_pulse_is_that_of_its_photons():
    rng = np.random.default_rng(1)
    phases = np.r_[rng.normal(0, 0.02, 300), rng.random(900)]
    waves = np.exp(2j * np.pi * np.outer(phases, np.arange(1, 13)))
    totals = np.array([[1200.0, 1200.0, 0.0]])
    profile, _, noise = block_kernels.along_profile(waves.sum(axis=0)[None], totals, np.ones(1), 6)
    assert 1 < noise == pytest.approx(2 * (waves[:, :6] @ profile.conj()).real.var())


def test_the_evidence_for_an_envelope_is_the_sum_over_every_path():
    rng, (jump, step) = np.random.default_rng(1), (0.1, 0.4)
    sums, lags = rng.normal(1, 1, (5, 2)) + 1j * rng.normal(size=(5, 2)), np.arange(5.0)
    counts, precisions, profile = rng.uniform(1, 2, 5), rng.uniform(1, 2, 5), np.array([0.8, 0.6j])
    levels, first = np.array([0, 0.5, 1, 2]), np.array([3, 1, 1, 1]) / 6
    walk = np.array([[2, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]]) / 2
    moves = jump * first + step * walk + (1 - jump - step) * np.eye(4)
    paths = np.array(list(itertools.product(range(4), repeat=5)))
    priors, heights = first[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(1), levels[paths]

    def posterior(shift, phase):
        turns = np.exp(2j * np.pi * np.outer(lags * shift + phase, [1, 2]))
        along = (sums * turns @ profile.conj()).real
        return along, np.log(priors) + heights * (along - heights * counts / 2) @ precisions

    (along, logarithms), chances = posterior(0, 0), np.tile([jump, step], (5, 1))
    shares, chain = special.softmax(logarithms), (counts, precisions, levels)
    found = envelope_kernels.smooth(along.copy(), *chain, chances)
    twins = special.logsumexp(logarithms), shares @ heights, shares @ (heights == 0)
    for value, twin in zip(found, twins, strict=True):
        np.testing.assert_allclose(value, twin, rtol=1e-6)
    shifts, phases = np.array([-0.1, 0.03, 0.2]), np.array([0.0, 0.1])
    found = envelope_kernels.evidence_along(sums, lags, profile, shifts, phases, *chain, chances)
    twin = [[special.logsumexp(posterior(s, p)[1]) for p in phases] for s in shifts]
    np.testing.assert_allclose(found, twin, atol=1e-6)


def test_a_jump_of_the_amplitude_is_likely_where_the_rate_jumps():
    counts, cycles = np.array([1000.0, 2040, 9000, 9000]), np.array([1.0, 2, 1, 1])
    found = envelope_kernels.chances(counts, cycles, 2.0, 14.0)
    share = (7980**2 - 2 * np.log(4) * 9510) / 10020**2
    jumped = [share + 0.1 * (1 - share), 0.7 * (1 - share)]
    np.testing.assert_allclose(found[1:], [[0.1, 0.7], jumped, [0.1, 0.7]])


def test_the_ladder_runs_from_a_faint_pulse_through_the_typical_one_to_the_highest():
    counts, precisions, weights = np.full(10, 100.0), np.full(10, 2.0), np.ones(10)
    along = counts * np.r_[0.9, np.full(9, 0.4)]
    levels, steady = envelope_kernels.ladder(along, counts, precisions, weights, 12.0, 1.3)
    assert levels[0] == 0
    np.testing.assert_allclose(levels[1:], 0.45 * 1.3 ** np.arange(-6, 4))
    assert levels[1] / 1.3 < np.sqrt(12 / 2000) < levels[1]
    logarithms = np.linspace(-2, 0, 2001)
    fits = 2000 * np.exp(logarithms) * (0.45 - np.exp(logarithms) / 2)
    assert steady == pytest.approx(special.logsumexp(fits, b=1e-3 / np.log(1.3**10)), abs=0.01)


def test_measure_says_when_the_pulse_was_on_and_trusts_only_auto():
    events = photons(3, box(0.2, 0.45, 0.9))
    found = pv.measure(events.times + 5e8, gti=events.gti + 5e8, frequency=F0)
    [(start, stop)] = found.pulse_on
    assert (start - 5e8, stop - 5e8) == pytest.approx((400, 900), abs=SPAN / 32)
    assert f"pulse on   {start:.0f} to {stop:.0f} s" in str(found)
    assert found.to_dict()["pulse_on"] == [[start, stop]]
    assert [warning.code for warning in found.warnings] == ["changing_amplitude"]
    assert found.reliable
    assert not found.methods["aw"].reliable
    assert abs(found.frequency - F0) < SIGMAS * found.frequency_sigma
    # The AW law for the 500 s in which it pulses.
    law = np.sqrt(6 * 2 / (np.pi**2 * 1.8**2 * 500**3))
    assert found.frequency_sigma == pytest.approx(law, rel=0.35)
    assert pv.measure(photons(3, box(0, 1, 0.4)).times, frequency=F0).pulse_on is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        {"depth": lambda x: 0.6 * np.exp(-0.5 * ((x - 0.3) / 0.1) ** 2)},
        {"depth": lambda x: 0.7 * np.exp(-x / 0.3), "gti": GAPPED},
        {"depth": box(0.71, 0.76, 0.6), "rate": lambda x: 1 + box(0.71, 0.76, 7)(x)},
        {"depth": box(0, 1, 0.5), "rate": box(0.1, 0.15, 8)},
    ],
    ids=["smooth outburst", "decay with gaps", "bright burst", "brief source"],
)
def test_the_error_bar_covers_for_a_pulse_that_comes_and_goes(source):
    found = [diagnosed(photons(seed, **source)).estimate for seed in range(200)]
    pulls = np.array(
        [abs(e.frequency - F0) / e.sigma for e in found if not e.warnings & UNRELIABLE]
    )
    assert pulls.size > 0.8 * len(found)
    assert_share(pulls < 1, 0.683)
    assert_share(pulls < 2, 0.954)


@pytest.mark.slow
def test_with_fdot_the_frequency_is_that_at_the_centre_of_the_whole_window():
    fdot, reach = 2 / SPAN**2, (-8 / SPAN**2, 8 / SPAN**2)
    pulls = []
    for seed in range(40):
        fit = diagnosed(photons(seed, box(0, 0.5, 0.9), fdot=fdot), fdot_range=reach).estimate
        pulls += [[(fit.frequency - F0) / fit.sigma, (fit.fdot - fdot) / fit.fdot_sigma]]
    rms = np.sqrt(np.nanmean(np.square(pulls), axis=0))
    assert np.isnan(pulls).mean() < 0.1
    assert (abs(rms - 1) < SIGMAS * np.sqrt(0.5 / len(pulls))).all()


@pytest.mark.slow
def test_with_fdot_the_error_bars_of_a_fading_pulse_cover():
    reach, pulls = (-8 / SPAN**2, 8 / SPAN**2), []
    for seed in range(400):
        fit = diagnosed(photons(seed, lambda x: np.exp(-x / 0.3)), fdot_range=reach).estimate
        pulls += [[(fit.frequency - F0) / fit.sigma, fit.fdot / fit.fdot_sigma]]
    of_frequency, of_fdot = np.abs(pulls).T
    assert_share(of_frequency < 1, 0.683)
    assert_share(of_frequency < 2, 0.954)
    assert_share(of_fdot < 2, 0.954)


def test_a_steady_pulse_is_seldom_said_to_change():
    raised = [diagnosed(photons(seed, box(0, 1, 0.2))).estimate.warnings for seed in range(100)]
    # Odds of 30 to 1 are passed by chance at most once in 30 times.
    assert np.count_nonzero(np.array(raised) & WarningFlag.CHANGING_AMPLITUDE) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "likelihood"])
def test_the_error_bar_covers_for_photons_with_weights(method):
    pulls, search = [], Search(F0 - 1 / SPAN, F0 + 1 / SPAN, settings=Settings(max_harmonics=4))
    for seed in range(300):
        rng = np.random.default_rng([seed, 1])
        source = photons(seed, box(0, 1, 0.9), lambda x: 0.3 + 0 * x).times
        background = rng.uniform(0, SPAN, 3000)
        weights = np.r_[rng.beta(1.5, 1, source.size), rng.beta(0.5, 2, background.size)]
        frequency, sigma = METHODS[method](
            Events(np.r_[source, background], WHOLE, weights), search
        )
        pulls.append(abs(frequency - F0) / sigma)
    assert_share(np.array(pulls) < 1, 0.683)
    assert_share(np.array(pulls) < 2, 0.954)
