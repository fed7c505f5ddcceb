"""Splines, polynomials and arithmetic in a trend."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from support.rscript import rscript

import pyspatavg as psa
from pyspatavg.trend.expression import FUNCTIONS, written
from pyspatavg.trend.formula import parse_trend
from pyspatavg.trend.predictor import make_trend

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SQUARE = psa.Window((0, 1, 0, 1))
Z = psa.Image(np.random.default_rng(1).uniform(0, 10, (70, 70)), SQUARE.bounds)
IMAGES = {"z": Z, "soil": psa.Categories([[0, 1]], SQUARE.bounds, levels=["clay", "sand"])}
TRUTH = psa.cluster_model(kappa=60, sigma2=0.03**2, mu=12, trend="~ I((z - 4)^2)", slopes=[-0.05], covariates=IMAGES)


@pytest.fixture(scope="module")
def pattern():
    return TRUTH.simulate(rng=1, engine="native")[0]


def fitted(pattern, trend, engine="native"):
    return psa.fit_cluster(pattern, trend=trend, covariates=IMAGES, engine=engine)


def test_the_fits_are_those_of_r_s_glm_on_the_pixels(pattern):
    trends = ["bs(z, 5)", "poly(z, 3)", "sqrt(z) + log(z + 1)", "I(-z^2/2^-1 - (1 - z)*exp(-z)) + offset(abs(z - 3)/9)"]
    counts = np.histogram2d(*pattern.xy.T[::-1], 70, [[0, 1], [0, 1]])[0]
    lines = [f'emit("{k}", fitted(glm(n ~ {trend}, poisson)))' for k, trend in enumerate(trends)]
    direct = rscript(
        "\n".join(["library(splines); n <- c(n); z <- c(z)", *lines]), n=counts.ravel(), z=Z.values.ravel()
    )
    for k, trend in enumerate(trends):
        ours = fitted(pattern, trend).intensity_at(SQUARE.pixel_grid((70, 70))) / 70**2
        np.testing.assert_allclose(ours, direct[str(k)], rtol=1e-5, err_msg=trend)
    np.testing.assert_allclose(fitted(pattern, trend, "spatstat").params, fitted(pattern, trend).params, rtol=0.01)
    with pytest.raises(psa.UnsupportedError, match="spatstat-plain"):
        fitted(pattern, trend, "spatstat-plain")


def test_an_average_finds_the_best_value_and_keeps_its_curve(pattern, tmp_path):
    options = {"estimators": ["K", "pcf"], "n_boot": 15, "rng": 1, "engine": "native"}
    result = psa.average_cluster(pattern, trend="~ bs(z, 4)", covariates=IMAGES, **options)
    curve, tests = result.effect_curve("z"), result.term_tests()
    true = -0.05 * ((curve.index - 4) ** 2 - np.mean((Z.values - 4) ** 2))
    assert (np.abs(curve["estimate"] - true) < 3 * curve["std_error"]).all() and curve["std_error"].median() < 0.1
    assert tests.loc["bs(z, 4)", "df"] == 4 and tests.loc["bs(z, 4)", "p_value"] < 1e-3
    # Other values of z must not move the knots.
    low, high = (result.predict({"z": curve.index[k]}).count()["estimate"] for k in (40, 90))
    assert np.log(high / low) == pytest.approx(curve["estimate"].iloc[90] - curve["estimate"].iloc[40])
    result.save(tmp_path / "a.psa")
    pd.testing.assert_frame_equal(psa.load(tmp_path / "a.psa").effect_curve("z"), curve)
    np.testing.assert_array_equal(result.plot("z curve").lines[0].get_ydata(), curve["estimate"])
    pyplot.close("all")


def test_the_curve_of_a_line_has_the_slope_s_error(pattern):
    fit = fitted(pattern, "~ z + soil")
    curve, slope = fit.effect_curve("z"), fit.effects().loc["z"]
    np.testing.assert_allclose(curve["std_error"], np.abs(curve.index - Z.mean()) * slope["std_error"], atol=1e-9)
    with pytest.raises(psa.InputError, match="categories"):
        fit.effect_curve("soil")


LEAVES = st.sampled_from([("name", "z"), ("name", "a b"), ("number", 0.5), ("number", 1e-7)])
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.tuples(st.sampled_from("+-*/^"), inner, inner) | st.tuples(st.sampled_from([*FUNCTIONS, "negative"]), inner)
    ),
    max_leaves=8,
)


@given(TREES)
def test_an_expression_reads_back_as_it_was_written(tree):
    tree = ("+", ("name", "z"), tree)
    assert parse_trend(f"I({written(tree)})").terms[0][0].expression == tree


@pytest.mark.parametrize(
    ("trend", "message"),
    [
        ("~ ns(z, 3)", r"ns\(\) is not supported"),
        ("~ I(system(z))", r"system\(\) is not supported"),
        ("~ z - 1", "removing a term or the intercept is not supported"),
        ("~ 0 + z", "always has its intercept"),
        ("~ (x + z)^2", "brackets around terms are not supported"),
        ("~ bs(z, 2)", "from 3 to 20"),
        ("~ I(" + "(" * 900 + "z", "over 100 parts"),
        ("~ sqrt(z - 1)", "no finite value in a part of the window, as where z is 0"),
        ("~ bs(soil, 3)", "holds categories"),
        ("~ poly(0*z, 2)", "more distinct values"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_fitted_is_named(trend, message):
    with pytest.raises(psa.InputError, match=message):
        make_trend(SQUARE, trend, IMAGES)
