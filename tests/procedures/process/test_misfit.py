"""Averages check their own model. ``benchmarks/model_check.py`` has the rates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import pyspatavg as psa
from pyspatavg.engines.native.nearest import distances_in

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 39, "rng": 1, "engine": "native"}
THOMAS = psa.cluster_model(kappa=40, sigma2=0.02**2, mu=10)


@given(st.integers(0, 1000), st.integers(5, 60), st.sampled_from([(1, 3), (3, 1)]), st.sampled_from([1, 8]))
def test_distances_and_counts_by_brute_force(seed, n, sides, decimals):
    rng = np.random.default_rng(seed)
    xy, probes = np.round(rng.random((n, 2)) * sides, decimals), rng.random((7, 2)) * sides
    nearest, counts, gaps = distances_in(xy, psa.Window((0, sides[0], 0, sides[1])), probes, 3, 0.437)
    apart = np.sort(cdist(xy, xy), axis=1)
    np.testing.assert_allclose(np.sort(nearest, axis=0), np.sort(apart[:, 1:4], axis=0), atol=1e-12)
    np.testing.assert_array_equal(np.sort(counts), np.sort((apart <= 0.437).sum(axis=1)))
    np.testing.assert_allclose(gaps, cdist(probes, xy).min(axis=1))


def test_the_true_model_is_seldom_rejected():
    patterns = psa.cluster_model(kappa=20, sigma2=0.03**2, mu=5).simulate(16, rng=1, engine="native")
    p_values = [psa.average_cluster(each, **{**OPTIONS, "rng": at}).check.p_value for at, each in enumerate(patterns)]
    assert np.sum(np.less(p_values, 0.05)) <= 2 and 0.3 < np.mean(p_values) < 0.8


def _with_background(pattern):
    return np.vstack([pattern.xy, np.random.default_rng(1).random((150, 2))])


def _with_hard_core(pattern):
    return pattern.xy[~np.tril(cdist(pattern.xy, pattern.xy) < 0.008, -1).any(axis=1)]


def _with_trend(_):
    return (
        psa.cluster_model(kappa=400, sigma2=1e-5, mu=3, trend="~x", slopes=[1.2]).simulate(rng=1, engine="native")[0].xy
    )


@pytest.mark.parametrize(
    ("change", "name"),
    [(_with_background, "isolated points"), (_with_hard_core, "a hard core"), (_with_trend, "a trend")],
)
def test_what_departs_is_named(change, name):
    pattern = psa.PointPattern(change(THOMAS.simulate(rng=1, engine="native")[0]), THOMAS.window)
    with pytest.warns(psa.MisfitWarning, match=name.capitalize()):
        result = psa.average_cluster(pattern, **OPTIONS)
    assert name in result.check.departures and result.summary().count(f"{name.capitalize()}: ") == 1
    assert result.summary().count("does not fit") == 1
    assert (
        result.to_dict()["check"]["p_value"] == result.check.p_value == result.reweight(weights="subset").check.p_value
    )
    if name == "a trend":
        assert name not in psa.average_cluster(pattern, trend="~x", **OPTIONS).check.departures


@pytest.mark.parametrize(
    ("procedure", "name", "departure"),
    [
        (psa.average_cluster, "bei", "uneven crowding"),
        (psa.average_cluster, "longleaf", "isolated points"),
        (psa.average_dpp, "gordon", "clusters"),
        (psa.average_dpp, "cells", "regular spacing"),
    ],
)
def test_real_patterns_that_do_not_follow_the_model(procedure, name, departure):
    check = procedure(psa.datasets.load(name), **OPTIONS).check
    assert check.rejected and check.table.loc[departure, "score"] > 2


def test_only_the_default_recipe_widens():
    default, quick = (
        psa.average_cluster(psa.datasets.load("longleaf"), recipe=r, **OPTIONS) for r in ("default", "quick")
    )
    assert default.widening["sigma2"] > 1.5 and (quick.widening == 1).all() and quick.check.rejected
    assert np.ptp(np.log(default.interval()[1])) > 1.5 * np.ptp(np.log(quick.interval()[1]))


def test_spatstat_checks_too():
    result = psa.average_cluster(psa.datasets.load("longleaf"), estimators=["K"], n_boot=20, rng=1, engine="spatstat")
    assert "isolated points" in result.check.departures


@pytest.mark.parametrize(
    ("options", "rounded"),
    [
        ({}, True),
        ({"resolution": 0}, False),
        ({"recipe": "paper"}, False),
        ({"recipe": "paper", "resolution": 0.04}, True),
    ],
)
def test_draws_are_rounded_as_the_data_are(options, rounded):
    on_grid = []

    def spy(pattern):
        on_grid.append(np.allclose(pattern.xy * 25, np.rint(pattern.xy * 25)))
        return {"mu": 1 + len(pattern) / 40}

    pattern = psa.PointPattern(np.rint(THOMAS.simulate(rng=2, engine="native")[0].xy * 25) / 25, THOMAS.window)
    result = psa.average_cluster(pattern, extra={"spy": spy}, **{**OPTIONS, "n_boot": 10}, **options)
    said = " ".join(result.summary(details=True).split())
    assert on_grid[1:] == [rounded] * 10 and ("draws rounded to 0.04" in said) == rounded


def test_a_coarse_grid_does_not_derail_the_fits():
    model = psa.cluster_model(kappa=60, sigma2=0.03**2, mu=8)
    pattern = psa.PointPattern(np.rint(model.simulate(rng=3, engine="native")[0].xy * 25) / 25, model.window)
    result = psa.average_cluster(pattern, **OPTIONS)
    assert (np.abs(np.log(result.initial.loc["sigma2"] / 0.03**2)) < 1.5).all() and result.provenance["pilot"] == "palm"


def test_a_boolean_model_with_clumped_grains_is_rejected():
    rng = np.random.default_rng(1)
    centres = rng.uniform(-0.2, 1.2, (25, 2)).repeat(40, axis=0) + rng.normal(0, 0.08, (1000, 2))
    clumped = psa.DiscSet(centres, rng.uniform(0, 0.02, 1000), (0, 1, 0, 1))
    even = psa.simulate_boolean(500, 1, max_radius=0.02, rng=1)
    for seen in (lambda discs: discs, lambda discs: psa.digitise(discs, 0.002)):
        assert "clumps" in psa.average_boolean(seen(clumped), max_radius=0.02, n_boot=39, rng=1).check.departures
        assert not psa.average_boolean(seen(even), max_radius=0.02, n_boot=39, rng=1).check.rejected
