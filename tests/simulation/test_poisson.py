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


def proposals(mean, u, v):
    """For each u and v: the count proposed, its height, and whether the squeeze accepts it."""
    u, heights, counts = u.copy(), v.copy(), np.empty(u.size)
    poisson._propose(np.full(u.size, mean), u, heights, counts)
    return counts, heights, u == 0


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


def test_the_distribution_lies_between_the_squeeze_and_the_hat():
    u = np.linspace(0, 1, 2001)[1:-1]
    for mean in np.r_[np.arange(poisson.LEAST_FOR_REJECTION, 50, 0.1), np.geomspace(50, 1e8, 50)]:
        counts, hat, _ = proposals(mean, u, np.ones(u.size))
        chances = stats.poisson.pmf(counts, mean) / hat
        assert 0.95 < chances.max() < 1, mean
        assert not proposals(mean, u, chances)[2].any(), mean


@pytest.mark.parametrize("mean", [10.0, 14.05, 1e4])
def test_the_hat_is_the_density_of_the_proposals(mean):
    u = np.linspace(0, 1, 400_001)[1:-1]
    counts, hat, _ = proposals(mean, u, np.ones(u.size))
    near = abs(counts - np.floor(mean)) <= 3 * np.floor(np.sqrt(mean))
    _, groups, sizes = np.unique(counts[near], return_inverse=True, return_counts=True)
    # So each count is accepted in proportion to its probability, to within the steps of u.
    weights = np.bincount(groups, 1 / hat[near])
    assert (abs(weights / np.average(weights, weights=sizes**2) - 1) < 1.1 / sizes + 1e-4).all()


@pytest.mark.parametrize("mean", [10.0, 14.05, 300.0, 1e4])
def test_a_height_is_judged_against_the_exact_probability(mean):
    counts = np.unique(np.floor(mean + np.sqrt(mean) * np.linspace(-9, 9, 200)))
    exact, rejected = stats.poisson.pmf(counts, mean), np.empty(counts.size)
    for factor in (1 - 1e-9, 1 + 1e-9):
        heights = np.where(counts < 0, 1e-50, exact * factor)
        poisson._judge(np.full(counts.size, mean), counts, heights, rejected)
        np.testing.assert_array_equal(rejected, (counts < 0) | (factor > 1))
