"""Joint fits, against closed forms, brute force and patterns that are simulated here."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import brentq, minimize
from scipy.spatial.distance import pdist

import pyspatavg as psa
from pyspatavg.models.family import bare_family
from pyspatavg.procedures.joint.members import members_of
from pyspatavg.procedures.joint.rings import Rings
from pyspatavg.procedures.joint.tallies import count_pairs

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")

SQUARE = (0, 1, 0, 1)
RUN = {"n_boot": 20, "rng": 1, "engine": "native"}
KAPPA, SIGMA = 6.0, 0.03


def thomas(rng, points, sigma=SIGMA, slope=0.0, width=1.0):
    """About so many points in a window of height 1, thinned in proportion to exp(slope x)."""
    parents = rng.uniform(-0.5, [width + 0.5, 1.5], (rng.poisson(KAPPA * 2 * (width + 1)), 2))
    xy = rng.normal(np.repeat(parents, rng.poisson(points / KAPPA / width, len(parents)), axis=0), sigma)
    xy = xy[((xy > 0) & (xy < [width, 1])).all(axis=1)]
    kept = rng.random(len(xy)) < np.exp(slope * xy[:, 0] - max(slope * width, 0))
    return psa.PointPattern(xy[kept], (0, width, 0, 1))


@cache
def images(count=12):
    rng = np.random.default_rng(1)
    return {f"s{number}": thomas(rng, points) for number, points in enumerate(np.geomspace(3, 30, count))}


@cache
def fitted():
    return psa.average_cluster(images(), **RUN)


def member_in(window, trend=None):
    pattern = psa.PointPattern([[0.1, 0.1]], window)
    return members_of({"a": pattern}, bare_family("cluster", "thomas", None), trend, {"a": {}})[0]


RINGS = Rings(np.append(0, 0.02 * 1.1 ** np.arange(40)))


def test_the_rings_chances_in_a_square_are_the_closed_form():
    r = RINGS.edges
    expected = np.diff(np.pi * r**2 - 8 / 3 * r**3 + r**4 / 2)
    np.testing.assert_allclose(RINGS.chances(member_in(SQUARE), np.zeros(0))[0], expected, rtol=0.005)


def test_the_rings_chances_with_a_hole_and_a_trend_are_those_of_random_pairs():
    window, rng = psa.Window(shapely.box(0, 0, 1, 1) - shapely.box(0.3, 0.3, 0.9, 0.7)), np.random.default_rng(1)
    xy = rng.random((600_000, 2))
    xy = xy[window.contains(xy) & (rng.random(len(xy)) < np.exp(2 * xy[:, 0] - 2))]
    distances = np.hypot(*(xy[1:] - xy[:-1]).T)
    chances = RINGS.chances(member_in(window, "~ x"), np.array([2.0]))[0]
    np.testing.assert_allclose(chances.cumsum(), (distances[:, None] < RINGS.edges[1:]).mean(axis=0), atol=0.004)


def test_the_rings_chances_in_plots_far_apart_are_those_of_one_plot():
    plots = psa.Window(shapely.MultiPolygon([shapely.box(x, x, x + 1, x + 1) for x in (0, 300)]))
    r = RINGS.edges
    in_one_plot = np.pi * r**2 - 8 / 3 * r**3 + r**4 / 2
    np.testing.assert_allclose(RINGS.chances(member_in(plots), np.zeros(0))[0].cumsum(), in_one_plot[1:] / 2, rtol=0.05)
    # With this slope the plots have 1/4 and 3/4 of the points, and a pair lies in one plot with the chance 10/16.
    chances, gradient = RINGS.chances(member_in(plots, "~ x"), np.array([np.log(3) / 300]))
    np.testing.assert_allclose(chances.cumsum(), in_one_plot[1:] * 10 / 16, rtol=0.08)
    assert gradient[0] @ chances / chances.sum() == pytest.approx(300 * 2 * (3 / 16) * (1 / 2) / (10 / 16), rel=0.1)


def test_pairs_are_counted_within_each_set():
    sets = [each.xy for each in images().values()] + [np.zeros((0, 2))]
    expected = [np.histogram(pdist(xy), RINGS.edges)[0] for xy in sets]
    np.testing.assert_array_equal(count_pairs(sets, psa.Window(SQUARE), RINGS), expected)


def test_the_composite_likelihood_is_that_of_the_exact_distances():
    distances = np.concatenate([pdist(each.xy) for each in images().values()])
    distances, r = distances[distances < 0.5], (np.arange(4000) + 0.5) / 8000

    def deviance(logs):
        kappa, sigma2 = np.exp(logs)
        at_pairs, at_r = (1 + np.exp(-(d**2) / 4 / sigma2) / (4 * np.pi * kappa * sigma2) for d in (distances, r))
        return len(distances) * np.log(at_r @ (np.pi * r - 4 * r**2 + r**3)) - np.log(at_pairs).sum()

    expected = np.exp(minimize(deviance, np.log([KAPPA, SIGMA**2]), method="Nelder-Mead").x)
    estimators = {"clik2": psa.Estimator("clik2", rmax=0.5, weight="none"), "K": psa.Estimator("K")}
    found = psa.average_cluster(images(), estimators=estimators, **RUN).initial["clik2"]
    np.testing.assert_allclose(found[["kappa", "sigma2"]], expected, rtol=0.03)


def test_the_slope_is_the_poisson_fit_with_an_intercept_for_each_pattern():
    rng, widths = np.random.default_rng(1), np.linspace(0.5, 2, 8)
    # The wide windows are the sparse ones, so one intercept for all would give a negative slope.
    patterns = [thomas(rng, 60 / width, slope=1.0, width=width) for width in widths]
    counts, total = np.array([len(each) for each in patterns]), sum(each.xy[:, 0].sum() for each in patterns)
    expected = brentq(lambda b: total - counts @ (widths / -np.expm1(-b * widths) - 1 / b), -5, 6)
    effects = psa.average_cluster(patterns, trend="~ x", **RUN).effects()
    assert effects.loc["x", "estimate"] == pytest.approx(expected, abs=0.005)
    assert effects.loc["x", "lower"] < 1 < effects.loc["x", "upper"]


def test_hundreds_of_tiny_patterns_give_the_truth():
    rng = np.random.default_rng(1)
    patterns = [thomas(rng, points) for points in rng.uniform(2, 6, 400)]
    result = psa.average_cluster(patterns, **RUN)
    np.testing.assert_allclose(result.estimate[["kappa", "sigma2"]], [KAPPA, SIGMA**2], rtol=0.15)
    table = result.patterns
    assert table["n_points"].tolist() == [len(each) for each in patterns] and table["n_points"].min() == 0
    np.testing.assert_allclose(table["mu"], table["n_points"] / result.estimate["kappa"])


def test_a_dpp_s_range_is_found():
    models = [psa.dpp_model(intensity=each, alpha=0.08) for each in np.linspace(10, 40, 30)]
    patterns = [model.simulate(rng=seed, engine="native")[0] for seed, model in enumerate(models)]
    assert psa.average_dpp(patterns, **RUN).estimate["alpha"] == pytest.approx(0.08, rel=0.15)


@pytest.mark.parametrize("average", [psa.average_cluster, psa.average_dpp])
def test_a_collection_of_one_gives_that_pattern_s_own_result(average):
    pattern = max(images().values(), key=len)
    alone, collected = (average(each, recipe="quick", **RUN) for each in (pattern, {"only": pattern}))
    pd.testing.assert_frame_equal(collected.conf_int(), alone.conf_int(), check_exact=True)


def test_names_order_and_workers_play_no_part():
    rng = np.random.default_rng(1)
    shuffled = [psa.PointPattern(rng.permutation(each.xy), SQUARE) for each in reversed(images().values())]
    found = psa.average_cluster(shuffled, n_jobs=2, **RUN)
    pd.testing.assert_frame_equal(found.conf_int(), fitted().conf_int(), check_exact=True)


def test_the_unit_of_length_and_each_window_s_place_play_no_part():
    moved = [
        psa.PointPattern(1000 * each.xy + 1e4 * at, np.array([0, 1000, 0, 1000]) + 1e4 * at)
        for at, each in enumerate(images().values())
    ]
    found = psa.average_cluster(moved, **RUN).initial.mul([1e6, 1e-6, 1], axis=0)
    pd.testing.assert_frame_equal(found, fitted().initial, rtol=1e-3)


def test_spatstat_can_simulate_the_draws():
    some = dict(list(images().items())[-5:])
    native, spatstat = (psa.average_cluster(some, **RUN | {"engine": each}) for each in ("native", "spatstat"))
    pd.testing.assert_frame_equal(spatstat.initial, native.initial)
    assert spatstat.provenance["engine"] == "spatstat"
    assert 0.5 < (spatstat.std_error / native.std_error).median() < 2


def test_the_check_finds_patterns_that_differ_and_passes_those_that_do_not():
    rng = np.random.default_rng(1)
    unlike, alike = (
        psa.average_cluster([thomas(rng, 30, sigma) for sigma in sigmas * 15], **RUN | {"n_boot": 60}).check
        for sigmas in ([0.015, 0.05], [SIGMA, SIGMA])
    )
    assert unlike.rejected and "unequal sigma2" in unlike.departures and not alike.rejected


def test_independent_points_of_unequal_densities_are_not_called_clustered():
    rng = np.random.default_rng(1)
    with pytest.warns(psa.NoClusteringWarning):
        psa.average_cluster([psa.PointPattern(rng.random((n, 2)), SQUARE) for n in [3, 40] * 6], **RUN)


def test_a_curve_and_categories_mean_the_same_in_every_pattern():
    patterns = {name: each for name, each in images().items() if len(each) > 8}
    ramp, shifts = np.linspace(0, 1, 32)[None], dict(zip(patterns, np.linspace(0, 2, len(patterns)), strict=True))
    height = {name: psa.Image(ramp + shift, SQUARE) for name, shift in shifts.items()}
    soil = dict.fromkeys(patterns, psa.Categories([[0], [1]], SQUARE, levels=["clay", "sand"]))
    soil["s11"] = psa.Categories([[0]], SQUARE, levels=["sand"])
    covariates = {"height": height, "soil": soil}
    curved, plain = (
        psa.average_cluster(patterns, trend=trend, covariates=covariates, **RUN)
        for trend in ("~ poly(height, 2) + soil", "~ height + I(height^2) + soil")
    )
    curve = curved.effect_curve("height")["estimate"]
    assert curve.index[[0, -1]].tolist() == [0, 3]
    pd.testing.assert_series_equal(curve, plain.effect_curve("height")["estimate"], atol=0.01)


def test_terms_in_x_have_one_origin_however_far_apart_the_windows_lie():
    rng, starts = np.random.default_rng(1), [0, 3, 5000, 9000]
    drawn = [thomas(rng, 60, slope=1.0) for _ in starts]
    patterns = [
        psa.PointPattern(each.xy + np.array([x, 0]), (x, x + 1, 0, 1)) for each, x in zip(drawn, starts, strict=True)
    ]
    apart, together = (psa.average_cluster(each, trend="~ x", **RUN) for each in (patterns, drawn))
    pd.testing.assert_series_equal(apart.effects().loc["x"], together.effects().loc["x"], rtol=1e-3)
    assert apart.effect_curve("x").index[[0, -1]].tolist() == pytest.approx([0, 9001], abs=0.1)


def test_a_pattern_without_its_covariate_is_counted_with_its_cause():
    ramp = {name: psa.Image([[0.0, 1.0]], SQUARE) for name in images() if name != "s11"}
    with pytest.warns(psa.FailedPatternsWarning, match=r"1 of 12 patterns take no part"):
        result = psa.average_cluster(images(), trend="~ ramp", covariates={"ramp": ramp}, **RUN)
    assert list(result.left_out) == ["s11"] and "s11" not in result.patterns.index
    assert "no covariate 'ramp'" in result.summary()


def test_simulated_collections_keep_the_names_and_the_densities():
    counts = pd.DataFrame([{name: len(one) for name, one in each.items()} for each in fitted().simulate(50, rng=1)])
    observed = fitted().patterns["n_points"]
    assert counts.sum(axis=1).mean() == pytest.approx(observed.sum(), rel=0.1)
    assert counts.mean().corr(observed) > 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pattern": [psa.PointPattern([[0.5, 0.5]], SQUARE)] * 20}, "not alone in their pattern"),
        ({"pattern": [images()["s11"], "s2"]}, "Make it a PointPattern"),
        ({"recipe": "paper"}, "for one pattern"),
        ({"estimators": ["K", "likelihood"]}, "Leave out 'likelihood'"),
        ({"pilot": {"kappa": -1, "sigma2": 1}}, "kappa"),
        ({"trend": "~ z", "covariates": {"z": psa.Image([[1.0]], SQUARE)}}, "must vary within one"),
        ({"trend": "~ z", "covariates": {"z": psa.Image([[1.0, 2.0]], (5, 6, 5, 6))}}, "In the pattern 's0'"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(options, words):
    with pytest.raises(psa.PyspatavgError, match=words):
        psa.average_cluster(**{"pattern": images()} | options, **RUN)
