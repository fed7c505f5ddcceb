"""The mean of curves and the permutation test, against scipy and brute force."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pyspatavg.averaging.curves import mean_and_band, permutation_test

HALVES = np.repeat([0, 1], 4)


def p_value(curves, weights=None, labels=HALVES, units=None, count=1999):
    weights, units = (
        np.ones(len(curves)) if weights is None else weights,
        np.arange(len(curves)) if units is None else units,
    )
    return permutation_test(curves, weights, labels, units, count, np.random.default_rng(1))[0]


def test_the_band_is_the_jackknife_s():
    curves, weights = np.random.default_rng(1).uniform(5, 6, (5, 3)), np.array([1.0, 2, 3, 4, 20])
    without = [np.average(np.delete(curves, n, 0), 0, np.delete(weights, n)) for n in range(5)]
    mean, lower, upper = mean_and_band(curves, weights, 0.9)
    np.testing.assert_allclose(mean, weights @ curves / 30)
    error = np.sqrt(0.8 * np.sum((without - mean) ** 2, axis=0))
    np.testing.assert_allclose((upper - lower) / 2, stats.t.ppf(0.95, 4) * error)
    np.testing.assert_allclose(np.sqrt(lower) + np.sqrt(upper), 2 * np.sqrt(mean))


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_with_equal_weights_it_is_the_exact_test_of_f(seed):
    curves = np.random.default_rng(seed).normal(size=(8, 3)) + HALVES[:, None]

    def mean_f(*groups):
        return stats.f_oneway(*(curves[group] for group in groups)).statistic.mean()

    splits = [np.isin(range(8), chosen) for chosen in combinations(range(8), 4)]
    scores = np.array([mean_f(split, ~split) for split in splits])
    assert p_value(curves) == pytest.approx(np.mean(scores >= mean_f(HALVES == 0, HALVES == 1) - 1e-9))


def test_a_unit_in_both_conditions_is_compared_with_itself():
    own = 10 * np.random.default_rng(1).normal(size=(7, 4))
    curves, labels = np.vstack([own, own + 1]), np.repeat([0, 1], 7)
    assert p_value(curves, labels=labels, units=np.tile(np.arange(7), 2)) == pytest.approx(2 / 2**7)
    assert p_value(curves, labels=labels) > 0.5


def test_the_level_holds_where_one_group_is_noisier():
    weights = np.repeat([1.0, 400.0], 4)
    studies = np.random.default_rng(1).normal(size=(300, 8, 1)) / np.sqrt(weights)[:, None]
    assert np.mean([p_value(curves, weights, count=199) <= 0.05 for curves in studies]) <= 0.07


def test_the_level_holds_where_the_weights_are_not_precisions():
    rng = np.random.default_rng(1)
    found = [p_value(rng.normal(size=(8, 1)), rng.lognormal(0, 2, 8), count=199) for _ in range(300)]
    assert np.mean(np.less_equal(found, 0.05)) <= 0.07


def test_curves_that_are_all_the_same_do_not_differ():
    assert p_value(np.zeros((8, 5))) == 1


@pytest.mark.slow
def test_more_permutations_of_many_curves_take_little_more_memory():
    curves = np.random.default_rng(1).normal(size=(3000, 2))

    def peak(count):
        tracemalloc.start()
        try:
            p_value(curves, labels=np.arange(3000) % 2, count=count)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # To keep the further orders alone would take 144 MB.
    assert peak(12_000) - peak(6_000) < 20e6


def test_an_arrangement_counts_once_across_batches(monkeypatch):
    curves = np.random.default_rng(1).normal(size=(8, 3)) + HALVES[:, None]
    whole = p_value(curves, np.arange(1.0, 9))
    monkeypatch.setattr("pyspatavg.averaging.curves._CELLS_DRAWN", 80)
    assert p_value(curves, np.arange(1.0, 9)) == whole
