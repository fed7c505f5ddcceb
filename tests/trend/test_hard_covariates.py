"""A covariate that is 0 on most of the window, and an offset that lacks its logarithm."""

from functools import partial

import numpy as np
import pytest

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SQUARE = (0, 1, 0, 1)
CENTRES = np.tile((np.arange(100) + 0.5) / 100, (100, 1))


def thinned(chance, count):
    rng = np.random.default_rng(1)
    xy = rng.uniform(size=(count, 2))
    return psa.PointPattern(xy[rng.uniform(size=count) < chance(xy)], SQUARE)


@pytest.mark.parametrize("size", [4, 6])
@pytest.mark.parametrize("usual", [0.0, 0.5, 1.0])
def test_a_spline_of_a_covariate_that_mostly_has_one_value(size, usual):
    cover = psa.Image(np.where(CENTRES < 0.7, usual, (CENTRES - 0.7) / 0.3), SQUARE)
    pattern = thinned(lambda xy: np.exp(-4 * (cover.at(xy) - 0.5) ** 2), 6000)
    fit = psa.fit_cluster(pattern, trend=f"~ bs(cover, {size})", covariates={"cover": cover}, engine="native")
    assert (np.diff(fit.family.knots[f"bs(cover, {size})"]) > 0).all()
    places = np.column_stack([[0.3, 0.76, 0.85, 0.94], [0.5] * 4])
    np.testing.assert_allclose(fit.intensity_at(places), 6000 * np.exp(-4 * (cover.at(places) - 0.5) ** 2), rtol=0.2)


def town(most):
    people = psa.Image(np.where(CENTRES < 0.2, most, 1.0), SQUARE)
    return thinned(lambda xy: np.maximum(people.at(xy) / most, 0.02), 500), {"people": people}


def joint(pattern, **options):
    return psa.average_cluster([pattern, pattern], **options)


@pytest.mark.parametrize("most", [60, 3000])
@pytest.mark.parametrize(
    "procedure",
    [
        partial(psa.fit_cluster, engine="native"),
        partial(psa.fit_cluster, engine="spatstat"),
        partial(psa.fit_dpp, engine="native"),
        partial(psa.average_cluster, n_jobs=1, engine="native"),
        partial(psa.average_cluster, model="thomas+background", n_jobs=1, engine="native"),
        partial(psa.average_dpp, n_jobs=1, engine="native"),
        partial(psa.average_intensity, n_jobs=1, engine="native"),
        partial(psa.compare_models, n_jobs=1, engine="native"),
        partial(joint, n_jobs=1, engine="native"),
        lambda pattern, **options: psa.average_each([pattern], n_jobs=1, engine="native", **options),
        psa.find_clusters,
    ],
)
def test_an_offset_of_counts_is_told_to_take_the_logarithm(procedure, most):
    pattern, covariates = town(most)
    with pytest.raises(psa.InputError, match=r"write offset\(log\(people\)\)"):
        procedure(pattern, trend="~ offset(people)", covariates=covariates)


def test_an_offset_that_is_a_logarithm_already_is_fitted():
    pattern, covariates = town(3000)
    covariates["logged"] = covariates["people"].mapped(np.log)
    fit = partial(psa.fit_cluster, pattern, covariates=covariates, engine="native")
    np.testing.assert_allclose(fit(trend="~ offset(logged)").beta, fit(trend="~ offset(log(people))").beta)


def test_a_steep_offset_that_a_term_undoes_is_fitted():
    fit = partial(psa.fit_cluster, thinned(lambda xy: 1, 200), engine="native")
    assert fit(trend="~ x + offset(40*x)").beta[1] == pytest.approx(fit(trend="~ x").beta[1] - 40, abs=0.3)


def test_the_advice_for_a_computed_offset_can_be_followed():
    pattern, covariates = town(3000)
    fit = partial(psa.fit_cluster, pattern, covariates=covariates, engine="native")
    with pytest.raises(psa.InputError, match=r"write offset\(log\(people/2\)\)"):
        fit(trend="~ offset(people/2)")
    assert np.isfinite(fit(trend="~ offset(log(people/2))").beta).all()
