"""When the default recipe takes in the likelihood. ``benchmarks/likelihood_study.py`` has the gains."""

import numpy as np
import pytest
import shapely

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 39, "rng": 1, "engine": "native"}
FEW = {**OPTIONS, "n_boot": 10}
PAIRS = ["K", "pcf", "palm", "pcf-near", "clik2-near"]


def thomas(kappa, sigma, mu, side=1):
    model = psa.cluster_model(window=(0, side, 0, side), kappa=kappa, sigma2=sigma**2, mu=mu)
    return model.simulate(rng=1, engine="native")[0]


def said(result):
    return " ".join(result.summary().split())


def test_only_the_default_has_it_and_a_comparison_goes_without():
    pattern = thomas(10, 0.05, 10)
    assert list(psa.average_cluster(pattern, **FEW).initial) == [*PAIRS, "likelihood"]
    assert list(psa.average_cluster(pattern, recipe="quick", **FEW).initial) == PAIRS
    assert list(psa.average_cluster(pattern, "lgcp", **FEW).initial) == PAIRS
    compared = psa.compare_models(pattern, ["thomas"], **FEW)["thomas"]
    assert compared.estimate.equals(psa.average_cluster(pattern, estimators=PAIRS, **FEW).estimate)


def test_the_users_own_replaces_it():
    short = psa.Estimator("likelihood", sweeps=20, seed=3)
    result = psa.average_cluster(thomas(10, 0.05, 10), extra={"likelihood": short}, **FEW)
    assert list(result.initial) == [*PAIRS, "likelihood"] and result.fits["likelihood"].estimator == short


def test_asking_for_it_changes_nothing_else_of_a_dpp():
    (pattern,) = psa.dpp_model(window=(0, 1.6, 0, 1.6), intensity=100, alpha=0.05).simulate(rng=1, engine="native")
    default, asked = (psa.average_dpp(pattern, extra=each, **FEW) for each in (None, ["likelihood"]))
    assert "posterior" in asked.fits and asked.pilot.equals(default.pilot)
    np.testing.assert_allclose(asked.interval(), default.interval())


@pytest.mark.parametrize("model", ["gauss", "bessel", "cauchy", "matern", "powerexp"])
def test_every_dpp_has_it_in_a_polygon_with_few_points(model):
    triangle = psa.Window(shapely.Polygon([(0, 0), (1, 0), (0, 1)]))
    (pattern,) = psa.dpp_model(window=triangle, intensity=60, alpha=0.06).simulate(rng=1, engine="native")
    result = psa.average_dpp(pattern, model, **FEW)
    assert list(result.initial) == ["K", "pcf", "palm", "likelihood", "posterior"]


@pytest.mark.parametrize(("twins", "trend", "cause"), [(0, "~ x", "allows for no trend"), (1, None, "points coincide")])
def test_a_dpp_says_why_it_goes_without(twins, trend, cause):
    (pattern,) = psa.dpp_model(intensity=100, alpha=0.05).simulate(rng=1, engine="native")
    pattern = psa.PointPattern(np.vstack([pattern.xy, pattern.xy[:twins]]), pattern.window)
    result = psa.average_dpp(pattern, trend=trend, **FEW)
    assert cause in said(result) and "likelihood" not in result.fits


def test_a_dpp_is_simulated_from_the_maximum_unless_the_estimators_are_the_users():
    (pattern,) = psa.dpp_model(intensity=100, alpha=0.05).simulate(rng=1, engine="native")
    default, own = (psa.average_dpp(pattern, estimators=each, **FEW) for each in (None, ["K", "pcf", "palm"]))
    assert default.evidence.pilot == default.initial["likelihood"].to_numpy()
    assert (default.rule.weights, default.rule.lift) == ("convex", 1)
    assert own.evidence.pilot == np.median(own.initial)
    assert (own.rule.weights, own.rule.lift) == ("affine", 0.5)
