"""When the default recipe takes in the likelihood. ``benchmarks/likelihood_study.py`` has the gains."""

from dataclasses import replace

import numpy as np
import pytest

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


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ((15, 0.02, 60, 2), "beyond 2,000 points"),
        ((300, 0.004, 3), "beyond 200 clusters"),
        ((60, 0.08, 25), "clusters overlap"),
        ((150, 0.005, 0.8), "so few points"),
    ],
)
def test_it_is_left_out_of_a_cluster_average_by_rule(setting, cause):
    result = psa.average_cluster(thomas(*setting), **FEW)
    assert list(result.initial) == PAIRS and cause in said(result)


@pytest.mark.parametrize("setting", [(10, 0.05, 10), (150, 0.005, 0.8)])
def test_it_can_be_asked_for_whatever_the_rule_says(setting):
    short = psa.Estimator("likelihood", sweeps=20)
    result = psa.average_cluster(thomas(*setting), extra={"likelihood": short}, **FEW)
    assert replace(result.fits["likelihood"].estimator, resolution=None) == short and "left out, since" not in said(
        result
    )


@pytest.mark.parametrize(("side", "twins", "cause"), [(1.6, 0, None), (1, 0, "below 200"), (1.6, 1, "points coincide")])
def test_a_dpp_takes_it_where_it_gains(side, twins, cause):
    (pattern,) = psa.dpp_model(window=(0, side, 0, side), intensity=100, alpha=0.05).simulate(rng=1, engine="native")
    result = psa.average_dpp(psa.PointPattern(np.vstack([pattern.xy, pattern.xy[:twins]]), pattern.window), **FEW)
    assert "likelihood" in result.fits if cause is None else cause in said(result) and "likelihood" not in result.fits


def test_a_dpp_is_simulated_from_the_posterior_mean_unless_the_estimators_are_the_users():
    model = psa.dpp_model(window=(0, 1.6, 0, 1.6), intensity=100, alpha=0.05)
    (pattern,) = model.simulate(rng=1, engine="native")
    default, own = (psa.average_dpp(pattern, estimators=each, **FEW) for each in (None, ["K", "pcf", "palm"]))
    assert list(default.initial) == ["K", "pcf", "palm", "likelihood", "posterior"]
    assert default.evidence.pilot == default.initial["posterior"].to_numpy() and default.rule.weights == "convex"
    assert own.evidence.pilot == np.median(own.initial) and own.rule.weights == "affine"
