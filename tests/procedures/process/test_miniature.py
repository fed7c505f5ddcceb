"""A large pattern's draws are miniatures, whose errors are scaled to its size."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pyspatavg as psa
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.reach import default_rmax
from pyspatavg.data.rounding import Grid
from pyspatavg.procedures.methods.registry import as_method
from pyspatavg.procedures.pipeline.method import UserFunction
from pyspatavg.procedures.process import miniature
from pyspatavg.procedures.process.miniature import Miniature, miniature_for

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
TRUTH = {"kappa": 10, "sigma2": 0.05**2, "mu": 10}
NEAR = {"K": psa.Estimator("K", rmax=0.3), "palm": psa.Estimator("palm", rmax=0.5)}
OPTIONS = {"estimators": NEAR, "rng": 1, "engine": "native"}


def model_of(side=14, **changes):
    return psa.cluster_model(**{"window": (0, side, 0, side)} | TRUTH | changes)


def pattern_of(model, seed=1):
    return model.simulate(rng=seed, engine="native")[0]


def start_of(model, estimators=NEAR, pattern=None):
    """What ``miniature_for`` reads, if the pilot is the true model."""
    pattern = pattern or pattern_of(model)
    problem = SimpleNamespace(family=model.family, pattern=pattern, draws_miniatures=True)
    methods = [as_method(name, each) for name, each in estimators.items()]
    return SimpleNamespace(problem=problem, pilot=SimpleNamespace(model=model), methods=methods)


@pytest.mark.parametrize(
    "model",
    [
        psa.cluster_model("thomas", **TRUTH),
        psa.cluster_model("cauchy", kappa=10, scale=0.03, mu=10, trend="~ x", slopes=[1.0]),
        psa.cluster_model("lgcp", var=1.5, scale=0.05, mu=4),
    ],
)
def test_a_miniature_is_the_same_process_in_another_unit(model):
    quarter = Miniature(0.25)
    magnified = quarter.model(model)
    r = np.array([0.01, 0.1, 0.3])
    assert magnified.pcf(2 * r) == pytest.approx(model.pcf(r))
    assert magnified.intensity_at([[0.2, 0.7]]) == pytest.approx(model.intensity_at([[0.2, 0.7]]) / 4)
    assert quarter.values(magnified) == pytest.approx(model.all_values())


def test_every_length_of_an_estimator_is_magnified():
    estimators = {
        "own": psa.Estimator("pcf", rmin=0.01, rmax=0.2, start=(8, 0.01)),
        "usual": psa.Estimator("K"),
        "full": psa.Estimator("likelihood", resolution=0.01),
    }
    start = start_of(model_of(), estimators)
    own, usual, full = (Miniature(0.25).method(each, start).estimator for each in start.methods)
    assert own == psa.Estimator("pcf", rmin=0.02, rmax=0.4, start=(2, 0.04))
    assert usual.rmax == 2 * default_rmax(start.problem.pattern.window, start.problem.pattern.intensity)
    assert full.resolution == (0.02, 0.02)
    assert Miniature(0.25).grid(Grid(np.array([0.1, 0.2]), np.zeros(2), 1.0)).step.tolist() == [0.2, 0.4]


def test_the_miniature_has_enough_points_clusters_and_widths_and_room_for_the_ranges():
    many_small = start_of(model_of(kappa=50, mu=2, sigma2=0.01**2))
    assert miniature_for(many_small).share * len(many_small.problem.pattern) == pytest.approx(2000)
    assert miniature_for(start_of(model_of(kappa=2, mu=50))).share == pytest.approx(200 / (2 * 14**2))
    assert miniature_for(start_of(model_of(sigma2=0.2**2))).share == pytest.approx((40 * 0.2 / 14) ** 2)
    assert miniature_for(start_of(model_of(), {"K": psa.Estimator("K", rmax=2.8)})).share == pytest.approx(0.25)


def test_the_ranges_stay_within_the_edge_corrections_reach_in_plots_far_apart():
    plots = psa.Window(shapely.union_all([shapely.box(60 * k, 60 * k, 60 * k + 7, 60 * k + 7) for k in range(3)]))
    start = start_of(model_of(window=plots), {"K": psa.Estimator("K", rmax=7)})
    assert miniature_for(start).is_whole


def test_a_rare_category_keeps_its_points():
    soil = psa.Categories((np.arange(100) == 0).reshape(10, 10) * 1.0, (0, 14, 0, 14), levels=["clay", "sand"])
    start = start_of(model_of(trend="~ soil", covariates={"soil": soil}, slopes=[0.0]))
    in_sand = (start.problem.pattern.xy < 1.4).all(axis=1).sum()
    assert miniature_for(start).share == pytest.approx(50 / in_sand)


def test_the_part_grows_into_the_whole_without_a_jump():
    pattern = pattern_of(model_of())
    sigmas = np.linspace(0.05, 0.5, 200)
    shares = [miniature_for(start_of(model_of(sigma2=each**2), pattern=pattern)).share for each in sigmas]
    assert shares[0] < 0.11 and shares[-1] == 1
    assert np.diff(shares).min() >= 0 and np.diff(shares).max() < 0.02


def test_what_may_hide_a_length_is_drawn_whole():
    start = start_of(model_of())
    start.methods.append(UserFunction("mine", len))
    assert miniature_for(start).is_whole
    assert miniature_for(start_of(model_of(), {"K": psa.Estimator("K", spatstat={"rmax": 0.3})})).is_whole


def evidence_of(errors, **fields):
    labels = tuple(("theta", name) for name in "ab")
    return Evidence(labels, np.ones(2), np.array([[0, np.inf]]), 3 * np.exp(errors), np.array([3.0]), **fields)


def scaled_errors(share, errors, **fields):
    return np.log(Miniature(share).scaled_up(evidence_of(errors, **fields)).draws / 3)


def standard_errors(count=400):
    errors = np.random.default_rng(1).normal(size=(count, 2))
    return 0.1 * (errors - errors.mean(axis=0)) / errors.std(axis=0)


def test_the_scatter_shrinks_and_a_clear_bias_stays():
    errors = scaled_errors(0.04, standard_errors() + np.array([0.1, 0.008]))
    assert errors.std(axis=0) == pytest.approx(0.1 * math.sqrt(0.04 + 0.96 / 400))
    # The second mean is 1.6 of its standard errors.
    assert errors.mean(axis=0) == pytest.approx([0.1, 0.008 * math.sqrt(0.0424)], rel=0.02)


def test_only_the_likelihood_is_trusted_beyond_all_the_points_that_were_drawn():
    errors = scaled_errors(1e-4, standard_errors() + 0.05, efficient=("b",))
    assert errors.std(axis=0) == pytest.approx([0.1 * math.sqrt(1 / 400), 0.001], rel=0.03)
    assert errors.mean(axis=0) == pytest.approx([0.05, 0.0005], rel=0.05)


@given(st.floats(-0.3, 0.3), st.floats(1e-9, 1e-4))
def test_a_miniature_of_nearly_full_size_changes_next_to_nothing(bias, shortfall):
    errors = standard_errors(50) + bias
    assert scaled_errors(1 - shortfall, errors) == pytest.approx(errors, abs=1e-4)


def test_the_errors_are_those_of_patterns_of_full_size():
    """The reference is brute force: the fits of many patterns from the true model."""
    model = model_of()
    result = psa.average_cluster(pattern_of(model), n_boot=150, **OPTIONS)
    assert result.provenance["share_in_draws"] < 0.12
    assert "The draws are miniatures with 2,0" in " ".join(result.remarks())
    assert not result.check.rejected
    native = psa.get_engine("native")
    fits = [native.fit(each, model.family, [NEAR["K"]])[0] for each in model.simulate(60, rng=2, engine="native")]
    by_k = [method == "K" for _, method in result.evidence.labels]
    actual = np.log([fit.params.to_numpy() for fit in fits]).std(axis=0)
    assert np.log(result.evidence.draws[:, by_k]).std(axis=0) == pytest.approx(actual, rel=0.3)


def test_the_other_recipes_draw_whole_patterns():
    result = psa.average_cluster(pattern_of(model_of(7)), recipe="quick", n_boot=10, **OPTIONS)
    assert "share_in_draws" not in result.provenance


def test_a_background_is_flagged():
    clustered = pattern_of(model_of())
    single = np.random.default_rng(1).uniform(0, 14, (len(clustered) // 9, 2))
    pattern = psa.PointPattern(np.vstack([clustered.xy, single]), clustered.window)
    assert "isolated points" in psa.average_cluster(pattern, n_boot=40, **OPTIONS).check.departures


def test_rounding_is_magnified_too():
    exact = pattern_of(model_of())
    rounded = psa.PointPattern(np.round(exact.xy / 0.02) * 0.02, exact.window)
    result = psa.average_cluster(rounded, n_boot=40, **OPTIONS)
    assert result.provenance["share_in_draws"] < 0.12 and not result.check.rejected


def test_the_envelope_of_miniatures_judges_the_average():
    result = psa.average_cluster(pattern_of(model_of()), n_boot=39, scale="linear", lift=2000, **OPTIONS)
    assert result.check.departures == ("outside the envelope",)


def test_the_effects_have_the_errors_of_draws_at_full_size(monkeypatch):
    x = (np.arange(128) + 0.5) * 10 / 128
    trend = {"trend": "~ z", "covariates": {"z": psa.Image(np.sin(6 * x) * np.ones((128, 1)), (0, 10, 0, 10))}}
    pattern = pattern_of(model_of(10, slopes=[0.4], **trend))
    small = psa.average_cluster(pattern, n_boot=40, **trend, **OPTIONS)
    monkeypatch.setattr(miniature, "FEWEST_POINTS", math.inf)
    whole = psa.average_cluster(pattern, n_boot=40, **trend, **OPTIONS)
    assert small.provenance["share_in_draws"] < 0.3 and "share_in_draws" not in whole.provenance
    assert small.effects().loc["z", "std_error"] == pytest.approx(whole.effects().loc["z", "std_error"], rel=0.2)
