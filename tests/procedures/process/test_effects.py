"""Effects, joint tests and predictions of fits and averages."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from scipy import stats

import pyspatavg as psa
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.trend.average import CoefficientEvidence

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SQUARE = (0, 1, 0, 1)
_RNG = np.random.default_rng(3)
IMAGES = {
    "z": psa.Image(_RNG.normal(size=(16, 16)), SQUARE),
    "soil": psa.Categories(_RNG.integers(0, 3, (8, 8)), SQUARE, levels=["clay", "loam", "sand"]),
    "people": psa.Image(_RNG.uniform(1, 3, (4, 4)), SQUARE),
}
SOIL = IMAGES["soil"]
TREND = "~ z + soil + offset(log(people))"
TRUTH = psa.cluster_model(kappa=15, sigma2=0.05**2, mu=30, trend=TREND, slopes=[0.3, 0.5, 0], covariates=IMAGES)


@cache
def pattern():
    return TRUTH.simulate(rng=1, engine="native")[0]


def averaged(trend=TREND, covariates=IMAGES, points=None, **options):
    options = {"n_boot": 20, "rng": 1, "engine": "native", "estimators": ["K", "pcf"], **options}
    return psa.average_cluster(points or pattern(), trend=trend, covariates=covariates, **options)


@pytest.fixture(scope="module")
def result():
    return averaged()


def fitted(trend=TREND, points=None, **images):
    return psa.fit_cluster(points or pattern(), trend=trend, covariates=IMAGES | images, engine="native")


def test_the_average_is_the_weighted_sum_and_beats_the_poisson_fit(result):
    effects, initial = result.effects(), result.trend_estimate.initial
    assert list(effects.index) == ["(Intercept)", "z", "soil[loam]", "soil[sand]"]
    total = (initial["estimate"] * initial["weight"]).groupby("term", sort=False).sum()
    np.testing.assert_allclose(effects["estimate"][1:], total[1:])
    poisson = initial.xs("poisson", level="method")
    np.testing.assert_allclose(poisson["estimate"], result.fits["K"].beta)
    assert (result.effects(nearby=True)["std_error"][1:] < 0.85 * poisson["std_error"][1:]).all()
    assert (effects["std_error"][1:] < poisson["std_error"][1:]).all()
    assert "nearby" not in result.summary()
    assert (np.abs(effects["estimate"] - TRUTH.beta) < 3 * effects["std_error"]).all()
    assert result.predict().count()["estimate"] == pytest.approx(len(pattern()))


def test_intervals_p_values_and_tests_agree(result):
    for source in (result, fitted()):
        effects, tests = source.effects(), source.term_tests()
        assert (
            source.effects(1 - effects.loc["soil[sand]", "p_value"]).loc["soil[sand]", ["lower", "upper"]].abs().min()
            < 1e-7
        )
        assert tests.loc["z", "p_value"] == pytest.approx(effects.loc["z", "p_value"])
        beta, covariance = effects["estimate"].to_numpy()[2:], source.covariance().to_numpy()[2:, 2:]
        assert tests.loc["soil", "statistic"] == pytest.approx(beta @ np.linalg.solve(covariance, beta))
    assert tests.loc["soil", "p_value"] == pytest.approx(stats.chi2.sf(tests.loc["soil", "statistic"], 2))
    assert fitted("~ z * soil").term_tests()["df"].to_dict() == {
        "z": 1, "soil": 2, "soil:z": 2, "all with z": 3, "all with soil": 4
    }  # fmt: skip


def test_the_answer_does_not_depend_on_how_the_terms_are_written(result):
    z, soil = IMAGES["z"].with_values(500 + 10 * IMAGES["z"].values), IMAGES["soil"].with_reference("sand")
    other = averaged(covariates=IMAGES | {"z": z, "soil": soil})
    for name, image in result.predict().layers().items():
        np.testing.assert_allclose(
            other.predict().layers()[name].values, image.values, rtol=0.05 if name in ("lower", "upper") else 2e-3
        )
    assert other.term_tests()["statistic"].to_numpy() == pytest.approx(result.term_tests()["statistic"], rel=0.01)


def test_reweighting_saving_and_workers(result, tmp_path):
    best = result.reweight(weights="subset", subset_size=1)
    quasi = result.trend_estimate.initial.xs("quasi", level="method")
    assert sorted(set(best.trend_estimate.initial["weight"])) == [0, 1]
    np.testing.assert_allclose(best.effects(nearby=True)["estimate"], quasi["estimate"], rtol=1e-4)
    result.save(tmp_path / "a.psa")
    for same in (psa.load(tmp_path / "a.psa"), averaged(n_jobs=2)):
        pd.testing.assert_frame_equal(same.effects(), result.effects(), rtol=1e-12)
    assert result.summary().index("Effects on") < result.summary().index("\nEstimates")
    assert result.to_dict(0.9)["effects"]["z"] == result.effects(0.9).loc["z"].to_dict()


@pytest.mark.parametrize("recipe", ["paper", "quick"])
def test_other_recipes_keep_the_poisson_fit(recipe):
    kept = averaged(recipe=recipe, n_boot=10)
    np.testing.assert_array_equal(kept.effects()["estimate"], kept.fits["K"].beta)
    np.testing.assert_allclose(kept.effects()["std_error"], kept.fits["K"].effects()["std_error"], rtol=0.2)


def test_a_result_of_the_last_release_has_effects():
    old = psa.load(Path(__file__).parents[2] / "results" / "samples" / "dpp.psa")
    # Repulsion makes the slope more precise than under a Poisson process, but never twice as precise in variance.
    poisson = 1 / np.sqrt(len(old.data)) / old.model.family.covariates["soil"].values.std()
    assert 0.7 * poisson < old.effects().loc["soil", "std_error"] < 0.97 * poisson


def test_variation_that_the_pair_correlation_misses_widens_the_interval():
    rng = np.random.default_rng(1)
    swell = psa.Image([[1, -1, 1], [-1, 1, -1]], SQUARE)
    tight = {"kappa": 200, "sigma2": 0.005**2}
    ratios = []
    for slope in (0, 0.9):
        (points,) = psa.cluster_model(**tight, mu=3, trend="~ s", slopes=[slope], covariates={"s": swell}).simulate(
            rng=rng, engine="native"
        )
        found = averaged("~ x", None, points, pilot=tight)
        pilot = psa.TrendEstimate.of_model(found.model.with_values(tight))
        ratios.append(found.effects()["std_error"]["x"] / pilot.effects(0.95)["std_error"]["x"])
    assert ratios[0] < 1.4 < 1.8 < ratios[1]


def test_a_covariate_that_acts_differently_at_two_scales_is_reported():
    fine = np.random.default_rng(1).normal(size=(32, 32))
    broad = np.random.default_rng(2).normal(size=(4, 4)).repeat(8, 0).repeat(8, 1)
    images = {
        name: psa.Image(values, SQUARE) for name, values in {"a": fine, "b": broad, "z": fine + 2 * broad}.items()
    }
    model = psa.cluster_model(kappa=40, sigma2=0.04**2, mu=40, trend="~ a + b", slopes=[-0.3, 0.8], covariates=images)
    found = averaged("~ z", images, model.simulate(rng=1, engine="native")[0])
    across, nearby, kppm = (
        each.loc["z"] for each in (found.effects(), found.effects(nearby=True), found.fits["K"].effects())
    )
    assert nearby["upper"] < across["estimate"] and abs(across["estimate"] - kppm["estimate"]) < kppm["std_error"] / 2
    assert "Effects between nearby places" in found.summary()
    assert "The effect of z is not the same at every scale" in " ".join(found.remarks())


def test_predictions_against_draws_of_the_coefficients(result):
    prediction, region = result.predict({"soil": "sand", "people": 2}), shapely.Polygon([(0, 0), (0.5, 0), (0, 0.5)])
    betas = np.random.default_rng(1).multivariate_normal(result.effects()["estimate"], result.covariance(), 4000)
    xy = psa.Window(region).pixel_grid((64, 64)) + np.array([1e-9, 0])
    z = IMAGES["z"].at(xy[psa.Window(region).contains(xy)])
    counts = 2 * np.exp(betas[:, 0] + betas[:, 3]) * np.exp(np.outer(betas[:, 1], z)).mean(axis=1) * region.area
    count = prediction.count(region)
    assert count["estimate"] == pytest.approx(np.median(counts), rel=0.02)
    assert count["std_error"] / count["estimate"] == pytest.approx(np.log(counts).std(), rel=0.04)
    logs = betas @ [1, IMAGES["z"].at([[0.3, 0.9]])[0], 0, 1] + np.log(2)
    row = prediction.at([[0.3, 0.9]]).iloc[0]
    assert row["std_error"] / row["estimate"] == pytest.approx(logs.std(), rel=0.04)
    assert row["lower"] < np.exp(np.quantile(logs, 0.04)) < np.exp(np.quantile(logs, 0.96)) < row["upper"]
    assert {name: image.at([[0.3, 0.9]])[0] for name, image in prediction.layers().items()} == pytest.approx(
        dict(row[2:])
    )
    frame = result.predict(window=region, shape=(9, 7)).to_frame()
    assert frame["area"].sum() == pytest.approx(region.area)
    assert list(psa.to_xarray(prediction.layers())) == ["estimate", "std_error", "lower", "upper"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"soil": "peat"}}, "level 'peat'"),
        ({"covariates": {"elev": 1}}, "no covariate 'elev'"),
        ({"covariates": {"z": "clay"}}, "fitted as a number"),
        ({"covariates": {"people": -1}}, r"log\(people\)"),
        ({"window": (0, 2, 0, 1)}, "'z' has no value on"),
        ({"shape": (3, 0)}, "shape"),
    ],
)
def test_bad_predictions(result, options, message):
    with pytest.raises(psa.InputError, match=message):
        result.predict(**options)


def test_faults_of_the_trend_are_named():
    sandless = psa.PointPattern(pattern().xy[IMAGES["soil"].at(pattern().xy) != 2], SQUARE)
    with pytest.raises(psa.FitError, match="category 'sand' of 'soil'"):
        fitted(points=sandless)
    with pytest.raises(psa.FitError, match=r"collinear.*soil\[loam\].*twin"):
        fitted("~ soil + twin", twin=IMAGES["soil"].with_values(IMAGES["soil"].values == 1))
    with pytest.raises(psa.InputError, match="offset 'people' is 0 at the points in rows"):
        fitted(people=psa.Image([[0, 1]], SQUARE))


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_a_tiny_category_is_fitted_and_is_never_empty_in_a_draw(engine):
    codes = np.zeros((100, 100))
    codes[50, 50] = 1
    points = psa.PointPattern([*pattern().xy[::4], (0.505, 0.505)], SQUARE)
    fit = psa.fit_cluster(points, trend="~ factor(c)", covariates={"c": psa.Image(codes, SQUARE)}, engine=engine)
    assert np.isfinite(fit.effects()).all(axis=None)
    rare = psa.Image([[0] * 49 + [1]], SQUARE)
    model = psa.cluster_model(kappa=25, sigma2=1e-3, mu=2, trend="~ factor(c)", slopes=[0], covariates={"c": rare})
    simulate = partial(psa.get_engine(engine).simulate, model)
    for seed in range(6):
        drawn = simulate_conditioned(simulate, np.random.default_rng(seed), 3, model.family.predictor)
        assert drawn.xy[:, 0].max() > 0.98


def test_plots(result):
    for source in (result, fitted()):
        ax = source.plot("effects")
        assert [label.get_text() for label in ax.get_yticklabels()][1:] == ["soil[loam]", "soil[sand]"]
        np.testing.assert_allclose(ax.lines[-2].get_xdata()[1:], np.exp(source.effects()["estimate"][2:]))
        assert [each.get_title() for each in source.plot().axes[:2]] == ["Effects", "Predicted intensity"]
    assert len(result.predict().plot().axes) == 4
    assert "soil against clay; offset log(people)" in fitted().summary()
    pyplot.close("all")


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_the_poisson_model_has_the_errors_of_a_glm(engine):
    options = {"trend": "~ soil", "covariates": IMAGES, "n_boot": 10, "rng": 1, "engine": engine}
    poisson = psa.compare_models(pattern(), ["poisson"], **options)["poisson"]
    counts, areas = (np.bincount(each.astype(int).ravel()) for each in (SOIL.at(pattern().xy), SOIL.values))
    logs = np.log(counts / areas)
    for source in (poisson, poisson.fits["likelihood"]):
        effects = source.effects()
        np.testing.assert_allclose(effects["estimate"][1:], logs[1:] - logs[0], atol=0.03)
        np.testing.assert_allclose(effects["std_error"][1:], np.sqrt(1 / counts[1:] + 1 / counts[0]), rtol=0.02)
        assert source.predict().count()["std_error"] == pytest.approx(np.sqrt(len(pattern())), rel=0.02)


def test_the_members_of_a_comparison_have_effects():
    options = {"trend": TREND, "covariates": IMAGES, "n_boot": 10, "rng": 1, "engine": "native"}
    found = psa.compare_models(pattern(), ["poisson", "lgcp"], **options)
    effects = found["lgcp"].effects()
    assert (np.abs(effects["estimate"] - TRUTH.beta) < 3 * effects["std_error"]).all()
    assert found["lgcp"].predict().count()["std_error"] > 3 * found["poisson"].predict().count()["std_error"]
    assert found.effects().equals(effects)
    assert "Effects on" in found.summary() and "Initial" not in found.summary()


def test_rounding_moves_no_simulated_point_to_where_nobody_lives():
    people = psa.Image(np.random.default_rng(1).random((23, 23)) < 0.7, SQUARE)
    xy = pattern().xy.round(2)
    options = {"trend": "~ z + offset(log(people))", "covariates": IMAGES | {"people": people}, "engine": "native"}
    points = psa.PointPattern(xy[people.at(xy) > 0], SQUARE)
    found = psa.compare_models(points, ["thomas"], resolution=0.01, n_boot=10, rng=1, **options)
    assert len(found["thomas"].draws) == 10


def test_limits_stay_sensible_when_the_draws_vary_wildly(result):
    evidence = result.coefficient_evidence
    energies = evidence.energies.copy()
    energies[1] *= 1000
    effects = replace(result, coefficient_evidence=replace(evidence, energies=energies)).effects()
    np.testing.assert_allclose((effects["upper"] - effects["estimate"]) / effects["std_error"], stats.t.ppf(0.975, 4))


def test_the_weight_of_quasi_likelihood_falls_smoothly_with_its_gap():
    # One slope, with the variances 1 and 1/2 and a gap of variance 1/2: the weight is 1 / (1 + t²).
    draws = np.zeros((4, 2, 2))
    draws[..., 1] = np.array([[2, 1], [0, 1], [0, -1], [-2, -1]]) / np.sqrt(2)
    covariance, unused = np.eye(4).reshape(2, 2, 2, 2), np.empty(0)
    for t in (0, 1, 3):
        initial = np.array([[0, 0], [0, t / np.sqrt(2)]])
        parts = np.eye(2), initial, draws, np.zeros(2), covariance, unused, unused
        evidence = CoefficientEvidence(("poisson", "quasi"), *parts, across_window=True)
        assert evidence.weights(psa.Rule())[1] == pytest.approx(1 / (1 + t**2))


def test_a_bias_in_one_of_many_slopes_is_not_drowned():
    pattern, covariates = psa.datasets.load("gorillas"), psa.datasets.covariates("gorillas")
    found, vegetation = averaged("~ vegetation", covariates, pattern), covariates["vegetation"]
    nests = found.predict().to_frame()
    primary = vegetation.at(nests[["x", "y"]]) == vegetation.levels.index("Primary")
    assert np.average(primary, weights=nests["estimate"] * nests["area"]) > 0.68


def test_effects_nearby_need_the_default_average():
    with pytest.raises(psa.UnsupportedError, match="default recipe"):
        fitted().effects(nearby=True)
