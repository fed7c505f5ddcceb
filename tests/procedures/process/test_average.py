import numpy as np
import pandas as pd
import pytest
from support.patterns import WINDOWS, clustered, regular

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
ENGINES = ["spatstat", "native"]
QUICK = {"n_boot": 10, "rng": 3}
CASES = {
    "cluster": (psa.average_cluster, clustered(WINDOWS["polygon"]), [-2, 2, 0]),
    "dpp": (psa.average_dpp, regular(tries=50, core=0.04), [1]),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_one_seed_gives_one_result_whatever_the_workers(case, engine):
    procedure, pattern, _ = CASES[case]
    one, two = (procedure(pattern, engine=engine, n_jobs=n_jobs, **QUICK) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one.draws, two.draws, check_exact=True)
    pd.testing.assert_series_equal(one.estimate, two.estimate, check_exact=True)
    assert one.provenance["engine"] == engine and one.draws.iloc[:, 0].nunique() > 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_origin_and_unit_change_only_the_unit(case, engine):
    procedure, pattern, powers = CASES[case]
    options = {"trend": "~x + I(x^2)", "engine": engine, **QUICK}
    base = procedure(pattern, **options)
    for shift, scale in [((5e3, 6e4), 100.0), ((0, 0), 1e-5), ((0, 0), 3e5)]:
        moved = procedure(pattern.transformed(shift, scale), **options)
        units = scale ** np.array(powers, dtype=float)
        np.testing.assert_allclose(moved.initial.div(units, axis=0), base.initial, rtol=1e-2)
        # A last digit can send a draw's Markov chain another way, as another seed would.
        assert (abs(moved.estimate / units - base.estimate) <= 1e-2 * base.estimate + base.mc_error).all()


def test_the_paper_recipe_is_the_tutorials():
    result = psa.average_cluster(psa.datasets.load("redwood"), recipe="paper", engine="spatstat", **QUICK)
    # kppm's values on Debian 12. A later spatstat smooths the pair correlation a little differently.
    np.testing.assert_allclose(result.initial["K"], [23.548568, 0.0022138413, 2.6328564], rtol=1e-6)
    np.testing.assert_allclose(result.initial["pcf"], [24.251203, 0.0016051351, 2.5565742], rtol=1e-2)
    assert list(result.initial) == ["K", "pcf", "palm"] and result.rule == psa.Rule()
    np.testing.assert_array_equal(result.pilot, result.initial["pcf"])
    errors = result.draws.sub(result.pilot, level="parameter").to_numpy()
    np.testing.assert_allclose(result.mse_matrix, errors.T @ errors / 10)
    dpp = psa.average_dpp(psa.datasets.load("swedishpines"), recipe="paper", engine="native", **QUICK)
    assert dpp.fits["pcf"].estimator == psa.Estimator("pcf", q=0.5, rmin=0.96) and dpp.provenance["pilot"] == "pcf"


@pytest.mark.parametrize("model", ["matern", "cauchy", "vargamma"])
def test_other_cluster_models(model):
    few = {"estimators": ["pcf", "palm", "pcf-near"]} if model == "vargamma" else {}
    result = psa.average_cluster(clustered(), model, engine="spatstat", **few, **QUICK)
    assert list(result.estimate.index) == ["kappa", "scale", "mu"]
    between = np.clip(result.estimate, result.initial.min(axis=1), result.initial.max(axis=1))
    np.testing.assert_allclose(result.estimate, between, rtol=1e-12)


def test_log_gaussian_cox():
    result = psa.average_cluster(clustered(), "lgcp", estimators=["pcf", "palm"], engine="spatstat", **QUICK)
    assert list(result.estimate.index) == ["var", "scale", "mu"] and np.isfinite(result.conf_int()).all(axis=None)


def test_log_gaussian_cox_is_refused_where_r_cannot_simulate_it(monkeypatch):
    monkeypatch.setattr("pyspatavg.engines.spatstat.simulation._prepare_fields", lambda: False)
    with pytest.raises(psa.UnsupportedError, match="r-cran-randomfields"):
        psa.average_cluster(clustered(), "lgcp", engine="spatstat")


@pytest.mark.parametrize("model", ["matern", "cauchy", "bessel", "powerexp"])
def test_other_dpps(model):
    result = psa.average_dpp(regular(tries=30, core=0.08).transformed(scale=50), model, engine="spatstat", **QUICK)
    lower, upper = result.interval()[0]
    assert 0 <= lower < result.estimate["alpha"] <= min(upper, result.evidence.limits[0, 1])
    assert result.model.pcf([2.0])[0] < 0.6


def test_bei_with_covariates():
    options = {"trend": "~ elev + grad", "covariates": psa.datasets.covariates("bei")}
    pattern = psa.datasets.load("bei")
    result = psa.average_cluster(pattern, engine="native", **options, **QUICK)
    reference = psa.fit_cluster(pattern, engine="spatstat", **options)
    np.testing.assert_allclose(result.initial["K"], reference.params, rtol=1e-2)
    counts = [len(each) for each in reference.simulate(12, rng=1)]
    assert abs(np.mean(counts) - len(pattern)) < 4 * np.std(counts) / np.sqrt(12)


def test_own_estimators_and_pilots():
    def count(pattern):
        return {"mu": len(pattern) / 25}

    extra = {"count": count, "K-short": psa.Estimator("K", rmax=0.1)}
    pilot = {"kappa": 20, "sigma2": 0.001}
    result = psa.average_cluster(clustered(), estimators=["K"], extra=extra, pilot=pilot, engine="native", **QUICK)
    assert result.initial["count"].isna().tolist() == [True, True, False]
    assert result.pilot.tolist() == pytest.approx([20, 0.001, clustered().intensity / 20])
    assert result.weights.sum(axis=1).tolist() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": psa.PointPattern([], (0, 1, 0, 1))}, "at least 10 points; the pattern has 0"),
        ({"pattern": np.zeros((20, 2))}, "needs a PointPattern"),
        ({"model": "Thomas"}, "'thomas'"),
        ({"recipe": "best"}, "'default', 'paper'"),
        ({"engine": "R"}, "'auto', 'spatstat', 'native'"),
        ({"pilot": "clik2"}, "pilot must be one of"),
        ({"pilot": {"kappa": 1}}, "no value for sigma2"),
        ({"pilot": {"kappa": -1, "sigma2": 1}}, "above 0"),
        ({"extra": {"K": "pcf"}}, "already an estimator"),
        ({"extra": {"mine": lambda pattern: {"nu": 1}}}, "gives 'nu'"),
        ({"extra": {"far": psa.Estimator("K", rmax=9)}}, "across"),
        ({"shape": 2}, "no shape"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(psa.InputError, match=message):
        psa.average_cluster(**{"pattern": clustered(), "engine": "native", **options})


@pytest.mark.parametrize("engine", ENGINES)
def test_a_huge_dpp_is_refused_before_any_fit(engine, monkeypatch):
    monkeypatch.delattr(next(base for base in type(psa.get_engine(engine)).__mro__ if "fit" in vars(base)), "fit")
    pattern = psa.PointPattern(np.random.default_rng(0).random((50_000, 2)), (0, 1, 0, 1))
    with pytest.raises(psa.LimitError, match=r"limit is [13],000"):
        psa.average_dpp(pattern, engine=engine)


@pytest.mark.parametrize("recipe", ["default", "quick"])
def test_redwood_hardly_depends_on_the_seed(recipe):
    trees = psa.datasets.load("redwood")
    results = [psa.average_cluster(trees, recipe=recipe, rng=seed, engine="native") for seed in range(10)]
    assert (np.std([result.estimate for result in results], axis=0, ddof=1) < results[0].std_error / 4).all()
