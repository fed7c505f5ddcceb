"""Uniform points, ranges and distances in windows that fill little of their box, against closed forms."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.stats import chisquare, kstest

import pyspatavg as psa
from pyspatavg.data.pair_distances import distance_law
from pyspatavg.data.reach import box_rmax, correction_reach, default_rmax
from pyspatavg.data.scatter import scatter


def plots(gap, sides=(1, 1, 1)):
    return psa.Window(
        shapely.union_all(
            [shapely.box(k * gap, k * gap, k * gap + side, k * gap + side) for k, side in enumerate(sides)]
        )
    )


def diagonal_strip(width):
    return psa.Window(shapely.LineString([(0, 0), (1000, 1000)]).buffer(width / 2, cap_style="flat"))


def test_plots_a_million_widths_apart_get_points_by_their_area():
    xy = scatter(plots(1e6, sides=(1, 2, 3)), 14_000, np.random.default_rng(1))
    plot = (xy[:, 0] // 1e6).astype(int)
    assert chisquare(np.bincount(plot), [1000, 4000, 9000]).pvalue > 0.01
    assert kstest(((xy % 1e6) / (plot[:, None] + 1)).ravel(), "uniform").pvalue > 0.01


def test_points_are_uniform_along_a_strip():
    window = diagonal_strip(1.0)
    xy = scatter(window, 5000, np.random.default_rng(1))
    assert window.contains(xy).all()
    assert kstest(xy.sum(axis=1) / 2000, "uniform").pvalue > 0.01


@pytest.mark.parametrize("gap", [10, 100, 10_000])
def test_the_range_ends_within_a_plot_however_far_apart_they_are(gap):
    """Every circle about a point of a unit square meets it up to the radius 1 / √2, and few do beyond 1."""
    assert 0.6 < default_rmax(plots(gap), 50.0) < 1


def test_the_range_in_a_strip_ends_where_the_edge_weights_reach_their_limit():
    """Of a large circle, the share w / πr is in a strip of width w."""
    assert_allclose(correction_reach(diagonal_strip(1.0)), 100 / np.pi, rtol=0.25)


def test_plots_side_by_side_keep_the_range_of_their_box():
    window = psa.Window(shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x in (0, 1.1) for y in (0, 1.1)]))
    assert default_rmax(window, 50.0) == box_rmax(window, 50.0)


def mask_of_plots(side, pixel=(1.0, 1.0)):
    """Four squares of ``side`` pixels, in the corners of 120 × 120."""
    in_plot = np.minimum(np.arange(120), np.arange(120)[::-1]) < side
    return psa.Window.from_mask(np.outer(in_plot, in_plot), (0, 120 * pixel[0], 0, 120 * pixel[1]))


@pytest.mark.parametrize("engine", ["native", "spatstat"])
@pytest.mark.parametrize(("side", "pixel"), [(6, (1, 1)), (25, (1, 1)), (12, (1, 1.5))])
def test_in_a_mask_k_ends_shortly_before_a_direction_has_no_pair(side, pixel, engine):
    window = mask_of_plots(side, pixel)
    curve = psa.k_function(psa.PointPattern(scatter(window, 100, np.random.default_rng(1)), window), engine=engine)
    assert side - 3 < curve["r"].iloc[-1] < side
    assert len(curve) == 513
    assert np.isfinite(curve["K"]).all()


def test_the_range_in_a_mask_of_a_strip_is_nearly_its_width():
    rows, columns = np.indices((200, 200))
    strip = psa.Window.from_mask(np.abs(rows - columns) <= 10, (0, 200, 0, 200))
    assert_allclose(correction_reach(strip), 21 / np.sqrt(2), rtol=0.15)


def test_an_ordinary_mask_keeps_the_range_of_its_box():
    rows, columns = np.indices((64, 64))
    ring = psa.Window.from_mask(np.abs(np.hypot(rows - 31.5, columns - 31.5) - 24) < 8, (0, 1, 0, 1))
    assert default_rmax(ring, 100.0) == box_rmax(ring, 100.0)


def test_the_law_of_distances_is_that_within_a_square():
    window = plots(1000)
    step, ratio = distance_law(psa.PointPattern([[0.5, 0.5]], window), "clik2", 1.0)
    r = step * np.arange(1, len(ratio) + 1)
    assert_allclose(ratio, (np.pi - 8 / 3 * r + r**2 / 2) / 3, rtol=0.06)


def test_the_law_of_distances_follows_the_intensity():
    """The plot of the points has 4 / 6 of the intensity, and no disc about them reaches its edge."""
    pattern = psa.PointPattern(np.random.default_rng(1).uniform(0.3, 0.7, (200, 2)), plots(1000))
    _, ratio = distance_law(pattern, "palm", 0.3, lambda xy: np.where(xy[:, 0] < 2, 4.0, 1.0))
    assert_allclose(ratio, np.pi * 4 / 6, rtol=0.08)


@pytest.mark.parametrize(("function", "words"), [(psa.l_function, "hides pairs"), (psa.g_function, "from its edge")])
def test_a_range_beyond_what_the_window_shows_is_warned_of(function, words):
    window = plots(100)
    pattern = psa.PointPattern(scatter(window, 60, np.random.default_rng(1)), window)
    with pytest.warns(psa.InputWarning, match=words):
        function(pattern, rmax=5.0, engine="native")


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
@pytest.mark.parametrize("trend", [None, "~ x"])
def test_the_palm_likelihood_finds_the_clusters_width_in_a_mask_of_plots(trend):
    rng = np.random.default_rng(1)
    window = mask_of_plots(6)
    xy = rng.normal(scatter(window, 40, rng).repeat(6, axis=0), 0.15)
    pattern = psa.PointPattern(xy[window.contains(xy)], window)
    fit = psa.fit_cluster(pattern, method="palm", trend=trend, engine="native")
    assert_allclose(fit.params["sigma2"], 0.15**2, rtol=0.3)


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
def test_a_mask_that_is_two_pixels_wide_gets_a_cure_that_works():
    rng = np.random.default_rng(1)
    mask = psa.Window.from_mask(np.eye(60) + np.eye(60, k=1), (0, 60, 0, 60))
    xy = rng.normal(scatter(mask, 30, rng).repeat(6, axis=0), 0.1)
    xy = xy[mask.contains(xy)]
    with pytest.raises(psa.FitError, match=r"Window\(mask.geometry\)"):
        psa.fit_cluster(psa.PointPattern(xy, mask), engine="native")
    assert psa.fit_cluster(psa.PointPattern(xy, psa.Window(mask.geometry)), engine="native").converged
