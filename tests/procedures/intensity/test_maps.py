"""A map holds its points, in windows whose edge cuts through pixels."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import pyspatavg as psa
from pyspatavg.models.family import make_family
from pyspatavg.parallel.seeds import child_rng

pytestmark = [
    pytest.mark.filterwarnings("ignore::pyspatavg.BandwidthWarning"),
    pytest.mark.filterwarnings("ignore::pyspatavg.DuplicatedPointsWarning"),
]
ENGINES = ["spatstat", "native"]
RIVER = psa.Window(shapely.LineString([(0, 0), (990, 990)]).buffer(2.5, cap_style="flat"))
DISC = psa.Window(shapely.Point(0, 0).buffer(1, 32))
LAKE = psa.Window(shapely.box(0, 0, 600, 600) | RIVER.polygon)
ISLES = psa.Window(shapely.Point(0, 0).buffer(1) | shapely.Point(900, 700).buffer(2))


def uniform(window, count, seed=1):
    """By rejection, in the bounds of each piece."""
    rng = np.random.default_rng(seed)
    pieces = shapely.get_parts(window.polygon)
    found = []
    for piece, wanted in zip(pieces, rng.multinomial(count, shapely.area(pieces) / window.area), strict=True):
        tries = int((2 * wanted + 50) * piece.envelope.area / piece.area)
        xy = rng.uniform(piece.bounds[:2], piece.bounds[2:], (tries, 2))
        found.append(xy[shapely.contains_xy(piece, xy)][:wanted])
    return psa.PointPattern(np.vstack(found), window)


def assert_holds(image, pattern, tolerance):
    assert np.isfinite(image.at(pattern.xy)).all()
    assert image.integral() == pytest.approx(len(pattern), rel=tolerance)


@given(st.integers(0, 10_000), st.integers(1, 9), st.integers(1, 9), st.booleans())
def test_shares_and_centroids_equal_those_of_clipping(seed, rows, columns, on_lines):
    from pyspatavg.data.outline import footprint

    xy = np.random.default_rng(seed).uniform(0, (columns, rows), (9, 2))
    parts = shapely.get_parts(shapely.make_valid(shapely.Polygon(xy.round() if on_lines else xy)))
    polygon = shapely.union_all([*parts[shapely.area(parts) > 0], shapely.box(0, 0, 0.5, 0.5)])
    y, x = np.indices((rows, columns))
    clipped = shapely.intersection(shapely.box(x, y, x + 1, y + 1), polygon)
    for each in (polygon, shapely.reverse(polygon)):
        shares, centroids = footprint(each, (0, columns, 0, rows), (rows, columns))
        np.testing.assert_allclose(shares, shapely.area(clipped), atol=2e-9)
        expected = shapely.get_coordinates(shapely.centroid(clipped[shares > 1e-4]))
        np.testing.assert_allclose(centroids[shares > 1e-4], expected, atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("window", "shape"), [(RIVER, None), (RIVER, 128), (RIVER, 16), (DISC, None), (ISLES, 64)])
def test_a_density_holds_its_points_at_the_right_level(window, shape, engine):
    pattern = uniform(window, 3000)
    image = psa.density(pattern, shape=shape, engine=engine)
    assert_holds(image, pattern, 0.01)
    assert np.isfinite(image.at(shapely.get_coordinates(window.polygon))).all()
    assert image.values[image.shares > 0] == pytest.approx(pattern.intensity, rel=0.3)
    assert image.mean() == pytest.approx(pattern.intensity, rel=0.01)
    assert image.to_frame().eval("value * area").sum() == pytest.approx(image.integral())


@pytest.mark.parametrize("engine", ENGINES)
def test_along_a_river_the_map_is_the_kernel_estimate_on_a_line(engine):
    pattern, sigma = uniform(RIVER, 283), 40
    along = np.linspace(0, 990 * 2**0.5, 50)
    sums = norm.pdf(along[:, None], pattern.xy.sum(axis=1) / 2**0.5, sigma).sum(axis=1)
    expected = sums / (5 * (norm.cdf(along[-1], along, sigma) - norm.cdf(0, along, sigma)))
    found = psa.density(pattern, sigma, engine=engine).at(np.outer(along, [1, 1]) / 2**0.5)
    np.testing.assert_allclose(found, expected, rtol=0.04)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_river_that_leaves_a_lake_has_the_level_of_the_lake(engine):
    lattice = LAKE.pixel_grid((701, 641))
    pattern = psa.PointPattern(lattice[shapely.contains_xy(LAKE.polygon, *lattice.T)], LAKE)
    found = psa.density(pattern, 30, engine=engine).at([[300, 300], [800, 800], [900, 900]])
    assert found == pytest.approx(pattern.intensity, rel=0.03)


def test_cross_validation_in_a_river_is_not_drawn_to_the_pixels():
    for pattern in (uniform(RIVER, 283), uniform(RIVER, 3000)):
        assert psa.bandwidth(pattern, "ppl", engine="native") > 20  # five pixels
    xy = uniform(RIVER, 900).xy
    patchy = psa.PointPattern(xy[(xy[:, 0] % 200 < 60) | (np.arange(900) < 60)], RIVER)
    smoothers = [psa.Smoother("ppl"), psa.Smoother("ppl", adaptive=True)]
    native = psa.get_engine("native").smooth(patchy, smoothers, shape=(90, 70))
    assert 5 < native.bandwidths[0] < 30
    for quick in (False, True):
        by_r = psa.get_engine("spatstat").smooth(patchy, smoothers, shape=(90, 70), quick=quick)
        np.testing.assert_allclose(by_r.values, native.values, atol=1e-7)


def test_the_default_grid_is_finer_only_where_the_window_would_have_few_pixels():
    shapes = [psa.density(uniform(each, 20), engine="native").shape for each in (DISC, LAKE, RIVER, ISLES)]
    assert shapes == [(128, 128), (128, 128), (256, 256), (512, 512)]


@pytest.mark.parametrize(("engine", "recipe"), [("native", "default"), ("native", "paper"), ("spatstat", "paper")])
def test_an_average_in_a_river(engine, recipe, tmp_path):
    pattern, options = uniform(RIVER, 283), {"n_boot": 10, "rng": 1, "engine": engine, "recipe": recipe}
    result = psa.average_intensity(pattern, **options, **({"estimators": ["default"]} if engine == "spatstat" else {}))
    for image in (result.estimate, result.pilot, *result.initial.values()):
        assert_holds(image, pattern, 0.03)
    for image in (result.std_error, *result.conf_int()):
        assert np.isfinite(image.at(pattern.xy)).all()
    assert result.to_dict()["estimate"]["mean"] == pytest.approx(pattern.intensity, rel=0.03)
    assert result.mse == pytest.approx(result.to_frame().eval("std_error ** 2 * area").sum(), rel=1e-3)
    assert result.integrated_error(0)["average"] == pytest.approx(283**2 / RIVER.area, rel=0.1)
    draws = [psa.get_engine(engine).simulate_poisson(result.pilot, RIVER, child_rng(1, i)) for i in range(20)]
    assert np.mean([len(each) for each in draws]) == pytest.approx(283, abs=15)
    result.save(tmp_path / "river.psa")
    assert psa.load(tmp_path / "river.psa").estimate.integral() == result.estimate.integral()
    assert pickle.loads(pickle.dumps(result.estimate)).integral() == result.estimate.integral()


@pytest.mark.parametrize("name", ["chorley", "gordon", "murchison/gold", "urkiola", "demopat"])
def test_real_polygons(name):
    pattern = psa.datasets.load(name)
    if name == "murchison/gold":
        pattern = psa.PointPattern(pattern.xy, shapely.multipoints(pattern.xy).buffer(1500, 2))
    by_r, native = (psa.density(pattern, engine=engine) for engine in ENGINES)
    np.testing.assert_allclose(by_r.values, native.values, rtol=1e-6)
    assert_holds(native, pattern, 0.1)
    assert_holds(psa.average_intensity(pattern, n_boot=10, rng=1, engine="native").estimate, pattern, 0.1)


def test_simulation_from_a_map_or_a_function_fills_a_thin_window_and_no_more():
    (pattern,) = psa.simulate_poisson(psa.density(uniform(RIVER, 3000), engine="native"), rng=1, engine="native")
    assert pattern.window == RIVER
    assert len(pattern) == pytest.approx(3000, abs=220)
    thread = psa.Window(shapely.LineString([(0, 0), (500, 520), (1000, 1000)]).buffer(0.05))
    (pattern,) = psa.simulate_poisson(lambda x, y: 2000 / thread.area, thread, rng=1, engine="native")
    assert len(pattern) == pytest.approx(2000, abs=180)


@pytest.mark.parametrize("window", [RIVER, DISC])
def test_a_models_intensity_holds_its_points(window):
    pattern = uniform(window, 283)
    centres = window.pixel_grid((700, 700))
    near = shapely.contains_xy(window.polygon.buffer(window.size[0] / 700), *centres.T)
    depth = psa.Image(np.where(near, centres[:, 0] / window.size[0], np.nan).reshape(700, 700), window.bounds)
    family = make_family("cluster", "thomas", window, "~depth", {"depth": depth})
    model = psa.Model(family, window, {"kappa": 1, "sigma2": 1}, np.array([0.0, 1.0]), 1, 1, "native")
    image = model.intensity()
    np.testing.assert_allclose(image.at(pattern.xy), model.intensity_at(pattern.xy), rtol=0.01)
    expected = model.intensity_at(uniform(window, 100_000).xy).mean() * window.area
    assert image.integral() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("summary", [psa.k_function, psa.pcf])
def test_inhomogeneous_summaries_take_a_map_of_a_disc(summary, engine):
    pattern = uniform(DISC, 600)
    image = psa.density(pattern, engine=engine)
    centred = psa.Image(
        np.where(DISC.contains(DISC.pixel_grid((128, 128))).reshape(128, 128), image.values, np.nan), image.bounds
    )
    assert np.isnan(centred.at(pattern.xy)).any()
    expected = summary(pattern, intensity=image.at(pattern.xy), engine=engine)
    for each in (image, centred):
        np.testing.assert_allclose(summary(pattern, intensity=each, engine=engine)[1:], expected[1:], rtol=0.01)
    with pytest.raises(psa.InputError, match="at every point"):
        summary(pattern, intensity=psa.Image(np.ones((9, 9)), (0, 1, 0, 1)), engine=engine)


def test_a_location_between_a_value_and_none_gets_the_value():
    for values in ([[1, np.nan]], [[np.nan, 1]]):
        assert psa.Image(values, (0, 2, 0, 1)).at([1, 0.5]) == 1


@pytest.mark.parametrize(("outline", "message"), [("disc", "must be a shapely"), (DISC.polygon, "beyond the bounds")])
def test_a_bad_outline(outline, message):
    with pytest.raises(psa.InputError, match=message):
        psa.Image([[1]], (0, 1, 0, 1), outline=outline)
