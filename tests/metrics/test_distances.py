import numpy as np
import pytest
from scipy import stats

from data_pipeline.metrics.distances import MOST_PIECES, distance_between, overlap_and_divergence


def test_two_normal_distributions_have_the_overlap_and_divergence_of_the_textbook():
    standard = stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1])
    overlap, divergence = overlap_and_divergence(10 + standard, 11 + standard)
    assert (overlap, divergence) == pytest.approx((2 * stats.norm.cdf(-0.5), 0.5), abs=0.01)
    assert overlap_and_divergence(10 + standard, 10 + 2 * standard)[1] == pytest.approx(np.log(2) - 3 / 8, abs=0.02)


def test_it_agrees_with_scipys_kernel_densities_of_the_distances_between_pieces():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(0.5, 1, (30, 12)), rng.normal(0, 1, (40, 12))
    within = [np.linalg.norm(one - other) for n, one in enumerate(theirs) for other in theirs[:n]]
    between = [np.linalg.norm(one - other) for one in ours for other in theirs]
    p, q = (stats.gaussian_kde(each)(np.linspace(0, 12, 1201)) / 100 for each in (within, between))
    overlap, divergence, _ = distance_between(ours, theirs)
    assert (overlap, divergence) == pytest.approx((np.minimum(p, q).sum(), stats.entropy(p, q)), abs=0.015)


def test_constant_counts_are_the_same_or_wholly_apart():
    assert distance_between(np.full(9, 0.1 + 0.2), np.full(9, 0.3)) == (1, 0, 1)
    apart = distance_between(np.ones(9), np.zeros(9))
    assert (apart.overlap, apart.differs) == (pytest.approx(0, abs=1e-5), True)
    assert 10 < apart.divergence < 25


def test_p_is_the_share_of_divisions_that_are_as_far_apart():
    # Of the ten ways to choose two of five pieces, only this one parts the two groups.
    assert distance_between(np.array([9.0, 9.1]), np.array([0, 0.1, 0.2])).p_value == pytest.approx(0.1, abs=0.03)


def test_draws_from_one_distribution_have_evenly_spread_p_values():
    rng = np.random.default_rng(0)
    found = [distance_between(rng.normal(size=8), rng.normal(size=20)).p_value for _ in range(100)]
    assert stats.kstest(found, "uniform").pvalue > 0.05


def test_pieces_that_are_all_alike_differ_though_their_overlap_is_high():
    collapsed = distance_between(np.full(40, 0.8), np.random.default_rng(0).normal(size=100))
    assert collapsed.overlap > 0.8
    assert collapsed.differs


def test_a_large_collection_is_drawn_from_as_a_whole():
    ordered = np.linspace(0, 1, 1000 * MOST_PIECES)
    assert distance_between(ordered, np.linspace(0, 1, 100)).overlap > 0.95
