"""A DPP's likelihood, against the exact one from the kernel's eigenvalues on a fine grid."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

import pyspatavg as psa
from pyspatavg.engines.native.likelihood.determinantal import blocks, density
from pyspatavg.models.family import bare_family

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
MODEL = psa.dpp_model(window=(2, 3.5, -1, 0), intensity=60, alpha=0.06)
(PATTERN,) = MODEL.simulate(rng=1, engine="native")
KERNELS = [("gauss", None), ("bessel", 0), ("bessel", 1), ("cauchy", 0.5), ("matern", 2), ("powerexp", 3)]
# One point in each of 25 cells of the unit square.
SMALL = (np.indices((5, 5)).reshape(2, -1).T + np.random.default_rng(1).random((25, 2))) / 5


def log_likelihood(pattern, share, definition=MODEL.family.definition):
    return density.log_likelihood(blocks.blocks_of(pattern), definition, share)


def by_eigenvalues(pattern, share, definition, slope):
    """Mercer's expansion on Gauss-Legendre nodes, in the window under the line 1 - slope * x."""
    along, weights = np.polynomial.legendre.leggauss(26)
    x, height = (each.ravel() for each in np.meshgrid((along + 1) / 2, (along + 1) / 2))
    nodes = np.column_stack([x, height * (1 - slope * x)])
    roots = np.sqrt(np.outer(weights, weights).ravel() / 4 * (1 - slope * x))
    r = np.linspace(0, 1.5, 400)
    alpha = share * definition.largest_alpha(pattern.intensity)
    kernel = CubicSpline(r, pattern.intensity * definition.correlation(r / alpha))

    values, vectors = np.linalg.eigh(kernel(cdist(nodes, nodes)) * np.outer(roots, roots))
    at_points = kernel(cdist(pattern.xy, nodes)) * roots @ vectors
    matrix = kernel(cdist(pattern.xy, pattern.xy)) + at_points / (1 - values) @ at_points.T
    return len(pattern) + np.log1p(-values).sum() + np.linalg.slogdet(matrix / pattern.intensity)[1]


@pytest.mark.parametrize("slope", [0, 0.7], ids=["square", "trapezium"])
@pytest.mark.parametrize(("name", "shape"), KERNELS)
def test_it_agrees_with_the_exact_likelihood(name, shape, slope):
    """A difference of a third is a sixth of what bounds a 95% interval. Without any edge terms it is over 1."""
    definition = bare_family("dpp", name, shape).definition
    window = psa.Window(shapely.Polygon([(0, 0), (1, 0), (1, 1 - slope), (0, 1)]))
    pattern = psa.PointPattern(SMALL[window.contains(SMALL)], window)
    for share in (0.6, 0.8, 0.98):
        exact = by_eigenvalues(pattern, share, definition, slope)
        assert log_likelihood(pattern, share, definition) == pytest.approx(exact, abs=1 / 3)


@pytest.mark.parametrize(("name", "shape"), KERNELS)
def test_the_fit_is_its_maximum_in_any_unit(name, shape):
    def fitted(pattern):
        return psa.fit_dpp(pattern, name, shape=shape, method="likelihood", engine="native")

    fit = fitted(PATTERN)
    highest = max(log_likelihood(PATTERN, share, fit.family.definition) for share in np.linspace(0.4, 1, 13))
    assert -fit.objective == pytest.approx(highest, abs=0.2)
    assert fitted(PATTERN.transformed((1e4, 0), 300)).values["alpha"] == pytest.approx(300 * fit.values["alpha"])


@pytest.mark.parametrize("name", ["simulated", "cells", "redwood"])
def test_the_posterior_mean_against_a_fine_grid(name):
    pattern = PATTERN if name == "simulated" else psa.datasets.load(name)
    shares = np.linspace(0.01, 1, 150)
    values = np.array([log_likelihood(pattern, share) for share in shares])
    masses = shares * np.exp(values - values.max())
    fit = psa.fit_dpp(pattern, method="posterior", resolution=0, engine="native")
    share = fit.values["alpha"] * np.sqrt(np.pi * pattern.intensity)
    assert share == pytest.approx(trapezoid(shares * masses) / trapezoid(masses), rel=4e-3)


@given(count=st.integers(10, 900), width=st.floats(0.002, 0.5))
def test_blocks_are_small_and_hold_each_point_and_the_whole_window(count, width):
    ring = psa.Window(shapely.Point(5, 5).buffer(1, 4) - shapely.Point(5, 5).buffer(1 - width, 4))
    places = np.random.default_rng(count).random(count)
    middle = shapely.Point(5, 5).buffer(1 - width / 2, 4).exterior
    xy = shapely.get_coordinates(middle.interpolate(places, normalized=True))
    found = blocks.blocks_of(psa.PointPattern(xy, ring))
    assert sum(len(block.points) for block in found) == count
    assert sum(block.areas.sum() for block in found) == pytest.approx(count)
    for block in found:
        assert block.areas.sum() < 1.001 * blocks.LARGEST_AREA and block.nodes.max() < blocks.LONGEST_SIDE
        assert (cdist(block.points, block.nodes).min(axis=1) < blocks.GRID_STEP).all()


def test_a_large_pattern_gets_a_precise_estimate():
    (pattern,) = psa.dpp_model("bessel", (0, 3.5, 0, 3.5), intensity=100, alpha=0.05, shape=0).simulate(
        rng=1, engine="native"
    )
    fit = psa.fit_dpp(pattern, "bessel", shape=0, method="likelihood", engine="native")
    assert len(pattern) > 1000 and fit.values["alpha"] == pytest.approx(0.05, rel=0.04)


def test_tight_clusters_make_the_matrix_singular_and_alpha_small():
    (tight,) = psa.cluster_model(kappa=10, sigma2=1e-6, mu=10).simulate(rng=1, engine="native")
    bound = 1 / np.sqrt(np.pi * tight.intensity)
    assert log_likelihood(tight, 1.0) == -np.inf
    assert 0 < psa.fit_dpp(tight, method="posterior", engine="native").values["alpha"] < 0.01 * bound


def test_a_very_regular_pattern_is_on_the_bound():
    with pytest.warns(psa.BoundaryWarning):
        fit = psa.fit_dpp(psa.datasets.load("cells"), method="likelihood", engine="native")
    assert fit.values["alpha"] == fit.limits()["alpha"][1]


def test_a_spectrum_that_is_1_throughout_still_has_a_likelihood():
    flat = bare_family("dpp", "bessel", 0).definition
    cells = psa.datasets.load("cells")
    assert log_likelihood(cells, 0.9, flat) < log_likelihood(cells, 1.0, flat) < np.inf


def test_points_coincide_only_by_rounding():
    doubled = np.vstack([PATTERN.xy, PATTERN.xy[:1]])
    with pytest.raises(psa.FitError, match="coincide"):
        psa.fit_dpp(psa.PointPattern(doubled, PATTERN.window), method="likelihood", engine="native")
    rounded = psa.PointPattern(np.rint(PATTERN.xy * 30) / 30, PATTERN.window)
    coarse, exact = (psa.fit_dpp(each, method="likelihood", engine="native").values for each in (rounded, PATTERN))
    assert rounded.count_duplicates() and coarse == pytest.approx(exact, rel=0.3)


@pytest.mark.parametrize(("options", "words"), [({"trend": "~x"}, "no trend"), ({"sweeps": 100}, "no Markov chain")])
def test_what_it_does_not_cover_is_refused(options, words):
    with pytest.raises(psa.UnsupportedError, match=words):
        psa.fit_dpp(PATTERN, method="likelihood", engine="native", **options)
