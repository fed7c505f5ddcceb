"""Single fits warn as averages do, alike on both engines."""

import warnings

import numpy as np
import pytest
import shapely
from support.patterns import clustered

import pyspatavg as psa

pytestmark = pytest.mark.parametrize("engine", ["native", "spatstat"])
BOUNDS = (0, 1.3, 0, 1)
X, Y = np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 1, 20))


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, {each.category.__name__ for each in caught} - {"RWarning"}


def doubled(pattern):
    return psa.PointPattern(np.vstack([pattern.xy, pattern.xy]), pattern.window)


@pytest.mark.parametrize("method", ["K", "pcf", "palm"])
def test_a_regular_pattern_has_no_converged_cluster_fit(engine, method):
    fit, names = warned(psa.fit_cluster, psa.datasets.load("cells"), method=method, engine=engine)
    assert not fit.converged and names == {"ConvergenceWarning", "NoClusteringWarning"}
    fit, names = warned(psa.fit_cluster, psa.datasets.load("redwood"), method=method, engine=engine)
    assert fit.converged and not names


def test_a_clustered_pattern_shows_no_repulsion(engine):
    assert warned(psa.fit_dpp, psa.datasets.load("redwood"), engine=engine)[1] == {"NoRepulsionWarning"}


def test_duplicates(engine):
    twice = doubled(psa.datasets.load("redwood"))
    fit, names = warned(psa.fit_cluster, twice, method="palm", engine=engine)
    assert "DuplicatedPointsWarning" in names
    assert ("ConvergenceWarning" in names) == (not fit.converged) == (fit.params["sigma2"] < 1e-6)
    for function in (psa.bandwidth, psa.density):
        assert warned(function, twice, "diggle", engine=engine)[1] == {"DuplicatedPointsWarning", "BandwidthWarning"}
    assert not warned(psa.bandwidth, psa.datasets.load("redwood"), "diggle", engine=engine)[1]


@pytest.mark.parametrize("procedure", [psa.fit_cluster, psa.fit_dpp, psa.average_cluster])
@pytest.mark.parametrize(
    ("second", "message"),
    [
        (3.28 * X + 100, "collinear .* for elev and other to"),
        (np.full(X.shape, 7.0), "collinear .* for other to"),
        (X > 0.8, "No point lies in the part of the window that other sets apart"),
        (X <= 0.8, "No point lies in the part of the window that other sets apart"),
    ],
)
def test_a_trend_without_a_best_fit_is_refused_by_name(engine, procedure, second, message):
    pattern = psa.PointPattern(clustered().xy[clustered().xy[:, 0] < 1], BOUNDS)
    covariates = {"elev": psa.Image(X, BOUNDS), "other": psa.Image(second, BOUNDS)}
    with pytest.raises(psa.FitError, match=message):
        procedure(pattern, trend="~ y + elev + other", covariates=covariates, engine=engine)


def test_points_at_one_middle_value_of_a_covariate_can_be_fitted(engine):
    pattern = psa.PointPattern(clustered().xy[abs(clustered().xy[:, 0] - 0.65) < 0.4], BOUNDS)
    zone = psa.Image(1.0 * (X > 0.9) - (X < 0.1), BOUNDS)
    fit, _ = warned(psa.fit_cluster, pattern, trend="~ zone", covariates={"zone": zone}, engine=engine)
    assert abs(fit.coefficients["zone"]) < 0.5


def test_messages_use_the_covariates_own_names(engine):
    values = Y.copy()
    values[-2:, -3:] = np.nan
    elev = psa.Image(values, BOUNDS)
    pattern = psa.PointPattern(clustered().xy[np.isfinite(elev.at(clustered().xy))], BOUNDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        psa.fit_cluster(pattern, trend="~ elev", covariates={"elev": elev}, engine=engine)
    text = " ".join(str(each.message) for each in caught)
    assert "Z1" not in text and (engine == "native" or "elev" in text)


def test_a_composite_likelihood_whose_clusters_grow_without_limit_has_not_converged(engine):
    trees = psa.datasets.load("redwood")
    disc = psa.Window(shapely.Point(0.5, -0.5).buffer(0.5))
    with pytest.warns(psa.ConvergenceWarning):
        fit = psa.fit_cluster(psa.PointPattern(trees.xy[disc.contains(trees.xy)], disc), "lgcp", "clik2", engine=engine)
    assert fit.params["var"] > 50
    assert not fit.converged
