from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyspatavg.averaging.weights import WEIGHT_KINDS, solve_weights

seeds = st.integers(0, 2**32)
layouts = st.lists(st.integers(1, 4), min_size=1, max_size=3)


def problem(seed, sizes):
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    errors = rng.normal(size=(40, len(groups))) @ rng.normal(size=(len(groups),) * 2) + rng.normal(
        size=(40, len(groups))
    )
    return errors.T @ errors / 40, groups


def textbook(matrix, groups):
    """Equation 6 of the tutorial."""
    sums = (groups[:, None] == np.unique(groups)).astype(float)
    solved = np.linalg.solve(matrix, sums)
    return solved @ np.linalg.inv(sums.T @ solved)


def best_over_subsets(matrix, sizes, feasible=lambda weights: True):
    risks = []
    for chosen in (list(c) for size in sizes for c in combinations(range(len(matrix)), size)):
        block = matrix[np.ix_(chosen, chosen)]
        weights = textbook(block, np.zeros(len(chosen)))[:, 0]
        risks += [weights @ block @ weights] * feasible(weights)
    return min(risks)


@given(seeds, layouts)
def test_affine_weights_follow_the_formula(seed, sizes):
    matrix, groups = problem(seed, sizes)
    np.testing.assert_allclose(solve_weights(matrix, groups, foreign=True), textbook(matrix, groups), atol=1e-9)
    blocks = matrix * (groups[:, None] == groups)
    np.testing.assert_allclose(solve_weights(matrix, groups), textbook(blocks, groups), atol=1e-9)


@given(seeds, st.integers(2, 6))
def test_convex_and_subset_weights_match_brute_force(seed, size):
    matrix, _ = problem(seed, [size])
    convex, pair = solve_weights(matrix, kind="convex")[:, 0], solve_weights(matrix, kind="subset")[:, 0]
    assert convex.min() >= 0 and np.count_nonzero(pair) <= 2
    best = best_over_subsets(matrix, range(1, size + 1), lambda weights: bool(weights.min() >= 0))
    assert convex @ matrix @ convex == pytest.approx(best, rel=1e-9)
    assert pair @ matrix @ pair == pytest.approx(best_over_subsets(matrix, [2]), rel=1e-9)


@given(seeds, layouts, st.sampled_from(WEIGHT_KINDS), st.booleans())
def test_units_play_no_part(seed, sizes, kind, foreign):
    matrix, groups = problem(seed, sizes)
    units = 10.0 ** np.random.default_rng(seed).integers(-30, 30, len(sizes))
    weights = solve_weights(matrix, groups, kind=kind, foreign=foreign)
    scaled = solve_weights(matrix * np.outer(units[groups], units[groups]), groups, kind=kind, foreign=foreign)
    np.testing.assert_allclose(scaled * units[groups, None] / units, weights, atol=1e-8)
    np.testing.assert_allclose((groups == np.unique(groups)[:, None]) @ weights, np.eye(len(sizes)), atol=1e-9)


@given(seeds, st.sampled_from(["affine", "convex"]))
def test_identical_estimators_share_their_weight(seed, kind):
    matrix, _ = problem(seed, [3])
    single = solve_weights(matrix, kind=kind)[:, 0]
    doubled = solve_weights(matrix[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])], kind=kind)[:, 0]
    np.testing.assert_allclose(doubled, [single[0] / 2, single[0] / 2, *single[1:]], atol=1e-5)


@pytest.mark.parametrize("kind", WEIGHT_KINDS)
def test_degenerate_matrices(kind):
    np.testing.assert_allclose(solve_weights(np.ones((2, 2)), kind=kind)[:, 0], [0.5, 0.5])
    np.testing.assert_allclose(solve_weights(np.zeros((2, 2)), kind=kind)[:, 0], [0.5, 0.5])
    np.testing.assert_allclose(solve_weights(np.diag([0.0, 3.0]), kind=kind)[:, 0], [1, 0])
    np.testing.assert_allclose(solve_weights(np.diag([1e-150, 1e150]), kind=kind)[:, 0], [1, 0], atol=1e-12)


def test_proportional_errors_cancel():
    np.testing.assert_allclose(solve_weights(np.outer([1.0, 2.0], [1.0, 2.0]))[:, 0], [2, -1])
