"""One pipeline runs every average of parameters, and an estimator costs one file."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from support.patterns import WINDOWS, clustered

import pyspatavg as psa
from pyspatavg.procedures import methods
from pyspatavg.procedures.methods.registry import method_classes
from pyspatavg.procedures.pipeline import run
from pyspatavg.studies.settings import as_setting

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
QUICK = {"recipe": "quick", "n_boot": 12, "rng": 1, "engine": "native", "n_jobs": 1}
MODEL = psa.cluster_model(kappa=25, sigma2=0.0004, mu=8)


def collection():
    return dict(zip("cab", MODEL.simulate(3, rng=1, engine="native"), strict=True))


@pytest.fixture
def quadrats(tmp_path, monkeypatch):
    """The file that docs/architecture.md shows."""
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "quadrats.py").write_text(re.search(r"`quadrats.py`:\n\n```python\n(.*?)```", page, re.S)[1])
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    method_classes.cache_clear()
    yield
    sys.modules.pop(f"{methods.__name__}.quadrats")
    method_classes.cache_clear()


def dispersion(patterns):
    counts = [np.bincount((each.xy * 4).astype(int) @ [1, 4], minlength=16) for each in patterns]
    return np.var(counts, axis=1, ddof=1).sum() / np.mean(counts, axis=1).sum() - 1


@pytest.mark.parametrize("names", ["a", "abc"])
def test_a_new_file_is_an_estimator_of_one_pattern_and_of_many(quadrats, names, tmp_path):
    patterns = [collection()[name] for name in names]
    result = psa.average_cluster(patterns, extra=["quadrats"], **QUICK)
    assert result.initial.loc["mu", "quadrats"] == pytest.approx(dispersion(patterns))
    assert result.draws["mu", "quadrats"].nunique() == 12

    result.save(tmp_path / "saved.psa")
    loaded = psa.load(tmp_path / "saved.psa")
    assert loaded.summary(details=True) == result.summary(details=True)
    assert loaded.reweight(weights="affine").weights.loc["mu", "quadrats"] != 0

    recipes = {"with": {"recipe": "quick", "extra": ["quadrats"]}}
    study = psa.study(loaded, recipes, n_replications=2, n_boot=10, rng=1, engine="native", n_jobs=1)
    assert np.isfinite(study.table.loc[("mu", "with", "quadrats"), "mse"])


def test_its_objection_is_the_refusal(quadrats):
    with pytest.raises(psa.UnsupportedError, match="'quadrats' needs a rectangle"):
        psa.average_cluster(clustered(WINDOWS["polygon"]), extra=["quadrats"], **QUICK)


def test_without_the_file_the_name_is_unknown():
    with pytest.raises(psa.InputError, match="method must be one of 'K', 'pcf'"):
        psa.average_cluster(clustered(), extra=["quadrats"], **QUICK)


@pytest.mark.parametrize(
    "average",
    [
        lambda: psa.average_cluster(clustered(), **QUICK),
        lambda: psa.average_cluster(collection(), **QUICK),
        lambda: psa.average_cluster(clustered(), "thomas+background", **QUICK),
        lambda: psa.average_dpp(clustered(), **QUICK),
        lambda: psa.average_boolean(psa.simulate_boolean(100, 1, rng=1), max_radius=0.1),
        lambda: psa.average_estimators(np.arange(9.0), {"mean": np.mean}),
    ],
)
def test_every_average_asks_its_methods_in_the_one_pipeline(average, monkeypatch):
    def refuse(*_):
        raise LookupError

    monkeypatch.setattr(run, "check_supported", refuse)
    with pytest.raises(LookupError):
        average()


def test_the_users_estimator_gets_each_drawn_collection_and_leaves_the_others_as_they_were():
    seen = []

    def count(patterns):
        seen.append(patterns)
        return {"mu": sum(map(len, patterns.values())) / 3 / 25}

    patterns = collection()
    result = psa.average_cluster(patterns, extra={"count": count}, **QUICK)
    plain = psa.average_cluster(patterns, pilot=result.pilot[["kappa", "sigma2"]].to_dict(), **QUICK)
    np.testing.assert_allclose(result.draws.drop(columns="count", level="method"), plain.draws, rtol=1e-9)
    assert len(seen) == 13 and all(list(each) == ["c", "a", "b"] for each in seen) and seen[0]["a"] is patterns["a"]
    # Each built-in fit's kappa × mu is the mean intensity of the draw that it saw.
    intensities = result.draws["kappa", "K"] * result.draws["mu", "K"]
    np.testing.assert_allclose(result.draws["mu", "count"] * 25, intensities)


def test_a_drawn_collection_on_which_the_users_estimator_fails_is_counted_and_left_out():
    calls = iter(range(100))

    def moody(patterns):
        return {"mu": 8 + 1 / (next(calls) - 3)}

    with pytest.warns(psa.FailedDrawsWarning, match="1 of 12 .* ZeroDivisionError"):
        result = psa.average_cluster(collection(), trend="~ x", extra={"moody": moody}, **QUICK)
    whole = psa.average_cluster(collection(), trend="~ x", **QUICK)
    assert result.provenance["n_failed"] == 1 and len(result.check.scores) == 12
    np.testing.assert_array_equal(result.betas, np.delete(whole.betas, 3, axis=0))


def test_workers_give_the_users_estimator_the_same_collections():
    options = {**QUICK, "extra": {"mine": lambda patterns: {"mu": len(patterns["a"]) / 25}}}
    one, two = (psa.average_cluster(collection(), **{**options, "n_jobs": jobs}) for jobs in (1, 2))
    assert one.draws.equals(two.draws)


def test_a_joint_fit_is_studied_in_its_own_windows_and_covariates():
    maps = {name: psa.Image([[0, side]], (0, side, 0, 1)) for name, side in {"small": 1, "large": 3}.items()}
    patterns = {
        name: psa.cluster_model(
            window=image.bounds, kappa=25, sigma2=0.0004, mu=mu, trend="~ z", slopes=[0.3], covariates={"z": image}
        ).simulate(rng=1, engine="native")[0]
        for (name, image), mu in zip(maps.items(), (3, 9), strict=True)
    }
    result = psa.average_cluster(patterns, trend="~ z", covariates={"z": maps}, **QUICK)
    setting = as_setting(result)
    drawn = [setting.simulate(np.random.default_rng(seed)) for seed in range(40)]
    assert all(each["large"].window == patterns["large"].window for each in drawn)
    mean_intensity = np.mean([sum(map(len, each.values())) for each in drawn]) / 4
    assert setting.truth()["kappa"] * setting.truth()["mu"] == pytest.approx(mean_intensity, rel=0.05)
    study = psa.study(result, n_replications=2, n_boot=10, rng=1, engine="native", n_jobs=1)
    assert list(study.outcomes) == ["default"] and not study.diagnostics


def test_an_engines_fits_are_public_ones():
    pattern = clustered()
    (fit,) = psa.get_engine("native").fit(pattern, psa.Family("cluster", "thomas"), [psa.Estimator("K")])
    assert type(fit) is psa.Fit and type(fit.with_values(fit.values)) is psa.Model
    assert len(fit.simulate(2, rng=1)) == 2 and "Thomas" in fit.summary()


def test_estimators_may_come_from_an_iterator():
    result = psa.average_cluster(collection()["a"], extra=iter(["clik2"]), **QUICK)
    assert "clik2" in result.initial.columns
