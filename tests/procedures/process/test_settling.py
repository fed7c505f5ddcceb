"""Without a given n_boot, the default draws until the seed hardly matters, and says where no draws would help."""

from dataclasses import replace

import numpy as np
import pytest

import pyspatavg as psa
from pyspatavg.averaging.combine import combine
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.settling import identified, is_settled, runs_of_chains_needed
from pyspatavg.procedures.pipeline import run
from pyspatavg.procedures.pipeline.work import MOST_WORK, work_for
from pyspatavg.procedures.process import chains

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
NATIVE = {"rng": 1, "engine": "native"}
PAIRS = {"estimators": ["K", "palm"], **NATIVE}
MODEL = psa.cluster_model(kappa=12, sigma2=0.03**2, mu=5)


def pattern(seed=1):
    return MODEL.simulate(rng=seed, engine="native")[0]


def settled_from(monkeypatch, n_draws):
    monkeypatch.setattr(run, "is_settled", lambda evidence, rule, check: len(evidence.draws) >= n_draws)


@pytest.mark.parametrize("data", [pattern(), [pattern(1), pattern(2)]], ids=["one", "joint"])
def test_rounds_give_the_average_of_as_many_draws_at_once(monkeypatch, data):
    settled_from(monkeypatch, 150)
    extra = {"count": lambda drawn: {"mu": sum(map(len, drawn.values())) if hasattr(drawn, "values") else len(drawn)}}
    in_rounds = psa.average_cluster(data, extra=extra, **PAIRS)
    at_once = psa.average_cluster(data, extra=extra, n_boot=200, **PAIRS)
    assert in_rounds.provenance["n_boot"] == 200
    np.testing.assert_allclose(in_rounds.draws, at_once.draws, rtol=1e-9)
    np.testing.assert_allclose(in_rounds.check.scores, at_once.check.scores, atol=1e-8)


@pytest.mark.parametrize("options", [{"n_boot": 100}, {"recipe": "quick"}, {"recipe": "paper"}])
def test_a_given_number_and_the_other_recipes_keep_their_draws(monkeypatch, options):
    settled_from(monkeypatch, np.inf)
    assert len(psa.average_cluster(pattern(), **PAIRS, **options).draws) == 100


def test_the_work_is_bounded_and_a_close_verdict_is_then_said(monkeypatch):
    settled_from(monkeypatch, np.inf)
    monkeypatch.setattr(run, "MOST_WORK", 130 * work_for(len(pattern()), is_determinantal=False))
    monkeypatch.setattr(psa.Check, "is_settled", False)
    result = psa.average_cluster(pattern(), **PAIRS)
    assert len(result.draws) == 130
    assert "another seed may change its verdict" in " ".join(result.remarks())


def test_large_draws_and_dpps_get_one_round():
    assert MOST_WORK / work_for(4000, is_determinantal=False) < 100 < MOST_WORK / work_for(1000, is_determinantal=False)
    assert MOST_WORK / work_for(400, is_determinantal=True) < 100 < MOST_WORK / work_for(100, is_determinantal=True)


def evidence_of(n_draws, spread=0.3, seed=6, **fields):
    """Four positive estimates that lie one error from their middle, so that their weights matter."""
    draws = np.exp(spread * np.random.default_rng(seed).normal(size=(n_draws, 4)))
    labels = tuple(("theta", name) for name in "abcd")
    initial = np.exp(spread * np.array([-1.0, 1, -1, 1]))
    return Evidence(labels, initial, np.array([[0, np.inf]]), draws, np.ones(1), **fields)


LOG = psa.Rule(scale="log", widen=True)


def test_it_is_settled_once_the_spread_over_seeds_is_small():
    for n_draws, is_enough in ((50, False), (1600, True)):
        combinations = [combine(evidence_of(n_draws, seed=seed), LOG) for seed in range(40)]
        share = np.std([each.centre for each in combinations]) / np.mean([each.spread for each in combinations])
        verdicts = [is_settled(evidence_of(n_draws, seed=seed), LOG, None) for seed in range(10)]
        assert (share < 0.125) == is_enough
        assert verdicts == [is_enough] * 10


def test_a_close_verdict_alone_asks_for_more_draws():
    def check_with(n_extreme):
        scores = np.zeros((1601, 1))
        scores[: 1 + n_extreme] = 3
        return psa.Check(("departure",), ("",), scores, np.ones(1))

    verdicts = [is_settled(evidence_of(1600), LOG, check_with(n_extreme)) for n_extreme in (10, 80, 400)]
    assert verdicts == [True, False, True]


def test_the_noise_of_a_score_never_tips_the_likelihoods_weight():
    """With 100 draws, a score near its tolerance varies by about a tenth between seeds."""
    plain = evidence_of(400)
    evidence = replace(plain, draws=plain.draws ** [0.3, 1, 1, 1], efficient=("a",))

    def weight_at(scaled_score):
        return combine(replace(evidence, scaled_scores=np.full((401, 1), scaled_score)), LOG).weights[0, 0]

    weights = np.array([weight_at(score) for score in 0.2 * 1.1 ** np.arange(30)])
    assert weights[0] > 0.7 and weights[-1] < 0.05
    assert np.abs(np.diff(weights)).max() < 0.1


def test_an_error_that_is_raised_to_the_windows_least_is_said():
    result = psa.Average.build(
        evidence_of(400, least_error=np.array([0.5])), LOG, title="", diagnostics=(), provenance={}
    )
    assert result.std_error["theta"] == pytest.approx(0.5 * result.estimate["theta"])
    assert result.remarks() == ["The window tells little of theta, so the errors are the least that it allows."]


def test_a_parameter_that_is_not_identified_asks_for_no_draws():
    assert not is_settled(evidence_of(30), LOG, None)
    assert is_settled(evidence_of(30, spread=5), LOG, None)
    vague = evidence_of(30, spread=5)
    result = psa.Average.build(vague, LOG, title="", diagnostics=(), provenance={})
    assert not result.diagnostics and not result.identified["theta"]
    assert result.remarks() == ["These data do not identify theta. More draws would not change that."]


def test_chains_in_different_modes_identify_nothing_and_rough_ones_are_run_again():
    def with_chain_error(error):
        plain = evidence_of(400)
        draws = plain.draws ** [0.1, 1, 1, 1]
        return replace(plain, draws=draws, efficient=("a",), chain_error=np.array([error, 0, 0, 0]))

    rule = psa.Rule(scale="log")
    precise, rough, unmixed = map(with_chain_error, (0.001, 0.007, 0.05))
    assert [identified(each, combine(each, rule))[0] for each in (precise, rough, unmixed)] == [True, True, False]
    assert [runs_of_chains_needed(each, rule) for each in (precise, rough)] == [1, 4]


def test_random_points_get_intervals_and_no_estimates():
    random = psa.PointPattern(np.random.default_rng(1).random((60, 2)), (0, 1, 0, 1))
    result = psa.average_cluster(random, recipe="quick", n_boot=20, **NATIVE)
    (row,) = [line for line in result.summary().splitlines() if "points a cluster" in line]
    assert "not identified" in row and not result.to_dict()["identified"]["mu"]
    assert np.isfinite(result.estimate).all() and "not identified" in result._repr_html_()


def test_further_chains_replace_the_likelihoods_estimate_by_their_mean(monkeypatch):
    settled_from(monkeypatch, 0)
    monkeypatch.setattr("pyspatavg.parallel.draws.USUAL_DRAWS", 10)
    monkeypatch.setattr(chains, "runs_of_chains_needed", lambda *_: 9)
    runs = []
    mean_of_runs = chains.mean_of_runs
    monkeypatch.setattr(chains, "mean_of_runs", lambda fits: runs.extend(fits) or mean_of_runs(fits))
    again = psa.average_cluster(pattern(), **NATIVE)
    once = psa.average_cluster(pattern(), n_boot=10, **NATIVE)

    logs = np.log([list(each.all_values().values()) for each in runs])
    assert len(np.unique(logs[:, 0])) == len(runs) == 4
    np.testing.assert_allclose(np.exp(logs[0]), once.initial["likelihood"])
    np.testing.assert_allclose(np.exp(logs.mean(axis=0)), again.initial["likelihood"])
    np.testing.assert_allclose(again.fits["likelihood"].params, again.initial["likelihood"])
    errors = again.evidence.chain_error[again.evidence.is_efficient]
    assert (errors >= logs.std(axis=0, ddof=1) / 2 - 1e-12).all()
    assert errors.sum() < once.evidence.chain_error.sum()
