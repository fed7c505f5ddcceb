"""Covariates with more detail than kppm's quadrature sees."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist
from support.fine import SETTINGS, SQUARE, units

import pyspatavg as psa
from pyspatavg.trend.pixel_fit import PixelFit
from pyspatavg.trend.predictor import make_trend

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
PIXELS = {"towns": 200, "roads": 200, "tracts": 60}


def setting(name, seed=1, count=300):
    made = units(name, PIXELS[name])
    return *made.cases(seed, count), {"trend": "~ log(pop)", "covariates": {"pop": made.pop}}


def layer(polygons, values, like=SQUARE, pixels=8):
    table = pd.DataFrame({"v": values, "wkt": shapely.to_wkt(polygons, rounding_precision=-1)})
    return psa.read_polygon_covariate(table, "v", like=like, pixels=pixels)


@pytest.mark.parametrize("engine", ["native", "spatstat"])
@pytest.mark.parametrize("name", SETTINGS)
def test_a_single_fit_has_the_exact_likelihood_s_slope(name, engine):
    pattern, slope, error, trend = setting(name)
    with pytest.warns(psa.NoClusteringWarning):
        fit = psa.fit_cluster(pattern, **trend, engine=engine)
    assert fit.beta[1] == pytest.approx(slope, abs=1e-3 * error)
    assert fit.predict().count()["estimate"] == pytest.approx(len(pattern))


def test_averages_and_comparisons_have_it_too():
    pattern, slope, error, trend = setting("towns")
    options = {**trend, "n_boot": 10, "rng": 1, "engine": "native"}
    quick = psa.average_cluster(pattern, recipe="quick", **options)
    poisson = psa.compare_models(pattern, ["poisson"], **options)
    for result in (quick, poisson):
        assert result.effects()["estimate"].iloc[1] == pytest.approx(slope, abs=1e-3 * error)
    assert poisson.effects()["std_error"].iloc[1] == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(("fit", "method"), [(psa.fit_cluster, "pcf"), (psa.fit_cluster, "palm"), (psa.fit_dpp, "K")])
def test_the_engines_agree_on_the_interaction(fit, method):
    window, pop = (0, 2e5, 0, 2e5), units("roads", 200).pop
    trend = {"trend": "~ log(pop)", "covariates": {"pop": psa.Image(pop.values, window)}}
    if fit is psa.fit_dpp:
        pattern = psa.PointPattern(2e5 * setting("roads")[0].xy, window)
    else:
        model = psa.cluster_model(window=window, kappa=5e-10, sigma2=8000**2, mu=20, slopes=[1], **trend)
        (pattern,) = model.simulate(rng=1, engine="native")
    ours, theirs = (fit(pattern, method=method, **trend, engine=engine) for engine in ("native", "spatstat"))
    assert ours.family.quadrature == "pixels"
    np.testing.assert_allclose(ours.params, theirs.params, rtol=0.02)
    assert method != "palm" or 0.5 < ours.params["sigma2"] ** 0.5 / 8000 < 2
    assert ours.peak_intensity == pytest.approx(theirs.peak_intensity)


@pytest.mark.parametrize("method", ["palm", "clik2"])
def test_the_law_of_distances_is_that_of_random_places(method):
    (pattern, *_, trend), others = setting("roads"), setting("roads", 2, 4000)[0].xy
    fit = PixelFit(pattern, make_trend(pattern.window, *trend.values()))
    fit.beta[1] = 1
    step, ratio = fit.distance_law(method, 0.25)
    distances = cdist(pattern.xy if method == "palm" else setting("roads", 3, 1000)[0].xy, others)
    for rings in (2, 8, 40, 256):
        assert ratio[rings - 1] * (rings * step) ** 2 == pytest.approx(np.mean(distances < rings * step), rel=0.12)


def test_kppm_s_quadrature_stays_where_it_is_prescribed_with_a_warning():
    pattern, slope, error, trend = setting("towns")
    with pytest.warns(psa.QuadratureWarning, match="standard errors"):
        paper = psa.average_cluster(pattern, **trend, recipe="paper", n_boot=10, rng=1, engine="native")
    with pytest.warns(psa.QuadratureWarning):
        plain = psa.fit_cluster(pattern, **trend, engine="spatstat-plain")
    np.testing.assert_allclose(paper.effects()["estimate"], plain.beta, rtol=1e-6)
    assert abs(plain.beta[1] - slope) > error


def test_small_tracts_as_an_offset_make_no_clusters():
    pattern, _, _, trend = setting("tracts", count=1000)
    with pytest.warns(psa.NoClusteringWarning):
        fit = psa.fit_cluster(pattern, **trend | {"trend": "~ x + offset(log(pop))"}, engine="native")
    assert fit.effects()["std_error"]["x"] < 1.5 * np.sqrt(12 / len(pattern))


def test_nor_does_a_raster_whose_borders_cut_a_finer_one_s_pixels():
    rng = np.random.default_rng(1)
    images = {
        "pop": psa.Image(np.exp(rng.normal(0, 1.5, (12, 12))), SQUARE),
        "z": psa.Image(rng.random((50, 50)), SQUARE),
    }
    trend = {"trend": "~ z + offset(log(pop))", "covariates": images}
    (pattern,) = psa.cluster_model(kappa=10, sigma2=0.1**2, mu=50, slopes=[0], **trend).simulate(rng=1, engine="native")
    with pytest.warns(psa.QuadratureWarning, match="from across it"):
        psa.average_cluster(pattern, **trend, recipe="paper", n_boot=10, rng=1, engine="native")


def test_polygons_count_by_their_true_areas_even_if_they_overlap_or_miss_every_node():
    speck, square = shapely.box(0.5001, 0.5001, 0.5021, 0.5021), shapely.box(0.21, 0.21, 0.67, 0.67)
    pop = layer([speck, shapely.box(-1, -1, 2, 2), square], [50_000, 1, 3])
    weights = np.array([50_000 * speck.area, 1 - square.area, 3 * (square.area - speck.area)])
    trend = {"trend": "~ offset(log(pop))", "covariates": {"pop": pop}}
    model = psa.cluster_model(kappa=500, sigma2=0.01, mu=0.1, **trend)
    prediction = psa.Prediction(psa.TrendEstimate.of_model(model))
    assert prediction.count(square)["estimate"] == pytest.approx(50 * (1 - weights[1] / weights.sum()))


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_simulated_points_follow_the_polygons(engine):
    pop = layer([shapely.box(0, 0, 0.305, 1), shapely.box(0.305, 0, 1, 1)], [0, 1])
    model = psa.cluster_model(kappa=500, sigma2=0.01, mu=10, trend="~ offset(log(pop))", covariates={"pop": pop})
    assert 0.305 < model.simulate(rng=1, engine=engine)[0].xy[:, 0].min() < 0.307


def test_the_polygons_survive_recoding_pickling_and_saving(tmp_path):
    soil = layer([shapely.box(0, 0, 0.3, 1), shapely.box(0.3, 0, 1, 1)], ["clay", "sand"]).with_reference("sand")
    near_the_border = [[0.29, 0.5], [0.31, 0.5]]
    pattern = psa.PointPattern([*np.random.default_rng(1).random((30, 2)), *near_the_border], SQUARE)
    fit = psa.fit_cluster(pattern, trend="~ soil", covariates={"soil": soil}, engine="native")
    psa.FitReport.of(fit).save(tmp_path / "fit.psa")
    for same in (pickle.loads(pickle.dumps(fit)), psa.load(tmp_path / "fit.psa").fit):
        assert same.family.covariates["soil"].at(near_the_border).tolist() == [1, 0]
        pd.testing.assert_frame_equal(same.effects(), fit.effects())


def test_a_logarithm_needs_positive_values_in_the_window_only():
    pattern = psa.PointPattern(np.random.default_rng(1).random((40, 2)), SQUARE)
    land = np.arange(1.0, 17).reshape(4, 4)
    with_sea = psa.Image(np.pad(land, 2), (-0.5, 1.5, -0.5, 1.5))
    for engine in ("native", "spatstat"):
        ours, cut = (
            psa.fit_cluster(pattern, trend="~ log(elev)", covariates={"elev": image}, engine=engine)
            for image in (with_sea, psa.Image(land, SQUARE))
        )
        np.testing.assert_allclose(ours.beta, cut.beta, atol=0.01)
    pond = layer([shapely.box(0, 0, 1, 1), shapely.box(0.5, 0.5, 0.51, 0.51)], [1, 0])
    for image in (psa.Image(land - 1, SQUARE), psa.Image([[1, 0]], (-1, 2.6, 0, 1)), pond):
        with pytest.raises(psa.InputError, match="the lowest in the window is 0"):
            psa.fit_cluster(pattern, trend="~ log(elev)", covariates={"elev": image}, engine="native")


def test_a_count_names_the_share_that_the_covariates_miss():
    pattern, _, _, trend = setting("roads")
    prediction = psa.fit_cluster(pattern, **trend, engine="native").predict()
    with pytest.warns(psa.InputWarning, match=r"no value on 3\.4% of the region"):
        prediction.count((0, 1.04, 0, 1))
