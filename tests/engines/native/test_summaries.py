import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform
from support.files import WINDOW, XY
from support.patterns import R_WINDOWS, RINGS, WINDOWS, clustered
from support.rscript import rscript

import pyspatavg as psa
from pyspatavg.engines.native.edges import edge_weights
from pyspatavg.engines.native.pairs import close_pairs, mean_nearest_distance
from pyspatavg.engines.native.polygon_mask import polygon_mask
from pyspatavg.engines.native.process.quadrature import tiles_a_side, tiling_of

ENGINE = psa.get_engine("native")
MASK = WINDOWS["polygon"].contains(WINDOWS["polygon"].pixel_grid((40, 50))).reshape(40, 50)
PATTERNS = {
    # Redwood's coordinates are rounded, so many distances fall exactly on the grid of r.
    "rectangle": psa.PointPattern(np.concatenate([XY, XY[:3]]), WINDOW),
    "polygon": clustered(WINDOWS["polygon"]),
    "mask": clustered(psa.Window.from_mask(MASK, (0, 1.3, 0, 1))),
}
# Their edges run through pixel centres.
ROUND_POLYGONS = [
    [(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)],
    [(0, 0), (128, 0), (128, 64.5), (32.5, 64.5), (32.5, 128), (0, 128)],
    [(0, 0.1), (0.7, 0), (1.2, 0.35), (0.95, 0.6), (1.1, 1), (0.15, 0.9)],
]
# The options here, and spatstat's call.
CALLS = {
    "K": ("k_function", {}, "Kest(X, correction = 'best')"),
    "K translate": ("k_function", {"correction": "translate"}, "Kest(X, correction = 'translate')"),
    "K far": ("k_function", {"rmax": 0.6}, "Kest(X, r = seq(0, 0.6, length.out = 513), correction = 'best')"),
    "Kinhom": ("k_function", {"intensity": True}, "Kinhom(X, lambda, correction = 'best', normpower = 1)"),
    "pcf": ("pcf", {}, "plain(pcf.ppp, X, divisor = 'r')"),
    "pcf d": ("pcf", {"divisor": "d", "stoyan": 0.3}, "plain(pcf.ppp, X, divisor = 'd', stoyan = 0.3)"),
    "pcfinhom": ("pcf", {"intensity": True}, "plain(pcfinhom, X, lambda, divisor = 'r', normpower = 1)"),
}


@pytest.fixture(scope="module")
def spatstat():
    windows = {**R_WINDOWS, "rectangle": "owin(c(0, 1), c(-1, 0))", "mask": "owin(c(0, 1.3), c(0, 1), mask = m > 0)"}
    lines = ["plain <- function(f, ...) do.call(f, c(list(..., correction = 'best'), no_zerocor(f)))"]
    for kind, window in windows.items():
        lines.append(f"X <- ppp({kind}[, 1], {kind}[, 2], window = {window}); lambda <- 50 * exp(X$x)")
        lines += [f"f <- {call}; emit('{kind} {key}', cbind(f$r, f[[3]]))" for key, (_, _, call) in CALLS.items()]
        lines.append(f"emit('{kind} dummies', as.matrix(coords(default.dummy(X))))")
    for number, ring in enumerate(ROUND_POLYGONS):
        vertices = ", ".join(map(str, np.ravel(ring)))
        lines.append(f"emit('pixels {number}', as.mask(owin(poly = t(matrix(c({vertices}), 2)), fix = FALSE))$m + 0)")
    return rscript("\n".join(lines), m=MASK, **RINGS, **{kind: pattern.xy for kind, pattern in PATTERNS.items()})


@pytest.mark.parametrize("key", CALLS)
@pytest.mark.parametrize("kind", PATTERNS)
def test_matches_spatstat(spatstat, kind, key, grid_of_this_r):
    pattern, (method, options, _) = PATTERNS[kind], CALLS[key]
    if "intensity" in options:
        options = {"intensity": 50 * np.exp(pattern.xy[:, 0])}
    curve, (r, expected) = getattr(ENGINE, method)(pattern, **options), spatstat[f"{kind} {key}"].T
    finite = np.isfinite(expected)
    np.testing.assert_allclose(curve.r, r, rtol=1e-12)
    np.testing.assert_array_equal(np.isfinite(curve.values), finite)
    np.testing.assert_allclose(curve.values[finite], expected[finite], atol=1e-8 * expected[finite].max())


@pytest.mark.parametrize("number", range(len(ROUND_POLYGONS)))
def test_polygons_become_spatstats_pixels(spatstat, number):
    window = psa.Window(shapely.Polygon(ROUND_POLYGONS[number]))
    np.testing.assert_array_equal(polygon_mask(window, (128, 128)), spatstat[f"pixels {number}"])


@pytest.mark.parametrize("kind", ["polygon", "mask"])
def test_dummy_points_are_spatstats(spatstat, kind):
    dummies = tiling_of(PATTERNS[kind].window, tiles_a_side(len(PATTERNS[kind]))).dummies
    np.testing.assert_allclose(dummies, spatstat[f"{kind} dummies"], rtol=1e-14)


@given(st.integers(0, 2**32), st.integers(2, 400), st.floats(0.001, 4), st.booleans())
def test_close_pairs_are_those_of_brute_force(seed, n, reach, ordered):
    pattern = psa.PointPattern(np.random.default_rng(seed).uniform((-2, 5), (1, 6), (n, 2)).round(2), (-2, 1, 5, 6))
    distances, found = squareform(pdist(pattern.xy)), np.zeros((n, n), int)
    for pairs in close_pairs(pattern.xy, pattern.window.bounds, reach, ordered=ordered):
        ends = pairs.order[pairs.first], pairs.order[pairs.second]
        np.testing.assert_allclose(pairs.distance, distances[ends])
        np.add.at(found, ends, 1)
    np.fill_diagonal(distances, np.inf)
    np.testing.assert_array_equal(found if ordered else found + found.T, distances <= reach * (1 + 1e-9))
    assert mean_nearest_distance(pattern.xy - (-2, 5), 3.0, 1.0) == pytest.approx(distances.min(axis=1).mean())


@pytest.mark.parametrize(
    "shape", [shapely.box(0, 0, 6, 5), shapely.box(0, 0, 6, 5) - shapely.box(2, 2, 3, 3) - shapely.box(4, 3, 6, 5)]
)
def test_isotropic_weights_where_circles_touch_edges_and_pass_through_vertices(shape):
    """Points lie on edges and corners too. Here spatstat is no guide, so the circles are sampled."""
    window = psa.Window(shape)
    lattice = np.array([[0, 0], [1, 1], [2, 2], [3, 0], [4, 3], [1, 4], [5, 1], [3, 4], [2, 1]], float)
    pattern, ordered = psa.PointPattern(lattice, window), window.kind == "polygon"
    circle = np.exp(2j * np.pi * (np.arange(8000) + 0.5) / 8000)

    def sampled(centre, radius):
        points = complex(*centre) + radius * circle
        return 1 / max(shapely.contains_xy(shape, points.real, points.imag).mean(), 0.01)

    (pairs,) = close_pairs(pattern.xy, window.bounds, 4.5, ordered=ordered)
    ends = [pairs.first] if ordered else [pairs.first, pairs.second]
    expected = sum(np.array(list(map(sampled, lattice[pairs.order[end]], pairs.distance))) for end in ends)
    np.testing.assert_allclose(edge_weights(pairs, window, "isotropic"), expected, rtol=5e-3)


def test_bad_requests_are_refused():
    with pytest.raises(psa.UnsupportedError, match="translate"):
        ENGINE.k_function(PATTERNS["mask"], correction="isotropic")
    with pytest.raises(psa.InputError, match="one for each point"):
        ENGINE.pcf(PATTERNS["polygon"], intensity=np.ones(3))
    with pytest.raises(psa.InputError, match="correction"):
        ENGINE.k_function(PATTERNS["polygon"], correction="border")


def test_pairs_far_from_every_side_have_the_weight_1():
    xy = 4 + np.random.default_rng(1).random((50, 2))
    r, k = psa.get_engine("native").k_function(psa.PointPattern(xy, (0, 9, 0, 9)))
    distances = np.hypot(*(xy[:, None] - xy).T)[~np.eye(50, dtype=bool)]
    assert k == pytest.approx(81 * (distances[:, None] <= r).mean(axis=0))
