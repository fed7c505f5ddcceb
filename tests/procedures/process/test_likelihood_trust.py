"""How far an average trusts the full likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyspatavg as psa
from pyspatavg.averaging.combine import combine
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.engines.native.likelihood import posterior

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 39, "rng": 1, "engine": "native"}
FEW = {**OPTIONS, "n_boot": 10}
PAIRS = ["K", "pcf", "palm", "pcf-near", "clik2-near"]


def thomas(kappa, sigma, mu, side=1):
    model = psa.cluster_model(window=(0, side, 0, side), kappa=kappa, sigma2=sigma**2, mu=mu)
    return model.simulate(rng=1, engine="native")[0]


def said(result):
    return " ".join(result.summary().split())


def test_under_the_model_it_has_most_of_the_weight_and_shortens_the_intervals():
    default, quick = (
        psa.average_cluster(thomas(10, 0.05, 10), recipe=each, **OPTIONS) for each in ("default", "quick")
    )
    assert list(default.initial) == [*PAIRS, "likelihood"] and list(quick.initial) == PAIRS
    pd.testing.assert_frame_equal(default.draws[quick.draws.columns], quick.draws)
    assert (default.weights["likelihood"] > 0.5).all()
    assert (np.ptp(np.log(default.interval()), axis=1) < np.ptp(np.log(quick.interval()), axis=1)).all()


def test_a_grossly_wrong_model_falls_back_on_the_pairs(tmp_path):
    rng = np.random.default_rng(1)
    xy = rng.random((30, 2)).repeat([30] * 4 + [4] * 26, axis=0) + rng.normal(0, 0.012, (224, 2))
    unequal = psa.PointPattern(xy[((xy > 0) & (xy < 1)).all(axis=1)], (0, 1, 0, 1))
    with pytest.warns(psa.MisfitWarning, match="Clusters of several kinds"):
        result = psa.average_cluster(unequal, **OPTIONS)
    assert "likelihood gets no weight" in said(result) and result.initial["likelihood"].notna().all()
    np.testing.assert_allclose(result.interval(), psa.average_cluster(unequal, estimators=PAIRS, **OPTIONS).interval())
    result.save(tmp_path / "saved.psa")
    assert not psa.load(tmp_path / "saved.psa").reweight(weights="affine").weights["likelihood"].any()


def test_a_mild_rejection_keeps_its_weight_and_claims_no_shorter_interval(monkeypatch):
    trusted, pairs = (
        psa.average_cluster(thomas(10, 0.05, 10), estimators=each, **FEW) for each in ([*PAIRS, "likelihood"], PAIRS)
    )
    monkeypatch.setattr("pyspatavg.averaging.check.LEVEL", 1.1)
    rejected = psa.average_cluster(thomas(10, 0.05, 10), **FEW)
    assert rejected.estimate.equals(trusted.estimate) and "at least as wide" in said(rejected)
    assert (np.ptp(np.log(rejected.interval()), axis=1) > 0.99 * np.ptp(np.log(pairs.interval()), axis=1)).all()


def test_a_chain_that_did_not_converge_gets_no_weight(monkeypatch):
    monkeypatch.setattr(posterior, "_DRIFTS", (0.0,))
    result = psa.average_cluster(thomas(10, 0.05, 10), **FEW)
    assert "chain did not converge" in said(result) and not result.weights["likelihood"].any()


def test_isolated_points_cost_it_its_weight(monkeypatch):
    monkeypatch.setattr("pyspatavg.procedures.process.likelihood_trust.GROSS_MISFIT", np.inf)
    xy = np.vstack([thomas(10, 0.015, 12).xy, np.random.default_rng(1).random((25, 2))])
    result = psa.average_cluster(psa.PointPattern(xy, (0, 1, 0, 1)), **OPTIONS)
    assert "isolated points" in result.check.departures and "leans on the model" in said(result)


def test_neither_shrinkage_nor_disagreement_takes_weight_from_it():
    """The others are the efficient estimate plus noise of their own, so the best weights are 1, 0, 0."""
    errors = np.linalg.qr(np.random.default_rng(1).normal(size=(100, 3)))[0] * 10 @ [[1, 1, 1], [0, 2, 0], [0, 0, 2]]
    labels = tuple(("a", method) for method in ("full", "one", "two"))
    plain = Evidence(labels, np.array([0.0, 9.0, -5.0]), np.array([[-np.inf, np.inf]]), errors, np.zeros(1))
    rule = psa.Rule(shrinkage=0.5, widen=True)
    assert combine(plain, rule).weights[0, 0] < 0.5
    efficient = combine(replace(plain, efficient=("full",)), rule)
    assert efficient.weights[:, 0] == pytest.approx([1, 0, 0], abs=1e-9) and efficient.widening > 2


def test_its_conflict_with_the_pairs_adds_to_the_signs_of_small_groups():
    result = psa.average_cluster(thomas(10, 0.05, 10), **OPTIONS)
    mu = np.log(np.vstack([result.initial.loc["mu"], result.draws["mu"]]))
    excess = np.median(mu[:, :-1], axis=1) - mu[:, -1]
    excess -= np.median(excess)
    damped = np.arcsinh(excess * stats.norm.ppf(0.9) / np.quantile(np.abs(excess), 0.8))
    scores = dict(zip(result.check.names, result.check.scores.T, strict=True))
    total = stats.zscore(damped) + scores["isolated points"] + scores["unequal clusters"]
    np.testing.assert_allclose(scores["clusters of several kinds"], total / total.std(), atol=1e-3)


def test_an_answer_that_hangs_on_the_trust_in_it_says_so():
    """On this pattern kappa is about 110 or 220, by the seed."""
    with pytest.warns(psa.MonteCarloWarning, match="whether the likelihood gets weight"):
        psa.average_cluster(psa.datasets.load("redwoodfull"), rng=0, engine="native")
