import json

import numpy as np
import pandas as pd
import pytest
from support.patterns import clustered

import pyspatavg as psa
from pyspatavg.cli.main import main
from pyspatavg.engines.native.process.kernels import KERNELS
from pyspatavg.procedures.process.interaction import interaction_of

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 30, "rng": 1, "engine": "native"}
FOUR = ["poisson", "thomas", "cauchy", "lgcp"]
MODELS = {
    "thomas": {"kappa": 100, "sigma2": 0.02**2, "mu": 10},
    "cauchy": {"kappa": 100, "scale": 0.01, "mu": 10},
    "lgcp": {"var": 1.5, "scale": 0.03, "mu": 6.2},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_generating_model_comes_first(name):
    (pattern,) = psa.cluster_model(name, **MODELS[name]).simulate(rng=1, engine="native")
    result = psa.compare_models(pattern, FOUR, **OPTIONS)
    assert result.best == result.table.index[0] == name and result.table["score"].is_monotonic_increasing
    assert result.table.loc["poisson", "verdict"].startswith("worse; does not fit")
    alone = psa.average_cluster(pattern, name, estimators=list(result[name].initial), **OPTIONS)
    pd.testing.assert_series_equal(result[name].estimate, alone.estimate)


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_a_poisson_process_under_its_trend(engine):
    (pattern,) = psa.simulate_poisson(lambda x, y: 150 * np.exp(2 * x), (0, 1, 0, 1), rng=1, engine="native")
    result = psa.compare_models(pattern, "poisson", trend="~x", **{**OPTIONS, "engine": engine})["poisson"]
    assert result.model.coefficients["x"] == pytest.approx(2, abs=0.4) and not result.check.rejected
    assert result.estimate["intensity"] == pytest.approx(len(pattern), rel=0.01)
    assert result.std_error["intensity"] == pytest.approx(np.sqrt(len(pattern)), rel=0.35)
    with pytest.warns(psa.MisfitWarning, match="None of the models"):
        flat = psa.compare_models(pattern, ["poisson"], **{**OPTIONS, "engine": engine})
    assert "a trend" in flat.table.loc["poisson", "verdict"]


def test_a_simpler_model_wins_a_tie_and_the_tie_is_said():
    result = psa.compare_models(psa.datasets.load("japanesepines"), ["thomas", "poisson"], **OPTIONS)
    assert result.table["verdict"].to_dict() == {"poisson": "best", "thomas": "as good"}
    assert "cannot tell it apart from thomas" in " ".join(result.summary().split())


def test_dpps_join_for_regular_patterns():
    result = psa.compare_models(psa.datasets.load("swedishpines"), **{**OPTIONS, "n_boot": 20})
    assert result.best.startswith("dpp-") and result["gauss"] is result["dpp-gauss"]
    assert result.table.loc["dpp-powerexp", "score"] < result.table.loc["poisson", "score"]


def test_a_missing_model_has_a_cause(monkeypatch):
    monkeypatch.delitem(KERNELS, ("cluster", "vargamma"))
    redwood = psa.datasets.load("redwood")
    with pytest.raises(psa.UnsupportedError, match="engine='spatstat'"):
        psa.compare_models(redwood, ["vargamma"], **OPTIONS)
    result = psa.compare_models(redwood, **{**OPTIONS, "n_boot": 20})
    assert result.table.loc["vargamma", "verdict"] == "not fitted"
    with pytest.raises(KeyError, match="cannot simulate"):
        result["vargamma"]


def test_clusters_with_a_hard_core_get_no_dpps():
    (pattern,) = psa.cluster_model("thomas+core", kappa=12, sigma2=0.03**2, mu=12, core=0.025).simulate(rng=1)
    assert interaction_of(pattern).is_regular
    result = psa.compare_models(pattern, **{**OPTIONS, "recipe": "quick", "n_boot": 10})
    assert not any(name.startswith("dpp") for name in result.table.index)


def test_workers_change_nothing():
    one, two = (psa.compare_models(clustered(), FOUR[:2], n_jobs=n_jobs, **OPTIONS).table for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"models": ["Thomas"]}, psa.InputError, "'poisson'.*'thomas'.*'dpp-gauss'"),
        ({"models": []}, psa.InputError, "names no model"),
        ({"trend": "~ elev"}, psa.InputError, "Pass it in covariates"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        psa.compare_models(clustered(), **OPTIONS, **options)


def test_command(tmp_path, capsys):
    files = ["--out", tmp_path / "a.psa", "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.png"]
    flags = ["--dataset", "redwood", "--engine", "native", "--n-boot", 20, "--seed", 1, "--jobs", 1, "--json", *files]
    assert main(["compare", *map(str, flags)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert set(printed["table"]) > {*FOUR, "matern", "vargamma"} and printed["best"].startswith(("matern", "thomas"))
    assert "average_cluster uses it, so its estimates and its check differ for" in " ".join(
        psa.load(tmp_path / "a.psa").remarks()
    )
    assert list(pd.read_csv(tmp_path / "a.csv")["model"]) == list(psa.load(tmp_path / "a.psa").table.index)
