"""The summary's words mean what they say."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.results import result_of

import pyspatavg as psa
from pyspatavg.models.families import definitions
from pyspatavg.models.known import boolean_quantities
from pyspatavg.results.answers import unit_of_area


def said(quantities, values, start):
    (found,) = (each for each in quantities if each.words.startswith(start))
    return found.words, found.of(values[found.parameter])


def shown(result, level=0.95):
    return next(table for caption, table in result._worded_tables(level).items() if caption.startswith("Estimates"))


@pytest.mark.parametrize("kind", ["cluster", "dpp", "poisson"])
def test_each_parameter_is_shown_as_it_is(kind):
    for name in definitions(kind):
        definition = psa.Family(kind, name).definition
        assert {each.parameter for each in definition.quantities(2.0) if each.formula == "{}"} == {
            *definition.limits(1)
        }


@pytest.mark.parametrize(
    ("name", "size", "words", "share"),
    [
        ("thomas", {"sigma2": 1e-12}, "95%", 0.95),
        ("matern", {"scale": 1e-6}, "all", 1.0),
        ("cauchy", {"scale": 1e-6}, "half", 0.5),
        ("vargamma", {"scale": 1e-6}, "95%", 0.95),
        ("vargamma", {"scale": 1e-6, "shape": 2}, "95%", 0.95),
    ],
)
def test_a_radius_holds_its_share_of_simulated_clusters(name, size, words, share):
    model = psa.cluster_model(name, kappa=4, mu=2000, **size)
    xy = model.simulate(rng=1, engine="native")[0].xy
    cells, labels, counts = np.unique(xy.round(2), axis=0, return_inverse=True, return_counts=True)
    clusters = [xy[labels.ravel() == at] for at in range(len(cells)) if counts[at] > 1000]
    distances = np.concatenate([np.hypot(*(each - np.median(each, axis=0)).T) for each in clusters])
    label, radius = said(model.family.definition.quantities(1), model.all_values(), "radius")
    assert words in label and np.mean(distances <= radius) == pytest.approx(share, abs=0.025)
    assert np.mean(distances <= 0.8 * radius) < share - 0.025


@pytest.mark.parametrize("name", definitions("dpp"))
def test_a_dpps_distance_is_where_its_pair_correlation_is_a_half(name):
    model = psa.dpp_model(name, intensity=100)
    assert model.pcf([said(model.family.definition.quantities(1), model.values, "distance")[1]]) == pytest.approx(0.5)


def test_the_words_of_a_cox_process():
    model = psa.cluster_model("lgcp", var=1.5, scale=0.1, mu=4)
    median, ratio, patch = (
        said(model.family.definition.quantities(1), model.all_values(), start)[1]
        for start in ("median", "its", "patch")
    )
    low, middle, high = np.quantile(np.random.default_rng(1).lognormal(4, 1.5**0.5, 200_000), [0.1, 0.5, 0.9])
    assert (median, ratio) == pytest.approx((middle, high / low), rel=0.02)
    assert np.log(model.pcf([patch])) / 1.5 == pytest.approx(0.05)


def test_the_mean_radius_of_discs():
    radius = said(boolean_quantities(0.01, 1), {"alpha": 3.0}, "mean radius")[1]
    assert psa.simulate_boolean(5000, 3, max_radius=0.01, rng=1).radii.mean() == pytest.approx(radius, rel=0.04)
    result = result_of("boolean-discs")
    row = shown(result).loc["mean radius of a disc"]
    assert [row["upper 95%"], row["lower 95%"]] == pytest.approx(0.1 / (1 + result.conf_int().loc["alpha"].to_numpy()))


def test_intervals_and_errors_follow_the_parameters():
    result = result_of("cluster")
    table, ends = shown(result, 0.8), result.conf_int(0.8)
    radius, count = table.loc["radius holding 95% of a cluster"], table.loc["clusters expected in the window"]
    assert list(radius[["lower 80%", "upper 80%"]]) == pytest.approx(list(2.4477 * ends.loc["sigma2"] ** 0.5), rel=1e-4)
    assert radius["std_error"] / radius["estimate"] == pytest.approx((result.std_error / result.estimate)["sigma2"] / 2)
    assert count["estimate"] == pytest.approx(result.estimate["kappa"] * result.data.window.area)


def test_the_order_is_answer_check_warnings_weights_settings():
    result = result_of("effects")
    text = replace(result, diagnostics=(psa.Diagnostic("MisfitWarning", "Mind."),)).summary(details=True)
    marks = ["Effects on", "clusters per unit area", "Model check", "Mind.", "their weights", "Settings:"]
    assert [text.index(mark) for mark in marks] == sorted(text.index(mark) for mark in marks)
    assert "Average" in result.tables() and max(map(len, text.splitlines())) <= 100


def test_the_methods_and_the_rule_are_one_call_away():
    result = result_of("cluster")
    brief, full, page = result.summary(), result.summary(details=True), result._repr_html_()
    for detail in ("their weights", "palm", "shrinkage"):
        assert detail not in brief and detail in full and detail in page.partition("<details>")[2]
    assert "details=True" in brief and "details=True" not in full and "seed" in brief


def test_estimates_that_do_not_multiply_to_the_count_say_so():
    result = result_of("cluster")
    assert "imply" not in result.summary()
    kappa, sigma2, mu = result.estimate
    halved = replace(result, combination=replace(result.combination, estimate=np.array([kappa / 2, sigma2, mu])))
    area, count = result.data.window.area, len(result.data)
    (said,) = (line for line in halved.remarks() if "imply" in line)
    assert f"imply {kappa / 2 * mu * area:.0f} points, where there are {count}" in said
    assert said.endswith(f"{2 * count / area / kappa:.3g}.")


@pytest.mark.parametrize(
    ("crs", "unit"),
    [("EPSG:32632", "square metre"), ("EPSG:2263", "square US survey foot"), (None, "unit area"), ("?", "unit area")],
)
def test_the_unit_is_that_of_the_coordinate_system(crs, unit):
    assert unit_of_area(crs) == unit


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("cluster", "clusters per square metre"),
        ("boolean-image", "discs per unit area"),
        ("fit", "points a cluster"),
        ("comparison", "radius holding 95%"),
        ("intensity", "Points per unit area"),
        ("mean-density-map", "Points per unit area"),
    ],
)
def test_saved_results_get_the_words(kind, words):
    assert words in psa.load(Path(__file__).with_name("samples") / f"{kind}.psa").summary()
