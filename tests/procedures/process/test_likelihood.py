"""Fits by the full likelihood, alone and in averages."""

import numpy as np
import pytest
import shapely

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
THOMAS = psa.cluster_model(kappa=12, sigma2=0.04**2, mu=9)
(PATTERN,) = THOMAS.simulate(rng=3, engine="native")
RING = psa.Window(shapely.Point(0, 0).buffer(1.3) - shapely.box(-0.5, -0.3, 0.5, 0.3))
TRIANGLE = psa.Window.from_mask(np.tri(40, dtype=bool), (0, 3, 0, 3))


def fit(pattern, model="thomas", **options):
    return psa.fit_cluster(pattern, model, "likelihood", **{"engine": "native", **options})


@pytest.mark.parametrize(
    "model",
    [
        psa.cluster_model("thomas", (0, 2, 0, 2), kappa=25, sigma2=0.025**2, mu=8, trend="~x", slopes=[1.2]),
        psa.cluster_model("matern", RING, kappa=20, scale=0.06, mu=8),
        psa.cluster_model("cauchy", TRIANGLE, kappa=20, scale=0.012, mu=8),
    ],
)
def test_it_finds_the_parameters(model):
    patterns = model.simulate(6, rng=1, engine="native")
    fits = [fit(pattern, model.family.name, trend=model.family.trend, sweeps=150) for pattern in patterns]
    errors = np.log([each.params / model.params for each in fits])
    assert (abs(errors.mean(axis=0)) < [0.12, 0.07, 0.08]).all() and abs(errors).max() < 0.35


def test_it_follows_its_seed_and_not_the_unit_or_the_origin():
    first = fit(PATTERN).params
    assert first.equals(fit(PATTERN, seed=0).params) and not first.equals(fit(PATTERN, seed=1).params)
    assert fit(PATTERN, seed=1).params.to_numpy() == pytest.approx(first, rel=0.2)
    moved = psa.PointPattern(np.add(PATTERN.xy, (900, -40)) * 37, PATTERN.window.transformed((900, -40), 37))
    assert (fit(moved).params * [37**2, 37**-2, 1]).to_numpy() == pytest.approx(first, rel=1e-9)


def test_a_chain_that_has_not_settled_says_so():
    assert fit(PATTERN).converged
    (large,) = psa.cluster_model(kappa=20, sigma2=0.04**2, mu=60).simulate(rng=1, engine="native")
    with pytest.warns(psa.ConvergenceWarning, match="likelihood"):
        assert not fit(large, start=(600, 1e-6), sweeps=20).converged


def test_in_an_average_a_short_chain_costs_weight_and_gives_no_warning():
    estimators = {"K": psa.Estimator("K"), "short": psa.Estimator("likelihood", start=(600, 1e-6), sweeps=20)}
    result = psa.average_cluster(PATTERN, estimators=estimators, n_boot=10, rng=1, engine="native")
    assert not result.fits["short"].converged and "ConvergenceWarning" not in {each.name for each in result.diagnostics}
    drawn = np.mean(np.log(result.draws["kappa", "short"] / result.pilot["kappa"]) ** 2)
    assert result.mse_matrix.loc[("kappa", "short"), ("kappa", "short")] > drawn


def test_a_fit_that_expects_far_too_many_points_has_not_converged():
    (line,) = psa.cluster_model(window=(0, 100, 0, 0.02), kappa=10, sigma2=0.05**2, mu=20).simulate(
        rng=1, engine="native"
    )
    lost = fit(line)
    assert not lost.converged or lost.mean_intensity < 5 * line.intensity


def test_rounding_neither_collapses_nor_widens_the_clusters():
    model, ratios = psa.cluster_model(kappa=12, sigma2=0.02**2, mu=20), []
    for pattern in model.simulate(5, rng=2, engine="native"):
        rounded = psa.PointPattern(np.rint(pattern.xy * 20) / 20, pattern.window)
        ratios.append([fit(rounded, resolution=step).params / fit(pattern).params for step in (None, 0)])
    allowed_for, ignored = np.exp(np.log(ratios).mean(axis=0))
    assert allowed_for == pytest.approx(1, abs=0.1) and ignored != pytest.approx(1, abs=0.3)


def test_a_few_duplicates_change_little():
    doubled = psa.PointPattern(np.vstack([PATTERN.xy, PATTERN.xy[::10]]), PATTERN.window)
    assert fit(doubled).params.to_numpy() == pytest.approx(fit(PATTERN).params, rel=0.3)


def test_it_is_native_on_spatstat_and_the_result_says_so():
    alone = fit(PATTERN, engine="spatstat")
    assert alone.engine == "native" and alone.params.equals(fit(PATTERN).params)
    result = psa.average_cluster(PATTERN, estimators=["K", "likelihood"], n_boot=10, rng=1, engine="spatstat")
    with_its_seed = fit(PATTERN, seed=result.fits["likelihood"].estimator.seed)
    assert result.initial["likelihood"].to_numpy() == pytest.approx(with_its_seed.params)
    assert result.fits["K"].engine == "spatstat" and {"numba", "R"} <= result.provenance["versions"].keys()
    assert "likelihood computed natively" in " ".join(result.summary().split())


def test_a_draw_is_fitted_as_the_data_are(tmp_path):
    short = psa.Estimator("likelihood", sweeps=40, seed=0)
    estimators = {"built in": short, "by hand": lambda pattern: fit(pattern, sweeps=40)}
    result = psa.average_cluster(PATTERN, estimators=estimators, n_boot=10, rng=1, n_jobs=2, engine="native")
    assert result.draws.xs("built in", axis=1, level=1).equals(result.draws.xs("by hand", axis=1, level=1))
    result.save(tmp_path / "saved.psa")
    assert psa.load(tmp_path / "saved.psa").fits["built in"].estimator == short


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"model": "lgcp"}, psa.UnsupportedError, "'thomas', 'matern', 'cauchy'"),
        ({"rmax": 0.1}, psa.InputError, "rmax does not apply"),
        ({"sweeps": 3}, psa.InputError, "sweeps"),
        ({"sweeps": 10**9}, psa.LimitError, "sweeps"),
        ({"seed": -1}, psa.InputError, "seed"),
        ({"resolution": "fine"}, psa.InputError, "resolution"),
        ({"resolution": 0.9}, psa.InputError, "Check its unit"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        fit(PATTERN, **options)
