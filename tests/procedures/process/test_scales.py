"""Patterns that cluster on two scales, or on one that is nearly the window's: the summary tells one story."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import pyspatavg as psa
from pyspatavg.averaging.pooling import by_itself
from pyspatavg.procedures.fitting import finer_scale
from pyspatavg.results.readings import readings_of

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 39, "rng": 1, "engine": "native"}


def in_square(xy):
    return psa.PointPattern(xy[((xy > 0) & (xy < 1)).all(axis=1)], (0, 1, 0, 1))


def two_scales(seed):
    """Twelve clusters of 11 points with sigma = 0.022, whose centres lie with sigma = 0.09 about two places."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0.25, 0.75, (2, 2))
    centres = places[np.arange(12) % 2] + 0.09 * rng.normal(size=(12, 2))
    return in_square(np.repeat(centres, 11, axis=0) + 0.022 * rng.normal(size=(132, 2)))


def words(result):
    return " ".join(result.summary().split())


def test_the_interval_covers_both_scales_and_the_summary_names_them():
    result = psa.average_cluster(two_scales(0), **OPTIONS)
    lower, upper = result.conf_int().loc["sigma2"]
    by_likelihood = result.initial.loc["sigma2", "likelihood"]
    by_pairs = result.initial.loc["sigma2"].drop("likelihood").median()
    assert lower < by_likelihood < by_pairs / 2 < by_pairs < upper
    assert f"by pairs, {2.4477 * by_likelihood**0.5:.3g} by the likelihood" in words(result)
    assert np.ptp(np.log(result.reweight(widen=False).interval()[1])) < np.log(by_pairs / by_likelihood)
    # Among replicates the gap costs no weight. By itself, the pattern has its whole error.
    reading, _ = readings_of(result)["sigma2"]
    assert reading.vagueness == reading.variance < reading.misfit
    assert by_itself(reading, "").noise == pytest.approx(result.combination.spread[1] ** 2)


def distorted(**options):
    """The pilot is right, and a huge lift takes the average far from it."""
    (pattern,) = psa.cluster_model(kappa=20, sigma2=0.02**2, mu=6).simulate(rng=2, engine="native")
    return psa.average_cluster(pattern, estimators=["K", "palm"], scale="linear", lift=500, **OPTIONS, **options)


def test_the_check_judges_the_average_and_not_only_the_pilot(tmp_path):
    with pytest.warns(psa.MisfitWarning, match="Outside the envelope"):
        result = distorted()
    assert result.check.departures == ("outside the envelope",)
    assert result.envelope_test(rng=2, n_sim=99).p_value < 0.05
    result.save(tmp_path / "saved.psa")
    assert psa.load(tmp_path / "saved.psa").summary() == result.summary()
    assert "before it was reweighted" in words(result.reweight(weights="affine"))


def test_the_other_recipes_run_no_envelope():
    assert not distorted(recipe="quick").check.rejected


def test_a_close_envelope_gets_more_simulations_if_the_number_is_open(monkeypatch):
    from pyspatavg.procedures.process.envelope import AverageEnvelope

    asked = []
    monkeypatch.setattr("pyspatavg.procedures.pipeline.run.is_settled", lambda *_: True)
    monkeypatch.setattr(AverageEnvelope, "_p_value", lambda self, model, n_sim, plan: asked.append(n_sim) or 0.06)
    for n_boot in (None, 100):
        psa.average_cluster(psa.datasets.load("redwood"), estimators=["K"], n_boot=n_boot, rng=1, engine="native")
    assert asked == [100, 499, 100]


def test_a_handful_of_clusters_is_said_with_the_finer_scale():
    result = psa.average_cluster(two_scales(0), estimators=["K", "pcf"], **OPTIONS)
    assert result.estimate["kappa"] < 5
    assert "as much a trend" in words(result) and "no sign of misfit" not in words(result)
    finer = result.provenance["finer_scale"]
    assert finer["clusters"] == pytest.approx(12, abs=4)
    assert finer["radius"] == pytest.approx(2.45 * 0.022, rel=0.3)
    assert f"sees {finer['clusters']:.0f} clusters" in words(result)


@pytest.mark.parametrize(("kappa", "sigma", "is_named"), [(12, 0.05, True), (12, 0.08, False), (6, 0.02, False)])
def test_a_finer_scale_has_many_more_clusters_that_do_not_fill_the_window(monkeypatch, kappa, sigma, is_named):
    fit = SimpleNamespace(converged=True, all_values=lambda: {"kappa": kappa, "sigma2": sigma**2, "mu": 10})
    monkeypatch.setattr(finer_scale, "_thomas_by_likelihood", lambda _: fit)
    monkeypatch.setattr(psa.ProcessAverage, "_n_clusters", 4)
    result = psa.average_cluster(two_scales(0), recipe="quick", **OPTIONS | {"n_boot": 10})
    assert ("finer_scale" in finer_scale.with_finer_scale(result).provenance) == is_named


@pytest.mark.parametrize("model", ["thomas", "lgcp"])
def test_one_smooth_hill_has_no_finer_scale(model):
    hill = in_square(0.5 + 0.15 * np.random.default_rng(1).normal(size=(120, 2)))
    result = psa.average_cluster(hill, model, **OPTIONS | {"n_boot": 20})
    assert "as much a trend" in words(result) and "finer_scale" not in result.provenance


def test_the_average_and_find_clusters_print_the_same_radius():
    (pattern,) = psa.cluster_model(kappa=12, sigma2=0.015**2, mu=15).simulate(rng=1, engine="native")
    for result in (psa.find_clusters(pattern, rng=1), psa.average_cluster(pattern, recipe="quick", **OPTIONS)):
        (row,) = [line for line in result.summary().splitlines() if "radius holding 95% of a cluster" in line]
        radius = float(row.removeprefix("  radius holding 95% of a cluster").replace("(median)", "").split()[0])
        assert radius == pytest.approx(0.015 * np.sqrt(-2 * np.log(0.05)), rel=0.15)


def test_a_rejected_fit_gives_a_figure_that_needs_no_model():
    pattern = two_scales(0)
    result = psa.average_cluster(pattern, "poisson", **OPTIONS)
    ratio = result.provenance["neighbours"]
    assert result.check.rejected and ratio["distance"] == pytest.approx(0.04)
    # No point is within that distance of the edge, so no pair needs a correction.
    assert np.abs(pattern.xy - 0.5).max() < 0.46
    expected = np.mean(pdist(pattern.xy) <= 0.04) / (np.pi * 0.04**2)
    assert ratio["lower"] < ratio["estimate"] == pytest.approx(expected) and ratio["upper"] > expected
    assert f"Within 0.04 a point has {expected:.3g} times as many neighbours as it would by chance" in words(result)
