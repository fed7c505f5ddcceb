"""find_clusters where the points can lie in only a small part of the window's bounds."""

import numpy as np
import pytest
from support import sparse
from support.clusters import find, warnings_of

CASES = {
    "river": (sparse.RIVER, sparse.random_in_river, {}),
    "plots": (sparse.plots(1000), lambda count, rng: sparse.random_in_plots(1000, count, rng), {}),
    "town": (sparse.SQUARE_KM, sparse.random_in_town, sparse.TOWN),
}


@pytest.mark.parametrize("case", CASES)
def test_random_points_have_no_cluster(case):
    window, random_points, trend = CASES[case]
    result = find(random_points(200, np.random.default_rng(1)), window, **trend)
    assert result.table.empty and warnings_of(result) == ["NoClusteringWarning"]
    assert result.intensity(64).estimate.integral() == pytest.approx(200, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "centres", "sigma"),
    [
        ("river", np.array(sparse.RIVER_LINE.coords)[[10, 40]], 3.0),
        ("plots", sparse.corners(1000)[[1, 3]] + 0.4, 0.02),
        # The second lies in the country.
        ("town", np.array([[640, 400], [200, 800]]), 2.0),
    ],
)
def test_planted_clusters_are_found_where_they_are(case, centres, sigma):
    window, random_points, trend = CASES[case]
    rng = np.random.default_rng(1)
    xy = np.vstack([rng.normal(centres.repeat(30, axis=0), sigma), random_points(200, rng)])
    result = find(xy[window.contains(xy)], window, **trend)
    table = result.table
    distances = np.linalg.norm(table[["x", "y"]].to_numpy()[:, None] - centres, axis=2)
    assert len(table) == 2 and (distances.min(axis=0) < sigma).all()
    np.testing.assert_allclose(table["radius"], sigma, rtol=0.35)
    assert result.intensity().estimate.integral() == pytest.approx(len(result.data), rel=0.06)


@pytest.mark.slow
def test_a_slope_is_fitted_across_plots_that_lie_far_apart():
    rng, window = np.random.default_rng(1), sparse.plots(1000)
    xy = sparse.random_in_plots(1000, 1500, rng)
    xy = xy[rng.random(len(xy)) < np.exp(-xy[:, 0] / 1000)]
    result = find(xy, window, trend="~ x")
    ratio = np.divide(*result.trend.at(sparse.corners(1000)[[0, 1]] + 0.5))
    assert result.table.empty and ratio == pytest.approx(np.e, rel=0.2)
