"""The Poisson draws against the exact distribution."""

import numpy as np
import pytest
from scipy import stats

from pulserr_validate.simulation.engines import poisson
from tests.sources import SIGMAS

RISK = 2 * stats.norm.sf(SIGMAS)


def draw(means, seed=1):
    seeds = np.random.default_rng(seed).bit_generator.random_raw((1, 4))
    return poisson.poisson(seeds, means, np.array([0, means.size]))


def proposals(mean, u):
    """The plain twin: the count that each u proposes, and the chance that it is accepted."""
    b = 0.931 + 2.53 * np.sqrt(mean)
    a, rest = -0.059 + 0.02483 * b, 0.5 - abs(u - 0.5)
    counts = np.floor((2 * a / rest + b) * (u - 0.5) + mean + 0.43)
    hat = poisson._HAT_MARGIN * (1.1239 + 1.1328 / (b - 3.4)) / (a / rest**2 + b)
    return counts, stats.poisson.pmf(counts, mean) / hat


def test_counts_follow_the_distribution_at_small_and_large_means():
    means = np.array([1e-3, 0.3, 4.0, 9.999, 10.0, 14.05, 37.3, 1e3, 1e6, 1e9, 1e15])
    size = 300_000
    for mean, counts in zip(means, draw(np.tile(means, size)).reshape(size, -1).T, strict=True):
        edges = np.unique(np.floor(mean + np.sqrt(mean) * np.linspace(-3.6, 3.6, 100)).clip(min=0))
        expected = size * np.diff(stats.poisson.cdf(edges, mean), prepend=0, append=1)
        found = np.bincount(np.searchsorted(edges, counts), minlength=expected.size)
        assert (counts == np.floor(counts)).all() and counts.min() >= 0
        assert stats.chisquare(found, expected).pvalue > RISK, mean


def test_counts_are_independent_of_their_neighbours():
    means = np.tile([3.0, 20.0, 500.0, 20.0], 50_000)
    scores = (draw(means) - means) / np.sqrt(means)
    for lag in (1, 2, 4, 512):
        assert abs(np.mean(scores[lag:] * scores[:-lag])) < SIGMAS / np.sqrt(means.size - lag)


def test_a_mean_of_zero_gives_zero():
    assert not draw(np.zeros(1000)).any()


def test_the_hat_lies_over_the_distribution():
    u = np.linspace(0, 1, 4001)[1:-1]
    means = np.r_[np.arange(poisson.LEAST_FOR_REJECTION, 40, 0.05), np.geomspace(40, 1e9, 100)]
    assert 0.99 < proposals(means[:, None], u)[1].max() < 1


@pytest.mark.parametrize("mean", [10.0, 14.05, 300.0, 1e4])
def test_a_proposal_is_accepted_with_exactly_its_chance(mean):
    u = np.random.default_rng(1).random(2000)
    counts, chances = proposals(mean, u)
    possible = chances > 1e-20
    for factor, expected in [(1 - 1e-9, np.where(possible, counts, -1)), (1 + 1e-9, -1)]:
        found, v = np.empty(u.size), np.where(possible, chances * factor, 2.0**-52)
        poisson._propose(np.full(u.size, mean), u.copy(), v, found)
        np.testing.assert_array_equal(found.clip(min=-1), expected)
