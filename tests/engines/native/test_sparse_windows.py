"""Simulation and fits where the points can lie in only a small part of the window's bounds."""

import warnings

import numpy as np
import pytest
import shapely
from scipy import special
from scipy.spatial import KDTree
from support import sparse

import pyspatavg as psa

FAR = sparse.plots(10_000)
MODELS = {
    "thomas": lambda window: psa.cluster_model("thomas", kappa=10, sigma2=0.05**2, mu=5, window=window),
    "parts": lambda window: psa.cluster_model(
        "thomas+background+core", kappa=10, sigma2=0.05**2, mu=4, background=0.2, core=0.02, window=window
    ),
    "lgcp": lambda window: psa.cluster_model("lgcp", var=1, scale=0.1, mu=3.5, window=window),
    "dpp": lambda window: psa.dpp_model("gauss", alpha=0.07, intensity=50, window=window),
}


def counts_of(patterns):
    """The number of points in each pattern, and of pairs within 0.06."""
    return np.array([(len(each), len(KDTree(each.xy).query_pairs(0.06))) for each in patterns])


@pytest.mark.parametrize("name", MODELS)
def test_four_plots_far_apart_are_four_patterns_in_one_plot(name):
    in_plots = counts_of(MODELS[name](FAR).simulate(60, rng=1, engine="native"))
    in_one = counts_of(MODELS[name]((0, 1, 0, 1)).simulate(240, rng=2, engine="native"))
    deviations = 2 * in_one.std(axis=0)
    assert (np.abs(in_plots.mean(axis=0) - 4 * in_one.mean(axis=0)) < 3.5 * deviations * np.sqrt(2 / 60)).all()
    assert in_plots[:, 0].std() == pytest.approx(deviations[0], rel=0.35)


@pytest.mark.parametrize("sigma", [0.7, 3.0])
def test_plots_share_the_clusters_that_span_them(sigma):
    """Two plots lie one width apart, and a third far away. The covariance of two counts has a closed form."""
    boxes = shapely.box([0, 2, 900], [0, 0, 900], [1, 3, 901], [1, 1, 901])
    model = psa.cluster_model("thomas", kappa=0.1, sigma2=sigma**2, mu=300, window=shapely.multipolygons(boxes))
    patterns = model.simulate(1500, rng=1, engine="native")
    counts = np.array([np.histogram(each.xy[:, 0], [0, 1.5, 5, 1000])[0] for each in patterns])
    x, spread = (np.arange(200) + 0.5) / 200, sigma * np.sqrt(2)
    same, next_to = (np.mean(special.ndtr((at + 1 - x) / spread) - special.ndtr((at - x) / spread)) for at in (0, 2))
    variance = 30 + 0.1 * 300**2 * same**2
    expected = np.array([variance, 0.1 * 300**2 * same * next_to, 0])
    assert counts.mean(axis=0) == pytest.approx([30] * 3, rel=0.1)
    assert np.cov(counts.T)[0] / variance == pytest.approx(expected / variance, abs=0.15)


def fitted(pattern, method, **trend):
    return psa.fit_cluster(pattern, "thomas", method=method, engine="native", **trend).params


def test_the_likelihood_in_plots_far_apart_is_near_the_truth():
    found = fitted(sparse.thomas_in_plots(1000, np.random.default_rng(1)), "likelihood")
    assert found.tolist() == pytest.approx([10, 0.03**2, 8], rel=0.5)


def test_the_likelihood_under_an_offset_is_that_of_the_town_alone():
    """The country has the three lone points that it expects, and so changes only the mean size of a cluster."""
    rng = np.random.default_rng(1)
    parents = rng.uniform((590, 330), (710, 450), (50, 2))
    xy = rng.normal(parents.repeat(rng.poisson(8, 50), axis=0), 1.5)
    xy = xy[psa.Window((600, 700, 340, 440)).contains(xy)]
    alone = fitted(psa.PointPattern(xy, (600, 700, 340, 440)), "likelihood")
    xy = np.vstack([xy, [[100, 100], [300, 800], [900, 500]]])
    found = fitted(psa.PointPattern(xy, sparse.SQUARE_KM), "likelihood", **sparse.TOWN)
    assert (found * [1, 1, 99]).tolist() == pytest.approx(alone.tolist(), rel=0.04)


def test_the_default_average_does_not_depend_on_how_far_apart_the_plots_are():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psa.MonteCarloWarning)
        near, far = (
            psa.average_cluster(sparse.thomas_in_plots(apart, np.random.default_rng(1)), n_boot=20, rng=1, n_jobs=1)
            for apart in (300, 30_000)
        )
    assert far.estimate.tolist() == pytest.approx(near.estimate.tolist(), rel=0.1)
    assert far.estimate.tolist() == pytest.approx([10, 0.03**2, 8], rel=0.3) and not far.check.rejected
