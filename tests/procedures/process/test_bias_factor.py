"""How far an average trusts the full likelihood, and what it owes to the seed and to the order of the rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pyspatavg as psa
from pyspatavg.averaging.combine import combine, error_through_chains, error_through_draws
from pyspatavg.averaging.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 39, "rng": 1, "engine": "native"}
PAIRS = ["K", "pcf", "palm", "pcf-near", "clik2-near"]


def thomas(kappa, sigma, mu):
    return psa.cluster_model(kappa=kappa, sigma2=sigma**2, mu=mu).simulate(rng=1, engine="native")[0]


@pytest.fixture(scope="module")
def true_model():
    return psa.average_cluster(thomas(10, 0.05, 10), **OPTIONS)


def efficient_and_robust(gap, scaled_score, **fields):
    """The robust estimate is the efficient one, of variance 1, plus noise of its own, of variance 4."""
    errors = np.linalg.qr(np.random.default_rng(1).normal(size=(100, 2)))[0] * 10 @ [[1, 1], [0, 2]]
    labels, limits = (("a", "full"), ("a", "pairs")), np.array([[-np.inf, np.inf]])
    scaled_scores = np.vstack([scaled_score, np.random.default_rng(2).normal(size=(100, 1)) / 3])
    return Evidence(
        labels,
        np.array([gap, 0.0]),
        limits,
        errors,
        np.zeros(1),
        efficient=("full",),
        scaled_scores=scaled_scores,
        **fields,
    )


@given(st.floats(-20, 20), st.floats(-2, 3))
def test_the_weight_has_a_closed_form(gap, scaled_score):
    bias_factor = max(scaled_score, 0) ** 4
    found = combine(efficient_and_robust(gap, scaled_score), psa.Rule())
    weight = 1 / (1 + bias_factor * gap**2 / 4)
    assert found.weights[0, 0] == pytest.approx(weight, abs=1e-6)
    assert found.spread[0] ** 2 == pytest.approx(1 + 4 * (1 - weight), rel=1e-5)


@given(st.floats(-40, 40), st.floats(-2, 3))
def test_the_interval_covers_a_gap_that_the_model_does_not_explain(gap, scaled_score):
    evidence = efficient_and_robust(gap, scaled_score)
    plain = combine(evidence, psa.Rule())
    widened = combine(evidence, psa.Rule(widen=True))
    allowed = np.quantile(np.diff(evidence.draws) ** 2, 0.9)
    furthest = max(abs(widened.centre[0]), abs(widened.centre[0] - gap))
    added = furthest**2 * max(1 - allowed / max(gap**2, 1e-9), 0) / 2
    assert widened.centre == pytest.approx(plain.centre)
    assert widened.mse == pytest.approx(plain.mse + added)
    assert np.isfinite(widened.disputed[0]) == (gap**2 > 2 * allowed)
    assert np.isnan(widened.disputed[0]) or 2 * widened.spread[0] > furthest


def test_the_seeds_error_counts_the_chains_and_the_doubt():
    chains = efficient_and_robust(3.0, 0, chain_error=np.array([0.1, 0]))
    combination = combine(chains, psa.Rule())
    assert error_through_chains(chains, combination) == pytest.approx(0.3 * combination.weights[0, 0])
    on_the_slope = efficient_and_robust(3.0, 0.9)
    fixed = replace(on_the_slope, scaled_scores=np.full((101, 1), 0.9))
    assert error_through_draws(on_the_slope, psa.Rule()) > 1.5 * error_through_draws(fixed, psa.Rule())


def test_under_the_model_it_has_most_of_the_weight_and_shortens_the_intervals(true_model):
    quick = psa.average_cluster(thomas(10, 0.05, 10), recipe="quick", **OPTIONS)
    pd.testing.assert_frame_equal(true_model.draws[quick.draws.columns], quick.draws)
    assert true_model.weights["likelihood"].mean() > 0.5
    assert (np.ptp(np.log(true_model.interval()), axis=1) < np.ptp(np.log(quick.interval()), axis=1)).all()


def test_the_summary_says_what_was_applied(true_model):
    true_model = true_model.reweight(widen=False)
    matrix, scores = true_model.mse_matrix.loc["mu", "mu"].to_numpy(), true_model.check.table["score"].clip(lower=0)
    weights = true_model.weights.loc["mu"].to_numpy()
    gradient = (matrix + 0.15 * np.diag(np.diag(matrix))) @ weights
    np.testing.assert_allclose(gradient[weights > 0], gradient.min(), rtol=1e-6)
    bias_factor = ((scores.iloc[:2] / 3.5) ** 4).sum() + ((scores.iloc[2:-1] / 6.5) ** 4).sum()
    said = " ".join(true_model.summary(details=True).split())
    assert "shrinkage 0.15" in said and f" {weights[-1]:.3f} " in said and f"be {bias_factor**0.5:.2g} times" in said


@pytest.mark.parametrize("options", [{}, {"recipe": "quick", "extra": ["likelihood"]}])
def test_a_background_costs_it_its_weight_in_any_recipe(options):
    xy = np.vstack([thomas(10, 0.015, 12).xy, np.random.default_rng(1).random((25, 2))])
    result = psa.average_cluster(psa.PointPattern(xy, (0, 1, 0, 1)), **OPTIONS, **options)
    assert "isolated points" in result.check.departures
    # A background biases kappa most. Where the likelihood happens to agree with the pairs, it keeps some weight.
    assert result.weights.loc["kappa", "likelihood"] < 0.1 and result.weights["likelihood"].mean() < 0.25
    assert f"leaves it {result.weights['likelihood'].mean():.0%} of the weight" in " ".join(result.remarks())


def test_its_conflict_with_the_pairs_adds_to_the_signs_of_small_groups(true_model):
    mu = np.log(np.vstack([true_model.initial.loc["mu"], true_model.draws["mu"]]))
    excess = np.median(mu[:, :-1], axis=1) - mu[:, -1]
    excess -= np.median(excess)
    damped = np.arcsinh(excess * stats.norm.ppf(0.9) / np.quantile(np.abs(excess), 0.8))
    scores = dict(zip(true_model.check.names, true_model.check.scores.T, strict=True))
    total = stats.zscore(damped) + scores["isolated points"] + scores["unequal clusters"]
    np.testing.assert_allclose(scores["clusters of several kinds"], total / total.std(), atol=1e-3)


def test_the_chains_are_seeded_from_rng():
    one, other = (psa.average_cluster(thomas(10, 0.05, 10), **{**OPTIONS, "n_boot": 10, "rng": rng}) for rng in (1, 2))
    assert one.initial[PAIRS].equals(other.initial[PAIRS]) and not one.initial.equals(other.initial)


@pytest.mark.parametrize(
    ("procedure", "name", "trend"),
    [(psa.average_cluster, "redwood", "~x"), (psa.average_dpp, "amacrine", None)],
)
def test_the_order_of_the_rows_changes_nothing(procedure, name, trend):
    pattern = psa.datasets.load(name)
    shuffled = psa.PointPattern(np.random.default_rng(1).permutation(pattern.xy), pattern.window)
    one, other = (procedure(each, trend=trend, **{**OPTIONS, "n_boot": 10}) for each in (pattern, shuffled))
    assert "likelihood" in one.fits and one.to_dict() == other.to_dict() and other.data is shuffled
