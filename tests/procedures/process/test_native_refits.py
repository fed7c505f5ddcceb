"""With ``engine="auto"`` the default has spatstat fit the data and simulate, and the native engine refit the draws."""

from dataclasses import replace

import numpy as np
import pytest

import pyspatavg as psa
from pyspatavg.engines.native.engine import NativeEngine
from pyspatavg.engines.native.process.kernels import KERNELS
from pyspatavg.engines.spatstat.engine import SpatstatEngine

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"estimators": ["K", "pcf"], "resolution": 0, "n_boot": 10, "rng": 1, "n_jobs": 1}
PAIRS = ["K", "pcf", "palm", "pcf-near", "clik2-near"]


@pytest.fixture(scope="module")
def trees():
    return psa.datasets.load("redwood")


@pytest.fixture(scope="module")
def by_spatstat(trees):
    return psa.average_cluster(trees, engine="spatstat", **OPTIONS)


def test_it_gives_spatstats_answer_without_a_refit_in_r(trees, by_spatstat, monkeypatch):
    monkeypatch.setattr(SpatstatEngine, "refit", None)
    result = psa.average_cluster(trees, **{**OPTIONS, "n_jobs": 2})
    assert result.initial.equals(by_spatstat.initial) and {fit.engine for fit in result.fits.values()} == {"spatstat"}
    np.testing.assert_allclose(result.interval(), by_spatstat.interval(), rtol=0.01)
    assert result.provenance["refitted_natively"] == ["K", "pcf"] and {"R", "numba"} <= {*result.provenance["versions"]}
    assert "draws refitted natively by K, pcf" in " ".join(result.summary(details=True).split())


def test_an_estimator_on_which_the_engines_differ_is_refitted_by_spatstat(trees, by_spatstat, monkeypatch):
    right = NativeEngine.refit

    def wrong(*arguments):
        fits = right(*arguments)
        spoilt = [replace(fit, values={**fit.values, "kappa": 1.3 * fit.values["kappa"]}) for fit in fits]
        return [bad if fit.estimator.method == "pcf" else fit for fit, bad in zip(fits, spoilt, strict=True)]

    monkeypatch.setattr(NativeEngine, "refit", wrong)
    result = psa.average_cluster(trees, **OPTIONS)
    assert result.provenance["refitted_natively"] == ["K"]
    assert result.draws["kappa", "pcf"].equals(by_spatstat.draws["kappa", "pcf"])


def test_named_engines_other_recipes_and_models_without_a_native_fit_stay_with_spatstat(
    trees, by_spatstat, monkeypatch
):
    monkeypatch.delitem(KERNELS, ("cluster", "vargamma"))
    others = psa.average_cluster(trees, recipe="quick", **OPTIONS), psa.average_cluster(trees, "vargamma", **OPTIONS)
    assert not any("refitted_natively" in each.provenance for each in (by_spatstat, *others))


def test_a_comparison_and_many_patterns_gain_alike(trees, monkeypatch):
    monkeypatch.setattr(SpatstatEngine, "refit", None)
    compared = psa.compare_models(trees, ["thomas"], n_boot=10, rng=1, n_jobs=1)
    assert compared["thomas"].provenance["refitted_natively"] == PAIRS
    assert psa.average_each({"one": trees}, **OPTIONS)["one"].provenance["refitted_natively"] == ["K", "pcf"]
